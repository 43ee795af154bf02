"""Functions of any dimension without ripples: bowls, valleys, steps and polynomials."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import maths
from jaxmeta.problems.functions.shared_terms import indices, keep_nan


def sphere(x: Array) -> Array:
    return jnp.sum(x**2)


def sum_squares(x: Array) -> Array:
    return jnp.sum(indices(x) * x**2)


def chung_reynolds(x: Array) -> Array:
    return sphere(x) ** 2


def schumer_steiglitz(x: Array) -> Array:
    return jnp.sum(x**4)


def quartic(x: Array) -> Array:
    return jnp.sum(indices(x) * x**4)


def exponential(x: Array) -> Array:
    return -jnp.exp(-0.5 * sphere(x))


def step(x: Array) -> Array:
    return sphere(jnp.floor(x + 0.5))


def step_no_floor(x: Array) -> Array:
    return sphere(x + 0.5)


def schwefel_1_2(x: Array) -> Array:
    return sphere(jnp.cumsum(x))


def schwefel_2_21(x: Array) -> Array:
    return keep_nan(x, jnp.max(jnp.abs(x)))


def schwefel_2_22(x: Array) -> Array:
    return jnp.sum(jnp.abs(x)) + jnp.prod(jnp.abs(x))


def zakharov(x: Array) -> Array:
    weighted = 0.5 * jnp.sum(indices(x) * x)
    return sphere(x) + weighted**2 + weighted**4


def rosenbrock(x: Array) -> Array:
    return jnp.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (x[:-1] - 1) ** 2)


def dixon_price(x: Array) -> Array:
    return (x[0] - 1) ** 2 + jnp.sum(indices(x)[1:] * (2 * x[1:] ** 2 - x[:-1]) ** 2)


def brown(x: Array) -> Array:
    """Each a^(b + 1) is a exp(b log a), so that a coordinate's two terms share one logarithm."""
    squares = x**2
    logs = maths.log(jnp.where(squares == 0, 1, squares))
    left, right = squares[:-1], squares[1:]
    return jnp.sum(left * jnp.exp(right * logs[:-1]) + right * jnp.exp(left * logs[1:]))


def mishra1(x: Array) -> Array:
    gap = 1 + jnp.sum(1 - x[:-1])
    return keep_nan(x[-1], maths.power(1 + gap, gap))


def powell_singular(x: Array) -> Array:
    a, b, c, d = x.reshape(-1, 4).T
    return jnp.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def powell_sum(x: Array) -> Array:
    """The sum of |x_i|^(i + 1), by squaring and multiplying along the exponents' bits."""
    exponents = np.arange(2, x.size + 2)
    powers = jnp.ones_like(x)
    for bit in reversed(range((x.size + 1).bit_length())):
        powers = powers**2 * jnp.where((exponents >> bit) & 1 == 1, jnp.abs(x), 1)
    return jnp.sum(powers)


def qing(x: Array) -> Array:
    return sphere(x**2 - indices(x))


def quintic(x: Array) -> Array:
    """The sum of |x^5 - 3x^4 + 4x^3 + 2x^2 - 10x - 4|, with the roots -1 and 2 factored out."""
    return jnp.sum(jnp.abs((x + 1) * (x - 2) * (((x - 2) * x + 4) * x + 2)))
