"""Shuffled frog leaping."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.frog_leaps import leap, noise_limit
from jaxmeta.core import checks
from jaxmeta.core.numerics import ranking
from jaxmeta.core.numerics.ranking import choose, take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_TO_GUIDE, _TO_BEST, _RESTART, _GUIDE_TO_BEST = _MOVES = range(4)


class _State(NamedTuple):
    x: Array
    """The frogs. They keep their rows; a shuffle only rewrites `seats` and `values`."""
    seats: Array
    """Rows of `x`, with a column for each memeplex. Spare seats come last and are never used."""
    values: Array
    """The value in each seat."""
    clock: Array
    """For each memeplex, 4 times its finished local steps, plus the move that is due."""
    mover: Array
    """For each memeplex, the member that makes that move."""


class FrogLeaping(Algorithm):
    """Shuffled frog leaping (Eusuff and Lansey, 2003; Huynh, 2008; Sayedi and others, 2011).

    A batch holds one move of every memeplex, each at its own point of its own local step.

    Attributes:
        population_size: The number of frogs, at least 2 for each memeplex.
        memeplexes: The groups into which the sorted frogs are dealt.
        local_steps: The steps of each memeplex between two shuffles.
        leap: `"standard"` leaps part of the way to the memeplex's best. `"huynh"` may overshoot,
            and adds noise. `"improved"` also lets each member in turn guide, and then leap.
        restart: Where a frog goes after two failed leaps: anywhere in the box, or on its diagonal.
        max_leap: The greatest Euclidean length of a leap; by default there is no limit.
    """

    population_size: int = 50
    memeplexes: int = 5
    local_steps: int = 10
    leap: Literal["improved", "standard", "huynh"] = "improved"
    restart: Literal["uniform", "diagonal"] = "uniform"
    max_leap: float | None = None

    def __post_init__(self) -> None:
        self._require_count("memeplexes", 1)
        self._require_count("local_steps", 1)
        name = f"FrogLeaping's population_size, with memeplexes={self.memeplexes},"
        vars(self)["population_size"] = checks.count(
            name, self.population_size, 2 * self.memeplexes
        )
        checks.choice("leap", self.leap, ("improved", "standard", "huynh"))
        checks.choice("restart", self.restart, ("uniform", "diagonal"))
        if self.max_leap is not None:
            checks.number("max_leap", self.max_leap, 0, above=True)

    def init(self, population: Population, context: Context) -> _State:
        spare = -self.population_size % self.memeplexes
        seats = jnp.arange(self.population_size + spare, dtype=np.int32)
        values = jnp.pad(population.values, (0, spare), constant_values=jnp.inf)
        seats, values, clock = self._deal(seats, values)
        return _State(population.x, seats, values, clock, self._worst(values))

    def current_population(self, state: _State) -> Array:
        return state.x[: self.population_size]

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        step, move = _read(state.clock)
        improved = self.leap == "improved"
        guide = self._turn(step) if improved else lax.argmin(state.values, 0, np.int32)
        frog, towards = (take(state.x, _row(state, member)) for member in (state.mover, guide))
        towards = choose(move == _TO_GUIDE, towards, context.best_x[None, :])
        c, noise = (1.0, 0.0) if self.leap == "standard" else (2.0, noise_limit(context))
        landing = leap(frog, towards, context, c=c, noise=noise, max_leap=self.max_leap)

        draws = context.dim if self.restart == "uniform" else 1
        anew = context.lower + context.random.uniform((self.memeplexes, draws)) * context.span
        return Batch(choose(move == _RESTART, anew, landing), step < self.local_steps), state

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        step, move = _read(state.clock)
        better = values < _at(state.values, state.mover)
        kept = batch.active & (better | (move == _RESTART))
        rows = jnp.where(kept, _row(state, state.mover), self.population_size)
        x = state.x.at[rows].set(batch.x, mode="drop", wrap_negative_indices=False)
        moved = kept[None, :] & (_members(state.values) == state.mover[None, :])
        table = jnp.where(moved, values[None, :], state.values)

        settled = _GUIDE_TO_BEST if self.leap == "improved" else len(_MOVES)
        due = jnp.where(kept & (move < _GUIDE_TO_BEST), settled, move + 1)
        clock = jnp.where(batch.active, len(_MOVES) * step + due, state.clock)
        seats, table, clock = lax.cond(
            jnp.min(clock) >= len(_MOVES) * self.local_steps,
            lambda: self._deal(state.seats, table),
            lambda: (state.seats, table, clock),
        )
        step, move = _read(clock)
        mover = jnp.where(move == _GUIDE_TO_BEST, self._turn(step), self._worst(table))
        return _State(x, seats, table, clock, mover)

    @property
    def _sizes(self) -> np.ndarray:
        """The number of frogs in each memeplex."""
        return np.bincount(np.arange(self.population_size) % self.memeplexes).astype(np.int32)

    def _deal(self, seats: Array, values: Array) -> tuple[Array, Array, Array]:
        """Sort the frogs, deal them out in turn, and reset the clocks."""
        order = ranking.order(values.ravel()).reshape(-1, self.memeplexes)
        clock = jnp.zeros(self.memeplexes, np.int32)
        return take(seats.ravel(), order), take(values.ravel(), order), clock

    def _turn(self, step: Array) -> Array:
        """The member whose turn it is to guide."""
        return lax.rem(step, self._sizes)

    def _worst(self, values: Array) -> Array:
        """Each memeplex's worst member; of equals, the last, so that the best is never lost."""
        members = _members(values)
        seated = members < self._sizes[None, :]
        highest = jnp.max(jnp.where(seated, values, -jnp.inf), axis=0, keepdims=True)
        return jnp.max(jnp.where(seated & (values == highest), members, 0), axis=0)


def _read(clock: Array) -> tuple[Array, Array]:
    """The finished local steps, and the move that is due."""
    return clock >> 2, clock & 3


def _members(table: Array) -> Array:
    return lax.broadcasted_iota(np.int32, table.shape, 0)


def _at(table: Array, member: Array) -> Array:
    """One entry of each column."""
    width = table.shape[1]
    return take(table.ravel(), member * width + jnp.arange(width, dtype=np.int32))


def _row(state: _State, member: Array) -> Array:
    return _at(state.seats, member)
