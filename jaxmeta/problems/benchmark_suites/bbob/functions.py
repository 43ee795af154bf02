"""The BBOB landscapes, as heights above the optimum.

Each takes `step`, which is x - x_opt, and then its instance's tables. They are arranged so that a
step of 0 gives exactly 0 and rounding gives nothing negative. Terms are 0 at 0, so padding
adds nothing to a sum.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics.maths import log, power, sin, sinpi
from jaxmeta.problems.benchmark_suites.bbob.short_vectors import (
    like,
    padded,
    padded_times,
    times,
    total,
)

SCHWEFEL_OPTIMUM = 420.96874637
_SCHWEFEL_DEPTH = 418.9828872724339
LUNACEK_CENTRE = 2.5
_SWELL = 0.049
_SWELL_SERIES = tuple(_SWELL**k / math.factorial(k) for k in range(10))


def ramp(dim: int) -> np.ndarray:
    """From 0 at the first coordinate to 1 at the last."""
    return np.arange(dim) / (dim - 1)


def positive_part(z: Array) -> Array:
    """max(z, 0), keeping NaN, which `jnp.maximum` can drop in a large batch on a CPU."""
    return jnp.where(z < 0, 0, z)


def _log_and_waves(z: Array) -> tuple[Array, Array]:
    """log |z|, and the sum of the two sines in T_osz. Both are 0 at 0."""
    size = log(jnp.where(z == 0, 1, jnp.abs(z)))
    fast = jnp.where(z > 0, 10 / math.pi * size, 5.5 / math.pi * size)
    slow = jnp.where(z > 0, 7.9 / math.pi * size, 3.1 / math.pi * size)
    return size, sinpi(fast) + sinpi(slow)


def _oscillate(z: Array) -> Array:
    """T_osz, which adds smooth ripples at every scale: z exp(0.049 waves).

    The exponent is below 0.1, where ten terms of the series are exact and cheaper than `exp`.
    """
    _, waves = _log_and_waves(z)
    pairs = zip(_SWELL_SERIES[::2], _SWELL_SERIES[1::2], strict=True)
    *lower, factor = (even + odd * waves for even, odd in pairs)
    for pair in reversed(lower):
        factor = factor * waves**2 + pair
    return z * factor


def _skew(z: Array, beta: float, dim: int) -> Array:
    """T_asy, which stretches the positive side of each axis."""
    positive = jnp.where(z > 0, z, 1)
    return z * jnp.exp(like(z, beta * ramp(dim)) * jnp.sqrt(positive) * log(positive))


def _ripples(z: Array) -> Array:
    """10 (1 - cos 2 pi z), without the cancellation."""
    return 20 * sinpi(z) ** 2


def _rastrigin(z: Array) -> Array:
    return total(_ripples(z) + z**2)


def _valleys(z: Array) -> Array:
    """Rosenbrock's terms at z + 1."""
    head, tail = z[:-1], z[1:]
    return 100 * (head * (head + 2) - tail) ** 2 + head**2


def _first_and_rest(z: Array, first: float, rest: float) -> Array:
    weights = np.where(np.arange(z.size) == 0, first, rest)
    return total(like(z, weights) * z**2)


def _ellipsoid(z: Array, dim: int) -> Array:
    return total(like(z, 1e6 ** ramp(dim)) * _oscillate(z) ** 2)


def sphere(step: Array) -> Array:
    """f1."""
    return total(step**2)


def ellipsoid(step: Array) -> Array:
    """f2."""
    return _ellipsoid(padded(step), step.size)


def rastrigin(step: Array, scales: Array) -> Array:
    """f3."""
    z = _skew(_oscillate(padded(step)), 0.2, step.size)
    return _rastrigin(like(z, scales) * z)


def bueche_rastrigin(step: Array, scales: Array) -> Array:
    """f4."""
    z = _oscillate(padded(step))
    steepening = like(z, np.where(np.arange(step.size) % 2 == 0, 9, 0))
    return _rastrigin(like(z, scales) * (z + steepening * jnp.maximum(z, 0)))


def linear_slope(step: Array, slopes: Array) -> Array:
    """f5, which is flat beyond the corner that is its optimum."""
    return total(positive_part(-slopes * step))


def attractive_sector(step: Array, matrix: Array, signs: Array) -> Array:
    """f6."""
    z = times(matrix, step)
    squares = total(z**2 + (100**2 - 1) * jnp.maximum(z * signs, 0) ** 2)
    size, waves = _log_and_waves(squares)
    return jnp.where(squares == 0, 0, jnp.exp(0.9 * (size + _SWELL * waves)))


def step_ellipsoid(step: Array, inner: Array, outer: Array) -> Array:
    """f7."""
    z = times(inner, step)
    rounded = jnp.where(jnp.abs(z) > 0.5, jnp.floor(z + 0.5), jnp.floor(10 * z + 0.5) / 10)
    return 0.1 * jnp.maximum(1e-4 * jnp.abs(z[0]), sphere(times(outer, rounded)))


