import jax
import numpy as np
import pytest
from scipy import optimize

from jaxmeta.algorithms.local import quadratic_program

DIM, ROWS = 5, 9
multipliers = jax.jit(quadratic_program.multipliers)


def random_program(seed, equalities):
    """Rows with two limits, with one, and equalities, all of which one point meets."""
    random = np.random.default_rng(seed)
    root, rows = random.normal(size=(DIM, DIM)), random.normal(size=(ROWS, DIM))
    inside = rows @ random.normal(size=DIM)
    lower, upper = inside - random.uniform(size=ROWS), inside + random.uniform(size=ROWS)
    lower[-2:], upper[-4:-2] = -np.inf, np.inf
    lower[:equalities] = upper[:equalities] = inside[:equalities]
    return root @ root.T + 0.1 * np.eye(DIM), 5 * random.normal(size=DIM), rows, lower, upper


def solve(hessian, gradient, rows, lower, upper, guess=None):
    inverse, guess = np.linalg.inv(hessian), np.zeros(len(rows)) if guess is None else guess
    found = np.asarray(multipliers(inverse, gradient, rows, lower, upper, guess))
    return -inverse @ (gradient + rows.T @ found), found


def scipys(hessian, gradient, rows, lower, upper):
    kinds = (kind for kind in (lower == upper, lower != upper) if kind.any())
    return optimize.minimize(
        lambda d: gradient @ d + d @ hessian @ d / 2,
        np.zeros(DIM),
        jac=lambda d: gradient + hessian @ d,
        method="SLSQP",
        constraints=[optimize.LinearConstraint(rows[k], lower[k], upper[k]) for k in kinds],
        tol=1e-12,
    ).x


@pytest.mark.parametrize("equalities", [0, 2, DIM])
def test_the_step_is_scipys_and_only_held_rows_have_a_multiplier(equalities):
    for seed in range(40):
        *_, rows, lower, upper = program = random_program(seed, equalities)
        step, found = solve(*program)
        np.testing.assert_allclose(step, scipys(*program), atol=1e-4, err_msg=f"seed {seed}")
        np.testing.assert_allclose((rows @ step)[found > 0], upper[found > 0], atol=1e-5)
        np.testing.assert_allclose((rows @ step)[found < 0], lower[found < 0], atol=1e-5)


def test_a_wrong_guess_does_not_change_the_step():
    for seed in range(40):
        *_, lower, upper = program = random_program(seed, 1)
        guess = np.random.default_rng(seed).normal(size=ROWS)
        guess[np.isinf(np.where(guess > 0, upper, lower))] = 0
        np.testing.assert_allclose(solve(*program, guess)[0], scipys(*program), atol=1e-4)


def test_the_scale_of_a_row_does_not_matter():
    hessian, gradient, rows, lower, upper = program = random_program(0, 2)
    scale = np.geomspace(1e-12, 1e12, ROWS)
    step, _ = solve(hessian, gradient, scale[:, None] * rows, scale * lower, scale * upper)
    np.testing.assert_allclose(step, scipys(*program), atol=1e-5)


def test_repeated_and_empty_rows_are_harmless():
    hessian, gradient, rows, lower, upper = program = random_program(0, 2)
    rows = np.vstack([rows, 3 * rows, np.zeros((1, DIM))])
    lower, upper = (np.concatenate([side, 3 * side, [0]]) for side in (lower, upper))
    step, _ = solve(hessian, gradient, rows, lower, upper)
    np.testing.assert_allclose(step, scipys(*program), atol=1e-5)


def test_equalities_that_contradict_each_other_are_met_halfway():
    rows, limits = np.array([[1.0, 0.0], [1.0, 0.0]]), np.array([1.0, 3.0])
    step, _ = solve(np.eye(2), np.array([1.0, -4.0]), rows, limits, limits)
    np.testing.assert_allclose(step, [2, 4], atol=1e-4)
