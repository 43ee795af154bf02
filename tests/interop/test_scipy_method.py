import jax
import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import jaxmeta as jm

METHOD = jm.scipy_method(jm.DifferentialEvolution(population_size=20))


@pytest.fixture(autouse=True)
def single_precision():
    with jax.enable_x64(False):
        yield


def bowl(x, centre=2.0):
    return float(np.linalg.norm(x - centre) ** 2)


def solve(fun=bowl, x0=(0, 0), options=None, **arguments):
    arguments = {
        "bounds": [(-3, 3)] * 2,
        "options": {"max_evals": 200} | (options or {}),
    } | arguments
    return optimize.minimize(fun, x0, method=METHOD, **arguments)


def test_the_result_is_scipys_and_in_float64():
    seen = []
    result = solve(lambda x, c: seen.append(x) or bowl(x, c), args=0.1, options={"max_evals": None})
    assert isinstance(result, optimize.OptimizeResult) and result.x.dtype == np.float64
    np.testing.assert_allclose(result.x, 0.1, rtol=1e-12)
    assert (result.success, result.status, result.nit) == (True, 0, 500)
    assert result.nfev == len(seen) == 10_000 and seen[0].tolist() == [0, 0]
    assert not jax.enable_x64.value


def test_forms_of_bounds():
    pairs = np.array([(-3, 1)] * 2, np.float32)
    for bounds in (pairs, Bounds(-3, 1), Bounds([-3, -3], 1), jm.Box(-3, 1)):
        assert solve(bounds=bounds, options={"max_evals": 1000}).x.tolist() == [1, 1]


def test_seeds():
    seeds = (0, 0, 1, np.random.default_rng(5), np.random.default_rng(5), None, None)
    values = [solve(optimize.rosen, (-3, 3), {"seed": seed}).fun for seed in seeds]
    assert values[0] == values[1] and values[3] == values[4] and len(set(values)) == 5


def test_a_marked_function_keeps_its_options():
    shapes = []
    solve(jm.host(lambda x: shapes.append(x.shape) or x[:, 0], vectorized=True))
    assert shapes == [(20, 2)] * 10


def test_both_styles_of_callback():
    points, results = [], []
    final = solve(callback=points.append)
    solve(callback=lambda intermediate_result: results.append(intermediate_result))
    assert [result.nfev for result in results] == list(range(20, 201, 20))
    assert [bowl(x) for x in points] == [result.fun for result in results]
    assert results[0].fun > results[-1].fun == final.fun


def test_stop_iteration_ends_it_as_in_scipy():
    def stop(x):
        raise StopIteration

    ours, theirs = solve(callback=stop), optimize.minimize(bowl, [0, 0], callback=stop)
    assert all(ours[name] == theirs[name] for name in ("success", "status", "message"))
    assert ours.nfev == 20 and ours.fun == bowl(ours.x)


def test_an_exception_carries_the_best_so_far():
    values = iter([5.0, 3.0, 4.0])
    with pytest.raises(StopIteration) as caught:
        solve(lambda x: next(values), callback=lambda x: None)
    result = caught.value.partial_result
    assert (result.fun, result.nfev, result.success) == (3, 3, False)


@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, most: most - x[0] - 2 * x[1], "args": (1,)},
        LinearConstraint(sparse.csr_array([[1, 2], [1, 0]]), [-np.inf, 1.5], [1, np.inf]),
        [NonlinearConstraint(lambda x: x @ x, 1, 2), LinearConstraint([0, 1], ub=0.5)],
    ],
)
def test_constraints_agree_with_slsqp(constraints):
    ours = solve(args=(2.0,), constraints=constraints, options={"max_evals": 2000})
    theirs = optimize.minimize(bowl, [1, 0], method="SLSQP", constraints=constraints)
    assert ours.success and theirs.success and ours.violation == 0
    np.testing.assert_allclose(ours.x, theirs.x, atol=0.01)


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        ({"type": "eq", "fun": lambda x, total: x[0] + 2 * x[1] - total, "args": (1,)}, [1, 0]),
        (LinearConstraint(np.eye(2), [0, -1], [1, -1]), [1, -1]),  # one row of each kind
        (
            [NonlinearConstraint(lambda x: x @ x, 1, 1), LinearConstraint([0, 1], ub=0.6)],
            [0.8, 0.6],
        ),
    ],
)
@pytest.mark.long
def test_the_default_meets_equalities(constraints, optimum):
    arguments = {
        "bounds": [(-3, 3)] * 2,
        "constraints": constraints,
        "options": {"max_evals": 1000},
    }
    found = optimize.minimize(bowl, [0, 0], method=jm.scipy_method(), **arguments)
    assert found.success and found.violation == 0
    np.testing.assert_allclose(found.x, optimum, atol=1e-4)


def test_the_tolerance_of_equalities():
    options = {"max_evals": 2000, "equality_tolerance": 0.5}
    found = solve(constraints={"type": "eq", "fun": lambda x: x[0]}, options=options)
    np.testing.assert_allclose(found.x, [0.5, 2], atol=1e-3)


def test_failures_are_reported():
    result = solve(constraints=Bounds([4, -9], 9), options={"max_evals": 600})
    assert (result.success, result.status, result.violation) == (False, jm.Status.INFEASIBLE, 1)
    result = solve(lambda x: np.nan)
    assert not result.success and "no finite value" in result.message


def test_what_is_not_used_is_warned_of():
    with pytest.warns(RuntimeWarning, match="`jac`"), pytest.warns(RuntimeWarning, match="`tol`"):
        assert solve(lambda x: (bowl(x), 2 * x), jac=True, tol=1e-3).fun == solve().fun


CASES = {
    r"shape \(3,\), but x0 has \(2,\)": {"bounds": [(0, 1)] * 3},
    "x0 is outside": {"x0": [0, 4]},
    "Did you mean 'max_evals'": {"options": {"maxevals": 5}},
    "seed must be at least 0": {"options": {"seed": -1}},
    "callback must be a function": {"callback": 3},
    "equality_tolerance must be": {"options": {"equality_tolerance": -1}},
    "lb must be below": {"constraints": NonlinearConstraint(np.sum, np.nan, 0)},
    "keep_feasible": {"constraints": NonlinearConstraint(np.sum, 0, 1, keep_feasible=True)},
    "Did you mean 'ineq'": {"constraints": {"type": "inequal", "fun": np.sum}},
    "'fun' must be a function": {"constraints": {"type": "ineq"}},
    "must be a dict": {"constraints": bowl},
}


@pytest.mark.parametrize("message", CASES)
def test_refused(message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(**CASES[message])


@pytest.mark.parametrize("bounds", [None, [(0, None), (None, None)]])
def test_without_bounds(bounds):
    method = jm.scipy_method("differential-evolution")
    found = optimize.minimize(
        lambda x: np.sum((x - 7) ** 2), [1.0, 1.0], method=method, bounds=bounds
    )
    np.testing.assert_allclose(found.x, 7, atol=1e-4)
