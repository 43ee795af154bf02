"""A constrained problem with one dimension and one box."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.space.box import Box
from jaxmeta.problems.problem import Problem


@dataclasses.dataclass(frozen=True)
class Design:
    """A design problem in its own box. `integer` lists the variables that are whole numbers."""

    name: str
    cost: Callable[[Array], Array]
    limits: Callable[[Array], Array] | None
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    x_opt: tuple[float, ...]
    f_opt: float
    integer: tuple[int, ...] = ()
    equalities: Callable[[Array], Array] | None = None

    def __call__(self, dim: int | None = None, lower: Any = None, upper: Any = None) -> Problem:
        """The problem, with the other arguments of `jm.problems.get` checked."""
        own = len(self.x_opt)
        if dim is not None and checks.count("dim", dim) != own:
            raise ValueError(f"{self.name} exists only at dim={own}, not at dim={dim}")
        if lower is not None or upper is not None:
            raise ValueError(
                f"f_opt of {self.name} is known for its own box only; leave out lower and upper, "
                "and pass your own box to jm.minimize"
            )
        return Problem(
            name=self.name,
            bounds=Box(self.lower, self.upper, integer=np.isin(np.arange(own), self.integer)),
            f_opt=self.f_opt,
            x_opt=np.array(self.x_opt, float),
            _function=self.cost,
            _constraints=self.limits,
            _equalities=self.equalities,
        )


def suite(designs: Iterable[Design], dim: int | None = None) -> list[Problem]:
    """The problems of `designs`. None of them scales, so `dim` changes nothing."""
    if dim is not None:
        checks.count("dim", dim)
    return [design() for design in designs]
