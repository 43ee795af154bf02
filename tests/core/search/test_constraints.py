"""Feasible beats infeasible, then less violation wins. One program serves every search."""

import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.search import scores


def cost(x, scale, radius, hole):
    return scale * jnp.sum(x)


def in_disc(x, scale, radius, hole):
    return {"disc": jnp.sum(x**2) - radius, "hole": jnp.where(x[0] < hole, jnp.nan, -1.0)}


def solve(scale=1.0, radius=2.0, hole=-9.0, **options):
    method, box = jm.DifferentialEvolution(population_size=30), jm.Box(-5, 5, shape=2)
    options |= {"args": (scale, radius, hole), "constraints": in_disc, "history": 8}
    return jm.minimize(cost, box, method, key=0, max_evals=9000, **options)


@pytest.mark.parametrize("scale", [1e-100, 1.0, 1e100])
def test_the_scale_of_the_objective_does_not_matter(scale):
    result = solve(scale)
    assert result.success and result.violation == 0
    np.testing.assert_allclose(result.x, -1, atol=1e-4)


def test_with_no_feasible_point_the_violation_says_how_far_off():
    result = solve(radius=-3.0)
    assert (result.status, result.success) == (jm.Status.INFEASIBLE, False)
    assert result.violation == pytest.approx(3) and "violation: 3" in str(result)
    assert result.fun == np.sum(np.asarray(result.x)) and np.all(np.isinf(result.history.fun))


def test_a_tiny_feasible_region_is_found():
    result = solve(radius=2e-12)
    assert result.success and np.isinf(result.history.fun[3]) and result.history.fun[-1] < 0
    np.testing.assert_allclose(result.x, -1e-6, rtol=0.01)


def test_nan_is_a_violation():
    np.testing.assert_allclose(solve(hole=0.0).x, [0, -(2**0.5)], atol=1e-4)
    assert solve(hole=9.0).violation == np.inf


def test_only_a_feasible_point_reaches_the_target():
    assert solve(target=-1.9).status is jm.Status.TARGET_REACHED
    missed = solve(target=-2.5)
    assert (missed.nfev, missed.success) == (9000, False)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_order_of_scores(dtype):
    values = np.array([-1e30, 0, 1e15, 5, -1e30, -1e30, np.nan], dtype)
    violation = np.array([0, 0, 0, 1e-15, 1e-14, 1e15, 0], dtype)
    assert np.all(np.diff(scores.score(values, np.ones(7, bool), violation)) > 0)
