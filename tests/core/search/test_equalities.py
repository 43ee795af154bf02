"""`equalities=` by every way in. On the circle of radius r, x + 2y is least at -r (1, 2) / √5."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.compare import assert_same_bits, pick

BOX = jm.Box(-5.0, 5.0, shape=2)
METHOD, BUDGET = "quasi-newton", 600
LEAST = -np.array([1, 2]) / 5**0.5


def cost(x, square):
    return x[..., 0] + 2 * x[..., 1]


def circle(x, square):
    return (x**2).sum(axis=-1) - square


def solve(square=1.0, search=jm.minimize, fn=cost, method=METHOD, **options):
    options = {"key": 0, "max_evals": BUDGET, "equalities": circle, "history": 6} | options
    return search(fn, BOX, method, args=(square,), **options)


def step_through(opt, square=1.0):
    state = opt.init(0)
    while not opt.done(state):
        batch, state = opt.ask(state)
        x = np.asarray(batch.x)
        state = opt.tell(state, cost(x, square), equalities=circle(x, square))
    return opt.result(state)


def assert_solved(result, x=LEAST, square=1.0):
    assert np.all(result.success) and np.all(result.violation == 0)
    found = np.asarray(result.x)
    assert np.all(np.abs(circle(found, square)) <= 1e-6)
    np.testing.assert_allclose(result.fun, cost(found, square))
    np.testing.assert_allclose(result.fun, cost(x, square), atol=1e-5)


def assert_infeasible(result):
    assert not np.any(result.success) and np.all(result.status == jm.Status.INFEASIBLE)


def test_minimize():
    assert_solved(solve())
    assert_solved(solve(4.0), 2 * LEAST, 4.0)


def test_maximize():
    assert_solved(solve(search=jm.maximize), -LEAST)


def test_each_of_many_runs_is_that_run_alone():
    many = solve(runs=4)
    assert_solved(many)
    assert_same_bits(pick(many, 0), pick(solve(), ()))


@pytest.mark.parametrize("vectorized", [False, True])
def test_host_functions_see_each_point_once(vectorized):
    seen = []

    def noted(x, square):
        seen.extend(np.atleast_2d(x))
        return circle(x, square)

    result = solve(fn=jm.host(cost, vectorized), equalities=jm.host(noted, vectorized))
    assert_solved(result)
    assert len(seen) == result.nfev == BUDGET


@pytest.mark.parametrize("hosted", ["fn", "equalities"])
def test_one_host_function_beside_a_traceable_one(hosted):
    assert_solved(solve(**{hosted: jm.host({"fn": cost, "equalities": circle}[hosted])}))


def test_the_step_interface():
    assert_solved(step_through(jm.Optimizer(METHOD, BOX, BUDGET)))
    assert_solved(step_through(jm.Optimizer(METHOD, BOX, BUDGET, maximize=True)), -LEAST)


@pytest.mark.long
def test_the_default_method_with_host_functions_and_step_by_step():
    assert_solved(solve(fn=jm.host(cost), method=None, equalities=jm.host(circle)))
    assert_solved(step_through(jm.Optimizer(None, BOX, BUDGET)))
    assert_infeasible(step_through(jm.Optimizer(None, BOX, BUDGET), -1.0))


def test_the_step_interface_under_jit():
    opt = jm.Optimizer(METHOD, BOX, BUDGET)

    def step(state):
        batch, state = opt.ask(state)
        return opt.tell(state, cost(batch.x, 1.0), equalities=circle(batch.x, 1.0))

    search = jax.jit(lambda key: jax.lax.while_loop(lambda s: ~opt.done(s), step, opt.init(key)))
    assert_solved(opt.result(search(0)))


def test_under_jit_and_vmap_with_a_traced_tolerance():
    tolerances = np.array([1e-6, 0.5])
    search = jax.jit(jax.vmap(lambda square, most: solve(square, equality_tolerance=most)))
    both = search(np.array([4.0, -0.4]), tolerances)
    assert_solved(pick(both, 0), 2 * LEAST, 4.0)
    assert both.success[1] and np.sum(np.asarray(both.x)[1] ** 2) <= 0.1


def test_a_pytree_of_equalities_beside_an_inequality():
    def twice(x, square):
        return {"once": circle(x, square), "again": [jnp.stack([2 * circle(x, square)])]}

    result = solve(equalities=twice, constraints=lambda x, square: -x[0])
    assert_solved(result, np.array([0.0, -1.0]))


@pytest.mark.parametrize("tolerance", [0.21, 0.44])
@pytest.mark.parametrize(
    ("sign", "way"), [(1, "traced"), (-1, "traced"), (1, "host"), (1, "steps")]
)
def test_the_tolerance_widens_the_set_on_both_sides(tolerance, sign, way):
    method = jm.DifferentialEvolution(population_size=20)
    options = {"max_evals": 4000, "equality_tolerance": tolerance}
    if way == "steps":
        result = step_through(jm.Optimizer(method, BOX, **options))
    else:
        wrap = jm.host if way == "host" else lambda fn: fn
        signed = wrap(lambda x, square: sign * circle(x, square))
        result = solve(fn=wrap(cost), method=method, equalities=signed, **options)
    assert result.success
    np.testing.assert_allclose(result.x, (1 + tolerance) ** 0.5 * LEAST, atol=0.01)


def test_with_no_feasible_point_the_violation_is_what_exceeds_the_tolerance():
    result = solve(-3.0, equality_tolerance=0.5, target=100.0)
    assert_infeasible(result)
    assert result.violation == pytest.approx(np.sum(np.asarray(result.x) ** 2) + 3 - 0.5)
    assert result.nfev == BUDGET and np.all(np.isinf(result.history.fun))


@pytest.mark.parametrize("square", [-1e-5, 51.0, np.nan], ids=["just", "outside the box", "nan"])
def test_an_infeasible_problem_never_succeeds(square):
    assert_infeasible(solve(square, runs=4))
    assert_infeasible(solve(square, jm.maximize))
    assert_infeasible(solve(square, fn=jm.host(cost), equalities=jm.host(circle)))
    assert_infeasible(step_through(jm.Optimizer(METHOD, BOX, BUDGET), square))


def test_only_a_feasible_point_reaches_the_target():
    assert solve(target=-2.2).status is jm.Status.TARGET_REACHED
    missed = solve(target=-2.3)
    assert (missed.nfev, missed.success) == (BUDGET, False)


def test_polishing_does_not_leave_the_set():
    optax = pytest.importorskip("optax")
    assert_solved(solve(polish=optax.adam(0.1)))


@pytest.mark.parametrize(
    ("error", "message", "options"),
    [
        (TypeError, "equalities must be one function.*got list", {"equalities": [circle]}),
        (TypeError, "equalities must be one function.*got dict", {"equalities": {"fun": circle}}),
        (TypeError, "equalities must return real", {"equalities": lambda x, _: x[0] == x[1]}),
        (TypeError, "equalities must return real", {"equalities": lambda x, _: None}),
        (TypeError, r"jm.host\(equalities\)", {"equalities": lambda x, _: float(x[0])}),
        (ValueError, "equality_tolerance.*at least 0", {"equality_tolerance": -1e-6}),
        (ValueError, "equality_tolerance must be finite", {"equality_tolerance": np.nan}),
        (ValueError, "equality_tolerance must be one number", {"equality_tolerance": [1.0, 2.0]}),
        (TypeError, "equality_tolerance must be a number", {"equality_tolerance": None}),
    ],
)
def test_bad_input_is_named_before_anything_compiles(error, message, options, compiled):
    with pytest.raises(error, match=message):
        solve(**options)
    assert not compiled


@pytest.mark.parametrize("returned", [True, None])
def test_a_host_equality_must_return_numbers(returned):
    with pytest.raises(TypeError, match="equalities must return real"):
        solve(fn=jm.host(cost), equalities=jm.host(lambda x, square: returned))


def test_bad_input_to_the_step_interface():
    with pytest.raises(ValueError, match="equality_tolerance"):
        jm.Optimizer(METHOD, BOX, BUDGET, equality_tolerance=-1)
    opt = jm.Optimizer(METHOD, BOX, BUDGET)
    batch, state = opt.ask(opt.init(0))
    rows = len(batch.x)
    with pytest.raises(ValueError, match=f"equalities must have {rows} rows"):
        opt.tell(state, np.zeros(rows), equalities=np.zeros((2, rows)))
