"""A search under noise, which ends with a point that is good on average and its mean value.

The least draw is mostly luck. So the end of the budget goes to a race among a few candidates, and
then to evaluations of the winner that played no part in choosing it.
"""

import dataclasses
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.core.search.layer import Layer
from jaxmeta.core.search.result import Status

_CANDIDATES, _KEPT, _KEPT_NUMBERS = 8, 32, 2**17
_LEAST_EACH = 3
"""Evaluations for each candidate. If those do not suffice for all, only the first two race."""
_SURE = 2
"""Standard errors by which a mean must beat the recommendation's, or the target."""


class Means(NamedTuple):
    """Running means and sums of squared deviations (Chan, Golub and LeVeque, 1979)."""

    size: Array
    mean: Array
    squares: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...], dtype: Any) -> "Means":
        return cls(*jnp.zeros((3, *shape), dtype))

    @classmethod
    def of(cls, values: Array, counted: Array) -> "Means":
        """Of the counted `values` along the last axis."""
        count = jnp.sum(counted, axis=-1, dtype=values.dtype)
        # About one of the values, so that equal ones give exactly their value and no error.
        base = jnp.max(jnp.where(counted & jnp.isfinite(values), values, -jnp.inf), axis=-1)
        base = jnp.where(jnp.isfinite(base), base, 0)
        shares = (values - base[..., None]) / jnp.maximum(count, 1)[..., None]
        mean = base + jnp.sum(jnp.where(counted, shares, 0), axis=-1)
        squares = jnp.sum(jnp.where(counted, values - mean[..., None], 0) ** 2, axis=-1)
        return cls(count, mean, squares)

    def merged(self, new: "Means") -> "Means":
        count, gap = self.size + new.size, new.mean - self.mean
        share = new.size / jnp.maximum(count, 1)
        mean = jnp.where(jnp.isfinite(gap), self.mean + share * gap, self.mean + new.mean)
        between = jnp.where(self.size * share > 0, gap**2 * self.size * share, 0)
        return Means(count, mean, self.squares + new.squares + between)

    @property
    def error(self) -> Array:
        """The standard error of the mean; NaN for fewer than two values."""
        pairs = self.size * (self.size - 1)
        return jnp.where(pairs > 0, jnp.sqrt(self.squares / jnp.maximum(pairs, 1)), jnp.nan)


class State(NamedTuple):
    inner: Any
    winners: Population
    """The best of the batches' best draws."""
    trend: Array
    """A fading mean of the batches' best points."""
    level: Array
    """The mean value of the latest batch."""
    smoothed: Array
    record: Array
    gained: Array
    """The count of evaluations when `smoothed` was last below `record`."""
    reason: Array
    """Why the search has ended; RUNNING while it has not."""
    race_end: Array
    end: Array
    race: Means
    chosen: Array
    point: Array
    """The point that `estimate` is of."""
    estimate: Means
    failures: Array
    """The evaluations of it that gave NaN, and are left out."""
    violation: Array
    is_done: Array


