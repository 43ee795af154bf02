"""Niching frog leaping in NumPy, for `numpy_hills` and for the speed part `niching`."""

from collections.abc import Callable

import numpy as np

import jaxmeta as jm

Function = Callable[[np.ndarray], np.ndarray]

MAX_OPTIMA = 64
TEST_POINTS, NEIGHBOURS, CLIMBERS, HOPS = 5, 2, 4, 6
LEAP, NOISE, CONVERGED = 2.0, 0.15, 1e-8


class BudgetSpentError(Exception):
    """The next batch does not fit in the budget."""


class NumpyRun:
    """One run. Points are kept in the unit cube, as rows of (*x, value)."""

    def __init__(self, function: Function, box: jm.Box, budget: int, seed: int) -> None:
        self.function, self.left = function, budget
        self.lower, self.span = box.lower, box.upper - box.lower
        self.random = np.random.default_rng(seed)
        self.found: list[np.ndarray] = []

    def evaluate(self, x: np.ndarray) -> np.ndarray:
        if len(x) > self.left:
            raise BudgetSpentError
        self.left -= len(x)
        return np.column_stack([x, self.function(self.lower + self.span * x)])

    def hill_of(self, frog: np.ndarray, leaders: list[np.ndarray]) -> int | None:
        """The first of the nearest leaders with no valley between it and the frog."""
        if not leaders:
            return None
        gaps = np.linalg.norm(np.array(leaders)[:, :-1] - frog[:-1], axis=1)
        for index in np.argsort(gaps)[:NEIGHBOURS]:
            leader = leaders[index]
            shares = (np.arange(TEST_POINTS) + self.random.random(TEST_POINTS)) / TEST_POINTS
            line = self.evaluate(frog[:-1] + shares[:, None] * (leader - frog)[:-1])
            if line[:, -1].min() >= min(frog[-1], leader[-1]) - 1e-12:
                return int(index)
        return None

    def climb(self, hill: list[np.ndarray], noise: float) -> np.ndarray:
        """The leader hops by the noise; the rest leap towards it, the worst towards each other."""
        frogs, worst = np.array((hill + hill[:1] * CLIMBERS)[:CLIMBERS]), CLIMBERS - 1
        movers = np.r_[[0] * HOPS, 1:worst, [worst] * worst]
        guides = np.r_[[0] * (HOPS + worst - 1), :worst]
        while noise > CONVERGED:
            frogs = frogs[np.argsort(-frogs[:, -1])]
            x, lead = frogs[movers, :-1], frogs[0, -1]
            leaps = LEAP * self.random.random((len(x), 1)) * (frogs[guides, :-1] - x)
            leaps += self.random.uniform(-noise, noise, x.shape)
            landed = self.evaluate(np.clip(x + leaps, 0, 1))
            for mover, frog in zip(movers, landed, strict=True):
                if frog[-1] > frogs[mover, -1]:
                    frogs[mover] = frog
            noise *= 1.5 if frogs[:, -1].max() > lead else 0.5
        return frogs[frogs[:, -1].argmax()]

    def scatter(self, size: int) -> None:
        frogs = self.evaluate(self.random.random((size, len(self.span))))
        known = len(self.found)
        leaders, hills = list(self.found), [[leader] for leader in self.found]
        for frog in frogs[np.argsort(-frogs[:, -1])]:
            if (index := self.hill_of(frog, leaders)) is None:
                leaders.append(frog)
                hills.append([frog])
            else:
                hills[index].append(frog)
        for hill in hills[known:]:
            gaps = np.linalg.norm(np.array(leaders)[:, :-1] - hill[0][:-1], axis=1)
            summit = self.climb(hill, np.min(gaps / 16, where=gaps > 0, initial=NOISE))
            if self.hill_of(summit, self.found) is None:
                self.found.append(summit)

    def search(self, size: int) -> jm.Optima:
        budget = self.left
        try:
            while True:
                self.scatter(size)
        except BudgetSpentError:
            rows = np.reshape(self.found, (-1, len(self.span) + 1))
        rows = rows[np.argsort(-rows[:, -1])]
        table = np.full((MAX_OPTIMA, rows.shape[1]), np.nan)
        table[: len(rows)] = rows[:MAX_OPTIMA]
        return jm.Optima(
            x=self.lower + self.span * table[:, :-1],
            fun=table[:, -1],
            count=min(len(rows), MAX_OPTIMA),
            nfev=budget - self.left,
            truncated=len(rows) > MAX_OPTIMA,
        )
