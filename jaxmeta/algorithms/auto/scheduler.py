"""How `Auto` shares one budget among searches of several kinds.

Only counts of evaluations and comparisons of values enter, so nothing depends on the scale or the
origin of a problem.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.auto import kinds
from jaxmeta.algorithms.auto.kinds import NEWTON, Kind, among, is_among, is_one_of
from jaxmeta.algorithms.local.coordinate_search import Probe
from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Context, Population

_KINDS = np.arange(len(Kind), dtype=np.int32)
_EXPLORERS = {Kind.WIDE: 1, Kind.SMALL: 0.3, Kind.EVOLVE: 1, Kind.DESCEND: 0.7}
_REFINERS = {Kind.NEAR: 0.25, Kind.HOP: 0.5, Kind.RESUME: 0.5}
"""Shares of the budget, in proportion: of searches from anywhere, and from the best point."""
_LEADING_EXPLORER, _LEADING_REFINER = 3, 2
"""How many times its share the best of each has."""
_FAMILIES = {Kind.FIRST: Kind.WIDE, Kind.CENTRE: Kind.WIDE, Kind.FULL: Kind.EVOLVE}
_TURN = 0.06
"""Of the budget: any search may go on for so long."""
_ENDS = 12
_PROBES, _MORE_PROBES, _MOST_PROBES = 80.0, 150.0, 600.0
"""Steps along the axes for each variable: after a new best point, after a gain on a separable
function, and in hand."""


class Plan(NamedTuple):
    """The search under way, and the accounts of those before it."""

    kind: Array
    began: Array
    record: Population
    """The best point when it began."""
    explorer: Array
    """The kind whose search from a random start has ended best."""
    explored: Array
    """Its value."""
    refiner: Array
    """The kind that last improved on the best point by starting from it."""
    credit: Array
    """The evaluations that each kind is owed."""
    due: Array
    can_resume: Array
    wide_batches: Array
    evolve_budget: Array
    ends: Population
    """Where the best of the independent Gaussian searches ended."""
    probes: Array
    """Evaluations left for steps along the axes; 0 until those begin."""
    trust: Array
    """What the next new best point adds to `probes`, for each variable. Failure lowers it."""


def first(context: Context) -> Plan:
    """The plan during the first search."""
    dtype, number, dim = context.dtype, jnp.zeros((), context.dtype), context.dim
    due = among(Kind.POLISH, Kind.FIRST, Kind.FULL) & kinds.usable(context)
    kind, nobody = jnp.argmax(due).astype(np.int32), jnp.full((), -1, np.int32)
    return Plan(
        kind=kind,
        began=context.nfev,
        record=Population(context.best_x, number + jnp.inf),
        explorer=nobody,
        explored=number + jnp.inf,
        refiner=nobody,
        credit=jnp.zeros(len(Kind), dtype),
        due=due & (kind != _KINDS),
        can_resume=jnp.zeros((), bool),
        wide_batches=number + 4,
        evolve_budget=number + 750 * dim,
        ends=Population(jnp.zeros((_ENDS, dim), dtype), jnp.full(_ENDS, jnp.inf, dtype)),
        probes=number,
        trust=number + _PROBES,
    )


def has_overrun(plan: Plan, usual: Array | int, context: Context) -> Array:
    """Whether the search must let others have a turn: it may be crawling along a ridge."""
    share = _TURN * context.max_evals.astype(context.dtype)
    return (context.nfev - plan.began).astype(context.dtype) > jnp.maximum(usual, share)


def _is_lower(new: Array, old: Array) -> Array:
    return old - new > min(1e4 * np.finfo(new.dtype).eps, 1e-5) * jnp.abs(new)


def _beats(new: Population, old: Population, context: Context) -> Array:
    """Whether `new` is another point, and better by more than rounding."""
    moved = jnp.any(jnp.abs(new.x - old.x) > 1e-6 * context.span[0])
    return moved & _is_lower(new.values, old.values)


def _left(context: Context) -> Array:
    return (context.max_evals - context.nfev).astype(context.dtype)


def _family(kind: Array) -> Array:
    """The kind that answers for what `kind` costs and finds."""
    return ranking.take(jnp.array([_FAMILIES.get(each, each) for each in Kind], np.int32), kind)


def after_search(
    plan: Plan, best: Population, end: Population, paused: Array, context: Context
) -> Plan:
    """Take stock of a search that left `best` as the best point, and itself ended at `end`."""
    won, kind = _beats(best, plan.record, context), plan.kind
    is_first = (kind == Kind.POLISH.value) & (plan.record.values == jnp.inf)
    family = jnp.where(is_first, Kind.DESCEND.value, _family(kind))
    explores = is_one_of(family, *_EXPLORERS)
    leads = explores & _is_lower(end.values, plan.explored)
    refiner = jnp.where(is_one_of(kind, *_REFINERS), kind, jnp.where(explores, -1, plan.refiner))

    value = jnp.where(is_one_of(kind, Kind.FIRST, Kind.WIDE, Kind.SMALL), end.values, jnp.inf)
    ends = fittest(_ENDS, plan.ends, Population(end.x[None, :], value[None]))
    unfinished = jnp.where(won, family == Kind.EVOLVE.value, kind == Kind.FIRST.value)
    due = plan.due | (among(Kind.CENTRE) & (kind == Kind.WIDE.value) & (ends.values[2] < jnp.inf))
    due |= (among(Kind.POLISH) & won & ~is_among(kind, NEWTON)) | (among(Kind.NARROW) & unfinished)
    probes = jnp.minimum(plan.trust * context.dim, context.max_evals.astype(context.dtype) / 40)
    return plan._replace(
        explorer=jnp.where(leads, family, plan.explorer),
        explored=jnp.where(leads, end.values, plan.explored),
        refiner=jnp.where(won, refiner, plan.refiner),
        ends=ends,
        due=due,
        can_resume=paused | (plan.can_resume & ~(won & explores)),
        probes=jnp.where(won, probes, 0),
        trust=jnp.where(won, jnp.maximum(plan.trust / 3, 3), plan.trust),
    )


def after_probes(plan: Plan, probe: Probe, rows: int, context: Context) -> Plan:
    """Count a batch of steps along the axes. Enough is kept back to polish a gain."""
    gained = _beats(Population(context.best_x, context.best_value), probe.base, context)
    separable = probe.is_additive & (context.limits is None)  # constraints tie variables together
    earned = jnp.where(gained, jnp.where(separable, _MORE_PROBES, 1) * context.dim, 0)
    kept = jnp.minimum(100.0 * context.dim, 0.2 * context.max_evals.astype(context.dtype))
    most = jnp.minimum(_MOST_PROBES * context.dim, _left(context) - kept)
    return plan._replace(
        probes=jnp.maximum(jnp.minimum(plan.probes - rows + earned, most), 0),
        due=plan.due | (among(Kind.POLISH) & gained),
        trust=jnp.where(gained & separable, _PROBES, plan.trust),
    )


def next_search(plan: Plan, rows: int, context: Context) -> tuple[Plan, Array]:
    """Choose what is due, or else the kind that is owed the most, less a part of what it costs.

    Also gives its size: the batches of a generation of CMA-ES, or the budget of an evolution.
    """
    dtype, dim, left = context.dtype, context.dim, _left(context)
    batch_cost = rows * (100.0 + 10 * dim)  # over a run's usual generations
    wide = jnp.minimum(plan.wide_batches, left / batch_cost)
    evolve = jnp.minimum(plan.evolve_budget, 0.9 * left)
    budget = jnp.minimum(context.max_evals.astype(dtype), 20_000.0 * dim)
    full = jnp.minimum(0.6 * budget, 0.9 * left)

    waits = among(Kind.RESUME) & ~plan.can_resume
    waits |= among(Kind.EVOLVE) & (evolve < 300 * dim)
    waits |= among(Kind.FULL) & ((context.nfev < budget / 4) | (full < 3000 * dim))
    ready = kinds.usable(context) & ~waits
    usual = np.array([(_EXPLORERS | _REFINERS).get(kind, 0) for kind in Kind], dtype)
    if np.any(context.integer):  # of the quasi-Newton searches, only a hop tunes whole numbers
        usual[Kind.HOP] *= 4
    shares = jnp.where(ready, usual, 0)
    shares = jnp.where(plan.explorer == _KINDS, _LEADING_EXPLORER * shares, shares)
    shares = jnp.where(plan.refiner == _KINDS, _LEADING_REFINER * shares, shares)

    charged = (_family(plan.kind) == _KINDS) & (usual > 0) & (plan.kind != Kind.FULL.value)
    used = jnp.where(jnp.any(charged), context.nfev - plan.began + rows, 0).astype(dtype)
    credit = plan.credit + used * (shares / jnp.sum(shares) - charged.astype(dtype))
    cost = among(Kind.WIDE) * wide * batch_cost / 2 + among(Kind.EVOLVE) * evolve
    turn = ranking.best(jnp.where(shares > 0, cost / 4 - credit, jnp.inf))
    kind = jnp.where(jnp.any(plan.due & ready), jnp.argmax(plan.due & ready).astype(np.int32), turn)

    is_wide, is_evolve = kind == Kind.WIDE.value, kind == Kind.EVOLVE.value
    return plan._replace(
        kind=kind,
        began=context.nfev,
        record=Population(context.best_x, context.best_value),
        credit=credit,
        due=plan.due & (kind != _KINDS),
        can_resume=plan.can_resume & (kind != Kind.RESUME.value),
        wide_batches=jnp.where(is_wide, 1.5 * jnp.maximum(wide, 1), plan.wide_batches),
        evolve_budget=jnp.where(is_evolve, 1.3 * evolve, plan.evolve_budget),
    ), jnp.where(is_evolve, evolve, jnp.where(kind == Kind.FULL.value, full, wide))
