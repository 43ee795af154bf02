"""What a peer is asked to do, and what it hands back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

MUTATION, CROSSOVER = 0.5, 0.9
"""Every side's differential evolution is rand/1/bin with these, clipped to the box."""

DENSE_LIMIT = 200
"""With more variables, jaxmeta's CMA-ES is diagonal, and so must a peer's be."""

_BOUNDS = {"sphere": 100.0, "rastrigin": 5.12}


def _cores() -> int:
    from jaxmeta.core.execution.threads import cores

    return cores()


@cache
def _objective(function: str, numpy: ModuleType) -> Callable[[Any], Any]:
    """Cached, because a new function object would be compiled anew."""
    if function == "sphere":
        return lambda x: numpy.sum(x * x, axis=-1)
    return lambda x: numpy.sum(x * x + 10 - 10 * numpy.cos(2 * np.pi * x), axis=-1)


@dataclass(frozen=True)
class Case:
    """One job, the same for every side.

    Attributes:
        method: A name from `jm.algorithms.names()` or `jm.niching.names()`.
        function: `"sphere"` or `"rastrigin"`.
        built_in: Whether a side that has the function uses its own, or one that a user writes.
        budget: Evaluations in each run.
        split: Whether a peer that does not spread its runs gets a share of them on each core.
    """

    method: str
    function: str
    built_in: bool = True
    dim: int = 100
    population: int = 50
    runs: int = 100
    budget: int = 10_000
    dtype: str = "float64"
    split: bool = False
    cores: int = field(default_factory=_cores)

    def __post_init__(self) -> None:
        if self.function not in _BOUNDS:
            raise ValueError(f"function must be one of {list(_BOUNDS)}, not {self.function!r}")
        if self.dtype not in ("float32", "float64"):
            raise ValueError(f"dtype must be 'float32' or 'float64', not {self.dtype!r}")
        least = {"dim": 1, "runs": 1, "population": 4, "budget": 2 * self.population}
        for name, value in least.items():
            if getattr(self, name) < value:
                raise ValueError(f"{name} must be at least {value}, not {getattr(self, name)}")

    @property
    def bound(self) -> float:
        """The box is from `-bound` to `bound` in every variable."""
        return _BOUNDS[self.function]

    @property
    def generations(self) -> int:
        """How many whole populations the budget pays for after the first."""
        return self.budget // self.population - 1

    @property
    def shares(self) -> int:
        """Into how many shares such a peer's runs are split."""
        return min(self.cores, self.runs) if self.split else 1

    def objective(self, numpy: ModuleType = np) -> Callable[[Any], Any]:
        """The function as a user writes it with `numpy` or `jax.numpy`, over the last axis."""
        return _objective(self.function, numpy)

    def __str__(self) -> str:
        return f"{self.method}, {'built-in' if self.built_in else 'own'} {self.function}"


class Outcome(NamedTuple):
    """The work that one call did."""

    evaluations: int
    """Over all runs. Rows that only pad a batch do not count."""
    best: np.ndarray
    """The best value of each run."""

    @classmethod
    def of(cls, evaluations: ArrayLike, best: ArrayLike) -> "Outcome":
        """From a count and a value for each run. Waits for JAX to finish computing them."""
        return cls(int(np.asarray(evaluations).sum(dtype=np.int64)), np.asarray(best))

    @classmethod
    def joined(cls, shares: Iterable["Outcome"]) -> "Outcome":
        evaluations, best = zip(*shares, strict=True)
        return cls.of(evaluations, np.concatenate(best))


class Runner(NamedTuple):
    """A peer that is ready to do a case."""

    run: Callable[[int], Outcome]
    """Does the whole case from a seed, and returns when it is done."""
    cores: int
    """How many cores it may use."""
