"""Pytrees and integers as the search space."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.space.flat_space import Space
from tests.compare import assert_same_bits

DE = jm.DifferentialEvolution(population_size=30)
INPUTS = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.float32)
TARGETS = INPUTS @ np.array([[0.5], [-0.25]], np.float32) + 0.125


@jax.tree_util.register_dataclass
@dataclasses.dataclass
class Spring:
    stiffness: float
    anchors: list
    name: str = dataclasses.field(default="coil", metadata={"static": True})


def fit(predict, box, **options):
    def loss(model):
        return jnp.mean((predict(model) - TARGETS) ** 2)

    best = jm.minimize(loss, box, DE, key=0, max_evals=6000, **options).x
    np.testing.assert_allclose(jax.jit(predict)(best), TARGETS, atol=0.02)
    return best


def test_dicts_lists_and_dataclasses_of_mixed_precision():
    goal = {
        "spring": Spring(np.float64(2), [np.array([1.0, -1.0]), np.array([[0.5]], np.float32)]),
        "gain": np.array(-0.75, jnp.bfloat16),
        "unused": (None, (), np.zeros(0)),
    }

    def cost(x):
        assert x["spring"].name == "coil" and x["unused"][:2] == (None, ())
        gaps = jax.tree.map(lambda a, b: jnp.sum((a - b).astype(float) ** 2), x, goal)
        return sum(jax.tree.leaves(gaps))

    box = jm.Box.around(jax.tree.map(np.zeros_like, goal), 3)
    result = jm.minimize(cost, box, DE, key=0, max_evals=6000, runs=2)
    assert box.dim == 5 and jax.tree.structure(result.x) == jax.tree.structure(goal)
    for found, wanted in zip(*map(jax.tree.leaves, (result.x, goal)), strict=True):
        assert (found.shape, found.dtype) == ((2, *wanted.shape), wanted.dtype)
        np.testing.assert_allclose(np.asarray(found, float)[1], wanted.astype(float), atol=0.01)


def test_flax_linen():
    linen = pytest.importorskip("flax.linen")
    layer = linen.Dense(1, kernel_init=linen.initializers.zeros)
    params = jax.jit(layer.init)(jax.random.key(0), INPUTS)
    best = fit(lambda params: layer.apply(params, INPUTS), jm.Box.around(params, 1))
    assert best["params"]["kernel"].dtype == np.float32


def test_flax_nnx():
    nnx = pytest.importorskip("flax.nnx")
    layer = nnx.Linear(2, 1, kernel_init=nnx.initializers.zeros, rngs=nnx.Rngs(0))
    graph, params = nnx.split(layer, nnx.Param)
    best = fit(lambda params: nnx.merge(graph, params)(INPUTS), jm.Box.around(params, 1), x0=params)
    nnx.update(layer, best)
    np.testing.assert_allclose(layer.kernel[...], [[0.5], [-0.25]], atol=0.02)
    assert jm.Box.around(layer, 1).dim == 3
    with pytest.raises(TypeError, match="centre must hold real numbers.*on its parameters"):
        jm.Box.around(nnx.Dropout(0.5, rngs=nnx.Rngs(0)), 1)


def test_equinox_with_functions_flags_and_numbers_among_its_leaves():
    eqx = pytest.importorskip("equinox")

    class Net(eqx.Module):
        weight: jax.Array
        bias: jax.Array
        layers: list
        shape: tuple = (4, 1)
        mode: str = "add"

        def __call__(self, x):
            x = x @ self.weight + {"add": self.bias}[self.mode]
            for layer in self.layers:
                x = layer(x)
            return x.reshape(self.shape)

    layers = [eqx.nn.Dropout(0.5, inference=True), jax.nn.hard_tanh]
    net = Net(np.zeros(2, np.float32), np.zeros((), np.float32), layers)
    box = jm.Box.around(net, 1)
    best = fit(lambda model: model(INPUTS), box, x0=net)
    assert box.dim == 3 and isinstance(best, Net) and best.layers[0].p == 0.5
    assert jax.tree.structure(jm.Box.around(best, 1)) == jax.tree.structure(box)

    params = eqx.filter(net, eqx.is_inexact_array)
    narrow = jm.Box.around(params, jax.tree.map(lambda leaf: 0.5, params))
    assert narrow.upper.layers[1] is None and narrow.upper.bias == 0.5
    assert jm.Box.around(Net(1.0, 2.0, [], (), None), 1).dim == 2


def test_around():
    box = jm.Box.around([np.ones(2, np.float32), np.zeros(1)], [0.5, 0])
    assert_same_bits(box.lower, [np.full(2, 0.5, np.float32), np.zeros(1)])
    assert_same_bits(box.upper, [np.full(2, 1.5, np.float32), np.zeros(1)])
    assert jm.Box.around([1, 2], [1, 3]).lower.tolist() == [0, -1]
    assert jax.jit(lambda c, r: jm.Box.around({"a": c}, r).upper["a"])(1.0, 2.0) == 3


def test_x0_is_one_tree_a_stack_or_a_list():
    space = Space.of(jm.Box({"a": np.float32(0.1), "b": [0, 0]}, 9))
    one, two = {"a": 0.1, "b": [2, 3]}, {"a": 4, "b": np.array([5, 6])}
    rows = [[np.float32(0.1), 2, 3], [4, 5, 6]]
    for points in ([one, two], {"a": [0.1, 4], "b": [[2, 3], [5, 6]]}):
        assert space.flatten("x0", points).tolist() == rows
    space.check_inside("x0", space.flatten("x0", one))


def test_integers_are_whole_and_their_ends_as_likely_as_the_rest():
    box = jm.Box([-1, 0.2, 7, 0], [2, 3.9, 7, 1], integer=[True, True, True, False])
    opt = jm.Optimizer(jm.RandomSearch(population_size=12_000), box, max_evals=12_000)
    x = np.asarray(opt.ask(opt.init(0))[0].x)
    for column, expected in zip(x.T, ([-1, 0, 1, 2], [1, 2, 3], [7]), strict=False):
        values, counts = np.unique(column, return_counts=True)
        assert values.tolist() == expected
        np.testing.assert_allclose(counts, len(x) / len(expected), rtol=0.06)
    assert len(np.unique(x[:, 3])) == len(x) and not np.signbit(x[x == 0]).any()


def test_a_mixed_integer_optimum_on_a_bound():
    def cost(x):
        return (x["n"] - 2.4) ** 2 - x["m"] + (x["r"] - 0.3) ** 2

    flags = {"m": True, "n": True, "r": False}
    box = jm.Box(dict.fromkeys(flags, 0), 5.5, integer=flags)
    result = jm.minimize(cost, box, DE, key=0, max_evals=3000)
    assert (result.x["m"], result.x["n"]) == (5, 2) and box.integer == flags
    assert result.fun == pytest.approx(0.16 - 5)


@dataclasses.dataclass
class Unregistered:
    a: float


CASES = {
    "register_dataclass": lambda: jm.Box(Unregistered(0), Unregistered(1)),
    "radius must be finite, at least 0": lambda: jm.Box.around({"a": 1.0}, -1),
    "radius must be a scalar or have": lambda: jm.Box.around({"a": 1.0}, {"b": 1}),
    r"radius has shape \(3,\)": lambda: jm.Box.around(np.zeros(2), np.ones(3)),
    "centre must be finite": lambda: jm.Box.around({"a": np.nan}, 1),
    "x0 must have the structure": lambda: jm.Optimizer(DE, jm.Box({"a": 0}, 1), 9, x0={"b": 0}),
    r"not in \[1.0, 3.0\]": lambda: jm.Optimizer(DE, jm.Box(0.2, 3, integer=True), 9, x0=0.6),
}


@pytest.mark.parametrize("message", CASES)
def test_refused(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CASES[message]()
