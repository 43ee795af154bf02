"""An objective that keeps the score of a run, so that no side reports its own."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass
class Tally:
    """Evaluates batches of points, and keeps the least feasible value within the budget."""

    function: Callable[[Any], Any]
    bounds: np.ndarray
    """A row of lower and upper bound for each variable."""
    budget: int
    target: float = -np.inf
    feasible: Callable[[Any], bool] = lambda point: True
    least: float = np.inf
    evaluations: int = 0

    def __call__(self, points: Any) -> np.ndarray:
        values = np.asarray(self.function(points), float)
        counted = values[: self.budget - self.evaluations].tolist()
        for point, value in zip(points, counted, strict=False):
            if value < self.least and self.feasible(point):
                self.least = value
        self.evaluations += len(counted)
        return values

    def done(self, *_: object) -> bool:
        """Takes any arguments, to serve as a callback."""
        return self.least <= self.target or self.evaluations >= self.budget
