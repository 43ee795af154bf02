"""Functions of two to six variables, and the tables that some of them take as data."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics.maths import cos


def booth(x: Array) -> Array:
    a, b = x
    return (a + 2 * b - 7) ** 2 + (2 * a + b - 5) ** 2


def matyas(x: Array) -> Array:
    """0.26 (a^2 + b^2) - 0.48 ab, as a sum of squares."""
    a, b = x
    return 0.25 * (a - b) ** 2 + 0.01 * (a + b) ** 2


def himmelblau(x: Array) -> Array:
    a, b = x
    return (a**2 + b - 11) ** 2 + (a + b**2 - 7) ** 2


def six_hump_camel(x: Array) -> Array:
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


BRANIN_MINIMUM = 5 / (4 * math.pi)


def branin(x: Array) -> Array:
    """10 (1 - 1 / (8 pi)) cos(a) + 10 is written as its minimum plus a square."""
    a, b = x
    valley = b - 5.1 / (4 * math.pi**2) * a**2 + 5 / math.pi * a - 6
    return BRANIN_MINIMUM + valley**2 + 2 * (10 - BRANIN_MINIMUM) * cos(0.5 * a) ** 2


def goldstein_price(x: Array) -> Array:
    """Both factors are expanded about the minimiser, so that rounding never gives less than 3."""
    a, b = x
    s, t = a + b + 1, 2 * a - 3 * b - 3
    return (1 + s**2 * (3 * s**2 - 20 * s + 36)) * (3 + t**2 * (3 * t**2 + 20 * t + 36))


def foxholes(x: Array, holes: Array) -> Array:
    heights = np.arange(1, len(holes) + 1).astype(x.dtype)
    return 1 / (1 / 500 + jnp.sum(1 / (heights + jnp.sum((x[None] - holes) ** 6, axis=1))))


def kowalik(x: Array, a: Array, b: Array) -> Array:
    return jnp.sum((a - x[0] * (b**2 + b * x[1]) / (b**2 + b * x[2] + x[3])) ** 2)


def hartmann(x: Array, depths: Array, steepness: Array, centres: Array) -> Array:
    return -jnp.sum(depths * jnp.exp(-jnp.sum(steepness * (x[None] - centres) ** 2, axis=1)))


def shekel(x: Array, centres: Array, widths: Array) -> Array:
    return -jnp.sum(1 / (widths + jnp.sum((x[None] - centres) ** 2, axis=1)))


Tables = tuple[np.ndarray, ...]


def _tables(*tables: object) -> Tables:
    return tuple(np.array(table, float) for table in tables)


FOXHOLES = _tables([(a, b) for b in range(-32, 33, 16) for a in range(-32, 33, 16)])

KOWALIK = _tables(
    [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246],
    1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16]),
)

_HARTMANN_DEPTHS = (1, 1.2, 3, 3.2)

HARTMANN3 = _tables(
    _HARTMANN_DEPTHS,
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [
        [0.3689, 0.117, 0.2673],
        [0.4699, 0.4387, 0.747],
        [0.1091, 0.8732, 0.5547],
        [0.03815, 0.5743, 0.8828],
    ],
)


def hartmann6_tables(disputed: float) -> Tables:
    """Sources differ on one entry: 0.1451 in most, 0.1415 in ports of Yao, Liu and Lin's suite."""
    steepness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, disputed, 0.3522, 0.2883, 0.3047, 0.665],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
    return _tables(_HARTMANN_DEPTHS, steepness, centres)


def shekel_tables(wells: int) -> Tables:
    """The centres and widths of the first `wells` of Shekel's ten wells."""
    centres = [
        [4, 4, 4, 4],
        [1, 1, 1, 1],
        [8, 8, 8, 8],
        [6, 6, 6, 6],
        [3, 7, 3, 7],
        [2, 9, 2, 9],
        [5, 5, 3, 3],
        [8, 1, 8, 1],
        [6, 2, 6, 2],
        [7, 3.6, 7, 3.6],
    ]
    widths = [0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5]
    return _tables(centres[:wells], widths[:wells])
