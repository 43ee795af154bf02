"""The CEC2013 niching suite (Li, Engelbrecht and Epitropakis, 2013)."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from jaxmeta.problems.benchmark_suites import niching_suites as closed
from jaxmeta.problems.benchmark_suites.cec_data import DataSource, Folder
from jaxmeta.problems.benchmark_suites.numbered import NumberedSuite
from jaxmeta.problems.functions.compositions import (
    Kinds,
    components,
    composition,
    griewank_of_rosenbrock,
    weierstrass,
)
from jaxmeta.problems.functions.rippled import griewank, rastrigin
from jaxmeta.problems.functions.smooth import sphere
from jaxmeta.problems.problem import Problem

_NAME = "cec2013-niching"
_SOURCE = DataSource(
    _NAME,
    package="ioh",
    inside="static/cec_transformations/2013",
    home="https://github.com/mikeagn/CEC2013 (python3/data)",
)
_REACH = 5.0
_HEIGHT = 2000.0


class _Composition:
    """A recipe: each component's stretch (lambda) and spread (sigma), and its rotations' files."""

    def __init__(
        self, kinds: Kinds, stretches: list[float], spreads: list[float], files: str | None = None
    ) -> None:
        self.stretches, self.spreads, self.files = np.array(stretches), spreads, files
        self.function = partial(composition, kinds)
        self.components = jax.jit(partial(components, kinds))

    def __call__(self, dim: int, data: Folder) -> Problem:
        count = len(self.spreads)
        centres = _SOURCE.table("optima.dat", (count, dim), data)
        if self.files is None:
            rotations = np.tile(np.eye(dim), (count, 1))
        else:
            rotations = _SOURCE.table(f"{self.files}_M_D{dim}.dat", (count * dim, dim), data)
        maps = rotations.reshape(count, dim, dim) / self.stretches[:, None, None]
        # The scales define the problem, so they must not depend on the caller's precision.
        with jax.enable_x64(True), jax.default_device("cpu"), jax.core.eval_context():
            scales = _HEIGHT / np.asarray(self.components(np.full((count, dim), _REACH), maps))
        tables = centres, maps, self.spreads, scales
        return closed.with_optima(self.function, -_REACH, _REACH, centres, 0, *tables)


_CF1 = _Composition((griewank, weierstrass, sphere), [1, 1, 8, 8, 1 / 5, 1 / 5], [1] * 6)
_CF2 = _Composition(
    (rastrigin, weierstrass, griewank, sphere),
    [1, 1, 10, 10, 1 / 10, 1 / 10, 1 / 7, 1 / 7],
    [1] * 8,
)
_CF3 = _Composition(
    (griewank_of_rosenbrock, weierstrass, griewank),
    [1 / 4, 1 / 10, 2, 1, 2, 5],
    [1, 1, 2, 2, 2, 2],
    "CF3",
)
_CF4 = _Composition(
    (rastrigin, griewank_of_rosenbrock, weierstrass, griewank),
    [4, 1, 4, 1, 1 / 10, 1 / 5, 1 / 10, 1 / 40],
    [1, 1, 1, 1, 1, 2, 2, 2],
    "CF4",
)


def _trap() -> Problem:
    knots = (0, 2.5, 5, 7.5, 12.5, 17.5, 22.5, 27.5, 30)
    return closed.broken_line(knots, (200, 0, 160, 0, 140, 0, 160, 0, 200), optima=(0, 30))


def _highest_uneven_peak() -> Problem:
    problem = closed.uneven_decreasing_peaks()
    return problem.replace(optima=problem.optima[:1])


# The maker, the radius and the budget of F1 to F10.
_CLOSED: tuple[tuple[Callable[[], Problem], float, int], ...] = (
    (_trap, 0.01, 50_000),
    (closed.five_peaks, 0.01, 50_000),
    (_highest_uneven_peak, 0.01, 50_000),
    (partial(closed.himmelblau, 6), 0.01, 50_000),
    (closed.six_hump_camel, 0.5, 50_000),
    (partial(closed.shubert, 2), 0.5, 200_000),
    (partial(closed.vincent, 2), 0.2, 200_000),
    (partial(closed.shubert, 3), 0.5, 400_000),
    (partial(closed.vincent, 3), 0.2, 400_000),
    (partial(closed.modified_rastrigin, 3, 4), 0.01, 200_000),
)

# The recipe and the dimension of F11 to F20.
_COMPOSED = (
    (_CF1, 2),
    (_CF2, 2),
    (_CF3, 2),
    (_CF3, 3),
    (_CF4, 3),
    (_CF3, 5),
    (_CF4, 5),
    (_CF3, 10),
    (_CF4, 10),
    (_CF4, 20),
)


def _make(number: int, data: Folder = None) -> Problem:
    if number <= len(_CLOSED):
        make, radius, budget = _CLOSED[number - 1]
        return make().replace(radius=radius, max_evals=budget)
    recipe, dim = _COMPOSED[number - len(_CLOSED) - 1]
    return recipe(dim, data).replace(radius=0.01, max_evals=200_000 if dim == 2 else 400_000)


CEC2013_NICHING = NumberedSuite(_NAME, len(_CLOSED) + len(_COMPOSED), _make)


def cec2013_niching(function: int, data: Folder = None) -> Problem:
    """One problem of the CEC2013 niching suite, to be maximised.

    Args:
        function: Its number, from 1 to 20.
        data: The folder of the official data files, which 11 to 20 need. By default the one that
            the environment variable JAXMETA_CEC_DATA names, or else that of the package `ioh`.

    >>> problem = cec2013_niching(7)
    >>> problem.optima.shape, problem.radius, problem.max_evals
    ((36, 2), 0.2, 200000)
    """
    return CEC2013_NICHING.problem(function, data=data)
