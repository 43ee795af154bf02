"""The composition functions of the CEC2013 niching suite."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
from jax import Array

from jaxmeta.core.numerics.maths import cospi, sinpi
from jaxmeta.problems.functions.shared_terms import versine

Kinds = Sequence[Callable[[Array], Array]]
"""The basic functions of a composition. Each makes two components in a row."""


def weierstrass(x: Array) -> Array:
    """The sum of 2^-k (1 - cos(2 pi 3^k x)) = 2^(1 - k) sin(pi 3^k x)^2, for k from 0 to 20.

    Cubing the complex number cos + i sin triples its angle, so one sine and one cosine serve for
    all the terms. Its length is reset now and then, since cubing triples that error too.
    """
    cosine, sine = cospi(x), sinpi(x)
    total = 2 * sine**2
    for k in range(1, 21):
        c2, s2 = cosine**2, sine**2
        cosine, sine = cosine * (c2 - 3 * s2), sine * (3 * c2 - s2)
        if k % 7 == 0:
            shrink = 1.5 - 0.5 * (cosine**2 + sine**2)
            cosine, sine = shrink * cosine, shrink * sine
        total = total + 2.0 ** (1 - k) * sine**2
    return jnp.sum(total)


def griewank_of_rosenbrock(x: Array) -> Array:
    """EF8F2, moved so that its minimum is at 0."""
    valley = 100 * (x * (x + 2) - jnp.roll(x, -1)) ** 2 + x**2
    return jnp.sum(valley**2 / 4000 + versine(valley))


def components(kinds: Kinds, offsets: Array, maps: Array) -> Array:
    """The value of each component at its own row of `offsets`, stretched and turned by its map."""
    z = jnp.sum(offsets[:, :, None] * maps, axis=1)
    pairs = z.reshape(len(kinds), 2, -1)
    return jnp.concatenate([jax.vmap(kind)(pair) for kind, pair in zip(kinds, pairs, strict=True)])


def composition(
    kinds: Kinds, x: Array, centres: Array, maps: Array, spreads: Array, scales: Array
) -> Array:
    """Minus a mean of the components, weighted so that each stands alone at its centre."""
    offsets = x[None] - centres
    nearness = -jnp.sum(offsets**2, axis=1) / (2 * len(x) * spreads**2)
    nearest = jnp.max(nearness)
    others = jnp.exp(nearness - nearest) * (1 - jnp.exp(10 * nearest))
    weights = jnp.where(nearness == nearest, 1, others)
    return -jnp.sum(weights * scales * components(kinds, offsets, maps)) / jnp.sum(weights)
