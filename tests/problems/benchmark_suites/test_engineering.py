"""The design problems, against published values and SciPy's SLSQP."""

import itertools

import jax
import numpy as np
import pytest
import scipy.optimize

import jaxmeta as jm
from jaxmeta import problems
from jaxmeta.problems.transforms import shift_by_share

# The best value and point in the README of pyMetaheuristic, and its number of constraints.
PUBLISHED = {
    "pressure_vessel": (6059.714335, [0.8125 * 16, 0.4375 * 16, 42.098446, 176.636596], 4),
    "tension_spring": (0.012665, [0.05169, 0.35675, 11.2871], 4),
    "welded_beam": (1.724852, [0.20573, 3.47049, 9.03662, 0.20573], 7),
    "speed_reducer": (2994.471066, [3.5, 0.7, 17, 7.3, 7.71532, 3.35021, 5.28665], 11),
    "three_bar_truss": (263.895843, [0.788675, 0.408248], 3),
}
every_design = pytest.mark.parametrize("name", PUBLISHED)


@jax.jit
def evaluate(problem, points):
    return jax.vmap(problem)(points), jax.vmap(problem.constraints)(points)


def test_the_suite_and_its_integer_variables():
    suite = problems.suite("engineering", dim=30)
    assert [problem.name for problem in suite] == list(PUBLISHED)
    whole = [np.flatnonzero(problem.bounds.integer).tolist() for problem in suite]
    assert whole == [[0, 1], [], [], [2], []]


@every_design
def test_the_optimum_is_the_published_one_and_feasible(name):
    problem = problems.get(name)
    f_opt, x_opt, count = PUBLISHED[name]
    assert problem.f_opt == pytest.approx(f_opt, abs=5e-7)
    np.testing.assert_allclose(problem.x_opt, x_opt, rtol=2e-4)
    value, limits = jax.device_get(evaluate(problem, problem.x_opt[None]))
    assert value[0] == pytest.approx(problem.f_opt, rel=1e-12)
    assert limits.shape == (1, count) and limits.max() <= 0


def whole_choices(problem):
    """Every setting of the integer variables that could beat `f_opt`."""
    box = problem.bounds
    sides = zip(box.lower[box.integer], box.upper[box.integer], strict=True)
    choices = np.array(list(itertools.product(*(np.arange(a, b + 1) for a, b in sides))))
    if problem.name != "pressure_vessel":
        return choices
    # The cost grows with the length, so the volume fixes the length for each radius. A scan of the
    # radius then rules out all but a few of the 9,801 pairs.
    shell, head = choices.T[:, :, None] / 16
    widest = np.minimum(np.minimum(shell / 0.0193, head / 0.00954), 200)
    radius = widest * np.linspace(0.01, 1, 200)
    length = np.maximum(1_296_000 / (np.pi * radius**2) - 4 / 3 * radius, 10)
    cost = (0.6224 * radius + 3.1661 * shell) * shell * length
    cost += 1.7781 * head * radius**2 + 19.84 * shell**2 * radius
    return choices[np.where(length <= 210, cost, np.inf).min(axis=1) < 1.1 * problem.f_opt]


def slsqp(problem, whole, start):
    """The value that SLSQP reaches with the integers fixed, or infinity if it is infeasible."""
    box, free = problem.bounds, ~problem.bounds.integer

    def at(unit):
        x = np.array(box.lower)
        x[~free] = whole
        x[free] += unit * (box.upper - box.lower)[free]
        value, limits = evaluate(problem, x[None])
        return np.asarray(value)[0], np.asarray(limits)[0]

    scale = 1 + np.abs(at(np.full(free.sum(), 0.5))[1])
    found = scipy.optimize.minimize(
        lambda unit: at(unit)[0] / problem.f_opt,
        start[free],
        method="SLSQP",
        bounds=[(0, 1)] * free.sum(),
        constraints={"type": "ineq", "fun": lambda unit: -at(unit)[1] / scale},
        options={"ftol": 1e-14, "maxiter": 100},
    )
    value, limits = at(found.x)
    return value if np.max(limits / scale) < 1e-10 else np.inf


@every_design
def test_slsqp_reaches_the_optimum_and_nothing_better(name):
    problem = problems.get(name)
    rng = np.random.default_rng(0)
    choices = whole_choices(problem)
    starts = rng.uniform(0.05, 0.6, (1 if len(choices) > 1 else 8, problem.dim))
    best = min(slsqp(problem, whole, start) for whole in choices for start in starts)
    assert best == pytest.approx(problem.f_opt, rel=1e-8)


@every_design
def test_constraints_follow_a_shift_and_nothing_feasible_beats_the_optimum(name):
    plain, rng = problems.get(name), np.random.default_rng(1)
    box = plain.bounds
    for seed in range(5):
        moved = shift_by_share(plain, rng.uniform(-0.3, 0.3, plain.dim))
        moved = moved if box.integer.any() else moved.rotated(seed)
        spread = (box.upper - box.lower) * np.geomspace(1e-6, 1, 40_000)[:, None]
        points = np.clip(rng.normal(moved.x_opt, spread), box.lower, box.upper)
        points = np.vstack([moved.x_opt, np.where(box.integer, points.round(), points)])
        value, limits = jax.device_get(evaluate(moved, points))
        feasible = np.all(limits <= 0, axis=1)
        assert feasible[0] and feasible.sum() > 20
        assert value[0] == pytest.approx(plain.f_opt, rel=1e-12)
        assert value[feasible].min() >= plain.f_opt


def test_minimize_solves_a_shifted_vessel():
    vessel = problems.get("pressure_vessel").shifted([20, 3, 30.5, -40])
    method = jm.DifferentialEvolution()
    options = {"max_evals": 30_000, "constraints": vessel.constraints}
    runs = [jm.minimize(vessel, vessel.bounds, method, key=key, **options) for key in range(5)]
    assert all(run.violation == 0 for run in runs)
    assert 0 <= min(float(run.fun) for run in runs) - vessel.f_opt < 1e-3


def test_a_truss_without_bars_is_infeasible():
    _, limits = evaluate(problems.get("three_bar_truss"), np.zeros((1, 2)))
    assert np.all(np.asarray(limits) == np.inf)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.get("speed_reducer").rotated(0), "integer variables"),
        (lambda: problems.get("speed_reducer").shifted(0.01), "variable 2 .* whole number"),
        (lambda: problems.get("welded_beam", 5), "only at dim=4"),
        (lambda: problems.get("welded_beam", upper=20), "own box only"),
        (lambda: problems.get("welded_bean"), "Did you mean 'welded_beam'"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
