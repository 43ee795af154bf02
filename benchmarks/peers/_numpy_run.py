"""One run of a method that is written in NumPy."""

import contextlib
from collections.abc import Callable

import numpy as np

from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import Case, Runner


class _SpentError(Exception):
    """The budget is used up."""


class Run:
    """The box, the random numbers, the count of evaluations and the best point so far."""

    def __init__(self, case: Case, seed: int) -> None:
        self.objective, self.budget = case.objective(), case.budget
        self.size, self.dim = case.population, case.dim
        self.bound, self.span = case.bound, 2 * case.bound
        self.random = np.random.default_rng(seed)
        self.evaluations, self.best_x, self.best_value = 0, np.zeros(case.dim), np.inf

    @property
    def progress(self) -> float:
        return self.evaluations / self.budget

    def uniform(self, *shape: int) -> np.ndarray:
        return self.random.random(shape)

    def sample(self, count: int) -> np.ndarray:
        return self.random.uniform(-self.bound, self.bound, (count, self.dim))

    def start(self) -> tuple[np.ndarray, np.ndarray]:
        x = self.sample(self.size)
        return x, self.evaluate(x)

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        """Clips `x` to the box in place. Ends the run if the budget is spent."""
        if self.evaluations >= self.budget:
            raise _SpentError
        values = self.objective(x.clip(-self.bound, self.bound, out=x))
        self.evaluations += len(x)
        if values[best := values.argmin()] < self.best_value:
            self.best_x, self.best_value = x[best].copy(), values[best]
        return values


def runner(case: Case, method: Callable[[Run], None]) -> Runner:
    """`method` loops until `Run.evaluate` ends it."""

    def search(seed: int) -> tuple[int, float]:
        run = Run(case, seed)
        with contextlib.suppress(_SpentError):
            method(run)
        return run.evaluations, run.best_value

    return in_turn(case, search)
