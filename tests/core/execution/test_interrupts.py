"""A compiled search pauses often, which changes no bit and lets Ctrl-C keep the best so far."""

import jax
import jax.numpy as jnp
import pytest

import jaxmeta as jm
from jaxmeta.core.execution import runs
from tests.compare import assert_same_bits

BOX = jm.Box(-5, 5, shape=2)


def bowl(x):
    return jnp.sum((x - 1.5) ** 2)


@pytest.mark.parametrize(
    "method",
    [
        pytest.param("cheetah", marks=pytest.mark.long),
        pytest.param("cma-es", marks=pytest.mark.long),
        "squid-game",
    ],
)
def test_pausing_after_every_batch_changes_nothing(method, monkeypatch):
    expected = jm.minimize(bowl, BOX, method, key=0, max_evals=3000, runs=4)
    monkeypatch.setattr(runs, "_CALL_SECONDS", 0)
    assert_same_bits(jm.minimize(bowl, BOX, method, key=0, max_evals=3000, runs=4), expected)


def slow(x):
    return bowl(x) + 0 * jax.lax.fori_loop(0, 20_000, lambda _, total: jnp.sin(total), x[0])


@pytest.mark.parametrize(
    ("fn", "max_evals", "count"), [(slow, 400_000, None), (bowl, 2e9, None), (bowl, 2e9, 3)]
)
def test_ctrl_c_keeps_the_best_so_far(fn, max_evals, count, ctrl_c):
    with pytest.raises(KeyboardInterrupt) as caught:
        jm.minimize(fn, BOX, "differential-evolution", key=0, max_evals=max_evals, runs=count)
    found = caught.value.partial_result
    assert jnp.all((found.status == jm.Status.INTERRUPTED) & ~found.success)
    assert jnp.all((found.nfev > 0) & (found.nfev < max_evals))
    assert jnp.allclose(found.fun, jnp.sum((found.x - 1.5) ** 2, axis=-1))


def test_ctrl_c_before_the_first_evaluation_has_no_result():
    def interrupted_while_traced(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        jm.minimize(interrupted_while_traced, BOX, "differential-evolution", key=0, max_evals=100)
    assert caught.value.partial_result is None
