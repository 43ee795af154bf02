"""From the stacked outputs of runs on a plain vector to what the user gets."""

from typing import Any

import jax
import numpy as np

from jaxmeta.core.compilation import program_cache
from jaxmeta.core.execution import host_aux
from jaxmeta.core.search import precision
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.result import Status
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.flat_space import Space

_split = program_cache.jit(Space.split)


def of_traced(outputs: PyTree, space: Space, call: Call, count: int | None) -> PyTree:
    """With `aux` from one more call of the objective at each `x`."""
    outputs = _unstacked(outputs, count)
    if space.codes is not None and not isinstance(outputs.x, jax.core.Tracer):
        # NumPy's exponential may differ from XLA's in the last digit.
        outputs = jax.device_put(outputs.replace(x=_split(space, outputs.x)))
    elif isinstance(outputs.x, np.ndarray):
        outputs = jax.device_put(outputs.replace(x=jax.device_get(space).split(outputs.x)))
    else:
        outputs = outputs.replace(x=space.split(outputs.x))
    if not call.has_aux:
        return outputs

    def aux(x: PyTree) -> Any:
        noise = {"key": jax.random.key(0)} if call.stochastic else {}
        return call.of_one_point(1)(x, *call.args, **noise)

    return outputs.replace(aux=(aux if count is None else jax.vmap(aux))(outputs.x))


def of_host(outputs: PyTree, space: Space, auxes: list[Any] | None, count: int | None) -> PyTree:
    """In NumPy if the search was wider than JAX's precision. Options stay Python's objects."""
    outputs, space = _unstacked(outputs, count), jax.device_get(space)
    x = space.split(outputs.x, as_objects=count is None)
    is_wide = space.dtype != jax.dtypes.canonicalize_dtype(space.dtype)

    def placed(tree: PyTree) -> PyTree:
        if is_wide:
            return jax.tree.map(lambda leaf: np.asarray(leaf).view(precision.NumpyResult), tree)
        return jax.device_put(tree)

    if space.is_named:
        x = jax.tree.map(lambda leaf: leaf[()], x)
    outputs = placed(outputs).replace(x=x if space.is_named else placed(x))
    if auxes is None:
        return outputs
    return outputs.replace(aux=auxes[0] if count is None else host_aux.of_runs(auxes))


def under_way(outputs: PyTree) -> PyTree:
    """Outputs taken as if the runs had been interrupted, for runs that go on."""
    if (status := getattr(outputs, "_status", None)) is None:
        return outputs
    return outputs.replace(_status=status * (status != Status.INTERRUPTED))


def _unstacked(outputs: PyTree, count: int | None) -> PyTree:
    return jax.tree.map(lambda leaf: leaf[0, ...], outputs) if count is None else outputs
