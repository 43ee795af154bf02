"""The default method of `find_optima`."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import either, joined, members
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, default_size
from jaxmeta.core.numerics import ranking
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.niching.hill_valley import local_search, round_budget
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.operators import archive, hill_finding, hill_valley_check

_SAMPLE, _SCOUT, _CLIMB, _COMPARE = range(4)
_ROUGH = 256
"""How many unfinished hills are remembered."""
_PROMISING = 0.35
"""The best share of a sample, in which global optima are sought."""
_COMPARE_SHARES = np.array([0.03, 0.27, 0.5, 0.76])


class _State(NamedTuple):
    phase: Array
    round: round_budget.Round
    sample: Population
    queue: Population
    """The best of the sample and the known hills, sorted."""
    is_new: Array
    """Which rows of the queue are sample points that have not been scouted."""
    scout: hill_finding.Scout
    climb: local_search.Climb
    draws: Draws
    optima: Population
    rough: Population
    """Hills left before their summit, because they could not match the best."""
    rough_sigma: Array


class HillValley(NichingAlgorithm):
    """Sample, find the hills, climb each with a small CMA-ES, and start again with more samples.

    The scheme is that of HillVallEA (Maree, Alderliesten, Thierens and Bosman, 2018). This method
    also lists lesser optima: it leaves a hill that cannot match the best, and finishes such hills,
    best first, with a share of the budget. Only a climb that has converged is listed.

    Attributes:
        population_size: The rows in a batch of samples. A round draws as many batches as it needs.
    """

    population_size: int = 32

    def __post_init__(self) -> None:
        self._require_count("population_size", 1)

    def optima(self, state: _State) -> Population:
        return state.optima

    def init(self, population: Population, context: Context) -> _State:
        dim, dtype, size = context.dim, context.dtype, self.population_size
        room = size * max(2, min(16_384, 2**21 // dim) // size)
        queued = ranking.round_up(room // 3 + self.capacity + _ROUGH, hill_finding.BLOCK)
        zero, start = jnp.zeros((), np.int32), Population(context.best_x, context.best_value)
        return _State(
            phase=zero + _SAMPLE,
            round=round_budget.first(size, context),
            sample=_write(archive.empty(room, dim, dtype), population, zero),
            queue=archive.empty(queued, dim, dtype),
            is_new=jnp.zeros(queued, bool),
            scout=hill_finding.at(zero, context),
            climb=local_search.begin(_search(dim), start, jnp.ones((), dtype), zero, context),
            draws=_search(dim).no_draws(context),
            optima=archive.empty(self.capacity, dim, dtype),
            rough=archive.empty(_ROUGH, dim, dtype),
            rough_sigma=jnp.zeros(_ROUGH, dtype),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._sample, self._enqueue, lambda state: state.phase == _SAMPLE, True),
            Stage(self._scout, self._choose_hill, lambda state: state.phase == _SCOUT, True),
            Stage(self._climb, self._adapt, lambda state: state.phase == _CLIMB, True),
            Stage(self._compare, self._file, lambda state: state.phase == _COMPARE, True),
        )

    def _sample(self, state: _State, context: Context) -> tuple[Batch, _State]:
        """Mostly uniform points. Hills are small where optima are dense, so some go there."""
        size, random, optima = self.population_size, context.random, state.optima
        top = _is_top(optima.values, state)
        centre = take(optima.x, ranking.best(jnp.where(top, random.uniform(len(top)), 2)))
        gaps = hill_valley_check.distances(optima.x, centre, context)
        reach = jnp.min(jnp.where(top & (gaps > 0), gaps, jnp.inf)) / context.dim**0.5
        near = centre[None, :] + reach * context.span * random.normal((size, context.dim))
        inside = (context.lower <= near) & (near <= context.upper)
        chosen = (random.uniform((size, 1)) < 0.3) & inside
        return Batch(jnp.where(chosen, near, context.sample(size))), state

    def _enqueue(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        sample = _write(state.sample, Population(batch.x, values), state.round.drawn)
        drawn = state.round.drawn + len(values)
        complete = (drawn.astype(context.dtype) >= state.round.samples) | (drawn >= len(sample.x))
        queue, is_new, scale = lax.cond(
            complete,
            lambda: _sorted_queue(state, sample, drawn, context),
            lambda: (state.queue, state.is_new, state.round.scale),
        )
        return state._replace(
            phase=jnp.where(complete, _SCOUT, _SAMPLE),
            round=round_budget.charge(
                state.round._replace(drawn=drawn, scale=scale), batch, context
            ),
            sample=sample,
            queue=queue,
            is_new=is_new,
            scout=hill_finding.at(jnp.zeros((), np.int32), context),
        )

    def _scout(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, scout = hill_finding.test_point(state.scout, state.queue, context)
        # A middling point right beside a better one is not worth a test.
        beside = scout.distance < 0.5 * round_budget.spacing(state.round, context)
        skipped = beside & (scout.cursor > state.round.drawn // 8)
        wanted = take(state.is_new, scout.cursor) & jnp.isfinite(scout.distance) & ~skipped
        return Batch(x, wanted[None]), state._replace(scout=scout)

    def _choose_hill(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        current, row, dim = state.round, state.scout.cursor, context.dim
        spacing, point = round_budget.spacing(current, context), members(state.queue, row)
        scout, joins, leads = hill_finding.judge(
            state.scout, state.queue, values[0], spacing, min(dim + 1, 4)
        )
        is_new, untested = take(state.is_new, row), ~batch.active[0]
        leads &= is_new & archive.is_number(point.values) & (~untested | jnp.isinf(scout.distance))
        settled = joins | leads | untested
        known = jnp.sum(archive.is_number(_known(state).values), dtype=np.int32)
        lesser = (row - known).astype(context.dtype) > _PROMISING * current.drawn.astype(
            context.dtype
        )

        # Between two points of the queue, credit goes to finishing the best rough hill.
        first = ranking.best(state.rough.values)
        pending, idle = members(state.rough, first), settled & ~leads
        finish = idle & (current.credit > 0) & (pending.values < jnp.max(state.optima.values))
        sigma = 0.3 * jnp.minimum(scout.nearest / dim**0.5, spacing)
        start, sigma = either(finish, (pending, take(state.rough_sigma, first)), (point, sigma))
        batches = jnp.where(finish | lesser, 1, current.batches)

        following = jnp.minimum(row + 1, len(state.is_new) - 1)
        exhausted = (following == row) | ~archive.is_number(take(state.queue.values, following))
        over = idle & ~finish & (exhausted | (lesser & (current.credit <= 0)))
        current = round_budget.charge(current._replace(on_credit=lesser), batch, context)
        current = current._replace(on_credit=finish | lesser)
        return state._replace(
            phase=jnp.where(leads | finish, _CLIMB, jnp.where(over, _SAMPLE, _SCOUT)),
            round=either(over, round_budget.following(current, context), current),
            is_new=state.is_new.at[row].set(is_new & ~settled),
            scout=either(settled, hill_finding.at(following, context), scout),
            climb=local_search.begin(_search(dim), start, sigma, batches, context),
            rough=_without(state.rough, finish & (jnp.arange(_ROUGH, dtype=np.int32) == first)),
        )

    def _climb(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, draws = _search(context.dim).sample(state.climb.model, state.draws, context)
        return Batch(x), state._replace(draws=draws)

    def _adapt(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        search, told = _search(context.dim), Population(batch.x, values)
        climb, draws, complete = local_search.step(search, state.climb, state.draws, told, context)
        current = round_budget.charge(state.round, batch, context)
        state = state._replace(climb=climb, draws=draws, round=current)
        summit, hopeless, failed = _outcome(state, context)
        due = summit | hopeless | failed | (climb.model.generation % 5 == 4)
        return state._replace(phase=jnp.where(complete & due, _COMPARE, _CLIMB))

    def _compare(self, state: _State, context: Context) -> tuple[Batch, _State]:
        """Test the climb against the nearest known hill, if it is within reach."""
        own, (_, other, gap) = state.climb.latest, _nearest(state, context)
        worse, better = either(own.values > other.values, (own.x, other.x), (other.x, own.x))
        # A plateau, or a flat-topped hill, may stretch any distance.
        level = state.climb.spread <= np.finfo(context.dtype).eps * state.round.scale
        alike = jnp.abs(own.values - other.values) <= 1e-8 * state.round.scale
        near = (gap < 8 * local_search.reach(state.climb, context)) | level
        near |= alike & _outcome(state, context)[0]
        wanted = jnp.isfinite(gap) & (gap > hill_valley_check.resolution(context)) & near
        x = hill_valley_check.between(worse, better, jnp.asarray(_COMPARE_SHARES, context.dtype))
        return Batch(x, jnp.full(len(x), wanted)), state

    def _file(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        """End the climb if it is due, as an optimum, a rough hill or a repeat of a known one."""
        climb, current, own = state.climb, state.round, state.climb.latest
        row, other, gap = _nearest(state, context)
        summit, hopeless, failed = _outcome(state, context)
        smooth = jnp.all(batch.active) & ~jnp.any(
            hill_valley_check.is_valley(values, own.values, other.values)
        )
        same, listed = smooth | (gap <= hill_valley_check.resolution(context)), row < self.capacity
        # On a rugged hill the test finds valleys to the end, but a search that has closed in on a
        # better, known point will find nothing new.
        closed_in = (gap < local_search.reach(climb, context)) & (
            climb.sigma < climb.first_sigma / 10
        )
        repeated = (same | closed_in) & (other.values <= climb.best.values)
        repeated &= listed | ~(current.on_credit | summit)

        twin = same & (jnp.arange(self.capacity + _ROUGH, dtype=np.int32) == row)
        confirmed = summit & ~repeated & (context.nfev < context.max_evals)
        offered = jnp.where(confirmed, own.values, jnp.inf)
        optima = archive.admit(state.optima, own.x, offered, twin[: self.capacity])
        unlisted = ~repeated & ~(same & listed)
        rough = _without(state.rough, twin[self.capacity :] & confirmed)
        offered = jnp.where(hopeless & ~summit & unlisted, own.values, jnp.inf)
        filed = archive.admit(rough, own.x, offered, twin[self.capacity :])

        gain = confirmed & unlisted & (own.values <= _top_level(state))
        last_gain = jnp.where(gain, context.nfev.astype(context.dtype), current.last_gain)
        current = current._replace(fruitful=current.fruitful | gain, last_gain=last_gain)
        return state._replace(
            phase=jnp.where(summit | hopeless | failed | repeated, _SCOUT, _CLIMB),
            round=round_budget.charge(current, batch, context),
            optima=optima,
            rough=filed,
            rough_sigma=jnp.where(filed.values != rough.values, climb.sigma, state.rough_sigma),
        )


def _search(dim: int) -> Gaussian:
    most = round_budget.MOST_BATCHES if dim <= 1000 else 1
    return Gaussian(max(6, default_size(dim)), most, diagonal=dim > 100)


def _write(sample: Population, rows: Population, start: Array) -> Population:
    pairs = zip(sample, rows, strict=True)
    return Population(*(ranking.put(old, start, new) for old, new in pairs))


def _without(known: Population, dropped: Array) -> Population:
    return known._replace(values=jnp.where(dropped, jnp.inf, known.values))


def _known(state: _State) -> Population:
    return joined(state.optima, state.rough)


def _sorted_queue(
    state: _State, sample: Population, drawn: Array, context: Context
) -> tuple[Population, Array, Array]:
    """A round's queue, which of its rows are new, and the scale of its values."""
    # Half of the rounds forget the lesser hills, to try them again with a larger search.
    known = _known(state)
    known = _without(known, (context.random.uniform() < 0.5) & ~_is_top(known.values, state))
    fresh = _without(sample, jnp.arange(len(sample.x), dtype=np.int32) >= drawn)
    pool = joined(known, fresh, archive.empty(hill_finding.BLOCK, context.dim, context.dtype))
    order = ranking.order(pool.values)[: len(state.is_new)]
    queue = members(pool, order)
    numbers = jnp.sum(archive.is_number(queue.values), dtype=np.int32)
    median = take(queue.values, jnp.maximum(numbers - 1 - jnp.minimum(drawn, numbers) // 2, 0))
    return queue, order >= len(known.x), median - queue.values[0]


def _top_level(state: _State) -> Array:
    """Values up to this match the best optimum so far."""
    return jnp.min(state.optima.values) + 1e-5 * state.round.scale


def _is_top(values: Array, state: _State) -> Array:
    return archive.is_number(values) & (values <= _top_level(state))


def _nearest(state: _State, context: Context) -> tuple[Array, Population, Array]:
    """The row, the point and the distance of the known hill nearest to the climb."""
    known = _known(state)
    gaps = hill_valley_check.distances(known.x, state.climb.latest.x, context)
    gaps = jnp.where(archive.is_number(known.values), gaps, jnp.inf)
    row = ranking.best(gaps)
    return row, members(known, row), take(gaps, row)


def _outcome(state: _State, context: Context) -> tuple[Array, Array, Array]:
    """Whether the climb is on its summit, cannot reach what is asked of it, or has failed."""
    climb, current = state.climb, state.round
    goal = jnp.where(current.on_credit, jnp.max(state.optima.values), _top_level(state))
    return (
        local_search.converged(climb, current.scale, context),
        local_search.cannot_reach(climb, goal, context),
        local_search.failed(climb, context),
    )
