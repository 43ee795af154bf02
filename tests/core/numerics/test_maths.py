import jax
import mpmath
import numpy as np
import pytest

from jaxmeta.core.numerics import maths

EXACT = {"sinpi": mpmath.sinpi, "cospi": mpmath.cospi, "sin": mpmath.sin, "cos": mpmath.cos}


def ulps(found, exact, dtype):
    expected = np.array([float(value) for value in exact])
    return np.abs(np.asarray(found, float) - expected) / np.spacing(np.abs(expected).astype(dtype))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("name", EXACT)
def test_within_four_ulp_on_the_whole_domain(name, dtype):
    rng = np.random.default_rng(0)
    reach = 1e30 if name.endswith("pi") else {np.float32: 6e3, np.float64: 2e8}[dtype]
    quarter = 0.5 if name.endswith("pi") else np.pi / 2
    spread = np.geomspace(1e-20, reach, 1500) * rng.choice([-1, 1], 1500)
    near_zeros = quarter * rng.integers(-3000, 3000, 500)
    x = np.concatenate([spread, near_zeros, rng.uniform(-10, 10, 1500), [0]]).astype(dtype)
    found = jax.jit(getattr(maths, name))(x)
    with mpmath.workdps(60):
        assert ulps(found, [EXACT[name](float(v)) for v in x], dtype).max() <= 4
    assert found.dtype == dtype


@pytest.mark.parametrize("name", EXACT)
def test_gradients_and_special_values(name):
    function, x = getattr(maths, name), np.array([0.0, 0.5, 1.0, -2.3, 7.75])
    expected = [float(mpmath.diff(EXACT[name], float(v))) for v in x]
    np.testing.assert_allclose(jax.jit(jax.vmap(jax.grad(function)))(x), expected, atol=1e-13)
    special = jax.jit(function)(np.array([np.nan, np.inf, -np.inf, 1e300, 1e17]))
    assert np.all(np.isnan(special[:3])) and np.all(np.abs(special[3:]) <= 1 + 1e-15)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_log_and_power(dtype):
    limits = np.finfo(dtype)
    wide = np.geomspace(float(limits.tiny) * 2, float(limits.max) / 2, 2000)
    x = np.concatenate([wide, np.linspace(0.5, 2, 2001), 1 + limits.eps * np.arange(-5, 6)]).astype(
        dtype
    )
    assert ulps(jax.jit(maths.log)(x), [mpmath.log(float(v)) for v in x], dtype).max() <= 4
    special = maths.log(np.array([0, np.inf, -1, np.nan], dtype))
    np.testing.assert_array_equal(special, [-np.inf, np.inf, np.nan, np.nan])
    base = np.array([0, 0.3, 1, 7.5], dtype)
    np.testing.assert_allclose(maths.power(base, 2.5), base**2.5, rtol=20 * limits.eps)
    assert jax.grad(maths.log)(dtype(4)) == 0.25
