"""The leap of a frog, which the plain and the niching method share."""

import math

import jax.numpy as jnp
from jax import Array

from jaxmeta.core.search.algorithm import Context

_FIRST_NOISE = 0.15
_TOTAL_DECAY = 1e-6


def noise_limit(context: Context) -> Array:
    """W_max, as a row: 0.15 of the range at first, and a millionth of that at the budget's end."""
    return _FIRST_NOISE * jnp.exp(math.log(_TOTAL_DECAY) * context.progress) * context.span


def leap(
    frog: Array,
    guide: Array,
    context: Context,
    *,
    c: Array | float,
    noise: Array | float,
    max_leap: Array | float | None,
) -> Array:
    """Where each row of `frog` lands after a leap of r·c·(guide - frog) + W.

    r is one uniform number for each row, and W is uniform in ±`noise` for each coordinate. A leap
    longer than `max_leap` is shortened to it. The standard leap has c = 1 and no noise.
    """
    r = context.random.uniform((len(frog), 1))
    step = r * c * (guide - frog) + noise * (2 * context.random.uniform(frog.shape) - 1)
    if max_leap is not None:
        length = jnp.linalg.norm(step, axis=1, keepdims=True)
        step = jnp.where(length > max_leap, step * (max_leap / length), step)
    return frog + step
