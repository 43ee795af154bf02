"""ESA's spacecraft trajectories from fcmaes, CEC2011's problems from minionpy, and clusters."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

Problem = tuple[Callable[[Any], Any], np.ndarray]
"""The function of a batch of points, and a row of bounds for each variable."""


def _trajectory(name: str) -> Problem:
    from fcmaes import astro

    problem = getattr(astro, name)()
    bounds = np.column_stack([problem.bounds.lb, problem.bounds.ub]).astype(float)
    return lambda points: [problem.fun(np.array(point)) for point in points], bounds


def _cec2011(number: int) -> Problem:
    import minionpy

    problem = minionpy.CEC2011Functions(number)
    bounds = np.array(problem.bounds, float)
    return lambda points: problem.cpp_func(np.asarray(points).tolist()), bounds


def _lennard_jones(atoms: int) -> Problem:
    one, other = np.triu_indices(atoms, 1)

    def energy(points: Any) -> np.ndarray:
        places = np.reshape(points, (-1, atoms, 3))
        squares = np.sum((places[:, one] - places[:, other]) ** 2, axis=-1)
        attraction = 1 / np.maximum(squares, 1e-12) ** 3
        return 4 * np.sum(attraction**2 - attraction, axis=-1)

    return energy, np.tile([-2.0, 2.0], (3 * atoms, 1))


PROBLEMS: dict[str, Callable[[], Problem]] = {
    **{n.lower(): partial(_trajectory, n) for n in ("Cassini1", "Gtoc1", "Messenger", "Sagas")},
    **{f"cec2011-{number}": partial(_cec2011, number) for number in (2, 13, 15)},
    **{f"lennard-jones-{atoms}": partial(_lennard_jones, atoms) for atoms in (13, 20)},
}
