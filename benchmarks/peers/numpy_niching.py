"""The niching rivals in NumPy, with each generation as one array. They do not sift the last one."""

import numpy as np
from scipy.spatial.distance import cdist

from benchmarks import report
from benchmarks.peers._numpy_run import Run, runner
from benchmarks.peers.case import Case, Runner

_INDEX = 20
"""The distribution index of both crossover and mutation."""


def _breed(run: Run, parents: np.ndarray) -> np.ndarray:
    """Simulated binary crossover of the two halves, then polynomial mutation."""
    first, second = np.split(parents, 2)
    crossed = (run.uniform(*first.shape) < 0.5) & (run.uniform(len(first), 1) < 0.9)
    u, side = run.uniform(2, int(crossed.sum()))
    spread = np.where(u <= 0.5, 2 * u, 0.5 / (1 - u)) ** (1 / (_INDEX + 1))
    step = np.zeros_like(first)
    step[crossed] = 0.5 * (1 - np.copysign(spread, side - 0.5)) * (second - first)[crossed]
    children = np.vstack([first + step, second - step])
    mutated = run.uniform(*children.shape) < 0.1
    u = run.uniform(int(mutated.sum()))
    size = 1 - (2 * np.minimum(u, 1 - u)) ** (1 / (_INDEX + 1))
    children[mutated] += np.copysign(size, u - 0.5) * run.span
    return children


def _deterministic_crowding(run: Run) -> None:
    x, values = run.start()
    own = np.arange(run.size)
    mate = np.roll(own, run.size // 2)
    while True:
        order = run.random.permutation(run.size)
        x, values = x[order], values[order]
        children = _breed(run, x)
        tried = run.evaluate(children)
        straight, crossed = np.linalg.norm([children - x, children[mate] - x], axis=2)
        child = np.where(straight + straight[mate] <= crossed + crossed[mate], own, mate)
        better = tried[child] < values
        x[better], values[better] = children[child[better]], tried[child[better]]


def _fitness_sharing(run: Run) -> None:
    x, values = run.start()
    while True:
        order = values.argsort()
        x, values = x[order], values[order]
        reach = cdist(x, x) / (0.1 * run.span)
        wheel = np.cumsum((values[-1] - values + 1e-300) / np.maximum(1 - reach, 0).sum(axis=1))
        turns = (run.random.permutation(run.size) + run.random.random()) / run.size
        children = _breed(run, x[np.searchsorted(wheel[:-1], turns * wheel[-1])])
        leads = ~np.tril(reach < 1, -1).any(axis=1)
        replaced = ~leads | (leads.cumsum() > 0.2 * run.size)
        children = children[replaced]
        values[replaced] = run.evaluate(children)
        x[replaced] = children


def _gravitational_search(run: Run) -> None:
    x, values = run.start()
    velocity, rows = np.zeros_like(x), np.arange(run.size)[:, None]
    while True:
        count = max(round(0.08 * (1 + run.progress) * run.size), 1)
        distance = cdist(x, x) / run.span
        distance[distance == 0] = np.inf
        near = distance.argpartition(count, axis=1)[:, :count]
        mass = values[near].max(axis=1, keepdims=True) - values[near] + 1e-300
        mass /= mass.sum(axis=1, keepdims=True)
        pull = np.zeros_like(distance)
        pull[rows, near] = run.uniform(*near.shape) * mass / distance[rows, near]
        velocity *= run.uniform(*x.shape)
        velocity += 0.1 * np.exp(-8 * run.progress) * (pull @ x - pull.sum(axis=1)[:, None] * x)
        moved = x + velocity
        tried = run.evaluate(moved)
        better = tried <= values
        x[better], values[better] = moved[better], tried[better]


def _niche_pso(run: Run) -> None:
    """A free particle is a swarm of its own. A swarm has the number of its founder."""
    x, values = run.start()
    best, records, recent, scale = x.copy(), values.copy(), [values], np.ptp(values)
    own, free = np.arange(run.size), np.ones(run.size, bool)
    swarm, rho, streak = own.copy(), np.full(run.size, 0.1), np.zeros(run.size)
    velocity = 0.1 * run.span * (2 * run.uniform(*x.shape) - 1)
    while True:
        together = swarm[:, None] == swarm
        leader = np.where(together, records, np.inf).argmin(axis=1)
        leads, (r1, r2) = ~free & (leader == own), run.uniform(2, *x.shape)
        moved = x + 1.2 * (r1 * (best - x) + ~free[:, None] * r2 * (best[leader] - x))
        moved[leads] = best[leads] + rho[swarm[leads], None] * run.span * (1 - 2 * r1[leads])
        moved += (0.7 - 0.5 * run.progress) * velocity
        values = run.evaluate(moved)
        x, velocity, recent = moved, moved - x, [*recent[-2:], values]

        success = np.bincount(swarm, values < records[leader], run.size) > 0
        streak = ~free * np.where(success, np.maximum(streak, 0) + 1, np.minimum(streak, 0) - 1)
        rho = np.clip(rho * np.where(streak > 15, 2, np.where(streak < -5, 0.5, 1)), 1e-16, 1)
        better = values < records
        best[better], records[better] = x[better], values[better]

        spot = np.where(leads[:, None], best, x)
        distance = cdist(spot, spot) / run.span
        radius = np.minimum((distance * together).max(axis=1), 0.01)
        touches = leads & ~together & (distance <= np.maximum(radius[:, None] + radius, 1e-3))
        touches &= free[:, None] | (records < records[:, None])
        joins = touches.any(axis=1)[leader]
        swarm = np.where(joins, swarm[touches.argmax(axis=1)[leader]], swarm)
        free &= ~joins
        if len(recent) == 3 and (settled := free & (np.std(recent, axis=0) < 1e-4 * scale)).any():
            founder, others = np.where(settled, records, np.inf).argmin(), np.flatnonzero(free)
            pair = others[distance[founder, others].argsort()[:2]]
            swarm[pair], free[pair] = founder, False


METHODS = {
    "deterministic-crowding": _deterministic_crowding,
    "fitness-sharing": _fitness_sharing,
    "niche-pso": _niche_pso,
    "niching-gravitational-search": _gravitational_search,
}
RUNS = "in turn"
NOTE = (
    "Written for this benchmark, with each generation as one array, no checks, and no sifting of "
    "the last population."
)


def version() -> str:
    return report.version("numpy")


def prepare(case: Case) -> Runner:
    return runner(case, METHODS[case.method])
