"""Functions to maximise that have several peaks."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics.maths import cos, cospi, log, power, sin, sinpi
from jaxmeta.problems.functions import fixed_dimension

SHUBERT_TERMS = np.arange(1.0, 6.0)


def five_peaks(x: Array, exponent: Array, phase: Array, centre: Array, decay: Array) -> Array:
    """Deb's peaks: uneven unless the exponent is 1, and decreasing unless the decay is 0."""
    envelope = jnp.exp(-decay * (x[0] - centre) ** 2)
    return envelope * sinpi(5 * (power(x[0], exponent) - phase)) ** 6


def broken_line(x: Array, knots: Array, heights: Array) -> Array:
    """Straight lines from each (knot, height) to the next."""
    along = (x[0] - knots[:-1]) / jnp.diff(knots)
    lines = (1 - along) * heights[:-1] + along * heights[1:]
    return lines[jnp.sum(x[0] >= knots[1:-1])]


def himmelblau(x: Array) -> Array:
    return 200 - fixed_dimension.himmelblau(x)


def six_hump_camel(x: Array) -> Array:
    return -fixed_dimension.six_hump_camel(x)


def shubert(x: Array, sign: Array) -> Array:
    i = SHUBERT_TERMS.astype(x.dtype)[:, None]
    return sign * jnp.prod(jnp.sum(i * cos((i + 1) * x[None] + i), axis=0))


def vincent(x: Array) -> Array:
    return jnp.mean(sin(10 * log(x)))


def modified_rastrigin(x: Array, waves: Array) -> Array:
    return -jnp.sum(10 + 9 * cospi(2 * waves * x))
