"""The basic functions of the CEC suites, in the form that the official code has.

Each is 0 at z = 0 and never negative. Where the official form cancels near 0, an equal form that
does not stands in its place. Those that are also classic functions are here for the sake of
`total`, which sums the short rows of a batch two or three times faster.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import maths
from jaxmeta.problems.benchmark_suites.bbob.functions import sphere
from jaxmeta.problems.benchmark_suites.bbob.short_vectors import total
from jaxmeta.problems.functions import smooth
from jaxmeta.problems.functions.shared_terms import indices, root, versine_of_turns

_SCHWEFEL_PLACE, _SCHWEFEL_DEPTH, _SCHWEFEL_EDGE = 420.9687462275036, 418.9828872724338, 500


def bent_cigar(z: Array) -> Array:
    return z[0] ** 2 + 1e6 * sphere(z[1:])


def discus(z: Array) -> Array:
    return 1e6 * z[0] ** 2 + sphere(z[1:])


def ellipsoid(z: Array) -> Array:
    return total(np.logspace(0, 6, z.size).astype(z.dtype) * z**2)


def different_powers(z: Array) -> Array:
    """The sum of |z_i|^i."""
    return jnp.abs(z[0]) + smooth.powell_sum(z[1:])


def rosenbrock(z: Array) -> Array:
    """At z + 1."""
    head, tail = z[:-1], z[1:]
    return total(100 * (head * (head + 2) - tail) ** 2 + head**2)


def zakharov(z: Array) -> Array:
    weighted = total(0.5 * indices(z) * z)
    return sphere(z) + weighted**2 + weighted**4


def rastrigin(z: Array) -> Array:
    return total(z**2 + 10 * versine_of_turns(z))


def ackley(z: Array) -> Array:
    funnel = -20 * jnp.expm1(-0.2 * root(sphere(z) / z.size))
    return funnel - math.e * jnp.expm1(-total(versine_of_turns(z)) / z.size)


def levy(z: Array) -> Array:
    """The ripples of the chain are sin(pi w_i + 1), where Levy's own are sin(pi w_(i+1))."""
    offset = z / 4
    head, last = offset[:-1], offset[-1]
    chain = total(head**2 * (1 + 10 * maths.sinpi(head + 1 / math.pi) ** 2))
    return maths.sinpi(offset[0]) ** 2 + chain + last**2 * (1 + maths.sinpi(2 * last) ** 2)


def schwefel(z: Array) -> Array:
    """Schwefel's 2.26, folded back and penalised beyond 500."""
    moved = z + _SCHWEFEL_PLACE
    size = jnp.abs(moved)
    excess = jnp.maximum(size - _SCHWEFEL_EDGE, 0)
    next_edge = _SCHWEFEL_EDGE * (jnp.floor(size / _SCHWEFEL_EDGE) + 1)
    folded = jnp.where(excess > 0, jnp.abs(next_edge - size), size)
    wave = jnp.where(moved < 0, -folded, folded) * maths.sin(root(folded))
    # The depth and the wave cancel at the optimum, where rounding must leave neither sign behind.
    height = jnp.where(z == 0, 0, jnp.maximum(_SCHWEFEL_DEPTH - wave, 0))
    return total(height + excess**2 / (1e4 * z.size))


def schaffer_f6(z: Array) -> Array:
    """Each term is 1/2 + (sin^2 - 1/2) / damping, over one denominator."""
    square = z**2 + jnp.roll(z, -1) ** 2
    damping = (1 + 0.001 * square) ** 2
    return total((maths.sin(root(square)) ** 2 + 0.5 * (damping - 1)) / damping)


def schaffer_f7(z: Array) -> Array:
    """With s the length of each pair, s^(1/2) and s^(1/5) are both powers of s^(1/10)."""
    tenth = maths.power(z[:-1] ** 2 + z[1:] ** 2, 0.05)
    return (total(tenth**5 * (1 + maths.sin(50 * tenth**2) ** 2)) / tenth.size) ** 2


def katsuura(z: Array) -> Array:
    scales = (2.0 ** np.arange(1, 33)).astype(z.dtype)[None]
    scaled = z[:, None] * scales
    roughness = total(jnp.abs(scaled - jnp.rint(scaled)) * (1 / scales))
    logarithm = total(maths.log(1 + indices(z) * roughness))
    return 10 / z.size**2 * jnp.expm1(10 / z.size**1.2 * logarithm)


def happy_cat(z: Array) -> Array:
    """With y = z - 1: |y.y - n|^(1/4) + (y.y / 2 + sum y) / n + 1/2."""
    return root(root(jnp.abs(total(z * (z - 2))))) + sphere(z) / (2 * z.size)


def hgbat(z: Array) -> Array:
    """With y = z - 1: |(y.y)^2 - (sum y)^2|^(1/2) + (y.y / 2 + sum y) / n + 1/2."""
    square, linear = sphere(z), total(z)
    difference = (square - linear) * (square - 3 * linear + 2 * z.size)
    return root(jnp.abs(difference)) + square / (2 * z.size)


def lunacek(z: Array, rotated: Array) -> Array:
    """The lower of two funnels in `z`, under Rastrigin's ripples in `rotated`."""
    steepness = 1 - 1 / (2 * math.sqrt(z.size + 20) - 8.2)
    separation = 2.5 + math.sqrt((2.5**2 - 1) / steepness)
    funnels = jnp.minimum(sphere(z), z.size + steepness * sphere(z + separation))
    return funnels + 10 * total(versine_of_turns(rotated))
