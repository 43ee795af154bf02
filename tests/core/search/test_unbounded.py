"""Searches from `x0`, without bounds or with a `scale`."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

DE = jm.DifferentialEvolution(population_size=20)
FIXED_STEPS = ("open-es", "pgpe")


def gap(x, centre):
    return jnp.sum((x - centre) ** 2)


def named(name):
    short = name in ("differential-evolution", "snes")
    return pytest.param(name, marks=[] if short else [pytest.mark.long])


@pytest.mark.parametrize("name", [named(name) for name in jm.algorithms.names()])
def test_every_method_leaves_its_first_window(name):
    centre = np.array([4.0, -3.0] if name in FIXED_STEPS else [300.0, -40.0])
    options = {"x0": np.ones(2), "scale": 1, "args": (centre,), "max_evals": 40_000}
    result = jm.minimize(gap, None, name, key=0, **options)
    share = 0.05 if name == "narwhal" else 1e-3  # which solves little away from the origin
    assert result.success and result.fun < share * gap(np.ones(2), centre)
    assert result.fun == pytest.approx(float(gap(result.x, centre)), rel=1e-9, abs=1e-20)


@pytest.mark.parametrize("bounds", [None, [(0, None), (None, 1e9)], jm.Box(0, 1e6, shape=2)])
def test_the_first_points_lie_within_a_few_scales_of_x0(bounds):
    opt = jm.Optimizer(DE, bounds, 100, x0=[0.001, 5000.0], scale=[0.01, 100.0])
    x = np.asarray(opt.ask(opt.init(0))[0].x)
    distances = np.abs(x - [0.001, 5000]) / [0.01, 100]
    assert np.all(distances[0] == 0) and np.all((distances.max(0) > 1) & (distances.max(0) <= 2))
    assert bounds is None or np.all(x >= 0)


@pytest.mark.long
def test_the_default_never_sends_a_python_function_far_away():
    def cost(x):  # overflows beyond 710
        return math.exp(x[0]) - 2 * x[0] + (x[1] - 20) ** 2

    result = jm.minimize(
        jm.host(cost), [(None, None), (0, np.inf)], x0=[0, 1], key=0, max_evals=5000
    )
    np.testing.assert_allclose(result.x, [math.log(2), 20], atol=1e-5)


def test_x0_gives_the_structure_and_the_precision_also_when_traced():
    def fit(start):
        x0 = {"w": jnp.full((2, 1), start, np.float32), "steps": jnp.array(3)}
        return jm.minimize(
            lambda p: gap(p["w"], p["steps"]), None, DE, x0=x0, key=0, max_evals=4000
        ).x

    found = jax.jit(jax.vmap(fit))(np.array([0.0, 50.0]))
    assert found["w"].dtype == np.float32 and found["steps"].tolist() == [3, 3]
    np.testing.assert_allclose(found["w"], np.full((2, 2, 1), 3), atol=1e-3)


def test_an_objective_without_a_least_value_is_no_success():
    result = jm.minimize(jnp.sum, None, "snes", x0=np.ones(2), scale=1e9, key=0, max_evals=5000)
    assert result.status == jm.Status.UNBOUNDED and not result.success


@pytest.mark.parametrize(
    ("bounds", "options", "message"),
    [
        (None, {}, "bounds is None.*pass x0"),
        ([(0, np.inf)], {}, "infinite end.*pass x0"),
        ([(0, None)], {}, "infinite end.*pass x0"),
        ([(0, 1)], {"scale": 1}, "pass x0 too"),
        (None, {"x0": [np.nan]}, "x0 must be finite"),
        (None, {"x0": [1.0], "scale": 0}, "scale must be finite, above 0"),
        (None, {"x0": [1.0], "scale": [1, 2]}, "scale has shape"),
        (None, {"x0": {"a": 1.0}, "scale": {"b": 1.0}}, "scale must be a scalar or have the"),
        ([(np.inf, np.inf)], {"x0": [1.0]}, "lower bounds must be finite"),
        ([(0, 1)], {"stochastic": "yes"}, 'True, False or "shared"'),
    ],
)
def test_refused(bounds, options, message):
    with pytest.raises(ValueError, match=message):
        jm.minimize(jnp.sum, bounds, key=0, max_evals=10, **options)