def rosenbrock(step: Array, scale: Array) -> Array:
    """f8."""
    return total(_valleys(scale * step))


def rotated_rosenbrock(step: Array, matrix: Array) -> Array:
    """f9."""
    return total(_valleys(times(matrix, step)))


def rotated_ellipsoid(step: Array, rotation: Array) -> Array:
    """f10."""
    return _ellipsoid(padded_times(rotation, step), step.size)


def discus(step: Array, rotation: Array) -> Array:
    """f11."""
    return _first_and_rest(_oscillate(padded_times(rotation, step)), 1e6, 1)


def bent_cigar(step: Array, rotation: Array) -> Array:
    """f12."""
    skewed = _skew(padded_times(rotation, step), 0.5, step.size)
    return _first_and_rest(times(rotation, skewed), 1, 1e6)


def sharp_ridge(step: Array, matrix: Array) -> Array:
    """f13."""
    z = times(matrix, step)
    return z[0] ** 2 + 100 * jnp.sqrt(_first_and_rest(z, 0, 1))


def different_powers(step: Array, rotation: Array) -> Array:
    """f14."""
    z = padded_times(rotation, step)
    return jnp.sqrt(total(power(jnp.abs(z), 2 + like(z, 4 * ramp(step.size)))))


def rotated_rastrigin(step: Array, rotation: Array, matrix: Array) -> Array:
    """f15."""
    skewed = _skew(_oscillate(padded_times(rotation, step)), 0.2, step.size)
    return _rastrigin(padded_times(matrix, skewed))


def weierstrass(step: Array, rotation: Array, matrix: Array) -> Array:
    """f16. Each term 2^-k (cos(2 pi 3^k (z + 1/2)) + 1) equals 2^(1 - k) sin(pi 3^k z)^2.

    The triple-angle formula gives the next term. It magnifies rounding, so every fourth is a sine.
    """
    z = padded_times(matrix, _oscillate(padded_times(rotation, step)))
    wave = waves = jnp.zeros_like(z)
    for k in range(12):
        wave = wave * (3 - 4 * wave) ** 2 if k % 4 else sinpi(3**k * z) ** 2
        waves += 2.0 ** (1 - k) * wave
    return 10 * (total(waves) / step.size) ** 3


def schaffer(step: Array, rotation: Array, matrix: Array) -> Array:
    """f17 and f18. With s the length of each pair, s^(1/2) and s^(1/5) are powers of s^(1/10)."""
    dim = step.size
    z = times(matrix, _skew(padded_times(rotation, step), 0.5, dim))
    tenth = power(padded(z[:-1] ** 2 + z[1:] ** 2), 0.05)
    return (total(tenth**5 * (1 + sinpi(50 / math.pi * tenth**2) ** 2)) / (dim - 1)) ** 2


def griewank_rosenbrock(step: Array, matrix: Array) -> Array:
    """f19."""
    valleys = padded(_valleys(times(matrix, step)))
    return 10 * total(valleys / 4000 + 2 * sin(valleys / 2) ** 2) / (step.size - 1)


def schwefel(step: Array, matrix: Array) -> Array:
    """f20. Its depth is a rounded constant, so the height at the optimum is set to 0."""
    offset = padded_times(matrix, step)
    z = SCHWEFEL_OPTIMUM + offset
    heights = jnp.where(offset == 0, 0, _SCHWEFEL_DEPTH - z * sin(jnp.sqrt(jnp.abs(z))))
    excess = jnp.maximum(jnp.abs(z) - 500, 0)
    return 0.01 * jnp.maximum(total(heights / step.size + excess**2), 0)


def gallagher(step: Array, rotation: Array, coefficients: Array, constants: Array) -> Array:
    """f21 and f22. The logarithm of each peak is a quadratic in z, so one product gives them all.

    The quadratics are expanded about the highest peak, where nothing then cancels.
    """
    z = times(rotation, step)
    highest = jnp.max(times(coefficients, jnp.concatenate([z**2, z])) + constants)
    return _oscillate(-10 * jnp.expm1(highest)) ** 2


def katsuura(step: Array, matrix: Array) -> Array:
    """f23, from the distances to the nearest multiples of 2^-k."""
    z, dim = padded_times(matrix, step), step.size
    teeth = sum(jnp.abs(z - jnp.rint(2.0**k * z) * 2.0**-k) for k in range(1, 33))
    logarithm = total(log(1 + like(z, np.arange(1, dim + 1)) * teeth))
    return 10 / dim**2 * jnp.expm1(10 / dim**1.2 * logarithm)


def lunacek(step: Array, mirror: Array, matrix: Array) -> Array:
    """f24."""
    z = mirror * step
    width = 1 - 0.5 / (math.sqrt(z.size + 20) - 4.1)
    separation = LUNACEK_CENTRE + math.sqrt((LUNACEK_CENTRE**2 - 1) / width)
    funnels = jnp.minimum(sphere(z), z.size + width * sphere(z + separation))
    return funnels + total(_ripples(padded_times(matrix, z)))
