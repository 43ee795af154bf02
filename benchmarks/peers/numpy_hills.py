"""The two methods that group points into hills, on the loop of `numpy_frog_leaping`."""

import math
from functools import partial

import numpy as np

import jaxmeta as jm
from benchmarks import report
from benchmarks.peers._in_turn import in_turn
from benchmarks.peers.case import Case, Runner
from benchmarks.peers.numpy_frog_leaping import CONVERGED, NumpyRun


class _GaussianClimbs(NumpyRun):
    """Climbs each hill with a small CMA-ES: the rank-mu update, and a step-size path."""

    def climb(self, hill: list[np.ndarray], noise: float) -> np.ndarray:
        summit, mean, dim = hill[0], hill[0][:-1], len(self.span)
        size = max(6, 4 + int(3 * math.log(dim)))
        weights = math.log(size // 2 + 0.5) - np.log(np.arange(1, size // 2 + 1))
        weights /= weights.sum()
        mass = 1 / (weights @ weights)
        path_rate, shape_rate = (mass + 2) / (dim + mass + 5), 2 * mass / ((dim + 2) ** 2 + mass)
        expected = math.sqrt(dim) * (1 - 1 / (4 * dim))
        covariance, path = np.eye(dim), np.zeros(dim)
        while True:
            normal = self.random.standard_normal((size, dim))
            steps = normal @ np.linalg.cholesky(covariance).T
            points = self.evaluate(np.clip(mean + noise * steps, 0, 1))
            parents = np.argsort(-points[:, -1])[: len(weights)]
            summit = max(summit, points[parents[0]], key=lambda point: point[-1])
            if np.ptp(points[:, -1]) <= CONVERGED:
                return summit
            mean = mean + noise * (weights @ steps[parents])
            path *= 1 - path_rate
            path += math.sqrt(path_rate * (2 - path_rate) * mass) * (weights @ normal[parents])
            noise *= math.exp(path_rate / (1 + path_rate) * (math.sqrt(path @ path) / expected - 1))
            covariance += shape_rate * ((weights * steps[parents].T) @ steps[parents] - covariance)


METHODS = {"hill-valley": _GaussianClimbs, "niching-frog-leaping": NumpyRun}
RUNS = "in turn"
NOTE = (
    "Plainer forms of the two methods, written for the benchmarks, with each test and each "
    "generation as one array. Their process also loads jaxmeta."
)


def version() -> str:
    return report.version("numpy")


def prepare(case: Case) -> Runner:
    objective = case.objective()
    box = jm.Box(np.full(case.dim, -case.bound), np.full(case.dim, case.bound))
    start = partial(METHODS[case.method], lambda x: -objective(x), box, case.budget)

    def search(seed: int) -> tuple[int, float]:
        found = start(seed).search(case.population)
        return int(found.nfev), -float(found.fun[0])

    return in_turn(case, search)
