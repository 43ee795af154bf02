"""With JAX's default of float32, no digit is lost in silence."""

import math
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def float32():
    with jax.enable_x64(False):
        yield


def solve(fn, bounds, **options):
    method = jm.DifferentialEvolution(population_size=10)
    return jm.minimize(fn, bounds, method, **({"key": 0, "max_evals": 1000} | options))


@pytest.mark.parametrize(
    ("fn", "bounds", "optimum", "tolerance"),
    [
        (lambda x: 1e9 + (x - 1.5) ** 2, (-5, 5), 1.5, 1e-3),
        (lambda x: (x - 2457211.37) ** 2, (2457190, 2457230), 2457211.37, 1e-6),
        (lambda x: (x - 1.380649e-23) ** 2, (1.3e-23, 1.4e-23), 1.380649e-23, 1e-31),
        (lambda x: 1e60 * (1 + (x - 1.5) ** 2), (-5, 5), 1.5, 1e-6),
        (lambda x: (x / 1e60 - 1.5) ** 2, (1e60, 2e60), 1.5e60, 1e54),
        (lambda x: math.sqrt(x - 0.7), (0.7, 1), 0.7, 0),
    ],
)
def test_a_host_objective_gets_float64(fn, bounds, optimum, tolerance):
    found = solve(jm.host(lambda x: fn(float(x[0]))), [bounds])
    assert found.success and found.x.dtype == found.fun.dtype == np.float64
    assert abs(found.x[0] - optimum) <= tolerance and found.fun == fn(float(found.x[0]))
    assert found.fun.block_until_ready() == found.fun and not jax.enable_x64.value


def test_a_result_in_float64_has_the_attributes_of_a_jax_array():
    x = solve(jm.host(lambda x: x.sum()), [(0.5, 1), (2, 3)]).x
    assert x.dtype == np.float64 and x.at[0].set(7).tolist() == [7, 2]
    assert x.devices() == jnp.zeros(1).devices() and x.is_fully_addressable
    assert not hasattr(x, "no_such_name") and not hasattr(x, "_value")
    assert pickle.loads(pickle.dumps(x)).tolist() == [0.5, 2]


def test_a_host_objective_keeps_its_own_setting_and_float32_arrays():
    seen = set()

    def cost(x):
        seen.add((x.dtype.name, jnp.ones(1).dtype.name))
        return x[0]

    solve(jm.host(cost), jm.Box(0, 1, shape=1), max_evals=20)
    assert solve(jm.host(cost), jm.Box(np.zeros(1, "f4"), 1), max_evals=20).x.dtype == np.float32
    assert seen == {("float64", "float32"), ("float32", "float32")}


def test_a_host_objective_that_takes_only_float32():
    points = []

    def model(x):
        if x.dtype != np.float32:
            raise RuntimeError("mat1 and mat2 must have the same dtype, but got Double and Float")
        points.append(x)
        return (x[0] - 1.5) ** 2

    with pytest.warns(RuntimeWarning, match="refused a float64 point.*float32 arrays"):
        found = solve(jm.host(model), [(-5, 5)])
    assert (found.x.dtype, found.nfev) == (np.float32, len(points))
    assert found.x[0] == pytest.approx(1.5, abs=1e-3)
    with pytest.raises(TypeError, match="NoneType"):
        solve(jm.host(lambda x: x[0] + None), [(-5, 5)])


def test_no_point_is_outside_the_bounds_as_typed():
    for low, high in np.sort(np.random.default_rng(0).normal(size=(20, 2))).tolist():
        for sign, x0 in ((1, low), (-1, high)):
            found = solve(
                lambda x, s: s * x[0], [(low, high)], args=(sign,), x0=[x0], max_evals=200
            )
            assert low <= float(found.x[0]) <= high
            assert float(found.x[0]) == pytest.approx(x0, rel=2e-7)


DATES = 1.7e9 + np.arange(5.0)


@pytest.mark.parametrize(
    ("fn", "bounds", "args"),
    [
        (lambda x: (x[0] - 2457211.37) ** 2, (2457190, 2457230), ()),
        (lambda x: 1e9 + (x[0] - 1.5) ** 2, (-5, 5), ()),
        (lambda x: (x[0] - 1.380649e-23) ** 2, (1.3e-23, 1.4e-23), ()),
        (lambda x: jnp.exp(100 + x[0] ** 2), (-5, 5), ()),
        (lambda x, t: (x[0] - (t[3] - t[0])) ** 2, (-5, 5), (DATES,)),
        (lambda x: jnp.sum((x[0] + DATES[0] - DATES) ** 2), (-5, 5), ()),
    ],
)
def test_a_traced_search_warns_once_when_it_needs_more(fn, bounds, args):
    with pytest.warns(RuntimeWarning, match="float32.*jax_enable_x64") as caught:
        solve(fn, [bounds], args=args, max_evals=20)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("name", ["constraints", "equalities"])
def test_it_warns_for_a_constraint_too(name):
    with pytest.warns(RuntimeWarning, match="float32.*values or data") as caught:
        solve(lambda x: x[0], [(-5, 5)], max_evals=20, **{name: lambda x: (x + 1e9) - (1e9 + 1)})
    assert len(caught) == 1
    assert solve(lambda x: x[0], [(-5, 5)], max_evals=20, **{name: lambda x: x - 1}).nfev == 20


def test_it_warns_for_the_data_of_a_stochastic_objective():
    def cost(x, times, key):
        return (x[0] - (times[3] - times[0])) ** 2 + jax.random.normal(key)

    options = {"stochastic": True, "max_evals": 20}
    with pytest.warns(RuntimeWarning, match="float32.*values or data"):
        solve(cost, [(-5, 5)], args=(DATES,), **options)
    assert solve(cost, [(-5, 5)], args=(1e6 * np.arange(5.0),), **options).success


@pytest.mark.parametrize(
    "fn",
    [lambda x: 2.5, lambda x: 100 + x[0] ** 2, lambda x: 1e6 * x[0] ** 2, lambda x: jnp.log(x[0])],
)
def test_no_warning_when_float32_is_enough(fn):
    assert solve(fn, [(-5.1, 5.1)], max_evals=20).success


def test_what_float32_cannot_hold_is_refused():
    stamps = np.array([1_700_000_000_000, 1_730_000_000_000])
    with pytest.raises(ValueError, match=r"args\[0\].*jax_enable_x64"):
        solve(lambda x, t: (x[0] - (t[1] - t[0]) / 1e10) ** 2, [(-5, 5)], args=(stamps,))
    with pytest.raises(ValueError, match="finite in float32.*jax_enable_x64"):
        solve(lambda x: x[0], [(1e60, 2e60)])


def test_wide_integers_that_are_not_read_are_allowed():
    table = {"id": np.array([2**40, 2**41]), "y": np.array([1.0, 2.0])}
    found = solve(lambda x, table: jnp.sum((x[0] - table["y"]) ** 2), [(-5, 5)], args=(table,))
    assert found.x[0] == pytest.approx(1.5, abs=1e-3)


def test_a_counter_among_the_weights_is_left_alone():
    state = {"step": jnp.int32(2**24 + 3), "on": np.array([True]), "w": jnp.zeros(2)}

    def cost(p):
        assert p["step"].dtype == np.int32
        return ((p["w"] - 1) ** 2).sum() - (p["step"] - 2**24)

    box = jm.Box.around(state, 2.0)
    for fn in (cost, jm.host(cost)):
        found = solve(fn, box.replace(), x0=state)
        assert (found.x["step"], found.x["on"].tolist()) == (2**24 + 3, [True])
        assert found.fun == pytest.approx(-3, abs=1e-4)
