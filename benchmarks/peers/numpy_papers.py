"""The papers' methods that no peer has, in NumPy, with each batch as one array."""

import itertools
import math

import numpy as np

from benchmarks import report
from benchmarks.peers._numpy_run import Run, runner
from benchmarks.peers.case import Case, Runner

_HUNTERS = 2
_MEMEPLEXES, _LOCAL_STEPS = 5, 10


def _squid_game(run: Run) -> None:
    (x, values), m = run.start(), run.size // 2
    while True:
        attacking, defending = run.random.permutation(run.size)[: 2 * m].reshape(2, m)
        attackers, defenders, r = x[attacking], x[defending], run.uniform(6, m, 1)
        opponent, any_attacker = run.random.integers(m, size=(2, m))
        moved = (attackers + r[0] * defenders.mean(0) - r[1] * defenders[opponent]) / 2
        moved_values = run.evaluate(moved)
        won = moved_values <= values[defending]
        tried = defenders + r[2] * attackers.mean(0) - r[3] * attackers[any_attacker]
        if won.any():
            winners = moved[won]
            tried[won] = winners + r[2, won] * winners.mean(0) - r[3, won] * run.best_x
            if not won.all():
                guards = defenders[run.random.choice(np.flatnonzero(~won), len(winners))]
                tried = np.vstack([tried, winners + r[4, won] * run.best_x - r[5, won] * guards])
        values = np.concatenate([values, moved_values, run.evaluate(tried)])
        survivors = values.argsort()[: run.size]
        x, values = np.vstack([x, moved, tried])[survivors], values[survivors]


def _cheetah_hunt(
    run: Run, x: np.ndarray, leader: np.ndarray, k: np.ndarray, t: float
) -> np.ndarray:
    nudge, energy, threshold, sits, moves = run.uniform(5, *x.shape)
    alpha = 1e-4 * t * np.abs(leader - x) + 1e-3 * (nudge < 0.1)
    alpha[0] = 1e-4 * t * run.span
    r = run.random.standard_normal(x.shape)
    turn = np.abs(r) ** np.exp(r / 2) * np.sin(2 * np.pi * r)
    searches = math.exp(2 - 2 * t) * np.abs(2 * energy - 1) > 3 * threshold
    moved = np.where(searches, x + alpha / r, run.best_x + turn * (x[::-1] - x))
    new = np.where(sits > moves + k, x, moved)
    if (outside := np.abs(new) > run.bound).any():
        new[outside] = run.sample(len(x))[outside]
    return new


def _cheetah(run: Run) -> None:
    home, home_values = run.start()
    pack, values = home.copy(), home_values.copy()
    period = 60 * math.ceil(run.dim / 10)
    leader, past, lately = run.best_x, [run.best_value], period // 5 + 1
    while True:
        hunters, t = run.random.permutation(run.size)[:_HUNTERS], len(past) / period
        x, k = pack[hunters], np.full((_HUNTERS, 1), 0.25)
        resting = len(past) > lately and past[-1 - lately] - past[-1] <= 1e-4 * abs(run.best_value)
        for row, hunter in enumerate(hunters.tolist()):
            if hunter < 2 and resting:
                x[row], k[row] = run.best_x, 0
            elif hunter == 2:
                x[row], k[row] = leader, -0.1 * run.random.random() * t
        new = _cheetah_hunt(run, x, leader, k, t)
        past.append(past[-1])
        for hunter, point, value in zip(hunters, new, run.evaluate(new), strict=True):
            if value < values[hunter]:
                pack[hunter], values[hunter] = point, value
                if value < past[-1]:
                    leader, past[-1] = point, value
        if len(past) > period + 2 and past[-1 - period] - past[-1] <= 0.01 * abs(past[-1]):
            count = run.random.integers(math.ceil(run.dim / 10)) + 1
            start = np.where(run.random.permutation(run.dim) < count, run.sample(1), run.best_x)
            leader, past = start[0], [run.evaluate(start)[0]]
            going, back = (run.random.permutation(run.size)[:_HUNTERS] for _ in range(2))
            pack[going], values[going] = home[back], home_values[back]
            pack[hunters[-1]], values[hunters[-1]] = run.best_x, run.best_value


def _narwhal(run: Run) -> None:
    x, _ = run.start()
    while True:
        squared = np.sum((x - run.best_x) ** 2, axis=1, keepdims=True)
        sigma = max(2 * (1 - run.progress), 1e-12)
        signal = 0.1 / (1 + 2 * np.sqrt(squared)) * np.exp(-squared / (2 * sigma**2))
        x += (run.uniform(run.size, 1) - 1 / (sigma + 1)) * np.abs(signal * run.best_x - x)
        run.evaluate(x)


def _frog_leaping(run: Run) -> None:
    """The improved leap, in all memeplexes at once."""
    x, values = run.start()

    def leap(frogs: np.ndarray, guides: np.ndarray) -> np.ndarray:
        """Keep the leaps that gain, and return the frogs that failed."""
        noise, old = 0.15 * 1e-6**run.progress * run.span, x[frogs]
        new = old + 2 * run.uniform(len(old), 1) * (guides - old)
        new += run.random.uniform(-noise, noise, old.shape)
        landed = run.evaluate(new)
        gained = landed < values[frogs]
        x[frogs[gained]], values[frogs[gained]] = new[gained], landed[gained]
        return frogs[~gained]

    columns = np.arange(_MEMEPLEXES)
    while True:
        seats = values.argsort()[: run.size - run.size % _MEMEPLEXES].reshape(-1, _MEMEPLEXES)
        for guides in itertools.islice(itertools.cycle(seats), _LOCAL_STEPS):
            failed = leap(seats[values[seats].argmax(axis=0), columns], x[guides])
            if len(failed) and len(failed := leap(failed, run.best_x)):
                x[failed] = anew = run.sample(len(failed))
                values[failed] = run.evaluate(anew)
            leap(guides, run.best_x)


METHODS = {
    "cheetah": _cheetah,
    "frog-leaping": _frog_leaping,
    "narwhal": _narwhal,
    "squid-game": _squid_game,
}
RUNS = "in turn"
NOTE = "Written for this benchmark, with each batch as one array and no checks."


def version() -> str:
    return report.version("numpy")


def prepare(case: Case) -> Runner:
    return runner(case, METHODS[case.method])