def repeats(budget: Array, dtype: Any) -> Array:
    """The evaluations for the estimate, of a search that has `budget`."""
    usual = jnp.minimum((3 * jnp.sqrt(budget.astype(dtype))).astype(np.int32), budget // 10)
    return jnp.minimum(jnp.maximum(usual, 2), budget // 2)


class Estimating(Layer):
    """`inner`, and then the race and the estimate. The other fields are those of the `Setup`."""

    target: Array
    patience: Array | None
    stop: Array

    def _shares(self, budget: Array, context: Context) -> tuple[Array, Array]:
        count = repeats(budget, context.dtype)
        return jnp.where(
            (count >= 2 * _LEAST_EACH) & (not self.inner.trusts_itself), count, 0
        ), count

    def inner_context(self, state: Any, context: Context) -> Context:
        kept_back = sum(self._shares(context.max_evals, context))
        return dataclasses.replace(context, max_evals=context.max_evals - kept_back)

    def first_batch(self, context: Context) -> Batch:
        context = self.inner_context(None, context)
        return _within_budget(self.inner.first_batch(context), context)

    def init(self, population: Population, context: Context) -> State:
        dtype, zero, x = context.dtype, jnp.zeros((), np.int32), context.best_x
        room = 1 if self.inner.trusts_itself else int(np.clip(_KEPT_NUMBERS // len(x), 4, _KEPT))
        inf = jnp.full((), jnp.inf, dtype)
        state = State(
            inner=self.inner.init(population, self.inner_context(None, context)),
            winners=Population(jnp.tile(x[None, :], (room, 1)), jnp.full(room, inf)),
            trend=x,
            level=inf * jnp.nan,
            smoothed=inf,
            record=inf,
            gained=zero,
            reason=zero,
            race_end=zero,
            end=zero,
            race=Means.empty((_CANDIDATES,), dtype),
            chosen=zero,
            point=x,
            estimate=Means.empty((), dtype),
            violation=jnp.zeros((), dtype),
            failures=jnp.zeros((), dtype),
            is_done=jnp.array(False),
        )
        return self._note(state, Batch(population.x), population.values, context)

    def stages(self) -> tuple[Stage, ...]:
        searching = self.inner_stages(is_searching, _within_budget, self._note)
        ending = Stage(self._repeat, self._count, lambda s: ~is_searching(s) & ~s.is_done, True)
        return (*searching, ending)

    def _note(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        """Take in a batch of the search, and see whether that has ended."""
        row, (kept, records) = ranking.best(values), state.winners
        x, value, slot = ranking.take(batch.x, row), ranking.take(values, row), jnp.argmax(records)
        if self.inner.trusts_itself:
            winners, trend = Population(context.best_x[None, :], context.best_value[None]), x
        else:
            enters = (np.arange(len(records)) == slot) & (value < records)
            winners = Population(
                ranking.choose(enters, x[None, :], kept), jnp.where(enters, value, records)
            )
            trend = jnp.where(value < jnp.inf, state.trend + 0.05 * (x - state.trend), state.trend)

        seen = Means.of(context.objective, (values < jnp.inf) & (values == context.objective))
        rate = jnp.where(jnp.isfinite(state.smoothed), seen.size / (seen.size + 64), 1)
        smoothed = (1 - rate) * jnp.where(rate < 1, state.smoothed, 0) + rate * seen.mean
        smoothed = jnp.where(seen.size > 0, smoothed, state.smoothed)
        gained = jnp.where(smoothed < state.record, context.nfev, state.gained)

        reason, waited = jnp.asarray(self.stop), context.nfev - gained
        for ended, why in (
            (False if self.patience is None else waited >= self.patience, Status.NO_PROGRESS),
            (self.inner.finished(state.inner), Status.CONVERGED),
            (seen.mean + _SURE * seen.error <= self.target, Status.TARGET_REACHED),
            (context.nfev >= self.inner_context(state, context).max_evals, Status.BUDGET_SPENT),
        ):
            reason = jnp.where(ended, np.int32(why), reason)
        is_last = reason == np.int32(Status.BUDGET_SPENT)
        race, count = self._shares(jnp.where(is_last, context.max_evals, context.nfev), context)
        end = context.nfev + jnp.minimum(race + count, context.max_evals - context.nfev)
        end = jnp.where(is_last, context.max_evals, end)
        accounts = {
            "level": jnp.where(seen.size > 0, seen.mean, state.level),
            "smoothed": smoothed,
            "record": jnp.minimum(smoothed, state.record),
            "gained": gained,
            "reason": reason,
            "race_end": end - count,
            "end": end,
            "race": Means.empty((_CANDIDATES,), context.dtype),
            "chosen": jnp.zeros_like(state.chosen),
            "estimate": Means.empty((), context.dtype),
            "failures": jnp.zeros_like(state.failures),
            "violation": jnp.zeros_like(state.violation),
            "is_done": (reason > 0) & (end <= context.nfev),
        }
        # A run that has ended is still told empty batches, inside a loop of fixed length.
        old = {name: getattr(state, name) for name in accounts}
        accounts = jax.tree.map(partial(jnp.where, is_searching(state)), accounts, old)
        return state._replace(winners=winners, trend=trend, **accounts)

    def _candidates(self, state: State, context: Context) -> Array:
        """The recommendation, the best draw, and others that may be better than either."""
        own = self.inner.recommended_point(state.inner, self.inner_context(state, context))
        x, values = state.winners
        if self.inner.trusts_itself:
            assert own is not None
            return jnp.stack([own, x[0]])
        order, is_real = ranking.order(values), values < jnp.inf
        is_real |= ~jnp.any(is_real)
        centre = jnp.sum(ranking.choose(is_real, x, 0), axis=0) / jnp.sum(is_real, dtype=x.dtype)
        members = self.inner.current_population(state.inner)
        middle = state.trend if members is None else jnp.mean(members, axis=0)
        best = ranking.take(x, order[:4])
        if own is None:  # a mean of good points may be a bad one, which only a race would show
            has_race = self._shares(context.nfev, context)[0] > 0
            own = jnp.where(has_race, centre, best[0])
        return jnp.vstack([own, best, centre, middle, state.trend])

    def recommended_point(self, state: State, context: Context) -> Array:
        chosen = ranking.take(self._candidates(state, context), state.chosen)
        return jnp.where(state.estimate.size + state.failures > 0, state.point, chosen)

    def _turns(self, state: State, used: Array) -> tuple[Array, Array]:
        """The candidate of each row of the batch after `used` evaluations, and its flag."""
        numbers = used + jnp.arange(self.first_batch_size, dtype=np.int32)
        is_race = used < state.race_end
        due = numbers < jnp.where(is_race, state.race_end, state.end)
        entrants = jnp.where(state.end - state.race_end < _LEAST_EACH * _CANDIDATES, 2, _CANDIDATES)
        return jnp.where(is_race, numbers % entrants.astype(np.int32), state.chosen), due

    def _repeat(self, state: State, context: Context) -> tuple[Batch, State]:
        candidates, (turns, due) = (
            self._candidates(state, context),
            self._turns(state, context.nfev),
        )
        return Batch(ranking.take(candidates, jnp.minimum(turns, len(candidates) - 1)), due), state

    def _count(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        used = context.nfev - jnp.sum(batch.active, dtype=np.int32)
        is_race, turns = used < state.race_end, self._turns(state, used)[0]
        mine = (turns[None, :] == np.arange(_CANDIDATES, dtype=np.int32)[:, None]) & is_race
        race = state.race.merged(Means.of(values[None, :], mine & (values < jnp.inf)[None, :]))
        is_over = is_race & (context.nfev >= state.race_end)
        chosen = jnp.where(is_over, _winner(race), state.chosen)

        counted, violation = batch.active & ~is_race, state.violation
        is_nan = jnp.isnan(context.objective)
        estimate = state.estimate.merged(Means.of(context.objective, counted & ~is_nan))
        failures = state.failures + jnp.sum(counted & is_nan, dtype=context.dtype)
        if context.limits is not None:
            missed = context.limits.violation(context.equality_tolerance)
            violation = jnp.maximum(violation, jnp.max(jnp.where(counted, missed, 0)))
        # A mean of points may be infeasible, or undefined. The best draw was neither.
        is_unfit = (violation > 0) | ~(estimate.mean < jnp.inf) | (failures > estimate.size + 2)
        gives_way = is_unfit & (chosen != 1) & (context.nfev < state.end)
        is_done = context.nfev >= state.end
        has_missed = (state.reason == np.int32(Status.TARGET_REACHED)) & is_done
        has_missed &= ~(is_below(estimate.mean, estimate.error, self.target) & (violation == 0))
        has_room = context.nfev < self.inner_context(state, context).max_evals
        after_miss = jnp.where(has_room, np.int32(Status.RUNNING), np.int32(Status.BUDGET_SPENT))
        return state._replace(
            race=race,
            point=jnp.where(jnp.any(counted), batch.x[0], state.point),
            chosen=jnp.where(gives_way, 1, chosen),
            estimate=Means(*(jnp.where(gives_way, 0, each) for each in estimate)),
            violation=jnp.where(gives_way, 0, violation),
            failures=jnp.where(gives_way, 0, failures),
            reason=jnp.where(has_missed, after_miss, state.reason),
            is_done=is_done & ~(has_missed & has_room),
        )


def is_searching(state: State) -> Array:
    """Whether the batches are still those of the method itself."""
    return state.reason == np.int32(Status.RUNNING)


def reopened(state: State, flag: Array) -> State:
    """`state`, searching again if `flag`."""
    return state._replace(reason=jnp.where(flag, 0, state.reason), is_done=state.is_done & ~flag)


def value(state: State) -> Array:
    """The estimate, or until there is one the mean of the latest batch. NaN if most draws were."""
    mean = jnp.where(state.estimate.size > 0, state.estimate.mean, state.level)
    return jnp.where(state.failures > state.estimate.size, jnp.nan, mean)


def is_below(mean: Array, error: Array, target: Array) -> Array:
    """Whether a mean has reached `target` by more than luck."""
    return mean + _SURE * jnp.where(jnp.isnan(error), 0, error) <= target


def _within_budget(batch: Batch, context: Context) -> Batch:
    active = jnp.ones(len(batch.x), bool) if batch.active is None else batch.active
    left = context.max_evals - context.nfev
    return Batch(batch.x, active & (ranking.running_count(active) <= left))


def _winner(race: Means) -> Array:
    """The recommendation, unless another is clearly better."""
    means = jnp.where((race.size > 0) & ~jnp.isnan(race.mean), race.mean, jnp.inf)
    rival = ranking.best(means)
    doubt = _SURE * jnp.hypot(race.error[0], ranking.take(race.error, rival))
    lead = means[0] - ranking.take(means, rival)
    return jnp.where(lead > jnp.where(jnp.isfinite(doubt), doubt, 0), rival, 0)
