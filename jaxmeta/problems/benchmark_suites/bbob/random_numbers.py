"""The random numbers from which COCO builds its BBOB instances.

All of it is float64 NumPy, so an instance does not depend on JAX's precision.
"""

import math

import numpy as np

_MODULUS = 2**31 - 1
_MULTIPLIER = 16807
_WARM_UP = 8
_SLOTS = 32
_SLOT_WIDTH = 67108865


def uniform(count: int, seed: int) -> np.ndarray:
    """Numbers in (0, 1): Park and Miller's generator behind a Bays-Durham shuffle."""
    states = []
    for _ in range(_WARM_UP + _SLOTS + count):
        seed = seed * _MULTIPLIER % _MODULUS
        states.append(seed)
    table = states[_WARM_UP : _WARM_UP + _SLOTS][::-1]
    drawn = [table[0]]
    for state in states[_WARM_UP + _SLOTS :]:
        slot = drawn[-1] // _SLOT_WIDTH
        drawn.append(table[slot])
        table[slot] = state
    return np.maximum(np.array(drawn[1:]) / _MODULUS, 1e-99)


def normal(count: int, seed: int) -> np.ndarray:
    """Standard normal numbers, by Box and Muller's method."""
    pairs = uniform(2 * count, seed).reshape(2, count).T.tolist()
    # NumPy's vectorised logarithm may differ from the C library's in the last bit.
    return np.array([math.sqrt(-2 * math.log(u)) * math.cos(2 * math.pi * v) for u, v in pairs])


def order(count: int, seed: int) -> np.ndarray:
    """A permutation of 0 to `count - 1`."""
    return np.argsort(uniform(count, seed))


def location(dim: int, seed: int) -> np.ndarray:
    """A point of a grid in [-4, 4) that has no coordinate 0."""
    point = 8 * np.floor(1e4 * uniform(dim, seed)) / 1e4 - 4
    return np.where(point == 0, -1e-5, point)


def optimal_value(seed: int) -> float:
    """A Cauchy number with two decimals, from -1000 to 1000."""
    hundredths = 1e4 * normal(1, seed)[0] / normal(1, seed + 1)[0]
    return float(np.clip(np.floor(hundredths + 0.5) / 100, -1000, 1000))


def rotation(dim: int, seed: int) -> np.ndarray:
    """An orthogonal matrix.

    Gram-Schmidt with sums from left to right rounds as COCO does. A QR factorisation would not,
    and the rugged functions magnify the difference.
    """
    columns = normal(dim * dim, seed).reshape(dim, dim)
    for index, column in enumerate(columns):
        column /= np.sqrt(np.cumsum(column * column)[-1])
        later = columns[index + 1 :]
        later -= np.cumsum(later * column, axis=1)[:, -1:] * column
    return np.ascontiguousarray(columns.T)
