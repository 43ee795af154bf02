"""CEC2020's problems with equalities, against published values and SciPy's SLSQP."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

from jaxmeta import problems
from jaxmeta.problems.stacking import shared
from jaxmeta.problems.transforms import shift_by_share

# From Kumar et al. (2020): variables, inequalities, equalities, and the best known value at the
# competition's tolerance.
PUBLISHED = {
    "two_heat_exchangers": (9, 0, 8, 1.8931162966e2),
    "three_heat_exchangers": (11, 0, 9, 7.0490369540e3),
    "reactor_network": (6, 1, 4, -3.8826043623e-1),
    "haverly_pooling": (9, 2, 4, -4.0000560000e2),
    "reactor_choice": (7, 4, 4, 9.9238463653e1),
}
THEIR_TOLERANCE, TOLERANCE = 1e-4, 1e-6
every_problem = pytest.mark.parametrize("name", PUBLISHED)


@jax.jit
def rows(problem, x, tolerance):
    """The value, then all that must be <= 0."""
    balances = problem.equalities(x)
    limits = [] if problem.constraints is None else [problem.constraints(x)]
    return jnp.concatenate([problem(x)[None], balances - tolerance, -balances - tolerance, *limits])


slopes = jax.jit(jax.jacfwd(rows, argnums=1))


def slsqp(problem, tolerance, start):
    """The value that SLSQP reaches with the integers fixed, or infinity if it is infeasible."""
    box = problem.bounds
    span, start = box.upper - box.lower, np.where(box.integer, start.round(), start)
    # An area's cost is infinitely steep at 0, which SLSQP reaches only in a power of the area.
    power = np.ones(problem.dim)
    power[0] = 1 / 0.6 if problem.name == "two_heat_exchangers" else 1

    def values(unit):
        return np.asarray(rows(problem, box.lower + unit**power * span, tolerance))

    def jacobian(unit):
        unit = np.maximum(unit, 1e-15)
        inner = power * unit ** (power - 1) * span
        return np.asarray(slopes(problem, box.lower + unit**power * span, tolerance)) * inner

    scale = np.linalg.norm(jacobian(np.full(problem.dim, 0.5)), axis=1)
    found = scipy.optimize.minimize(
        lambda unit: values(unit)[0] / scale[0],
        start,
        jac=lambda unit: jacobian(unit)[0] / scale[0],
        method="SLSQP",
        bounds=np.where(box.integer[:, None], start[:, None], [0, 1]),
        constraints={
            "type": "ineq",
            "fun": lambda unit: -(values(unit) / scale)[1:],
            "jac": lambda unit: -(jacobian(unit) / scale[:, None])[1:],
        },
        options={"ftol": 1e-15, "maxiter": 100},
    )
    end = values(found.x)
    return end[0] if np.max((end / scale)[1:]) < 1e-13 else np.inf


def test_the_suite_has_the_published_sizes():
    suite = problems.suite("equalities")
    assert [problem.name for problem in suite] == list(PUBLISHED)
    for problem, (*sizes, _) in zip(suite, PUBLISHED.values(), strict=True):
        functions = problem.constraints, problem.equalities
        counts = [jax.eval_shape(each, problem.x_opt).size if each else 0 for each in functions]
        assert [problem.dim, *counts] == sizes
    assert [np.flatnonzero(each.bounds.integer).tolist() for each in suite] == [[]] * 4 + [[4, 5]]
    assert problems.get("welded_beam").equalities is None


@every_problem
def test_slsqp_reaches_the_published_value_and_f_opt_and_nothing_better(name):
    problem = problems.get(name)
    starts = np.random.default_rng(0).random((20, problem.dim))
    for tolerance, expected in ((THEIR_TOLERANCE, PUBLISHED[name][-1]), (TOLERANCE, problem.f_opt)):
        best = min(slsqp(problem, tolerance, start) for start in starts)
        assert best == pytest.approx(expected, rel=1e-10)


@every_problem
def test_x_opt_is_feasible_and_has_f_opt_wherever_it_is_moved(name):
    plain = problems.get(name)
    moved = shift_by_share(plain, 0.1)
    for problem in (plain, moved, moved if plain.bounds.integer.any() else moved.rotated(1)):
        value, *limits = np.asarray(rows(problem, problem.x_opt, TOLERANCE))
        assert max(limits) <= 0
        assert plain.f_opt <= value == pytest.approx(plain.f_opt, rel=1e-10)


def test_equalities_map_over_a_stack():
    pooling = problems.get("haverly_pooling")
    offset = np.eye(9)[0] * 7
    stack = problems.stack([pooling, pooling.shifted(offset)])
    found = jax.vmap(lambda problem: problem.equalities(np.arange(10.0, 19)))(stack)
    np.testing.assert_array_equal(found, [[8, -20, -21, 545], [8, -27, -21, 545]])


def test_a_problem_with_equalities_alone_shares_no_program():
    members = [problems.get("two_heat_exchangers"), problems.get("sphere", 9)]
    assert [len(each.problems) for each in shared(members)] == [1, 1]
