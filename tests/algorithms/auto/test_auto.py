import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

DIM = 6
BOX = jm.Box(-5.0, 5.0, shape=DIM)
TURN = np.linalg.qr(np.random.default_rng(1).normal(size=(DIM, DIM)))[0]
CENTRE = np.linspace(-3, 2, DIM)


def landscape(x, turn, scales, ripples, scale):
    z = scales * (turn @ (x - CENTRE))
    return scale * jnp.sum(z**2 + ripples * jnp.sin(np.pi * z) ** 2)


def search(turn=TURN, scales=None, ripples=0.0, scale=1.0, **options):
    args = (turn, np.ones(DIM) if scales is None else scales, ripples, scale)
    options = {"key": 0, "max_evals": 60_000, "runs": 10, "target": 1e-8 * scale} | options
    return jm.minimize(landscape, BOX, args=args, **options)


@pytest.mark.parametrize("scale", [1e-20, 1.0, 1e20])
def test_a_smooth_narrow_valley_takes_a_few_quasi_newton_steps(scale):
    result = search(scales=np.geomspace(1, 1e3, DIM), scale=scale)
    assert np.all(result.success) and np.median(result.nfev) < 600


@pytest.mark.long
def test_a_valley_with_no_derivatives_is_solved_too():
    def kinked(x):
        return jnp.sum(np.geomspace(1, 100, DIM) * jnp.abs(TURN @ (x - CENTRE)))

    result = jm.minimize(kinked, BOX, key=0, max_evals=20_000, runs=10, target=1e-8)
    assert np.all(result.success)


def test_ripples_along_the_axes_are_cheap_and_turned_ones_are_solved():
    along, turned = search(np.eye(DIM), ripples=20.0), search(ripples=20.0)
    assert np.all(along.success) and np.median(along.nfev) < 8000
    assert np.mean(turned.success) >= 0.7


def test_two_hundred_evaluations_solve_a_bowl():
    assert np.all(search(scales=np.geomspace(1, 3, DIM), max_evals=200).success)


def test_ten_thousand_variables_need_no_matrix():
    opt = jm.Optimizer(None, jm.Box(-5.0, 5.0, shape=10_000), max_evals=10**9)
    assert sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(opt.init, 0))) < 400 * 10_000


@pytest.mark.long
def test_under_half_of_the_rows_are_padding():
    """A line search uses one row of its batch, and one variable is the worst case for that."""
    seen = []

    def counted(x):
        jax.debug.callback(lambda _: seen.append(None), x)
        return jnp.sum(x**2 + 20 * jnp.sin(np.pi * x) ** 2)

    result = jm.minimize(counted, jm.Box(-5.0, 4.0, shape=1), key=0, max_evals=6000)
    jax.effects_barrier()
    assert result.nfev == 6000 <= len(seen) < 2 * result.nfev
    assert result.fun < 1e-20
