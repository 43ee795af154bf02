"""How `Auto` shares one budget among searches of several kinds.

Only counts of evaluations and comparisons of values enter, so nothing depends on the scale or the
origin of a problem.
"""

import enum
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.local.coordinate_search import Probe
from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Context, Population


class Kind(enum.IntEnum):
    """The first six take turns. The others fall due, and go first, in this order."""

    WIDE = 0
    """CMA-ES from a random point with a growing population, for a funnel under ripples."""
    SMALL = 1
    """A small CMA-ES from a random point, for rough hills with no pattern among them."""
    NEAR = 2
    """CMA-ES about the best point at a random scale, for detail within detail."""
    EVOLVE = 3
    """A short L-SRTDE, for what a Gaussian models badly."""
    DESCEND = 4
    """Quasi-Newton steps from a random point, for smooth hills with no pattern among them."""
    HOP = 5
    """Quasi-Newton steps after a random jump from the best point: basin hopping."""
    POLISH = 6
    """Quasi-Newton steps from the best point: at first, and when another search has moved it."""
    FIRST = 7
    """CMA-ES about the best point, as `CMAES` would begin."""
    NARROW = 8
    """A narrow CMA-ES from the best point, which finishes what has no derivatives."""
    CENTRE = 9
    """CMA-ES from the mean of the best local optima, which scatter about a funnel's bottom."""
    FULL = 10
    """One L-SRTDE with a large population, which gains only if it is given time."""


def among(*kinds: Kind) -> np.ndarray:
    """A flag for each kind."""
    return np.isin(list(Kind), kinds)


NEWTON, EVOLUTION = among(Kind.DESCEND, Kind.HOP, Kind.POLISH), among(Kind.EVOLVE, Kind.FULL)
_KINDS = np.arange(len(Kind), dtype=np.int32)
_SHARES = np.array([1, 0.3, 0.4, 0.5, 0.2, 0.4, 0, 0, 0, 0, 0])
"""Of the budget. The kind that last found the best point has more."""
_LEADER = 2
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
    """The evaluations that each kind is owed."""
    due: Array
    wide_batches: Array
    evolve_budget: Array
    ends: Population
    """Where the best of the independent Gaussian searches ended."""
    probes: Array
    """Evaluations left for steps along the axes; 0 until those begin."""
    trust: Array
    """What the next new best point adds to `probes`, for each variable. Failure lowers it."""


def _open(has_newton: bool, context: Context) -> Array:
    """The kinds that can work. Noise drowns differences; only they can follow an equality."""
    follows = has_newton and context.limits is not None and context.limits.widths[1] > 0
    return jnp.where(has_newton & ~context.noisy, NEWTON | (not follows), ~NEWTON)


def first(has_newton: bool, context: Context) -> Plan:
    """The plan during the first search."""
    dtype, number = context.dtype, jnp.zeros((), context.dtype)
    due = among(Kind.POLISH, Kind.FIRST, Kind.FULL) & _open(has_newton, context)
    kind = jnp.argmax(due).astype(np.int32)
    return Plan(
        kind=kind,
        began=context.nfev,
        record=Population(context.best_x, number + jnp.inf),
        leader=kind,
        credit=jnp.zeros(len(Kind), dtype),
        due=due & (kind != _KINDS),
        wide_batches=number + 3,
        evolve_budget=number + 500.0 * context.dim,
        ends=Population(jnp.zeros((_ENDS, context.dim), dtype), jnp.full(_ENDS, jnp.inf, dtype)),
        probes=number,
        trust=number + _PROBES,
    )


