"""A stage's loop as one kernel must search as the plain loop does, and evaluate as NumPy does."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.compilation import compiling, one_kernel
from jaxmeta.core.numerics import ranking

pytestmark = pytest.mark.skipif(
    not one_kernel.suits(jax.devices("cpu")[0], 1, 1, []), reason="not on this version of JAX"
)


def ripples(x):
    return jnp.sum((x - 1) ** 2 - jnp.cos(6 * x))


@pytest.fixture
def kernels(monkeypatch):
    """For each program that is compiled, how many loops in it are marked as one kernel."""
    counts, begin = [], compiling.begin

    def counting(traced, options):
        counts.append(traced.lower().as_text().count("xla_cpu_small_call"))
        return begin(traced, options)

    monkeypatch.setattr(compiling, "begin", counting)
    monkeypatch.setattr(compiling, "cached", lambda key, describe, device, make: make())
    monkeypatch.setattr("jaxmeta.core.execution.runs._goes_apart", lambda job, first: False)
    return counts


@pytest.mark.parametrize("method", ["cheetah", "cma-es"])
def test_the_search_is_that_of_the_plain_loop(method, kernels, monkeypatch):
    def search():
        return jm.minimize(ripples, [(-5, 5)] * 3, method, key=1, max_evals=300, history=8)

    fused = search()
    monkeypatch.setattr(one_kernel, "suits", lambda *_: False)
    plain = search()
    assert kernels == [1, 0]
    np.testing.assert_allclose(fused.history.fun, plain.history.fun, rtol=1e-7)
    np.testing.assert_allclose(fused.x, plain.x, rtol=1e-7)


@pytest.mark.parametrize(
    "cost",
    [lambda x: jnp.sort(x)[0], lambda x: jnp.sum(jnp.sin(x[0] * np.arange(500.0)))],
    ids=["a sort", "a long sum"],
)
def test_other_objectives_keep_the_plain_loop(cost, kernels):
    best = jm.minimize(cost, [(-5, 5)] * 2, "cheetah", key=0, max_evals=50)
    assert kernels == [0] and best.fun == pytest.approx(cost(best.x))


def test_a_scatter_by_a_loop_drops_what_is_past_the_end():
    rows, new = np.arange(12.0).reshape(6, 2), -np.arange(1.0, 7).reshape(3, 2)
    with one_kernel._in_mode("inside"):
        written = ranking.scatter(jnp.asarray(rows), jnp.array([5, 6, 0], np.int32), new)
    rows[[5, 0]] = new[[0, 2]]
    np.testing.assert_array_equal(written, rows)


EVERY_OPERATION = """
import jax, jax.numpy as jnp, numpy as np
import jaxmeta as jm
from jaxmeta.core.compilation import one_kernel
from jaxmeta.core.execution import runs

runs._goes_apart = lambda job, first: False
jax.config.update("jax_enable_x64", True)
fits, seen = one_kernel._fits, []
one_kernel._fits = lambda jaxpr: seen.append(fits(jaxpr)) or seen[-1]
NAMES = "abs ceil cos exp expm1 floor log log1p round sign sin sqrt square tan tanh"
turn = np.random.default_rng(0).normal(size=(16, 16)).astype(np.float32)

def smooth(x, xp):
    terms = sum(getattr(xp, name)(x + 0.01).sum() for name in NAMES.split())
    return terms + (x**x + x**-0.5 + x % 0.3).sum() + (x + 1).prod()

def shapes(x, xp):
    y, (a, b) = turn @ x, xp.split(xp.pad(x[::-1], 1), 2)
    picked = x[xp.argmax(y)] + x[xp.argmin(y)] + y.max() - y.min() + xp.clip(y, 0, 1).sum()
    picked += (xp.arctan(x) + xp.arctan2(x, 1)).sum()
    return picked + a @ b + (xp.outer(a, b).T @ xp.outer(b, a)).sum() + x[np.array([3, 1])].sum()

for dtype in (np.float32, np.float64):
    box = jm.Box(np.full(16, 0.1, dtype), np.full(16, 0.9, dtype))
    for cost, method in ((smooth, "cma-es"), (shapes, "cheetah")):
        best = jm.maximize(cost, box, method, key=0, max_evals=300, runs=9, args=jnp)
        expected = [cost(x, np) for x in np.asarray(best.x)]
        np.testing.assert_allclose(best.fun, expected, rtol=300 * np.finfo(dtype).eps)
assert len(seen) == 8 and all(seen), seen
"""


@pytest.mark.long
def test_listed_operations_are_right_with_the_options_that_users_get():
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    subprocess.run([sys.executable, "-c", EVERY_OPERATION], check=True, env=plain)
