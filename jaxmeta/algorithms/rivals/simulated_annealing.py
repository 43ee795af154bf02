"""Simulated annealing."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import either, members, replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths
from jaxmeta.core.numerics.ranking import best
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage


class _Gauge(NamedTuple):
    """Measures a first temperature from what the chain gains while it only descends."""

    temperature: Array
    """0 until two periods have gained."""
    gain: Array
    """That of the last period that had one."""
    before: Array
    """The chain's value when this period began, or `inf` if that was infeasible."""


class _State(NamedTuple):
    chain: Population
    """One point."""
    step: Array
    """The longest move along each variable, as a share of its range."""
    accepted: Array
    """The moves taken along each variable in this period."""
    tries: Array
    """The moves tried in this period."""
    gauge: _Gauge


class SimulatedAnnealing(Algorithm):
    """Simulated annealing for continuous variables (Corana, Marchesi, Martini and Ridella, 1987).

    One chain moves along each variable in turn, one evaluation at a time, and takes a worse point
    by Metropolis's rule. After each period, a variable's step is adjusted so that about half of its
    moves are taken. The temperature falls geometrically over the budget.

    Attributes:
        population_size: The number of first points, at least 1. The chain starts at the best.
        temperature: The first temperature, in the objective's units. By default the chain only
            descends until two periods have gained, and the smaller gain is taken.
        cooling: The last temperature as a share of the first.
        sweeps: The moves along each variable in one period.
    """

    population_size: int = 10
    temperature: float | None = None
    cooling: float = 1e-10
    sweeps: int = 10

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)
        self._require_count("sweeps", 1)
        checks.number("cooling", self.cooling, 0, 1, above=True)
        if self.temperature is not None:
            checks.number("temperature", self.temperature, 0)

    def init(self, population: Population, context: Context) -> _State:
        chain = members(population, best(population.values)[None])
        step, zero = jnp.ones_like(chain.x), jnp.zeros((), context.dtype)
        gauge = _Gauge(zero, zero, _if_feasible(chain, context))
        return _State(chain, step, jnp.zeros_like(step), jnp.zeros((), np.int32), gauge)

    def stages(self) -> tuple[Stage, ...]:
        """A stage that repeats runs as one kernel on a CPU, which suits a batch of one point."""
        return (Stage(self.ask, self.tell, when=lambda state: state.tries >= 0, repeat=True),)

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, reach = state.chain.x, state.step * context.span
        low, high = jnp.maximum(x - reach, context.lower), jnp.minimum(x + reach, context.upper)
        moved = low + context.random.uniform() * (high - low)
        return Batch(jnp.where(_in_turn(state), moved, x)), state

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        first = state.gauge.temperature if self.temperature is None else self.temperature
        cooling = jnp.asarray(self.cooling, context.dtype)
        temperature = first * maths.power(cooling, context.progress)
        # Metropolis's u < exp(-rise / T), in a form that holds at T = 0 and for infinite values.
        allowed = -temperature * maths.log(1 - context.random.uniform())
        taken = (values <= state.chain.values) | (values - state.chain.values < allowed)
        state = state._replace(
            chain=replace_where(taken, Population(batch.x, values), state.chain),
            accepted=jnp.where(_in_turn(state) & taken[0], state.accepted + 1, state.accepted),
            tries=state.tries + 1,
        )
        is_over = state.tries == self.sweeps * context.dim
        return either(is_over, self._next_period(state, context), state)

    def _next_period(self, state: _State, context: Context) -> _State:
        ratio = state.accepted / self.sweeps
        longer = 1 + 2 * jnp.maximum(ratio - 0.6, 0) / 0.4
        shorter = 1 + 2 * jnp.maximum(0.4 - ratio, 0) / 0.4
        step = jnp.clip(state.step * longer / shorter, np.finfo(context.dtype).tiny, 1)
        gauge = _measure(state.gauge, _if_feasible(state.chain, context))
        return _State(state.chain, step, jnp.zeros_like(step), jnp.zeros_like(state.tries), gauge)


def _in_turn(state: _State) -> Array:
    """A row that flags the variable to move."""
    variable = lax.broadcasted_iota(np.int32, state.step.shape, 1)
    return variable == lax.rem(state.tries, np.int32(state.step.size))


def _if_feasible(chain: Population, context: Context) -> Array:
    """The chain's value, or `inf` if it stands for a violation."""
    value, highest_feasible = chain.values[0], 2.0 ** (np.finfo(context.dtype).maxexp // 2)
    return value if context.limits is None else jnp.where(value > highest_feasible, jnp.inf, value)


def _measure(gauge: _Gauge, value: Array) -> _Gauge:
    """The smaller of two gains, since one may be the fall from a huge penalty."""
    gain = gauge.before - value
    counts = (gauge.temperature == 0) & (gain > 0) & (gain < jnp.inf)
    measured = _Gauge(jnp.minimum(gain, gauge.gain), gain, value)
    return either(counts, measured, gauge._replace(before=value))
