"""Suites whose problems have numbers, each in one dimension and one box."""

import dataclasses
import re
from collections.abc import Callable
from typing import Any

from jaxmeta.core import checks
from jaxmeta.problems.problem import Problem


@dataclasses.dataclass(frozen=True)
class NumberedSuite:
    """A suite whose problems are named after it: `niching7_f1`, `niching7_f2` and so on.

    Attributes:
        make: `(number, **options) -> problem`, for the numbers from 1 to `size`.
    """

    name: str
    size: int
    make: Callable[..., Problem]

    def __call__(self, dim: int | None = None) -> list[Problem]:
        """All the problems. None of them scales, so `dim` changes nothing."""
        if dim is not None:
            checks.count("dim", dim)
        return [self.problem(number) for number in range(1, self.size + 1)]

    def problem(self, function: int, **options: Any) -> Problem:
        """The problem with this number."""
        number = checks.count("function", function, least=-checks.MAX_COUNT)
        if not 1 <= number <= self.size:
            raise ValueError(f"{self.name} has the functions 1 to {self.size}, not {number}")
        name = f"{self.name.replace('-', '_')}_f{number}"
        return self.make(number, **options).replace(name=name)

    def number_in(self, name: str) -> int | None:
        """The number that `name` gives, or None if it is not named after this suite."""
        match = re.fullmatch(checks.plain(self.name) + "f?([0-9]+)", checks.plain(name))
        return int(match[1]) if match else None

    def get(self, function: int, dim: int | None, lower: Any, upper: Any) -> Problem:
        """`problem`, with the other arguments of `jm.problems.get` checked."""
        problem = self.problem(function)
        if dim is not None and checks.count("dim", dim) != problem.dim:
            raise ValueError(f"{problem.name} exists only at dim={problem.dim}, not at dim={dim}")
        if lower is not None or upper is not None:
            raise ValueError(
                f"the optima of {problem.name} are listed for its own box only; leave out lower "
                "and upper, and pass your own box to jm.find_optima"
            )
        return problem
