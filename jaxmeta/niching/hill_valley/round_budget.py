"""How `HillValley` sizes its rounds and divides its budget between global and lesser optima."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Batch, Context

MOST_BATCHES = 16


class Round(NamedTuple):
    samples: Array
    """How many points to draw."""
    drawn: Array
    batches: Array
    """The size of a climb's generations."""
    scale: Array
    """From the best value to the sample's median: what counts as a large difference."""
    fruitful: Array
    """Whether this round has found an optimum that matches the best."""
    last_gain: Array
    """The evaluation count when that last happened."""
    credit: Array
    """Evaluations that may go to hills which cannot match the best."""
    on_credit: Array


def first(drawn: int, context: Context) -> Round:
    """The first round, of which `drawn` points are in hand."""
    zero, no = jnp.zeros((), context.dtype), jnp.asarray(False)
    samples = jnp.minimum(32 * context.dim, context.max_evals // 20).astype(context.dtype)
    return Round(samples, jnp.asarray(drawn, np.int32), zero + 1, zero, no, zero, zero, no)


def following(current: Round, context: Context) -> Round:
    """More samples, and after a fruitless round larger climbs, which see past rugged ground."""
    left = (context.max_evals - context.nfev).astype(context.dtype)
    grown = jnp.minimum(1.3 * current.batches, MOST_BATCHES)
    return current._replace(
        samples=jnp.minimum(current.samples * jnp.where(current.fruitful, 1.5, 2), left / 4),
        batches=jnp.where(current.fruitful, current.batches, grown),
        drawn=jnp.zeros_like(current.drawn),
        fruitful=jnp.asarray(False),
        on_credit=jnp.asarray(False),
    )


def charge(current: Round, batch: Batch, context: Context) -> Round:
    """Book a batch.

    Lesser optima get a tenth of the evaluations, and half while these are still few or global
    optima have long stopped coming.
    """
    nfev, spent = context.nfev.astype(context.dtype), jnp.sum(batch.active).astype(context.dtype)
    generous = (nfev < 10_000) | (nfev > 5 * current.last_gain)
    earned = jnp.where(generous, 0.5, 0.1) - current.on_credit.astype(context.dtype)
    return current._replace(credit=current.credit + earned * spent)


def spacing(current: Round, context: Context) -> Array:
    """The edge of the cube that each point of the sample has to itself, as a share of the range."""
    return maths.power(1 / current.drawn.astype(context.dtype), 1 / context.dim)
