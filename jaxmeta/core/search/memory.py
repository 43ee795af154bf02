"""Refusing a search that cannot fit in memory, before anything compiles."""

import os

import jax

from jaxmeta.core.search import stepping
from jaxmeta.core.search.setup import Setup

_SURELY_FITS = 2**24
_COPIES = 3
"""A step holds the old state, the new one, and about as much again in between."""


def available() -> float:
    """The bytes of the device that searches run on; infinite if that is not known."""
    if limit := (jax.local_devices()[0].memory_stats() or {}).get("bytes_limit"):
        return limit
    try:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, ValueError, OSError):  # Windows
        return float("inf")


def require_room(setup: Setup) -> Setup:
    """`setup`, if one run of it fits."""
    dim, method = setup.space.dim, setup.algorithm
    if dim * max(dim, method.first_batch_size) <= _SURELY_FITS:
        return setup
    run, rows = stepping.shapes(setup.flat())
    state = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves(run))
    needed = _COPIES * max(state, max(rows) * dim * setup.space.dtype.itemsize)
    if needed > available():
        dense = getattr(method, "diagonal", None) is False
        raise ValueError(
            f"{type(method).__name__} on {dim:,} variables needs about {needed / 1e9:,.0f} GB, but "
            f"there are {available() / 1e9:,.0f} GB; "
            + ("pass diagonal=True" if dense else "lower population_size, or use jm.CMAES()")
        )
    return setup
