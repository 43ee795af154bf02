"""Whole runs of the papers' methods, to compare with a separate prototype of their equations."""

import jaxmeta as jm


def _moved(x, problem, offset):
    return problem(x - offset)


def whole_runs(method, function, bound, dim, *, moved=False, **options):
    """Runs from -bound to bound. A moved function is shifted by a tenth of that range."""
    box = jm.Box(-bound, bound, shape=dim)
    args = jm.problems.get(function, dim), 0.2 * bound * moved
    return jm.minimize(_moved, box, method, key=0, args=args, **options)
