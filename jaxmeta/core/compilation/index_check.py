"""Refusing a constant index that is out of range. NumPy raises for one, but JAX clamps it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import lax
from jax.extend import core

from jaxmeta.core import checks
from jaxmeta.core.compilation import jaxprs


def _broadcast(x: Any, *, shape: Any, broadcast_dimensions: Any, **_: Any) -> Any:
    new = [axis for axis in range(len(shape)) if axis not in broadcast_dimensions]
    return np.broadcast_to(np.expand_dims(x, new), shape)


def _iota(*, shape: Any, dimension: int, **_: Any) -> Any:
    return _broadcast(np.arange(shape[dimension]), shape=shape, broadcast_dimensions=[dimension])


# The operations by which jax.numpy prepares an index, and by which people shift one.
_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b, **_: np.add(a, b),
    "sub": lambda a, b, **_: np.subtract(a, b),
    "lt": lambda a, b, **_: np.less(a, b),
    "select_n": lambda which, *cases, **_: np.choose(np.asarray(which, int), cases),
    "convert_element_type": lambda x, *, new_dtype, **_: np.asarray(x).astype(new_dtype),
    "concatenate": lambda *parts, dimension, **_: np.concatenate(parts, dimension),
    "broadcast_in_dim": _broadcast,
    "iota": _iota,
}


def check(name: str, closed: Any, inputs: Sequence[Any] = ()) -> None:
    """Raise `IndexError` if the traced function `name` reads past the end of an array."""
    jaxpr = getattr(closed, "jaxpr", closed)
    given = zip(jaxpr.constvars, getattr(closed, "consts", ()), strict=False)
    known = {
        variable: np.asarray(value)
        for variable, value in (*given, *zip(jaxpr.invars, inputs, strict=False))
        if value is not None and _is_whole(variable) and not checks.is_traced(value)
    }
    masks = any(map(_is_mask, jaxprs.equations(jaxpr)))
    for equation in jaxpr.eqns:
        kind = equation.primitive.name
        if kind == "cond" or (kind == "gather" and masks):  # what is read there may go unused
            continue
        values = [a.val if isinstance(a, core.Literal) else known.get(a) for a in equation.invars]
        for index, size, length in _reads(equation, values):
            if index is not None and np.any(outside := (index < 0) | (index > size - length)):
                wrong = int(np.asarray(index)[outside].flat[0])
                raise IndexError(
                    f"{name} reads index {wrong - size if wrong < 0 else wrong} of an axis of "
                    f"size {size}, which JAX would clamp; mend the index, or give bounds for "
                    "more variables, or ask for clamping with .at[index].get(mode='clip')"
                )
        for inner in core.jaxprs_in_params(equation.params):
            check(name, inner, values if kind == "jit" else ())
        atoms = (*equation.invars, *equation.outvars)
        if kind in _RULES and all(map(_is_whole, atoms)) and all(v is not None for v in values):
            known[equation.outvars[0]] = _RULES[kind](*values, **equation.params)


def _is_mask(equation: Any) -> bool:
    return equation.primitive.name == "select_n" and not _is_whole(equation.outvars[0])


def _is_whole(atom: Any) -> bool:
    return getattr(getattr(atom.aval, "dtype", None), "kind", "") in ("b", "i", "u")


def _reads(equation: Any, values: list[Any]) -> list[tuple[Any, int, int]]:
    """For each axis that is indexed: the index if it is known, the size, and the length read."""
    kind, parameters = equation.primitive.name, equation.params
    if kind not in ("dynamic_slice", "gather"):
        return []
    shape, lengths = equation.invars[0].aval.shape, parameters["slice_sizes"]
    if kind == "dynamic_slice":  # a longer window is meant to be clamped
        return [read for read in zip(values[1:], shape, lengths, strict=False) if read[2] == 1]
    if values[1] is None or parameters["mode"] != lax.GatherScatterMode.PROMISE_IN_BOUNDS:
        return []
    axes = enumerate(parameters["dimension_numbers"].start_index_map)
    return [(np.asarray(values[1])[..., i], shape[axis], lengths[axis]) for i, axis in axes]
