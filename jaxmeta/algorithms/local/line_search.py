"""A search along a line, one point at a time, by the parabola that fits the slope at its start."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

_MOST_TRIES = 12
_CLOSE = 0.1
"""A step this near the parabola's least point is kept. Near-exact steps keep BFGS's directions
conjugate, and cost one evaluation where a gradient costs one for each variable."""
_LONGEST = 10.0


class Line(NamedTuple):
    direction: Array
    length: Array
    """Of the next trial, as a multiple of `direction`."""
    start: Array
    """The value at length 0."""
    least: Array
    tries: Array


def begin(direction: Array, value: Array) -> Line:
    """The first trial is the whole step, or 1 in its largest coordinate."""
    length = 1 / jnp.maximum(jnp.max(jnp.abs(direction)), 1)
    return Line(direction, length, value, value, jnp.zeros((), np.int32))


def tell(line: Line, value: Array, predicted: Array, exact: bool) -> tuple[Line, Array]:
    """Take in a trial, whose change of value the slope `predicted`. Says whether to go on.

    Unless `exact`, the first gain ends the search.
    """
    bend = value - line.start - predicted
    ratio = jnp.where(bend > 0, -predicted / (2 * bend), _LONGEST)
    better, had_gained = value < line.least, line.least < line.start
    refine = (ratio >= _LONGEST) | (~had_gained & (jnp.abs(ratio - 1) > _CLOSE))
    measurable = jnp.abs(predicted) > np.finfo(value.dtype).eps * jnp.abs(line.start)
    goes_on = jnp.where(better, refine & exact, ~had_gained & measurable)
    ratio = jnp.where(ratio > 0.1, jnp.minimum(ratio, jnp.where(better, _LONGEST, 0.5)), 0.1)
    line = line._replace(
        length=line.length * ratio, least=jnp.where(better, value, line.least), tries=line.tries + 1
    )
    return line, goes_on & (line.tries < _MOST_TRIES)
