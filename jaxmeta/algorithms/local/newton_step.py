"""The quadratic model of BFGS, and the direction that it gives, with constraints or without."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.local import constrained_step
from jaxmeta.algorithms.local.constrained_step import Prices
from jaxmeta.core.numerics import maths

_MOST_GROWTH = 100.0


class Model(NamedTuple):
    inverse: Array
    """Of the Hessian."""
    gradient: Array
    """Of the Lagrangian where the last step began, without the bounds."""
    residual: Array
    """Likewise, with them."""
    is_reset: Array


class Site(NamedTuple):
    """What a stencil has measured. Of `values` and `slopes`, the objective's come first."""

    values: Array
    slopes: Array
    bends: Array
    """The objective's second derivative along each variable."""
    position: Array
    bounds: Array
    """The least and the greatest step from `position`."""
    free: Array
    step: Array
    """The one that led here."""


class Rules(NamedTuple):
    is_equality: np.ndarray
    tolerance: Array
    restoring: Array
    """Whether to ignore the objective, and take the shortest step that meets the constraints."""


class Aim(NamedTuple):
    direction: Array
    merit: Array
    slope: Array
    """Of the merit along `direction`."""


def in_box(model: Model, site: Site, is_first: Array) -> tuple[Model, Aim]:
    """A projected step.

    BFGS soon mends a model whose steps are too long, but not one whose steps are too short. So it
    starts round, with the longest step of any variable, and is scaled up but never down.
    """
    gradient, step = site.slopes[:, 0], site.step
    moving = site.free & (jnp.where(gradient > 0, site.bounds[0], site.bounds[1]) != 0)
    change = jnp.where(step != 0, gradient - model.gradient, 0)
    growth = jnp.sum(step * change) / jnp.sum(change * maths.matmul(model.inverse, change))
    grown = model.inverse * jnp.where(growth > 1, jnp.minimum(growth, _MOST_GROWTH), 1)
    lengths = _lengths(site, jnp.abs(gradient))
    lengths = jnp.where(is_first & site.free, jnp.max(lengths), lengths)
    inverse = jnp.where(model.is_reset, jnp.diag(lengths), _bfgs(grown, step, change))
    residual = jnp.where(moving, gradient, 0)
    direction = jnp.where(moving, -maths.matmul(inverse, residual), 0)
    aim = Aim(direction, site.values[0], jnp.sum(residual * direction))
    return Model(inverse, gradient, residual, model.is_reset), aim


def constrained(
    model: Model, site: Site, along: Array, prices: Prices, rules: Rules
) -> tuple[Model, Aim, Prices]:
    """A step of sequential quadratic programming. The last went `along` times its direction."""
    (dim, count), limits, step = site.slopes[:, 1:].shape, site.values[1:], site.step
    is_reset = model.is_reset | rules.restoring
    lengths = _lengths(site, 3 * jnp.max(jnp.abs(site.slopes[:, 0])))
    lengths = jnp.where(rules.restoring & site.free, 1, lengths)
    gradient, value = (
        jnp.where(rules.restoring, 0, a) for a in (site.slopes[:, 0], site.values[0])
    )

    def lagrangian(prices: Prices) -> Array:
        return gradient + maths.matmul(site.slopes[:, 1:], prices.multipliers[dim : dim + count])

    # Powell's damping keeps the model convex, though the Lagrangian is not.
    change, expected = lagrangian(prices) - model.gradient, -along * model.residual
    seen, modelled = jnp.sum(step * change), jnp.sum(step * expected)
    share = jnp.where(seen < 0.2 * modelled, 0.8 * modelled / (modelled - seen), 1)
    change = jnp.where(prices.is_consistent & site.free, expected + share * (change - expected), 0)
    inverse = jnp.where(is_reset, jnp.diag(lengths), _bfgs(model.inverse, step, change))

    prices = prices._replace(is_consistent=prices.is_consistent & ~is_reset)
    linear = constrained_step.Linear(limits, site.slopes[:, 1:].T, rules.is_equality, site.bounds)
    prices = constrained_step.with_margins(prices, linear, site.position, rules.tolerance)
    prices, direction, residual = constrained_step.step(prices, inverse, gradient, linear)
    reached = limits + maths.matmul(linear.jacobian, direction)
    before, after = (
        constrained_step.penalty(prices, each, rules.is_equality) for each in (limits, reached)
    )
    aim = Aim(direction, value + before, jnp.sum(gradient * direction) + after - before)
    return Model(inverse, lagrangian(prices), residual, is_reset), aim, prices


def _lengths(site: Site, least: Array) -> Array:
    """Each variable's inverse curvature, held back where the curvature is below `least`."""
    bends = jnp.maximum(site.bends, least)
    bends = jnp.maximum(bends, np.finfo(bends.dtype).eps * jnp.max(bends))
    return jnp.where(site.free, 1 / jnp.where(bends > 0, bends, 1), 0)


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    """The update that maps `change` of gradient to `step`; none if that would not be convex."""
    product = jnp.sum(step * change)
    turned = maths.matmul(inverse, change / product)
    half = (1 / product + jnp.sum(turned * (change / product))) / 2 * step - turned
    usable = (product > 0) & jnp.all(jnp.isfinite(half))
    half = jnp.where(usable, half, 0)
    return inverse + half[:, None] * step[None, :] + step[:, None] * half[None, :]
