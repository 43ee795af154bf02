"""Functions of any dimension whose sines and cosines make many local minima."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.numerics.maths import cos, sin, sinpi
from jaxmeta.problems.functions.shared_terms import indices, root, versine, versine_of_turns
from jaxmeta.problems.functions.smooth import sphere


def rastrigin(x: Array) -> Array:
    return jnp.sum(x**2 + 10 * versine_of_turns(x))


def ackley(x: Array) -> Array:
    funnel = -20 * jnp.expm1(-0.2 * root(jnp.mean(x**2)))
    ripples = -math.e * jnp.expm1(-jnp.mean(versine_of_turns(x)))
    return funnel + ripples


def griewank(x: Array) -> Array:
    """1 - prod(cos) is built up from the versines, as 1 - (1 - a)(1 - b) = a + b - ab."""
    versines = versine(x * (1 / np.sqrt(indices(x))))
    ripples = lax.reduce(versines, np.zeros((), x.dtype), lambda a, b: a + b - a * b, (0,))
    return sphere(x) / 4000 + ripples


def salomon(x: Array) -> Array:
    radius = root(sphere(x))
    return versine_of_turns(radius) + 0.1 * radius


def schwefel_2_26(x: Array) -> Array:
    return -jnp.sum(x * sin(root(jnp.abs(x))))


def alpine1(x: Array) -> Array:
    return jnp.sum(jnp.abs(x * (sin(x) + 0.1)))


def csendes(x: Array) -> Array:
    """Where x^6 is 0 the term is too, and 1 / x is avoided so that the gradient stays finite."""
    sixth = x**6
    return jnp.sum(sixth * (2 + sin(1 / jnp.where(sixth == 0, 1, x))))


def deb1(x: Array) -> Array:
    return -jnp.mean(sinpi(5 * x) ** 6)


def extended_easom(x: Array) -> Array:
    return -jnp.prod(cos(x) ** 2) * jnp.exp(-sphere(x - math.pi))


def inverted_cosine_wave(x: Array) -> Array:
    left, right = x[:-1], x[1:]
    form = left**2 + right**2 + 0.5 * left * right
    return -jnp.sum(jnp.exp(-form / 8) * cos(4 * root(form)))


def pathological(x: Array) -> Array:
    """Each term is 1/2 + (wave - 1/2) / (1 + damping), over one denominator."""
    left, right = x[:-1], x[1:]
    wave = sin(root(100 * left**2 + right**2)) ** 2
    damping = 0.001 * (left - right) ** 4
    return jnp.sum((wave + 0.5 * damping) / (1 + damping))


def pinter(x: Array) -> Array:
    i, before, after = indices(x), jnp.roll(x, 1), jnp.roll(x, -1)
    a = before * sin(x) + sin(after)
    b = before**2 - 2 * x + 3 * after + versine(x)
    return jnp.sum(i * (x**2 + 20 * sin(a) ** 2 + jnp.log1p(i * b**2) / math.log(10)))


def _levy(offset: Array, first_weight: float) -> Array:
    """Levy's sum in `offset` = y - 1, where sin^2(pi y) = sin^2(pi offset)."""
    chain = jnp.sum(offset[:-1] ** 2 * (1 + 10 * sinpi(offset[1:]) ** 2))
    return first_weight * sinpi(offset[0]) ** 2 + chain + offset[-1] ** 2


def levy8(x: Array) -> Array:
    return _levy((x - 1) / 4, first_weight=1)


def levy13(x: Array) -> Array:
    """Levy's function 13 at two variables; at any number, the core of `penalized2`."""
    offset = x - 1
    chain = jnp.sum(offset[:-1] ** 2 * (1 + sinpi(3 * offset[1:]) ** 2))
    last = offset[-1] ** 2 * (1 + sinpi(2 * offset[-1]) ** 2)
    return sinpi(3 * offset[0]) ** 2 + chain + last


def _penalty(x: Array, free_within: float) -> Array:
    return 100 * jnp.sum(jnp.maximum(jnp.abs(x) - free_within, 0) ** 4)


def penalized1(x: Array) -> Array:
    return math.pi / x.size * _levy((x + 1) / 4, first_weight=10) + _penalty(x, 10)


def penalized2(x: Array) -> Array:
    return 0.1 * levy13(x) + _penalty(x, 5)
