"""evosax's OpenES, PGPE and SNES, as a `lax.scan` of ask, evaluate and tell."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import optax
from jax import Array

DECAY = 0.999
"""Of Adam's rate and of OpenES's step size, in each generation."""


class Settings(NamedTuple):
    population: int
    step_size: float
    rate: float
    """The learning rate of the mean: Adam's in OpenES and PGPE, and a plain factor in SNES."""

    def __str__(self) -> str:
        return f"{self.population}, {self.step_size:g}, {self.rate:g}"


def _strategy(name: str, start: Any, settings: Settings) -> tuple[Any, Any]:
    from evosax import algorithms

    population, step_size, rate = settings

    def decaying(first: float) -> optax.Schedule:
        return lambda generation: first * DECAY**generation

    adam = optax.adam(decaying(rate))
    if name == "open-es":
        es = algorithms.Open_ES(population, start, optimizer=adam, std_schedule=decaying(step_size))
        return es, es.default_params
    kinds = {"pgpe": (algorithms.PGPE, adam), "snes": (algorithms.SNES, optax.sgd(rate))}
    kind, optimizer = kinds[name]
    es = kind(population, start, optimizer=optimizer)
    return es, es.default_params.replace(std_init=step_size)


def search(
    name: str,
    loss: Callable[[Any, Array], Array],
    start: Any,
    settings: Settings,
    budget: int,
    seed: int,
) -> Any:
    """The final mean. Each evaluation of `loss(x, key)` has a key of its own."""
    return _search(name, loss, budget, settings.population, settings[1:], start, seed)


@partial(jax.jit, static_argnames=("name", "loss", "budget", "population"))
def _search(
    name: str,
    loss: Callable[[Any, Array], Array],
    budget: int,
    population: int,
    steps: tuple[float, float],
    start: Any,
    seed: int,
) -> Any:
    es, parameters = _strategy(name, start, Settings(population, *steps))

    def generation(state: Any, key: Array) -> tuple[Any, None]:
        ask_key, loss_key, tell_key = jax.random.split(key, 3)
        members, state = es.ask(ask_key, state, parameters)
        values = jax.vmap(loss)(members, jax.random.split(loss_key, population))
        return es.tell(tell_key, members, values, state, parameters)[0], None

    init_key, key = jax.random.split(jax.random.key(seed))
    keys = jax.random.split(key, budget // population)
    state, _ = jax.lax.scan(generation, es.init(init_key, start, parameters), keys)
    return es.get_mean(state)
