"""The default of `find_optima`. The 2-D cases share one program through `args`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from tests.compare import assert_same_bits, pick

pytestmark = pytest.mark.xdist_group("hill-valley")

HIMMELBLAU = [(3, 2), (-2.805118, 3.131313), (-3.779310, -3.283186), (3.584428, -1.848127)]


def himmelblau(x, y):
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def ripples(x, y):
    return -jnp.cos(2 * x) - jnp.cos(2 * y) + 0.02 * (x**2 + y**2)


RIPPLE = 3.110471  # the root of 2 sin(2x) + 0.04x near pi
CASES = {
    "four equal": (himmelblau, HIMMELBLAU),
    "bowl": (lambda x, y: (x - 1) ** 2 + 1e3 * (x + y) ** 2, [(1, -1)]),
    "corners": (lambda x, y: -(x**2) - y**2, [(-5, -5), (-5, 5), (5, -5), (5, 5)]),
    "edges": (lambda x, y: -jnp.abs(x - 1) + y**2, [(-5, 0), (5, 0)]),
    "half NaN": (lambda x, y: jnp.where(x < -0.27, jnp.nan, himmelblau(x, y)), None),
    "flat": (lambda x, y: 0 * x + 3, None),
    "flat-topped": (lambda x, y: x**8 + y**8, None),
    "all NaN": (lambda x, y: jnp.nan * x, None),
    "lesser": (
        lambda x, y: ripples(0.8 * x, 0.8 * y),
        [(i * RIPPLE / 0.8, j * RIPPLE / 0.8) for i in (-1, 0, 1) for j in (-1, 0, 1)],
    ),
    "many": (lambda x, y: jnp.cos(4 * x) + jnp.cos(4 * y) + 0.01 * (x + 2.2 * y), None),
}


def landscape(point, case, origin, stretch, scale):
    x, y = (point - origin) / stretch
    return scale * jax.lax.switch(case, [function for function, _ in CASES.values()], x, y)


def find(name, origin=0.0, stretch=(1.0, 1.0), scale=1.0, runs=6):
    stretch = np.array(stretch)
    box = jm.Box(origin - 5 * stretch, origin + 5 * stretch)
    args = (list(CASES).index(name), origin, stretch, scale)
    return jm.find_optima(
        landscape, box, key=0, max_evals=20_000, max_optima=12, runs=runs, args=args
    )


def assert_exactly(found, expected, origin=0.0, stretch=(1, 1)):
    assert np.all(found.count == len(expected)) and not np.any(found.truncated)
    for x in (np.asarray(found.x)[:, : len(expected)] - origin) / stretch:
        gaps = np.linalg.norm(x[:, None] - np.array(expected), axis=2)
        assert gaps.min(axis=0).max() < 1e-3


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case[1]])
def test_finds_each_optimum_once(name):
    found = find(name)
    assert_exactly(found, CASES[name][1])
    listed = np.asarray(found.fun)[:, : len(CASES[name][1])]
    assert np.all(np.diff(listed, axis=1) >= 0) and np.all(np.isnan(found.fun[:, -1]))
    assert np.all(found.nfev <= 20_000)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.long
def test_the_place_of_the_box_and_the_scale_of_values_do_not_matter(scale):
    frame = {"origin": 1e4, "stretch": (1e-2, 1e3)}
    assert_exactly(find("four equal", scale=scale, **frame), HIMMELBLAU, **frame)


@pytest.mark.long
def test_flat_and_nan_ground():
    assert np.all(find("flat").count == 1) and np.all(find("flat-topped").count == 1)
    nothing = find("all NaN")
    assert np.all(nothing.count == 0) and "confirmed no optimum" in str(nothing)
    half = find("half NaN")
    assert np.all(half.fun[:, :2] < 1e-6) and np.all(half.x[:, :2, 0] > 0)
    assert np.all(np.sum(np.isfinite(half.fun), axis=1) == half.count)


def test_says_when_the_list_is_cut_short():
    found = find("many", runs=None)
    assert found.truncated and found.count == 12 and "raise max_optima" in str(found)
    assert_same_bits(found, pick(find("many"), 0))


@pytest.mark.long
def test_maximises_a_pytree_inside_jit_and_vmap():
    def waves(point, phase):
        return jnp.sin(point["t"] + phase)

    def peaks(phase):
        box = jm.Box({"t": np.float32(0)}, {"t": np.float32(4 * np.pi)})
        return jm.find_optima(waves, box, key=1, max_evals=3000, maximize=True, args=(phase,))

    fast = {"xla_backend_optimization_level": 0}
    found = jax.jit(jax.vmap(peaks), compiler_options=fast)(np.float32([0, 0.5]))
    assert found.fun.dtype == np.float32
    expected = np.pi * np.array([0.5, 2.5]) - np.array([[0], [0.5]])
    np.testing.assert_allclose(np.sort(found.x["t"][:, :2], axis=1), expected, atol=5e-3)


def test_bad_arguments():
    with pytest.raises(TypeError, match="niching method"):
        jm.find_optima(jnp.sum, [(0, 1)], jm.Cheetah(), key=0, max_evals=100)
    with pytest.raises(ValueError, match="max_optima must be at least 1"):
        jm.find_optima(jnp.sum, [(0, 1)], key=0, max_evals=100, max_optima=0)
