"""On an accelerator, three methods find their neighbours without a loop of unknown length."""

import types

import jax
import jax.numpy as jnp
import numpy as np

import jaxmeta as jm
from jaxmeta.core.compilation import side_by_side
from jaxmeta.niching.frog_leaping import method as frog_leaping
from jaxmeta.niching.operators import archive, hill_finding
from jaxmeta.niching.rivals import gravitational_search
from tests.compare import assert_same_bits

RNG = np.random.default_rng(0)
CONTEXT = types.SimpleNamespace(dtype=np.float64, dim=2, span=jnp.ones((1, 2)))
QUEUE = jm.Population(jnp.asarray(RNG.integers(0, 16, (384, 2)) / 16), jnp.arange(384.0))


def assert_alike(function, *numbers):
    plain = jax.jit(jax.vmap(lambda *each: function(*each)))(*numbers)
    with side_by_side.branch():
        traced = jax.jit(jax.vmap(function)).trace(*numbers)
    assert "while" not in str(traced.jaxpr)
    assert_same_bits(traced.lower().compile()(*numbers), plain)


def test_the_nearest_masses():
    distance = jnp.asarray(RNG.integers(0, 6, (9, 9)), float)
    assert_alike(lambda count: gravitational_search._nearest(distance, count), np.int32([1, 3, 8]))


def test_the_next_better_point():
    def found(cursor, tested, distance):
        scout = hill_finding.at(cursor, CONTEXT)._replace(tested=tested, distance=distance)
        return hill_finding.test_point(scout, QUEUE, CONTEXT)

    cursors, tested = np.int32([0, 5, 130, 300, 383]), np.int32([0, 0, 1, 0, 0])
    assert_alike(found, cursors, tested, np.array([-1, -1, 0.2, 0.125, 9]))


def test_the_leader_to_test_a_frog_against():
    frogs, hill = jax.tree.map(lambda leaf: leaf[:8], QUEUE), jnp.arange(8, dtype=np.int32)

    def found(attempt):
        nothing, cursor = archive.empty(4, 2, np.float64), jnp.int32(6)
        state = frog_leaping._State(nothing, frogs, hill.at[6:].set(-1), cursor, attempt, (), ())
        return frog_leaping._pairing(state, 4, CONTEXT)

    assert_alike(found, np.int32([0, 1, 3]))
