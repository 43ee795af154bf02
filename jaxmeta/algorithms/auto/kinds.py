"""The kinds of search that `Auto` runs."""

import enum

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.local.descent import MOST_VARIABLES
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Context

_SRTDE_VARIABLES = 15
"""In fewer variables, many restarts find more than one long run does."""


class Kind(enum.IntEnum):
    """Those up to RESUME take turns. The others fall due, and go first, in this order."""

    WIDE = 0
    """CMA-ES from a random point with a growing population, for a funnel under ripples."""
    SMALL = 1
    """A small CMA-ES from a random point, for rough hills with no pattern among them."""
    EVOLVE = 2
    """L-SHADE with a growing budget, for what a Gaussian models badly."""
    DESCEND = 3
    """Quasi-Newton steps from a random point, for smooth hills with no pattern among them."""
    NEAR = 4
    """CMA-ES about the best point at a random scale, for detail within detail."""
    HOP = 5
    """Quasi-Newton steps after a random jump from the best point: basin hopping."""
    RESUME = 6
    """The run of CMA-ES that was leading when its turn ended."""
    POLISH = 7
    """Quasi-Newton steps from the best point: at first, and when another search has moved it."""
    FIRST = 8
    """CMA-ES about the best point, with as large a population as the budget lets converge."""
    NARROW = 9
    """A narrow CMA-ES from the best point, which finishes what has no derivatives."""
    CENTRE = 10
    """CMA-ES from the mean of the best local optima, which scatter about a funnel's bottom."""
    FULL = 11
    """One L-SRTDE with a large population, which gains only if it is given time."""


class Phase(enum.IntEnum):
    """The method that a kind uses, and the steps along the axes that follow each."""

    NEWTON, GAUSSIAN, SHADE, SRTDE, AXES = range(5)


def among(*kinds: Kind) -> np.ndarray:
    """A flag for each kind."""
    return np.isin(list(Kind), kinds)


NEWTON = among(Kind.DESCEND, Kind.HOP, Kind.POLISH)


def is_among(kind: Array, flags: np.ndarray) -> Array:
    """Whether `kind` is one of the flagged."""
    return jnp.any((kind == np.arange(len(Kind), dtype=np.int32)) & flags)


def is_one_of(kind: Array, *kinds: Kind) -> Array:
    """Whether `kind` is one of `kinds`."""
    return is_among(kind, among(*kinds))


def phase(kind: Array) -> Array:
    """The `Phase` of `kind`."""
    flags = NEWTON, among(Kind.EVOLVE), among(Kind.FULL)
    phases = np.select(flags, (Phase.NEWTON, Phase.SHADE, Phase.SRTDE), Phase.GAUSSIAN)
    return take(jnp.asarray(phases, np.int32), kind)


def has_newton(context: Context) -> bool:
    """Whether the state has room for quasi-Newton steps."""
    return context.dim <= MOST_VARIABLES and not np.all(context.integer)


def has_srtde(context: Context) -> bool:
    """Likewise, for L-SRTDE."""
    return _SRTDE_VARIABLES <= context.dim <= MOST_VARIABLES


def usable(context: Context) -> Array:
    """A flag for each kind. Noise drowns finite differences; only they can follow an equality."""
    follows = context.limits is not None and context.limits.widths[1] > 0
    flags = jnp.where(has_newton(context) & ~context.noisy, NEWTON | (not follows), ~NEWTON)
    return flags & (has_srtde(context) | ~among(Kind.FULL))
