"""The BBOB suite (Hansen, Finck, Ros and Auger, 2009): its numbering, penalties and seeds."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.space.box import Box
from jaxmeta.problems.benchmark_suites.bbob import functions, instances, random_numbers
from jaxmeta.problems.benchmark_suites.bbob.instances import Draw, Tables
from jaxmeta.problems.benchmark_suites.numbered import NumberedSuite
from jaxmeta.problems.problem import Problem

_REACH = 5.0
_USUAL_DIM = 10


@dataclasses.dataclass(frozen=True)
class _Recipe:
    """One function of the suite.

    Attributes:
        penalty: The weight of the squared distance from the box.
        penalty_per_variable: Whether that weight is divided by the dimension.
        seed: The function whose random numbers it shares, if any.
    """

    landscape: Callable[..., Array]
    tables: Callable[[Draw], Tables]
    penalty: float = 0
    penalty_per_variable: bool = False
    seed: int | None = None


def _rotated(draw: Draw) -> Tables:
    return draw.x_opt, draw.r


_RECIPES = {
    1: _Recipe(functions.sphere, lambda draw: (draw.x_opt,)),
    2: _Recipe(functions.ellipsoid, lambda draw: (draw.x_opt,)),
    3: _Recipe(functions.rastrigin, lambda draw: (draw.x_opt, draw.scales(10))),
    4: _Recipe(functions.bueche_rastrigin, instances.bueche_rastrigin, penalty=100, seed=3),
    5: _Recipe(functions.linear_slope, instances.linear_slope),
    6: _Recipe(
        functions.attractive_sector,
        lambda draw: (draw.x_opt, draw.conditioned(10), np.sign(draw.x_opt)),
    ),
    7: _Recipe(functions.step_ellipsoid, instances.step_ellipsoid, penalty=1),
    8: _Recipe(functions.rosenbrock, instances.rosenbrock),
    9: _Recipe(functions.rotated_rosenbrock, instances.rotated_rosenbrock),
    10: _Recipe(functions.rotated_ellipsoid, _rotated),
    11: _Recipe(functions.discus, _rotated),
    12: _Recipe(functions.bent_cigar, instances.bent_cigar),
    13: _Recipe(functions.sharp_ridge, lambda draw: (draw.x_opt, draw.conditioned(10))),
    14: _Recipe(functions.different_powers, _rotated),
    15: _Recipe(functions.rotated_rastrigin, lambda draw: (*_rotated(draw), draw.conditioned(10))),
    16: _Recipe(
        functions.weierstrass,
        lambda draw: (*_rotated(draw), draw.conditioned(0.01)),
        penalty=10,
        penalty_per_variable=True,
    ),
    17: _Recipe(functions.schaffer, lambda draw: (*_rotated(draw), draw.scaled(10)), penalty=10),
    18: _Recipe(
        functions.schaffer, lambda draw: (*_rotated(draw), draw.scaled(1000)), penalty=10, seed=17
    ),
    19: _Recipe(functions.griewank_rosenbrock, instances.rotated_rosenbrock),
    20: _Recipe(functions.schwefel, instances.schwefel),
    21: _Recipe(
        functions.gallagher,
        partial(instances.gallagher, peaks=101, reach=5, top_condition=math.sqrt(1000)),
        penalty=1,
    ),
    22: _Recipe(
        functions.gallagher,
        partial(instances.gallagher, peaks=21, reach=4.9, top_condition=1000),
        penalty=1,
    ),
    23: _Recipe(functions.katsuura, lambda draw: (draw.x_opt, draw.conditioned(100)), penalty=1),
    24: _Recipe(functions.lunacek, instances.lunacek, penalty=1e4),
}


@partial(jax.jit, static_argnums=0)
def _value(number: int, x: Array, f_opt: Array, x_opt: Array, *tables: Array) -> Array:
    recipe = _RECIPES[number]
    height = recipe.landscape(x - x_opt, *tables)
    if recipe.penalty:
        weight = recipe.penalty / (x.size if recipe.penalty_per_variable else 1)
        # This also carries a NaN past f21 and f22, whose greatest peak can overlook it.
        height += weight * functions.sphere(functions.positive_part(jnp.abs(x) - _REACH))
    return height + f_opt


@dataclasses.dataclass(frozen=True)
class _Function:
    """Equal for equal numbers, also after pickling, so that instances share a program."""

    number: int

    def __call__(self, x: Array, *data: Array) -> Array:
        return _value(self.number, x, *data)


def _from(least: int, name: str, value: Any) -> int:
    whole = checks.count(name, value, least=-checks.MAX_COUNT)
    if whole < least:
        known = f"{least}, {least + 1}, {least + 2} and so on"
        raise ValueError(f"bbob has no {name} {whole}; {name} may be {known}")
    return whole


def _make(number: int, dim: int | None = None, instance: int = 1) -> Problem:
    recipe = _RECIPES[number]
    dim = _USUAL_DIM if dim is None else _from(2, "dim", dim)
    seed = (recipe.seed or number) + 10_000 * _from(1, "instance", instance)
    f_opt = random_numbers.optimal_value(seed)
    x_opt, *tables = recipe.tables(Draw(dim, seed))
    return Problem(
        name="bbob",
        bounds=Box(-_REACH, _REACH, shape=dim),
        f_opt=f_opt,
        x_opt=x_opt.copy(),
        _function=_Function(number),
        _data=(np.array(f_opt), x_opt, *tables),
    )


class _ScalableSuite(NumberedSuite):
    """A numbered suite in every dimension, with instances."""

    def __call__(self, dim: int | None = None, **options: Any) -> list[Problem]:
        return [self.problem(number, dim=dim, **options) for number in range(1, self.size + 1)]

    def get(
        self, function: int, dim: int | None, lower: Any, upper: Any, **options: Any
    ) -> Problem:
        problem = self.problem(function, dim=dim, **options)
        if lower is not None or upper is not None:
            raise ValueError(
                f"{problem.name} is defined on [-5, 5] only; leave out lower and upper, and pass "
                "your own box to jm.minimize"
            )
        return problem


BBOB = _ScalableSuite("bbob", len(_RECIPES), _make)


def bbob(function: int, dim: int, instance: int = 1) -> Problem:
    """One noiseless BBOB function, the same as COCO's, to be minimised in [-5, 5].

    Args:
        function: Its number, from 1 to 24.
        dim: The number of variables, from 2.
        instance: COCO's instance number, from 1. Instances of one function and dimension differ
            only in their leaves, so they share a compiled program and can be stacked.

    >>> problem = bbob(1, dim=3)
    >>> problem.name, problem.f_opt, problem.x_opt.round(4).tolist()
    ('bbob_f1', 79.48, [0.2528, -1.1568, -0.724])
    """
    return BBOB.problem(function, dim=dim, instance=instance)
