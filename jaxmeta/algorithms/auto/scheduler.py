"""How `Auto` shares one budget among searches of several kinds.

Only counts of evaluations and comparisons of values enter, so nothing depends on the scale or the
origin of a problem. The constants were chosen on BBOB instances from 101 up.
"""

import enum
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Context, Population


class Kind(enum.IntEnum):
    """The first four take turns. The others follow from what a search found."""

    WIDE = 0
    """CMA-ES from a random point with a growing population, for a funnel under ripples."""
    LOCAL = 1
    """A small CMA-ES from a random point, for hills with no pattern among them."""
    NEAR = 2
    """CMA-ES about the best point at a random scale, for detail within detail."""
    SHADE = 3
    """jSO with a growing budget, for what a Gaussian models badly."""
    POLISH = 4
    """A narrow CMA-ES after another kind of search has moved the best point."""
    CENTRE = 5
    """CMA-ES from the mean of the best local optima, which scatter about a funnel's bottom."""
    FIRST = 6


_SHARES = np.array([1, 0.5, 0.5, 0.3])
"""Of the budget, by kind. The kind that last found the best point has twice its share."""
_SIGMAS = np.array([[0.2, 0.2], [0.02, 0.2], [0.003, 0.1], [1, 1], [3e-4, 3e-4], [0.15, 0.15]])
"""The range of the first deviation, by kind: a share of the box, or for CENTRE of the scatter."""
_ENDS = 12
_PROBES, _MORE_PROBES, _MOST_PROBES = 80.0, 150.0, 600.0
"""Steps along the axes for each variable: after a new best point, after a gain, and in hand."""


class Plan(NamedTuple):
    """The search under way, and the accounts of those before it."""

    kind: Array
    began: Array
    record: Population
    """The best point when it began."""
    leader: Array
    credit: Array
    """The evaluations that each of the four kinds is owed."""
    wide_batches: Array
    shade_budget: Array
    ends: Population
    """Where the best of the independent Gaussian searches ended."""
    centre_due: Array
    polish_due: Array
    probes: Array
    """Evaluations left for steps along the axes; 0 until those begin."""
    trust: Array
    """What the next new best point adds to `probes`, for each variable. Failure lowers it."""


class Start(NamedTuple):
    """How the next search begins. The last two are for SHADE, the others for CMA-ES."""

    x: Array
    sigma: Array
    batches: Array
    members: Array
    budget: Array


def first(context: Context) -> Plan:
    """The plan during the first search."""
    dtype, zero, no = context.dtype, jnp.zeros((), np.int32), jnp.zeros((), bool)
    number = jnp.zeros((), dtype)
    return Plan(
        kind=zero + Kind.FIRST.value,
        began=zero,
        record=Population(context.best_x, number + jnp.inf),
        leader=zero - 1,
        credit=jnp.zeros(len(_SHARES), dtype),
        wide_batches=number + 3,
        shade_budget=number + 1000.0 * context.dim,
        ends=Population(jnp.zeros((_ENDS, context.dim), dtype), jnp.full(_ENDS, jnp.inf, dtype)),
        centre_due=no,
        polish_due=no,
        probes=number,
        trust=number + _PROBES,
    )


def _is_one_of(kind: Array, *kinds: Kind) -> Array:
    return jnp.any(kind == np.array(kinds, np.int32))


def _beats(new: Population, old: Population, context: Context) -> Array:
    """Whether `new` is another point, and better by more than rounding."""
    moved = jnp.any(jnp.abs(new.x - old.x) > 1e-6 * context.span[0])
    margin = min(1e4 * np.finfo(context.dtype).eps, 1e-5) * jnp.abs(new.values)
    return moved & (old.values - new.values > margin)


def _left(context: Context) -> Array:
    return (context.max_evals - context.nfev).astype(context.dtype)


def after_search(plan: Plan, best: Population, end: Population, context: Context) -> Plan:
    """Take stock of a search that left `best` as the best point, and itself ended at `end`."""
    won, kind = _beats(best, plan.record, context), plan.kind
    independent = _is_one_of(kind, Kind.FIRST, Kind.WIDE, Kind.LOCAL)
    end = Population(end.x[None, :], jnp.where(independent, end.values, jnp.inf)[None])
    ends = fittest(_ENDS, plan.ends, end)
    credited = jnp.where(kind == Kind.CENTRE.value, Kind.WIDE.value, kind)
    probes = jnp.minimum(plan.trust * context.dim, context.max_evals.astype(context.dtype) / 20)
    return plan._replace(
        leader=jnp.where(won & (credited < len(_SHARES)), credited, plan.leader),
        ends=ends,
        centre_due=plan.centre_due | ((kind == Kind.WIDE.value) & (ends.values[2] < jnp.inf)),
        polish_due=won & (kind == Kind.SHADE.value),
        probes=jnp.where(won, probes, 0),
        trust=jnp.where(won, plan.trust / 3, plan.trust),
    )


