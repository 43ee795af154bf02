"""Steps that several methods share."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.numerics.ranking import choose, order, take
from jaxmeta.core.search.algorithm import Context, Population

T = TypeVar("T")


def members(population: Population, index: Array) -> Population:
    """The members at `index`."""
    return Population(take(population.x, index), take(population.values, index))


def replace_where(mask: Array, new: Population, old: Population) -> Population:
    """`new` in the slots where `mask` is true, `old` in the others."""
    return Population(choose(mask, new.x, old.x), jnp.where(mask, new.values, old.values))


def joined(*groups: Population) -> Population:
    """The members of all the groups, one group after another."""
    return Population(*(jnp.concatenate(parts) for parts in zip(*groups, strict=True)))


def fittest(count: int, *groups: Population) -> Population:
    """The best `count` members of all the groups, best first. Ties go to the earlier group."""
    pool = joined(*groups)
    return members(pool, order(pool.values)[:count])


def binomial_crossover(
    mutant: Array, parent: Array, rate: Array | float, context: Context
) -> Array:
    """Each coordinate from the mutant with probability `rate`, and a random one for certain."""
    certain = context.random.integers(context.dim, (len(parent), 1))
    crossed = context.random.uniform(parent.shape) < rate
    coordinate = lax.broadcasted_iota(np.int32, parent.shape, 1)
    return jnp.where(crossed | (coordinate == certain), mutant, parent)


def halfway_inside(x: Array, parent: Array, context: Context) -> Array:
    """A coordinate that left the box goes halfway from its parent to the bound that it crossed."""
    x = jnp.where(x < context.lower, parent + 0.5 * (context.lower - parent), x)
    return jnp.where(x > context.upper, parent + 0.5 * (context.upper - parent), x)


def either(flag: Array, chosen: T, otherwise: T) -> T:
    """One of two states of the same structure."""
    return jax.tree.map(lambda a, b: a if a is b else jnp.where(flag, a, b), chosen, otherwise)
