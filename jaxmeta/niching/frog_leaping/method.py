"""Niching frog leaping."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import fittest, members
from jaxmeta.core import checks
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.niching.frog_leaping import memeplex
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.operators import archive, hill_valley_check

_NO_HILL = -1
_NEAR = 0.01
"""Within this share of the range, a valley may be rounding on a flat summit."""


class _State(NamedTuple):
    found: Population
    frogs: Population
    """The last scattering, best first."""
    hill: Array
    """Each frog's leader, while their hill is still to be climbed."""
    cursor: Array
    """The next frog to be given a hill."""
    attempt: Array
    """How many leaders that frog has been tested against."""
    climbers: memeplex.Memeplex
    busy: Array
    """Whether `climbers` is a hill that is not yet archived."""


class NichingFrogLeaping(NichingAlgorithm):
    """Frog leaping whose memeplexes are hills (Sayedi et al., 2011). It needs no niche radius.

    Scattered frogs are grouped by the hill-valley test. Each new hill, best first, runs the
    improved leap until its leader has converged, and only then is the leader archived. When no
    hill is left, the frogs are scattered again.

    Attributes:
        population_size: The frogs of one scattering.
        memeplex_size: How many of a hill's best frogs climb it.
        test_points: The points of one hill-valley test.
        neighbours: How many of the nearest leaders a frog is tested against.
        c: The longest leap, in multiples of the distance to the guide.
        noise: The largest first W, as a share of each variable's range.
    """

    population_size: int = 50
    memeplex_size: int = 4
    test_points: int = 5
    neighbours: int = 2
    c: float = 2.0
    noise: float = 0.15

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)
        self._require_count("memeplex_size", 2)
        self._require_count("test_points", 1)
        self._require_count("neighbours", 1)
        self._require_count("max_optima", 1)
        checks.number("c", self.c, 0)
        checks.number("noise", self.noise, 0, 1, above=True)

    def init(self, population: Population, context: Context) -> _State:
        found = archive.empty(self.capacity, context.dim, context.dtype)
        return self._begin(found, population, context)

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._ask_group, self._tell_group, _grouping, repeat=True),
            Stage(self._ask_leap, self._tell_leap, _climbing, repeat=True),
            Stage(self._ask_admit, self._tell_admit, _climbed),
            Stage(self._ask_scatter, self._tell_scatter, lambda state: ~jnp.any(_leaders(state))),
        )

    def optima(self, state: _State) -> Population:
        return state.found

    def _begin(self, found: Population, frogs: Population, context: Context) -> _State:
        zero = jnp.zeros((), np.int32)
        nobody = archive.empty(self.memeplex_size, context.dim, context.dtype)
        return _State(
            found=found,
            frogs=fittest(self.population_size, frogs),
            hill=jnp.full(self.population_size, _NO_HILL, np.int32),
            cursor=zero,
            attempt=zero,
            climbers=memeplex.gather(nobody, jnp.zeros((), context.dtype), context),
            busy=jnp.zeros((), bool),
        )

    def _ask_scatter(self, state: _State, context: Context) -> tuple[Batch, _State]:
        return Batch(context.sample(self.population_size)), state

    def _tell_scatter(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        return self._begin(state.found, Population(batch.x, values), context)

    def _shares(self, context: Context) -> Array:
        """Where a test samples its line: once in each of `test_points` equal stretches."""
        count = self.test_points
        return (jnp.arange(count, dtype=context.dtype) + context.random.uniform(count)) / count

    def _ask_group(self, state: _State, context: Context) -> tuple[Batch, _State]:
        frog, leader, _, exists = _pairing(state, self.neighbours, context)
        x = hill_valley_check.between(frog.x, leader.x, self._shares(context))
        return Batch(x, jnp.full(self.test_points, exists)), state

    def _tell_group(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        frog, leader, hill, exists = _pairing(state, self.neighbours, context)
        joins = exists & ~_divided(frog.values, values, leader.values)
        placed = joins | ~exists | (state.attempt + 1 >= self.neighbours)
        slot = placed & (_rows(state.hill) == state.cursor)
        return state._replace(
            hill=jnp.where(slot, jnp.where(joins, hill, state.cursor), state.hill),
            cursor=state.cursor + placed,
            attempt=jnp.where(placed, 0, state.attempt + 1),
        )

    def _enter(self, state: _State, context: Context) -> _State:
        """Gather the best waiting hill. Copies of its leader make up for missing frogs."""
        leader = lax.argmax(_leaders(state), 0, np.int32)
        own = state.hill == leader
        places = jnp.arange(self.memeplex_size, dtype=np.int32)
        passed = ranking.running_count(own)
        rows = jnp.sum(passed[None, :] <= places[:, None], axis=1, dtype=np.int32)
        frogs = members(state.frogs, jnp.where(places < passed[-1], rows, leader))
        # A first W well short of the next hill keeps a low hill from draining into a high one.
        others = _known(state, _leaders(state) & ~own)
        gaps = hill_valley_check.distances(others.x, frogs.x[0], context)
        gap = jnp.min(jnp.where(archive.is_number(others.values), gaps, jnp.inf))
        noise = jnp.maximum(
            jnp.minimum(gap / 16, self.noise), hill_valley_check.resolution(context)
        )
        return state._replace(
            hill=jnp.where(own, _NO_HILL, state.hill),
            climbers=memeplex.gather(frogs, noise, context),
            busy=jnp.ones((), bool),
        )

    def _ask_leap(self, state: _State, context: Context) -> tuple[Batch, _State]:
        state = lax.cond(state.busy, lambda: state, lambda: self._enter(state, context))
        batch, climbers = memeplex.ask(state.climbers, self.c, context)
        return batch, state._replace(climbers=climbers)

    def _tell_leap(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        return state._replace(climbers=memeplex.tell(state.climbers, batch, values, context))

    def _rivals(self, state: _State, context: Context) -> tuple[Array, Array, Array]:
        """The archived optima nearest the climbed leader: rows, which coincide, which to test."""
        gaps = hill_valley_check.distances(state.found.x, state.climbers.frogs.x[0], context)
        gaps = jnp.where(archive.is_number(state.found.values), gaps, jnp.inf)
        rows = ranking.order(gaps)[: self.neighbours]
        gaps = ranking.take(gaps, rows)
        close = gaps < hill_valley_check.resolution(context)
        return rows, close, (gaps < jnp.inf) & ~jnp.any(close)

    def _ask_admit(self, state: _State, context: Context) -> tuple[Batch, _State]:
        rows, _, tested = self._rivals(state, context)
        rivals, leader = members(state.found, rows), members(state.climbers.frogs, jnp.asarray(0))
        # Crowd the points at the worse end: if that is an optimum, the valley begins right there.
        shares = self._shares(context)[None, :] ** 3
        shares = jnp.where((rivals.values > leader.values)[:, None], 1 - shares[:, ::-1], shares)
        x = jax.vmap(hill_valley_check.between, (None, 0, 0))(leader.x, rivals.x, shares)
        return Batch(x.reshape(-1, context.dim), jnp.repeat(tested, self.test_points)), state

    def _tell_admit(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        rows, close, tested = self._rivals(state, context)
        rivals, leader = members(state.found, rows), members(state.climbers.frogs, jnp.asarray(0))
        near = hill_valley_check.distances(rivals.x, leader.x, context) < _NEAR
        lines = values.reshape(-1, self.test_points)
        margins = jnp.where(near, _rounding(state), 0)
        divided = jax.vmap(_divided, (None, 0, 0, 0))(leader.values, lines, rivals.values, margins)
        same = jnp.zeros(self.capacity, bool).at[rows].set(close | (tested & ~divided))
        complete = jnp.all(batch.active.reshape(lines.shape) == tested[:, None])
        value = jnp.where(complete, leader.values, jnp.inf)
        found = archive.admit(state.found, leader.x, value, same)
        return state._replace(found=found, busy=jnp.zeros((), bool))


def _rows(array: Array) -> Array:
    return jnp.arange(len(array), dtype=np.int32)


def _leaders(state: _State) -> Array:
    return state.hill == _rows(state.hill)


def _grouping(state: _State) -> Array:
    return state.cursor < jnp.sum(archive.is_number(state.frogs.values))


def _climbed(state: _State) -> Array:
    return state.busy & state.climbers.converged


def _climbing(state: _State) -> Array:
    return jnp.where(state.busy, ~state.climbers.converged, jnp.any(_leaders(state)))


def _known(state: _State, chosen: Array) -> Population:
    """The frogs, of which only the `chosen` have a value, and then the archive."""
    values = jnp.where(chosen, state.frogs.values, jnp.inf)
    return Population(
        jnp.concatenate([state.frogs.x, state.found.x]),
        jnp.concatenate([values, state.found.values]),
    )


def _pairing(
    state: _State, neighbours: int, context: Context
) -> tuple[Population, Population, Array, Array]:
    """The frog to place, the leader to test it against, that one's hill, and whether it exists.

    An archived optimum leads too, but its hill is not climbed again.
    """
    frog = members(state.frogs, jnp.minimum(state.cursor, len(state.hill) - 1))
    leaders = _known(state, _leaders(state))
    gaps = jnp.where(
        leaders.values <= frog.values,
        hill_valley_check.distances(leaders.x, frog.x, context),
        jnp.inf,
    )

    def without_nearest(attempt: Array, gaps: Array) -> Array:
        is_tried = (_rows(gaps) == ranking.best(gaps)) & (attempt < state.attempt)
        return jnp.where(is_tried, jnp.inf, gaps)

    tried = neighbours - 1 if side_by_side.is_on() else state.attempt
    gaps = lax.fori_loop(0, tried, without_nearest, gaps)
    row = ranking.best(gaps)
    hill = jnp.where(row < len(state.hill), row, _NO_HILL)
    return frog, members(leaders, row), hill, ranking.take(gaps, row) < jnp.inf


def _rounding(state: _State) -> Array:
    """The error of a value that is a small difference of terms as large as the typical frog's."""
    values = state.frogs.values
    typical = ranking.take(values, jnp.sum(archive.is_number(values), dtype=np.int32) // 2)
    return 16 * np.finfo(values.dtype).eps * jnp.where(jnp.isfinite(typical), jnp.abs(typical), 0)


def _divided(start: Array, values: Array, end: Array, margin: Array | float = 0) -> Array:
    """Whether any of a line's `values`, in order, is worse than a point on each side of it."""
    place = _rows(values)
    earlier = place[None, :] < place[:, None]
    before = jnp.min(jnp.where(earlier, values[None, :], start), axis=1)
    after = jnp.min(jnp.where(earlier.T, values[None, :], end), axis=1)
    return jnp.any(hill_valley_check.is_valley(values - margin, before, after))