def after_probes(plan: Plan, base: Population, rows: int, context: Context) -> Plan:
    """Count a batch of steps along the axes from `base`. Enough is kept back to polish a gain."""
    gained = _beats(Population(context.best_x, context.best_value), base, context)
    probes = plan.probes - rows + jnp.where(gained, _MORE_PROBES * context.dim, 0)
    most = jnp.minimum(_MOST_PROBES * context.dim, _left(context) - 100.0 * context.dim)
    return plan._replace(
        probes=jnp.maximum(jnp.minimum(probes, most), 0),
        polish_due=plan.polish_due | gained,
        trust=jnp.where(gained, _PROBES, plan.trust),
    )


def next_search(plan: Plan, rows: int, context: Context) -> tuple[Plan, Start]:
    """Choose what is due, or else the kind that is owed the most, less half of what it costs."""
    dtype, left, kinds = context.dtype, _left(context), np.arange(len(_SHARES), dtype=np.int32)
    shares = _SHARES.astype(dtype) * jnp.where(kinds == plan.leader, 2, 1).astype(dtype)
    used = jnp.where(plan.kind < len(kinds), context.nfev - plan.began, 0).astype(dtype)
    credit = plan.credit + used * (shares / jnp.sum(shares) - (kinds == plan.kind).astype(dtype))

    batch_cost = rows * (60.0 + 10 * context.dim)  # a run's usual generations
    wide = jnp.minimum(plan.wide_batches, left / batch_cost)
    budget = jnp.minimum(plan.shade_budget, 0.9 * left)
    cost = jnp.where(kinds == Kind.WIDE, wide * batch_cost / 2, (kinds == Kind.SHADE) * budget)
    kind = jnp.where(plan.centre_due, Kind.CENTRE.value, ranking.best(cost / 2 - credit))
    kind = jnp.where(plan.polish_due, Kind.POLISH.value, kind)
    is_wide, is_near, is_shade, is_centre = (
        kind == each.value for each in (Kind.WIDE, Kind.NEAR, Kind.SHADE, Kind.CENTRE)
    )

    u, v = context.random.uniform(2)
    least, most = ranking.take(jnp.asarray(np.log(_SIGMAS), dtype), kind)
    centre, scatter = _centre(plan.ends, context)
    x = jnp.where(kind <= Kind.LOCAL.value, context.sample(1)[0], context.best_x)
    batches = jnp.where(is_near, jnp.minimum(jnp.exp(float(np.log(10)) * v), wide), 1)
    start = Start(
        x=jnp.where(is_centre, centre, x),
        sigma=jnp.exp(least + u * (most - least)) * jnp.where(is_centre, scatter + 1e-5, 1),
        batches=(jnp.where(is_wide, wide, batches) + 0.5).astype(np.int32),
        members=(jnp.sqrt(budget) / 2).astype(np.int32),
        budget=budget.astype(np.int32) + 1,
    )
    return plan._replace(
        kind=kind,
        began=context.nfev,
        record=Population(context.best_x, context.best_value),
        credit=credit,
        wide_batches=jnp.where(is_wide, 1.5 * jnp.maximum(wide, 1), plan.wide_batches),
        shade_budget=jnp.where(is_shade, 2.5 * budget, plan.shade_budget),
        centre_due=plan.centre_due & ~is_centre,
        polish_due=jnp.zeros((), bool),
    ), start


def _centre(ends: Population, context: Context) -> tuple[Array, Array]:
    """The mean of `ends`, weighted by rank, and their deviation as a share of the range."""
    count = jnp.maximum(jnp.sum((ends.values < jnp.inf).astype(context.dtype)), 1)
    weights = jnp.maximum(
        maths.log((count + 0.5) / np.arange(1, _ENDS + 1, dtype=context.dtype)), 0
    )
    weights = (weights / jnp.sum(weights))[:, None]
    centre = jnp.clip(jnp.sum(weights * ends.x, axis=0), context.lower[0], context.upper[0])
    apart = jnp.where(weights > 0, ends.x - centre[None, :], 0)
    shares = apart / jnp.where(context.span > 0, context.span, 1)
    return centre, jnp.sqrt(jnp.sum(weights * shares**2) / context.dim)