def is_among(kind: Array, flags: np.ndarray) -> Array:
    """Whether `kind` is one of the flagged."""
    return jnp.any((kind == _KINDS) & flags)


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
    independent = is_among(kind, among(Kind.FIRST, Kind.WIDE, Kind.SMALL))
    end = Population(end.x[None, :], jnp.where(independent, end.values, jnp.inf)[None])
    ends = fittest(_ENDS, plan.ends, end)
    credited = jnp.where(kind == Kind.CENTRE.value, Kind.WIDE.value, kind)
    credited = jnp.where(kind == Kind.FULL.value, Kind.EVOLVE.value, credited)
    probes = jnp.minimum(plan.trust * context.dim, context.max_evals.astype(context.dtype) / 50)
    due = plan.due | (among(Kind.CENTRE) & (kind == Kind.WIDE.value) & (ends.values[2] < jnp.inf))
    due |= among(Kind.POLISH) & won & ~is_among(kind, NEWTON)
    due |= among(Kind.NARROW) & won & is_among(kind, EVOLUTION) & (1 > 0)
    return plan._replace(
        leader=jnp.where(won & is_among(credited, _SHARES > 0), credited, plan.leader),
        ends=ends,
        due=due,
        probes=jnp.where(won, probes, 0),
        trust=jnp.where(won, plan.trust / 3, plan.trust),
    )


def after_probes(plan: Plan, probe: Probe, rows: int, context: Context) -> Plan:
    """Count a batch of steps along the axes from `base`. Enough is kept back to polish a gain."""
    gained = _beats(Population(context.best_x, context.best_value), probe.base, context)
    probes = (
        plan.probes
        - rows
        + jnp.where(gained, jnp.where(probe.is_additive, _MORE_PROBES, 1.0) * context.dim, 0)
    )
    kept = jnp.minimum(100.0 * context.dim, 0.2 * context.max_evals.astype(context.dtype))
    most = jnp.minimum(_MOST_PROBES * context.dim, _left(context) - kept)
    return plan._replace(
        probes=jnp.maximum(jnp.minimum(probes, most), 0),
        due=plan.due | (among(Kind.POLISH) & gained),
        trust=jnp.where(gained, _PROBES, plan.trust),
    )


def next_search(plan: Plan, rows: int, has_newton: bool, context: Context) -> tuple[Plan, Array]:
    """Choose what is due, or else the kind that is owed the most, less half of what it costs.

    Also gives its size: the batches of a generation of CMA-ES, or the budget of L-SRTDE.
    """
    dtype, dim, left, allowed = (
        context.dtype,
        context.dim,
        _left(context),
        _open(has_newton, context),
    )
    shares = jnp.where(allowed, _SHARES.astype(dtype), 0)
    shares = jnp.where(plan.leader == _KINDS, _LEADER * shares, shares)
    used = jnp.where(is_among(plan.kind, _SHARES > 0), context.nfev - plan.began + rows, 0)
    charged = (plan.kind == _KINDS).astype(dtype)
    credit = plan.credit + used.astype(dtype) * (shares / jnp.sum(shares) - charged)

    batch_cost = rows * (60.0 + 10 * dim)  # a run's usual generations
    wide = jnp.minimum(plan.wide_batches, left / batch_cost)
    evolve = jnp.minimum(plan.evolve_budget, 0.9 * left)
    cost = among(Kind.WIDE) * wide * batch_cost / 2 + among(Kind.EVOLVE) * evolve
    turn = ranking.best(jnp.where(shares > 0, cost / 2 - credit, jnp.inf))

    budget = jnp.minimum(context.max_evals.astype(dtype), 20_000.0 * dim)
    full = (
        0.55
        * budget
        * jnp.minimum(jnp.log10(budget / (1000.0 * dim)), 1)
        * jnp.minimum(dim / 1, 1) ** 2
    )
    ripe = (context.nfev >= 0.25 * budget) & (full > 1000.0 * dim)
    due = plan.due & allowed & (ripe | ~among(Kind.FULL))
    kind = jnp.where(jnp.any(due), jnp.argmax(due).astype(np.int32), turn)

    is_wide, is_evolve = kind == Kind.WIDE.value, kind == Kind.EVOLVE.value
    size = jnp.where(is_evolve, evolve, jnp.minimum(full, 0.9 * left))
    return plan._replace(
        kind=kind,
        began=context.nfev,
        record=Population(context.best_x, context.best_value),
        credit=credit,
        due=plan.due & (kind != _KINDS),
        wide_batches=jnp.where(is_wide, 1.5 * jnp.maximum(wide, 1), plan.wide_batches),
        evolve_budget=jnp.where(is_evolve, 1.3 * evolve, plan.evolve_budget),
    ), jnp.where(is_among(kind, EVOLUTION), size, wide)
