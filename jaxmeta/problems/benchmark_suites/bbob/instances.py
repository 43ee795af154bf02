"""Where each BBOB instance has its optimum, and the tables that its landscape takes."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from jaxmeta.problems.benchmark_suites.bbob import random_numbers
from jaxmeta.problems.benchmark_suites.bbob.functions import LUNACEK_CENTRE, SCHWEFEL_OPTIMUM, ramp

Tables = tuple[np.ndarray, ...]
"""x_opt, then the landscape's arguments. Linear maps that follow each other are merged."""

_SECOND_STREAM = 1_000_000


@dataclasses.dataclass(frozen=True)
class Draw:
    """The parts that most instances are made of, named R, Q and Lambda in the definitions."""

    dim: int
    seed: int

    @cached_property
    def x_opt(self) -> np.ndarray:
        """The usual place of the optimum."""
        return random_numbers.location(self.dim, self.seed)

    @cached_property
    def r(self) -> np.ndarray:
        """The first rotation."""
        return random_numbers.rotation(self.dim, self.seed + _SECOND_STREAM)

    @cached_property
    def q(self) -> np.ndarray:
        """The second rotation."""
        return random_numbers.rotation(self.dim, self.seed)

    def scales(self, condition: float) -> np.ndarray:
        """The diagonal of Lambda."""
        return math.sqrt(condition) ** ramp(self.dim)

    def scaled(self, condition: float) -> np.ndarray:
        """Lambda Q."""
        return self.scales(condition)[:, None] * self.q

    def conditioned(self, condition: float) -> np.ndarray:
        """R Lambda Q."""
        return self.r @ self.scaled(condition)


def bueche_rastrigin(draw: Draw) -> Tables:
    """f4, whose optimum is positive in every other coordinate."""
    x_opt = np.where(np.arange(draw.dim) % 2 == 0, np.abs(draw.x_opt), draw.x_opt)
    return x_opt, draw.scales(10)


def linear_slope(draw: Draw) -> Tables:
    """f5, whose optimum is a corner of the box."""
    signs = np.sign(draw.x_opt)
    return 5 * signs, signs * draw.scales(100)


def step_ellipsoid(draw: Draw) -> Tables:
    """f7."""
    return draw.x_opt, draw.scaled(10), draw.scales(100)[:, None] * draw.r


def _valley_scale(dim: int) -> float:
    return max(1.0, math.sqrt(dim) / 8)


def rosenbrock(draw: Draw) -> Tables:
    """f8."""
    return 0.75 * draw.x_opt, np.array(_valley_scale(draw.dim))


def rotated_rosenbrock(draw: Draw) -> Tables:
    """f9 and f19, whose optimum is where `matrix @ x + 1/2` is 1."""
    matrix = _valley_scale(draw.dim) * draw.q
    return np.linalg.solve(matrix, np.full(draw.dim, 0.5)), matrix


def bent_cigar(draw: Draw) -> Tables:
    """f12."""
    return random_numbers.location(draw.dim, draw.seed + _SECOND_STREAM), draw.r


def schwefel(draw: Draw) -> Tables:
    """f20, which mirrors the axes, adds a quarter of each to the next, and scales them."""
    signs = np.where(random_numbers.uniform(draw.dim, draw.seed) < 0.5, -1.0, 1.0)
    coupling = np.eye(draw.dim) + 0.25 * np.eye(draw.dim, k=-1)
    return signs * SCHWEFEL_OPTIMUM / 200, 200 * draw.scales(10)[:, None] * coupling * signs


def gallagher(draw: Draw, peaks: int, reach: float, top_condition: float) -> Tables:
    """f21 and f22: the coefficients of z^2, z and 1 in log(peak / 10), a row for each peak."""
    dim, seed = draw.dim, draw.seed
    heights = np.append(10, 1.1 + 8 * ramp(peaks - 1))
    conditions = np.append(
        top_condition, 1000 ** ramp(peaks - 1)[random_numbers.order(peaks - 1, seed)]
    )
    axes = np.array([random_numbers.order(dim, seed + 1000 * peak) for peak in range(peaks)])
    curvatures = conditions[:, None] ** (ramp(dim)[axes] - 0.5) / (2 * dim)
    places = 2 * reach * random_numbers.uniform(peaks * dim, seed).reshape(peaks, dim) - reach
    places[0] *= 0.8
    centres = (places - places[0]) @ draw.q.T
    coefficients = np.hstack([-curvatures, 2 * curvatures * centres])
    constants = np.log(heights / 10) - np.sum(curvatures * centres**2, axis=1)
    return places[0], draw.q, coefficients, constants


def lunacek(draw: Draw) -> Tables:
    """f24."""
    signs = np.where(random_numbers.normal(draw.dim, draw.seed) < 0, -1.0, 1.0)
    return signs * LUNACEK_CENTRE / 2, 2 * signs, draw.conditioned(100)
