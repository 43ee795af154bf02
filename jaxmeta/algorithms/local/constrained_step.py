"""A step of sequential quadratic programming, judged by an L1 merit function (Powell, 1978)."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.local import quadratic_program
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.scores import Limits


class Prices(NamedTuple):
    """For each constraint. `multipliers` begins with those of the bounds."""

    multipliers: Array
    weights: Array
    """What the merit function charges for a unit of violation."""
    margins: Array
    """How far inside a limit a step aims, since the limit itself may round to either side. For an
    equality it is negative: minus the part of the tolerance that a step may use."""
    is_consistent: Array
    """Whether the last step could meet all the linearised constraints."""


class Linear(NamedTuple):
    """The constraints to first order, and the least and the greatest step in the box."""

    values: Array
    jacobian: Array
    is_equality: np.ndarray
    bounds: Array


def room(dim: int) -> int:
    """The most constraints that a state holds: its shape is fixed before their number is known."""
    return min(2 * dim + 40, 2**18 // dim)


def no_prices(dim: int, dtype: np.dtype) -> Prices:
    """Those before the first step."""
    each = jnp.zeros(room(dim), dtype)
    return Prices(jnp.zeros(dim + room(dim), dtype), each, each, jnp.zeros((), bool))


def columns(limits: Limits, dim: int) -> tuple[Array, np.ndarray]:
    """The constraints side by side, and which are equalities.

    Without room for all, neighbouring inequalities count as their greatest, and equalities, which
    must then be redundant, are thinned out.
    """
    (inequalities, equalities), (unequal, equal) = limits, limits.widths
    if equal > (most := room(dim) - min(unequal, room(dim) // 4)):
        equalities, equal = equalities[:, np.linspace(0, equal - 1, most).astype(int)], most
    if unequal > (most := room(dim) - equal):
        groups = np.linspace(0, unequal - 1, most * -(-unequal // most)).round().astype(int)
        inequalities, unequal = jnp.max(inequalities[:, groups.reshape(most, -1)], axis=2), most
    return jnp.hstack([inequalities, equalities]), np.arange(unequal + equal) >= unequal


def penalty(prices: Prices, values: Array, is_equality: np.ndarray) -> Array:
    """What the merit function adds to the objective at a point with these constraint `values`."""
    count = len(values)
    missed = jnp.maximum(
        jnp.where(is_equality, jnp.abs(values), values) + prices.margins[:count], 0
    )
    return jnp.sum(prices.weights[:count] * missed)


def with_margins(prices: Prices, linear: Linear, position: Array, tolerance: Array) -> Prices:
    """An equality is a narrow band. Held to exactly 0, one that hardly varies would bar the way."""
    eps = float(np.finfo(position.dtype).eps)
    margins = eps**0.75 * maths.matmul(jnp.abs(linear.jacobian), jnp.abs(position))
    margins = jnp.where(linear.is_equality, jnp.minimum(margins - 0.9 * tolerance, 0), margins)
    return prices._replace(margins=prices.margins.at[: len(margins)].set(margins))


def step(
    prices: Prices, inverse: Array, gradient: Array, linear: Linear
) -> tuple[Prices, Array, Array]:
    """The new prices, the step, and the Lagrangian's gradient, which the step would cancel."""
    values, jacobian, is_equality, bounds = linear
    (count, dim), eps = jacobian.shape, float(np.finfo(values.dtype).eps)
    margins = prices.margins[:count]
    rows = jnp.vstack([np.eye(dim, dtype=values.dtype), jacobian])
    lower = jnp.concatenate([bounds[0], jnp.where(is_equality, margins - values, -jnp.inf)])
    upper = jnp.concatenate([bounds[1], -values - margins])
    guess = jnp.where(prices.is_consistent, prices.multipliers[: dim + count], 0)
    multipliers = quadratic_program.multipliers(inverse, gradient, rows, lower, upper, guess)
    residual = gradient + maths.matmul(multipliers, rows)
    wanted = -maths.matmul(inverse, residual)

    reached = maths.matmul(rows, wanted)
    slack = 1e-3 * maths.matmul(jnp.abs(rows), jnp.abs(wanted) + eps**0.5)
    is_consistent = jnp.all((lower - slack <= reached) & (reached <= upper + slack))
    least = 1.2 * jnp.abs(multipliers[dim:])
    kept = jnp.where(prices.is_consistent, (prices.weights[:count] + least) / 2, 0)
    prices = prices._replace(
        multipliers=prices.multipliers.at[: dim + count].set(multipliers),
        weights=prices.weights.at[:count].set(jnp.maximum(least, kept)),
        is_consistent=is_consistent,
    )
    return prices, jnp.clip(wanted, *bounds), residual
