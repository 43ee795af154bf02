"""A user's method as it is now. Like an objective, it may read globals or draw random numbers."""

from typing import Any

import jax
import numpy as np

from jaxmeta.core.compilation import jaxprs, mesh_axes, tracing
from jaxmeta.core.search import driver
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.setup import Setup

_CURE = "Draw from context.random instead, as in context.random.normal(shape)"


def stamped(setup: Setup) -> Setup:
    """`setup` with the `revision` of its method, unless that is one of jaxmeta's own."""
    if _is_built_in(setup.algorithm):
        return setup
    inputs = mesh_axes.retyped(setup.flat()), np.zeros(2, np.uint32)
    name = type(setup.algorithm).__name__
    closed = tracing.repeatable(name, lambda: tracing.afresh(_rehearse, *inputs), _CURE)
    repeats = tuple(stage.repeat for stage in setup.algorithm.stages())
    # A tracer that it closes over is good for this call alone.
    once = object() if any(isinstance(c, jax.core.Tracer) for c in closed.consts) else None
    return setup.replace(revision=_Revision((jaxprs.fingerprint(closed), repeats, once)))


class _Revision:
    """A large key that is hashed only once."""

    def __init__(self, key: Any) -> None:
        self._key, self._hash = key, hash(key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Revision) and self._key == other._key


def _is_built_in(algorithm: Algorithm) -> bool:
    parts = jax.tree.leaves(vars(algorithm), lambda node: isinstance(node, Algorithm))
    plain = all(_is_built_in(p) if isinstance(p, Algorithm) else not callable(p) for p in parts)
    return plain and type(algorithm).__module__.startswith("jaxmeta.")


def _rehearse(setup: Setup, words: Any) -> Any:
    """Every function of the method, once."""
    run, method, due = driver.begin(setup, words, np.int32(0)), setup.method, []
    for stage in (driver.first_stage(setup), *method.stages()):
        due.append(None if stage.when is None else stage.when(run.method))
        batch, run = driver.propose(setup, run, stage)
        run = driver.record(setup, run, stage, batch, batch.x[:, 0], None)
    return run, due, method.optima(run.method) if hasattr(method, "optima") else None
