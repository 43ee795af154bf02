"""Shifts and rotations. They move the function within its box; the box stays."""

from typing import Any, TypeVar

import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxmeta.core import checks
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.space.ranges import as_array
from jaxmeta.problems.landmarks import Frame, Landmarks

P = TypeVar("P", bound=Landmarks)

_ROUNDING = 1e-12
"""The share of the range by which rounding may carry an optimum over the edge of the box."""


def frame_of(problem: Landmarks) -> Frame:
    """The problem's frame, or one that moves nothing."""
    if problem._frame is not None:
        return problem._frame
    return Frame(
        offset=np.zeros(problem.dim),
        matrix=None,
        pivot=np.array(problem.x_opt, float),
        optima=problem.optima,
        walls=None if problem._safe_everywhere else _sides(problem),
    )


def shifted(problem: P, offset: ArrayLike | list[float]) -> P:
    """See `Problem.shifted`."""
    _check_movable(problem, "offset", offset)
    steps = _for_each_variable("offset", offset, problem.dim)
    if np.any(split := problem.bounds.integer & (steps != np.round(steps))):
        at = split.argmax()
        raise ValueError(
            f"variable {at} of {problem.name} is an integer, so its offset must be a whole number, "
            f"not {steps[at]:g}; give one offset for each variable"
        )
    if np.any(leaves := _leaves_the_box(problem, steps)):
        least, most = _room(problem)
        at = leaves.argmax()
        raise ValueError(
            f"offset {steps[at]:g} moves the optimum of {problem.name} out of its box: the offset "
            f"of variable {at} must be from {least[at]:.12g} to {most[at]:.12g}, and one offset "
            f"for all variables from {least.max():.12g} to {most.min():.12g}"
        )
    frame = frame_of(problem)
    return _in_frame(problem, frame.replace(offset=frame.offset + steps))


def rotated(problem: P, key: Array | int) -> P:
    """See `Problem.rotated`."""
    words = key_words(key)
    _check_movable(problem, "key", words)
    if problem.bounds.integer.any():
        raise ValueError(
            f"{problem.name} has integer variables, which a rotation would make fractional; "
            "it can only be shifted"
        )
    frame, matrix = frame_of(problem), _rotation(np.asarray(words), problem.dim)
    combined = matrix if frame.matrix is None else frame.matrix @ matrix
    return _in_frame(problem, frame.replace(matrix=combined))


def shift_by_share(problem: P, share: ArrayLike | list[float]) -> P:
    """`problem` shifted by `share` of each variable's range: one number, or a signed one for each.

    A variable whose shift would take the optimum out of the box is shifted the other way, so any
    share up to a half fits. Where the optimum lies near an edge, as in `schwefel_2_26` and
    `mishra1`, the signs of `share` therefore make no difference. The shift of an integer variable
    is rounded.
    """
    _check_movable(problem, "share", share)
    lower, upper = _sides(problem)
    steps = _for_each_variable("share", share, problem.dim) * (upper - lower)
    steps = np.where(problem.bounds.integer, np.round(steps), steps)
    return shifted(problem, np.where(_leaves_the_box(problem, steps), -steps, steps))


def _check_movable(problem: Landmarks, name: str, value: Any) -> None:
    if checks.is_traced(problem, value):
        raise TypeError(
            f"the problem and {name} must not be traced, so that the optimum can be checked; "
            "move problems outside jax.jit and jax.vmap, and join them with jm.problems.stack"
        )
    if np.ndim(problem.x_opt) != 1:
        raise ValueError("a stack cannot be moved; shift or rotate its problems, then stack them")


def _for_each_variable(name: str, value: Any, dim: int) -> np.ndarray:
    checks.number(name, as_array(name, value))
    array = np.asarray(value, float)
    if array.shape not in ((), (dim,)):
        raise ValueError(f"{name} must be one number or {dim} numbers, not of shape {array.shape}")
    return np.broadcast_to(array, (dim,))


def _sides(problem: Landmarks) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest value of each variable."""
    box = problem.bounds
    lower, upper = np.array(box.lower, float), np.array(box.upper, float)
    whole = box.integer
    return np.where(whole, np.ceil(lower), lower), np.where(whole, np.floor(upper), upper)


def _room(problem: Landmarks) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest offsets. A box rounded to float32 must still allow an offset of 0."""
    lower, upper = _sides(problem)
    optimum = np.asarray(problem.x_opt, float)
    return np.minimum(lower - optimum, 0), np.maximum(upper - optimum, 0)


def _leaves_the_box(problem: Landmarks, steps: np.ndarray) -> np.ndarray:
    least, most = _room(problem)
    slack = _ROUNDING * (most - least)
    return np.asarray((steps < least - slack) | (steps > most + slack))


def _rotation(words: np.ndarray, dim: int) -> np.ndarray:
    """A uniformly random rotation. NumPy keeps the stream of `RandomState` fixed for good."""
    q, r = np.linalg.qr(np.random.RandomState(words).standard_normal((dim, dim)))
    # The signs that QR leaves open are not random, and half of the matrices also reflect.
    q = q * np.sign(np.diag(r))
    q[:, 0] *= np.linalg.slogdet(q)[0]
    return np.asarray(q)


def _in_frame(problem: P, frame: Frame) -> P:
    lower, upper = _sides(problem)
    centre, optima = frame.pivot + frame.offset, frame.optima
    if optima is not None:
        own = np.asarray(optima)
        if frame.matrix is None:
            moved = own + frame.offset
        else:
            moved = centre + (own - frame.pivot) @ frame.matrix
        optima = np.clip(moved, lower, upper)
        slack = max(_ROUNDING, np.finfo(problem.bounds.lower.dtype).eps) * (upper - lower)
        optima = optima[np.all(np.abs(moved - optima) <= slack, axis=1)]
    return problem.replace(x_opt=np.clip(centre, lower, upper), optima=optima, _frame=frame)
