"""Where a search starts, how far it looks at first, and what stands in for an infinite bound."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.codes import Numbers, choice_flags, library
from jaxmeta.core.space.flat_space import Space
from jaxmeta.core.space.ranges import as_array, fitted, spread, unpack_flags

_FEW = 32
"""Up to so many variables each has a meaning of its own; more are taken for a network's weights."""
_FAR = 1e18
"""Its square is still finite in float32."""


class Surroundings(NamedTuple):
    """Flat vectors, in the coordinates of the search."""

    space: Space
    """With finite ends."""
    start: Any
    scale: Any
    step: Any
    far: Any
    """How far below and above 0 each infinite end was put, in two rows; None if there is none."""


def around(space: Space, x0: Any, scale: PyTree, is_open: bool) -> Surroundings:
    """The surroundings of the first row of `x0`, or of the middle of the box without it."""
    xp = library(space, x0, scale)
    start = space.lower + (space.upper - space.lower) / 2 if x0 is None else x0[0]
    if scale is not None:
        size = step = _given(space, start, scale)
    elif x0 is None:
        size = step = xp.full_like(start, np.inf)
        if space.dim > _FEW:  # a box whose middle varies was made about something
            step = xp.where(xp.ptp(start) > 0, _fitting_step(space, start), step)
    else:
        size, step = xp.maximum(xp.abs(start), 1), _fitting_step(space, start)
        size = xp.where(_logs(space), 1, size)
    far = None
    if is_open:
        space, far = _closed(space, start, size)
    span, is_choice = space.upper - space.lower, choice_flags(space.choices, space.dim)
    if scale is None:
        step = xp.minimum(xp.maximum(step, 0.5 * space.is_whole.astype(space.dtype)), span / 6)
    step = xp.where(is_choice, 0.3, xp.minimum(step, span))
    size = xp.where(is_choice & (x0 is not None), 1, size)
    return Surroundings(space, start, size.astype(space.dtype), step.astype(space.dtype), far)


def _logs(space: Space) -> Any:
    if space.codes is None:
        return False
    packed = (code.log if isinstance(code, Numbers) else b"" for code in space.codes)
    return np.concatenate(list(map(unpack_flags, packed, map(math.prod, space.shapes))))


def _given(space: Space, start: Any, scale: PyTree) -> Any:
    """The user's `scale`, which is in the units of each variable."""
    xp, parts = library(start, scale), []
    leaves = spread("scale", scale, space.structure)
    for leaf, shape, dtype in zip(leaves, space.shapes, space.dtypes, strict=True):
        array = as_array("scale", leaf, space.dtype)
        if jnp.issubdtype(dtype, jnp.floating):
            checks.number("scale", array, least=0, above=True)
        parts.append(fitted("scale", array, shape).ravel())
    size, logs = xp.concatenate(parts), _logs(space)
    return xp.where(logs, xp.log1p(size * xp.exp(-xp.where(logs, start, 0))), size)


def _fitting_step(space: Space, start: Any) -> Any:
    """A share of each number's size, or of the usual size in its array if there are many."""
    xp = library(start)
    if space.dim <= _FEW:
        return xp.where(_logs(space), 0.5, 0.3 * xp.maximum(xp.abs(start), 1))

    def size(part: Any) -> Any:
        most = xp.max(xp.abs(part), initial=0)
        return most * xp.sqrt(xp.sum((part / xp.where(most > 0, most, 1)) ** 2) / max(part.size, 1))

    overall = size(start)
    overall = xp.where(overall > 0, overall, 1)
    leaves = xp.split(start, np.cumsum(list(map(math.prod, space.shapes)))[:-1].tolist())
    sizes = [xp.full_like(leaf, xp.maximum(size(leaf), overall)) for leaf in leaves]
    return xp.where(_logs(space), 0.5, 0.2 * xp.concatenate(sizes))


def _closed(space: Space, start: Any, size: Any) -> tuple[Space, Any]:
    xp, limits = library(space, start, size), np.finfo(space.dtype)
    most = limits.max / 8
    far = xp.maximum(_FAR, 1e6 * xp.minimum(xp.maximum(xp.abs(start), size), most / 1e6))
    whole = space.is_whole
    far = xp.where(whole, 2.0 ** (limits.nmant - 1) - 0.5, far)
    far = xp.where(_logs(space), math.log(most), far)
    far = xp.where(unpack_flags(space.whole_logs, space.dim), (limits.nmant - 1) * math.log(2), far)
    far = far.astype(space.dtype)
    lower = xp.where(xp.isinf(space.lower), xp.minimum(-far, space.upper), space.lower)
    upper = xp.where(xp.isinf(space.upper), xp.maximum(far, space.lower), space.upper)
    ends = xp.stack([xp.where(xp.isinf(end), far, np.inf) for end in (space.lower, space.upper)])
    return space.replace(lower=lower, upper=upper), ends
