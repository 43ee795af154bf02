"""The least point of a convex quadratic under linear constraints, by a dual active-set method."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve

from jaxmeta.core.numerics import maths, ranking


class _Iterate(NamedTuple):
    multipliers: Array
    side: Array
    """1 where a row is held at its upper limit, -1 at its lower one, and 0 where it is free."""
    steps_left: Array


def multipliers(
    inverse: Array, gradient: Array, rows: Array, lower: Array, upper: Array, guess: Array
) -> Array:
    """The m for which d = -inverse (gradient + rows' m) has lower <= rows d <= upper.

    That d minimises gradient d + d inverse^-1 d / 2. A small ridge, centred on `guess`, makes
    dependent rows harmless, and has rows that contradict each other met by least squares.
    """
    size, eps = len(rows), float(np.finfo(gradient.dtype).eps)
    turned = maths.matmul(rows, inverse)
    gram = maths.matmul(turned, rows.T)
    usable = jnp.diagonal(gram) > 0
    unit = jnp.where(usable, lax.rsqrt(jnp.diagonal(gram)), 1)
    ridge = eps**0.75
    gram = unit[:, None] * gram * unit[None, :] + ridge * np.eye(size, dtype=gram.dtype)
    guess = jnp.where(usable, guess / unit, 0)
    free = ridge * guess - unit * maths.matmul(turned, gradient)
    is_equality, lower, upper = usable & (lower == upper), unit * lower, unit * upper
    numbers = np.arange(size, dtype=np.int32)

    def step(now: _Iterate) -> _Iterate:
        held = now.side != 0
        matrix = jnp.where(held[:, None] & held[None, :], gram, np.eye(size, dtype=gram.dtype))
        excess = jnp.where(held, free - jnp.where(now.side > 0, upper, lower), 0)
        wanted = cho_solve((lax.linalg.cholesky(matrix), True), excess)
        # A multiplier that would change sign stops the move at 0, and its row is let go.
        crosses = ~is_equality & (wanted * now.side < 0)
        shares = jnp.where(crosses, now.multipliers / (now.multipliers - wanted), 1)
        dropped = jnp.any(crosses) & (numbers == ranking.best(jnp.where(crosses, shares, 2)))
        moved = now.multipliers + jnp.min(shares) * (wanted - now.multipliers)
        # Otherwise the row that is broken the most is held from now on.
        reached = free - maths.matmul(gram, wanted)
        broken = jnp.where(usable & ~held, jnp.maximum(reached - upper, lower - reached), 0)
        added = ~jnp.any(crosses) & (broken > 0) & (numbers == ranking.best(-broken))
        side = jnp.where(added, jnp.where(reached > upper, 1, -1), jnp.where(dropped, 0, now.side))
        steps_left = jnp.where(jnp.any(added | dropped), now.steps_left - 1, 0)
        return _Iterate(jnp.where(dropped, 0, moved), side.astype(free.dtype), steps_left)

    start = _Iterate(guess, jnp.where(is_equality, 1, jnp.sign(guess)), jnp.int32(2 * size + 4))
    return unit * lax.while_loop(lambda now: now.steps_left > 0, step, start).multipliers
