"""Crossover and mutation for real-coded genetic algorithms. The driver clips the children."""

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.population import binomial_crossover
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Context


def spread_factor(u: Array, index: Array | float) -> Array:
    """SBX's beta for uniform `u`: the children's distance over their parents'."""
    exponent = jnp.where(u <= 0.5, 1, -1) / (index + 1)
    return jnp.exp(exponent * maths.log(2 * jnp.minimum(u, 1 - u)))


def polynomial_step(u: Array, index: Array | float) -> Array:
    """A mutation's step for uniform `u`, as a share of the range."""
    length = 1 - maths.power(2 * jnp.minimum(u, 1 - u), 1 / (index + 1))
    return jnp.where(u < 0.5, -length, length)


def simulated_binary_crossover(
    parents: Array, rate: Array | float, index: Array | float, context: Context
) -> Array:
    """Deb and Agrawal's SBX. Row i of the first half mates with row i of the second.

    A pair crosses with probability `rate`, in a random half of its coordinates and in one for
    certain. The higher the distribution `index`, the nearer a child's coordinate is to a parent's.
    Children take their parents' rows; an odd last row is returned as it is.
    """
    pairs = len(parents) // 2
    first, second = parents[:pairs], parents[pairs : 2 * pairs]
    spread = spread_factor(context.random.uniform(first.shape), index)
    exchanged = context.random.uniform(first.shape) < 0.5
    share = 0.5 * (1 - jnp.where(exchanged, -spread, spread))
    share = binomial_crossover(share, jnp.zeros_like(share), 0.5, context)
    step = jnp.where(context.random.uniform((pairs, 1)) < rate, share * (second - first), 0)
    return jnp.concatenate([first + step, second - step, parents[2 * pairs :]])


def polynomial_mutation(
    x: Array, rate: Array | float, index: Array | float, context: Context
) -> Array:
    """Deb and Goyal's mutation, of each coordinate with probability `rate`.

    The mean step is 1 / (`index` + 2) of the range.
    """
    step = polynomial_step(context.random.uniform(x.shape), index) * context.span
    return jnp.where(context.random.uniform(x.shape) < rate, x + step, x)
