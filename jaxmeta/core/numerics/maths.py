"""Sines, logarithms and powers that XLA vectorises. Its own are slow scalar calls on a CPU."""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmeta.core.compilation import one_kernel

# Chebyshev fits of sin(pi r) / r for |r| <= 1/2 and of sin(r) / r for |r| <= pi/2, in r squared,
# by the width of the float in bytes.
# fmt: off
_SINPI = {
    8: (3.141592653589793, -5.16771278004997, 2.55016403987734, -0.599264529320343,
        0.08214588659675232, -0.007370430719634586, 0.00046630087411496363,
        -2.1906201655131958e-05, 7.725743030789876e-07),
    4: (3.141592653589793, -5.167712562123756, 2.550136131421791, -0.5987048583349611,
        0.07853971500294972),
}
_SIN = {
    8: (1.0, -0.16666666666666666, 0.008333333333333316, -0.00019841269841254971,
        2.7557319219162273e-06, -2.5052107616873647e-08, 1.6058977304519656e-10,
        -7.643970043159376e-13, 2.731441604451164e-15),
    4: (1.0, -0.16666665963709384, 0.008333242124243858, -0.00019822738024212472,
        2.6347516476267656e-06),
}
# Pi in parts so short that their products with a count of half turns are exact (Cody and Waite).
_PI_PARTS = {
    8: (3.1415926814079285, -2.781813535079891e-08, 1.2246467864107189e-16, 1.27366343270219e-24),
    4: (3.1416015625, -8.907169103622437e-06, -1.7412276065442711e-09, 1.2446744343793227e-13),
}
# fmt: on
_ATANH = {8: tuple(2 / odd for odd in range(1, 22, 2))}


def _odd_polynomial(r: Array, table: dict[int, tuple[float, ...]]) -> Array:
    *lower, highest = table[max(r.dtype.itemsize, 4)]
    square, total = r * r, jnp.full_like(r, highest)
    for coefficient in reversed(lower):
        total = total * square + coefficient
    return total * r


def _nearest(x: Array) -> Array:
    return lax.round(x, lax.RoundingMethod.TO_NEAREST_EVEN)


def _flip_if_odd(whole: Array, value: Array) -> Array:
    return jnp.where(_nearest(0.5 * whole) == 0.5 * whole, value, -value)


def _sin_after(x: Array, half_turns: Array) -> Array:
    for part in _PI_PARTS[max(x.dtype.itemsize, 4)]:
        x = x - half_turns * part
    return _odd_polynomial(jnp.clip(x, -1.6, 1.6), _SIN)


def sinpi_central(x: Array) -> Array:
    """sin(pi x) for |x| <= 1/2 only, which needs no reduction."""
    return _odd_polynomial(x, _SINPI)


@jax.custom_jvp
def sinpi(x: Array) -> Array:
    """sin(pi x), within a few ulp for every x."""
    whole = _nearest(x)
    return _flip_if_odd(whole, sinpi_central(x - whole))


@jax.custom_jvp
def cospi(x: Array) -> Array:
    """cos(pi x), within a few ulp for every x."""
    whole = _nearest(x)
    rest = jnp.abs(x - whole)
    return _flip_if_odd(whole, jnp.where(rest == 0, 1, sinpi_central(0.5 - rest)))


@jax.custom_jvp
def sin(x: Array) -> Array:
    """sin(x), within a few ulp for |x| up to 2e8 (6,000 in float32).

    Beyond that domain the error may grow to what rounding x itself causes.
    """
    half_turns = _nearest(x * (1 / np.pi))
    return _flip_if_odd(half_turns, _sin_after(x, half_turns))


@jax.custom_jvp
def cos(x: Array) -> Array:
    """cos(x), on the domain of `sin`."""
    half_turns = _nearest(x * (1 / np.pi) + 0.5)
    return jnp.where(x == 0, 1, _flip_if_odd(half_turns, _sin_after(x, half_turns - 0.5)))


sinpi.defjvps(lambda tangent, _, x: np.pi * cospi(x) * tangent)
cospi.defjvps(lambda tangent, _, x: -np.pi * sinpi(x) * tangent)
sin.defjvps(lambda tangent, _, x: cos(x) * tangent)
cos.defjvps(lambda tangent, _, x: -sin(x) * tangent)


@jax.custom_jvp
def log(x: Array) -> Array:
    """The natural logarithm, within a few ulp. XLA vectorises its own only in float32."""
    if x.dtype != np.float64:
        return jnp.log(x)
    # x = m 2^e with m within a factor sqrt(2) of 1, and log m = 2 atanh((m - 1) / (m + 1)).
    bits = lax.bitcast_convert_type(x, np.int64)
    exponent = (bits - np.float64(np.sqrt(0.5)).view(np.int64)) >> 52
    m = lax.bitcast_convert_type(bits - (exponent << 52), np.float64)
    value = exponent.astype(x.dtype) * math.log(2) + _odd_polynomial((m - 1) / (m + 1), _ATANH)
    edge = jnp.where(x == 0, -jnp.inf, jnp.where(x > 0, x, jnp.nan))
    return jnp.where((x > 0) & (x < jnp.inf), value, edge)


log.defjvps(lambda tangent, _, x: tangent / x)


def power(base: Array, exponent: ArrayLike) -> Array:
    """base ** exponent for base >= 0 and exponent > 0, to about |log result| ulp."""
    zero = base == 0
    return jnp.where(zero, 0, jnp.exp(exponent * log(jnp.where(zero, 1, base))))


def in_one_row(function: Callable[[Array], Array], x: Array) -> Array:
    """`function(x)`, for a costly function of each number.

    XLA's code for short rows is scalar, and each number waits for the one before. Laid end to end,
    and kept from fusing back into rows, they fill the vectors.
    """
    if not one_kernel.is_inside():
        return function(x)
    return one_kernel.apart(function, x.ravel()).reshape(x.shape)


def matmul(a: Array, b: Array) -> Array:
    """A matrix product in full precision, which is not the default on an accelerator."""
    return jnp.matmul(a, b, precision=lax.Precision.HIGHEST)
