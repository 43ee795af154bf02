"""Each strategy beside an outside implementation, which keeps its own state throughout."""

import crfmnes
import jax
import numpy as np
import optax
import pytest
from evosax import algorithms as evosax
from pypop7.optimizers.es.lmmaes import LMMAES

import jaxmeta as jm
from tests.algorithms.strategies.generations import SCALE, assert_close, generations, start, valley


def beside_evosax(records, peer, is_mirrored, **settings):
    """Tell evosax the same points and values. Yields each record with evosax's state after it."""
    key, params = jax.random.key(0), peer.default_params.replace(**settings)
    state = peer.init(key, records[0].before.mean, params)
    for record in records:
        x, values = record.x, record.values
        if is_mirrored:  # evosax has all the plus members first
            x, values = (np.concatenate([each[::2], each[1::2]]) for each in (x, values))
        with jax.numpy_rank_promotion("allow"):
            state, _ = peer.tell(key, x, values, state, params)
        yield record, state


def adam(rate, decay):
    """The default optimizer, but for the units of its epsilon, which cost a few digits."""
    return optax.adam(lambda count: rate * decay ** count.astype(float))


@pytest.mark.parametrize("own", [False, True], ids=["default Adam", "the user's SGD"])
def test_open_es_follows_evosax(own):
    optimizer = optax.sgd(0.05, 0.9) if own else adam(0.25 * SCALE, 0.9)
    method = jm.OpenES(population_size=12, decay=0.9, optimizer=optimizer if own else None)
    peer = evosax.Open_ES(
        12,
        start(6),
        optimizer=optimizer,
        # evosax reads the schedule for the next generation before it counts this one.
        std_schedule=lambda count: SCALE * 0.9 ** (count + (not isinstance(count, int))),
    )
    for record, state in beside_evosax(generations(method, 6, 20), peer, True):
        assert_close(record.after.mean, state.mean, atol=1e-9 if own else 1e-5)
        assert_close(record.after.sigma * SCALE, state.std)


@pytest.mark.parametrize("own", [False, True], ids=["default Adam", "the user's SGD"])
def test_pgpe_follows_evosax(own):
    optimizer = optax.sgd(0.5, 0.9) if own else adam(0.25 * SCALE, 0.9)
    method = jm.PGPE(
        population_size=12, decay=0.9, sigma_rate=3.0, optimizer=optimizer if own else None
    )
    peer, records = evosax.PGPE(12, start(6), optimizer), generations(method, 6, 20)
    for record, state in beside_evosax(records, peer, True, std_init=SCALE, std_lr=3.0):
        assert_close(record.after.mean, state.mean, atol=1e-9 if own else 1e-5)
        assert_close(record.after.sigma * SCALE, state.std, atol=1e-9 if own else 1e-5)
    changes = np.abs([record.after.sigma / record.before.sigma - 1 for record in records])
    assert_close(changes.max(), method.most_change)


def test_snes_follows_evosax():
    records = generations(jm.SNES(), 6, 30)
    for record, state in beside_evosax(records, evosax.SNES(9, start(6)), False, std_init=SCALE):
        assert_close(record.after.mean, state.mean)
        assert_close(record.after.sigma * SCALE, state.std)


def holed(x):
    """The valley, with no value at the worst point of each batch."""
    values = valley(x)
    return np.where(values == values.max(), np.inf, values)


@pytest.mark.parametrize(
    ("dim", "size", "cost"),
    [(30, None, valley), (30, None, holed), pytest.param(6, 20, valley, marks=pytest.mark.long)],
)
def test_cr_fm_nes_follows_its_authors_package(dim, size, cost, monkeypatch):
    records = generations(jm.CRFMNES(population_size=size), dim, 60, cost)
    v = records[0].before.v[:, None]
    peer = crfmnes.CRFMNES(dim, None, start(dim)[:, None], SCALE, size or 14, v=v)
    moving = set()
    for record in records:
        order = np.r_[0 : peer.lamb : 2, 1 : peer.lamb : 2]
        values = iter(record.values[order])
        peer.f = lambda x, values=values: next(values)
        monkeypatch.setattr(np.random, "randn", lambda *shape, z=record.z: z[::2].T)
        assert_close(record.x[order], peer.one_iteration()[0])
        assert_close(record.after.mean, peer.m[:, 0])
        assert_close(record.after.sigma * SCALE, peer.sigma)
        assert_close(record.after.diagonal, peer.D[:, 0])
        assert_close(record.after.v, peer.v[:, 0])
        moving.add(bool(np.linalg.norm(peer.ps) >= peer.chiN))
    assert moving == {False, True}


class Replay:
    """Gives pypop7 the rows of `z` as its random numbers."""

    def __init__(self, z):
        self.rows = iter(z)

    def standard_normal(self, shape):
        return next(self.rows)


@pytest.mark.parametrize("dim", [26, pytest.param(60, marks=pytest.mark.long)])
def test_lm_ma_es_follows_pypop7(dim):
    problem = {"fitness_function": valley, "ndim_problem": dim}
    peer = LMMAES(problem, {"mean": start(dim), "sigma": SCALE, "seed_rng": 0})
    peer.start_time = 0
    z, d, mean, path, paths, values = peer.initialize()
    for record in generations(jm.LMMAES(), dim, 40):
        peer.rng_optimization = Replay(record.z)
        z, d, values = peer.iterate(z, d, mean, paths, values)
        assert_close(record.x, mean + peer.sigma * d)
        peer._n_generations += 1
        mean, path, paths = peer._update_distribution(z, d, mean, path, paths, values)
        assert_close(record.after.mean, mean)
        assert_close(record.after.sigma * SCALE, peer.sigma)
        assert_close(record.after.paths, paths)
