"""One run of BFGS on finite differences; under constraints, of sequential quadratic programming.

A step is a stencil and then a line search, each in batches of `rows`. Directions and derivatives
are in units of `reach`, so that the variables may have any scale. Differences are forward ones
until a step fails, and central from then on. A second failure resets the model; a third ends the
run, after steps for feasibility alone if the point needs them.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.local import constrained_step, finite_differences, line_search
from jaxmeta.algorithms.local.constrained_step import Prices
from jaxmeta.algorithms.local.line_search import Line
from jaxmeta.algorithms.operators.population import either
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Batch, Context

MOST_VARIABLES = 1000
"""The model is a dense matrix."""


_RESET, _RESTORING = 2, 3
"""Counts of failed steps."""


class Progress(NamedTuple):
    """Where a run stands."""

    x: Array
    reach: Array
    cursor: Array
    """The stencil's next point; negative during a line search."""
    steps: Array
    failures: Array
    stepped: Array
    """The stencil's coordinates."""
    origin: Array
    """Where the last line search began."""
    line: Line
    slope: Array
    gain: Array
    """Of a step, as a slowly falling maximum."""
    curvature: Array
    """Each variable's second derivative, as last measured."""
    is_feasible: Array


class Model(NamedTuple):
    inverse: Array
    """Of the Hessian."""
    gradient: Array
    """Of the Lagrangian at `origin`, without the bounds."""
    residual: Array
    """Likewise, with them."""
    is_reset: Array


class Descent(NamedTuple):
    progress: Progress
    model: Model
    prices: Prices
    values: Array
    """Of the stencil. The first is that of `x`."""
    limits: Array
    """Likewise, its constraints."""

    @property
    def ended(self) -> Array:
        now = self.progress
        return (now.failures > _RESTORING) | (_is_restoring(now) & now.is_feasible)


def is_hopeless(descent: Descent, rival: Array) -> Array:
    """Whether the run is closing in on a value that is clearly worse than `rival`."""
    now = descent.progress
    slowing = (now.line.start - now.line.least < now.gain) | (1 == 0)
    return (
        (now.cursor == 1)
        & (now.steps >= 3)
        & ~_is_restoring(now)
        & slowing
        & (now.line.least - 20 * now.gain > rival)
    )


@dataclasses.dataclass(frozen=True)
class Newton:
    """The static shape of a search, and the operations on its state."""

    rows: int

    def empty(self, context: Context) -> Descent:
        """Room for a run, to be started by `restart`."""
        dim, dtype = context.dim, context.dtype
        vector, room = jnp.zeros(dim, dtype), 1 + 2 * dim + self.rows
        return Descent(
            progress=_begin(vector, vector),
            model=Model(jnp.zeros((dim, dim), dtype), vector, vector, jnp.zeros((), bool)),
            prices=constrained_step.no_prices(dim, dtype),
            values=jnp.zeros(room, dtype),
            limits=jnp.zeros((room, constrained_step.room(dim)), dtype),
        )

    def restart(self, descent: Descent, x: Array, reach: Array) -> Descent:
        """A run from `x`, none of whose first trials goes further than `reach`."""
        return descent._replace(progress=_begin(x, reach))

    def ask(self, descent: Descent, context: Context) -> tuple[Batch, Descent]:
        """The next part of the stencil, or one point on the line."""
        now, free = descent.progress, finite_differences.free(context)
        measured = now.curvature > 0
        natural = jnp.where(measured, jnp.sqrt(jnp.abs(descent.values[0]) / now.curvature), jnp.inf)
        central = _is_central(now)
        stepped = finite_differences.coordinates(now.x, now.reach, natural, central, context)
        x, active = finite_differences.points(now.x, stepped, now.cursor, central, self.rows, free)
        trial = now.origin + now.line.length * now.line.direction * now.reach
        on_line, first = now.cursor < 0, np.arange(self.rows) == 0
        batch = Batch(jnp.where(on_line, trial[None, :], x), jnp.where(on_line, first, active))
        return batch, descent._replace(progress=now._replace(stepped=stepped))

    def tell(self, descent: Descent, batch: Batch, values: Array, context: Context) -> Descent:
        """Keep a batch's values, and take the next step once its stencil or its line is done."""
        now, limits, is_equality = descent.progress, None, None
        merit = values[0]
        if context.limits is not None:
            limits, is_equality = constrained_step.columns(context.limits, context.dim)
            limits = jnp.where(batch.active[:, None], limits, jnp.inf)
            is_feasible = values[0] == context.objective[0]  # otherwise it is a penalty
            values = jnp.where(values < jnp.inf, context.objective, jnp.inf)
            merit = jnp.where(
                _is_restoring(now), 0 * values[0], values[0]
            ) + constrained_step.penalty(descent.prices, limits[0], is_equality)

        # A better point on the line becomes the stencil's centre.
        on_line, place = now.cursor < 0, jnp.maximum(now.cursor, 0)
        kept = ~on_line | (merit < now.line.least)

        def keep(buffer: Array, new: Array) -> Array:
            corner = (place, np.int32(0))[: new.ndim]
            old = lax.dynamic_slice(buffer, corner, new.shape)
            return lax.dynamic_update_slice(buffer, jnp.where(kept, new, old), corner)

        descent = descent._replace(values=keep(descent.values, values))
        if limits is not None:
            now = now._replace(
                is_feasible=jnp.where(kept & (place == 0), is_feasible, now.is_feasible)
            )
            descent = descent._replace(limits=keep(descent.limits, limits), progress=now)
        searched = _after_trial(descent, batch.x[0], merit, limits is None, context)
        now = either(on_line, searched, now._replace(cursor=now.cursor + self.rows))
        whole = ~on_line & (now.cursor >= finite_differences.length(_is_central(now), context.dim))
        descent = descent._replace(progress=now)
        now, model, prices = lax.cond(
            whole, lambda: _after_stencil(descent, is_equality, context), lambda: descent[:3]
        )
        return descent._replace(progress=now, model=model, prices=prices)


def _begin(x: Array, reach: Array) -> Progress:
    zero, number, vector = jnp.zeros((), np.int32), jnp.zeros((), x.dtype), jnp.zeros_like(x)
    line = Line(vector, number, number + jnp.inf, number + jnp.inf, zero)
    return Progress(
        x, reach, zero, zero, zero, jnp.stack([x, x]), x, line, number, number, vector, zero == 0
    )


def _is_restoring(now: Progress) -> Array:
    return now.failures == _RESTORING


def _is_central(now: Progress) -> Array:
    return (now.steps == 0) | (now.failures > 0)


def _after_trial(
    descent: Descent, x: Array, merit: Array, plain: bool, context: Context
) -> Progress:
    now = descent.progress
    predicted = now.slope * now.line.length
    if plain:  # the box may have cut the step
        predicted = jnp.sum(descent.model.gradient * _scaled(x - now.origin, now.reach))
    line, goes_on = line_search.tell(now.line, merit, predicted, exact=plain)
    x, gain = jnp.where(merit < now.line.least, x, now.x), line.start - line.least
    unresolved = jnp.all(jnp.abs(x - now.origin) <= 1e-3 * jnp.abs(now.stepped[0] - now.x))
    stuck = unresolved | ~(gain > 4 * np.finfo(x.dtype).eps * jnp.abs(line.least))
    failed = jnp.where(_is_restoring(now), ~(gain > 0.1 * line.start), stuck)
    failures = (
        jnp.where(descent.model.is_reset, jnp.maximum(now.failures, _RESET), now.failures) + 1
    )
    ended = now._replace(
        cursor=jnp.ones_like(now.cursor),
        steps=now.steps + 1,
        failures=jnp.where(failed, failures, now.failures),
        origin=jnp.where(failed, x, now.origin),
        gain=jnp.maximum(gain, 0.5 * now.gain),
    )
    return either(goes_on, now, ended)._replace(x=x, line=line)


def _scaled(step: Array, reach: Array) -> Array:
    return step / jnp.where(reach > 0, reach, 1)


def _after_stencil(
    descent: Descent, is_equality: np.ndarray | None, context: Context
) -> tuple[Progress, Model, Prices]:
    (now, model, prices), dim = descent[:3], context.dim
    count = 0 if is_equality is None else len(is_equality)
    table = jnp.hstack([descent.values[:, None], descent.limits[:, :count]])
    slopes, curvature = finite_differences.derivatives(now.x, now.stepped, table, _is_central(now))
    slopes, curvature = slopes * now.reach[:, None], jnp.abs(curvature[:, 0])
    free, step = finite_differences.free(context), _scaled(now.x - now.origin, now.reach)
    bounds = _scaled(
        jnp.vstack([context.lower, context.upper]) - now.x[None, :], now.reach[None, :]
    )
    is_reset = (now.steps == 0) | ((now.failures >= _RESET) & jnp.all(step == 0))
    gradient, value, bends = slopes[:, 0], descent.values[0], curvature * now.reach * now.reach

    if is_equality is None:
        moving = free & (jnp.where(gradient > 0, bounds[0], bounds[1]) != 0)
        change = jnp.where(step != 0, gradient - model.gradient, 0)
        first = _first_inverse(bends, 1.0 * jnp.abs(gradient), free)
        # BFGS soon mends a model whose steps are too long, but not one whose steps are too short.
        # So it starts round, with the longest step of any variable, and may grow (Al-Baali, 1998).
        round_ = jnp.diag(jnp.where(free, 1.0 * jnp.max(first), 0))
        scale = jnp.sum(step * change) / jnp.sum(change * maths.matmul(model.inverse, change))
        inverse = model.inverse * jnp.where(scale > 1, jnp.minimum(scale, 100.0), 1)
        inverse = jnp.where(is_reset, first, _bfgs(inverse, step, change))
        inverse = jnp.where(now.steps == 0, round_, inverse)
        residual = jnp.where(moving, gradient, 0)
        direction = jnp.where(moving, -maths.matmul(inverse, residual), 0)
        slope = jnp.sum(residual * direction)
        now = now._replace(curvature=jnp.where(_is_central(now), curvature, now.curvature))
    else:
        limits, restoring = table[0, 1:], _is_restoring(now)
        first = _first_inverse(bends, 3.0 * jnp.max(jnp.abs(gradient)), free)
        first = jnp.where(restoring, jnp.diag(free.astype(first.dtype)), first)
        gradient, value = (jnp.where(restoring, 0, each) for each in (gradient, value))
        slopes, is_reset = slopes.at[:, 0].set(gradient), is_reset | restoring

        def lagrangian(prices: Prices) -> Array:
            return slopes[:, 0] + maths.matmul(slopes[:, 1:], prices.multipliers[dim : dim + count])

        # Powell's damping keeps the model convex, though the Lagrangian is not.
        change = lagrangian(prices) - model.gradient
        along = jnp.sum(step * now.line.direction) / jnp.sum(now.line.direction**2)
        expected = -along * model.residual
        seen, modelled = jnp.sum(step * change), jnp.sum(step * expected)
        share = jnp.where(seen < 0.2 * modelled, 0.8 * modelled / (modelled - seen), 1)
        change = jnp.where(prices.is_consistent & free, share * change + (1 - share) * expected, 0)
        inverse = jnp.where(is_reset, first, _bfgs(model.inverse, step, change))
        prices = prices._replace(is_consistent=prices.is_consistent & ~is_reset)
        position = _scaled(now.x, now.reach)
        prices, direction, residual = constrained_step.step(
            prices,
            inverse,
            slopes,
            limits,
            is_equality,
            position,
            bounds,
            context.equality_tolerance,
        )
        after = limits + maths.matmul(direction, slopes[:, 1:])
        before, after = (constrained_step.penalty(prices, c, is_equality) for c in (limits, after))
        slope = jnp.sum(gradient * direction) + after - before
        gradient, value = lagrangian(prices), value + before

    usable = jnp.isfinite(slope) & jnp.isfinite(value)
    line = line_search.begin(jnp.where(usable, direction, 0), value)
    now = now._replace(cursor=-jnp.ones_like(now.cursor), origin=now.x, line=line, slope=slope)
    return now, Model(inverse, gradient, residual, is_reset), prices


def _first_inverse(bends: Array, least: Array, free: Array) -> Array:
    """Newton's step for each variable alone, held back where the curvature is below `least`."""
    bends = jnp.maximum(bends, least)
    bends = jnp.maximum(bends, np.finfo(bends.dtype).eps * jnp.max(bends))
    return jnp.diag(jnp.where(free, 1 / jnp.where(bends > 0, bends, 1), 0))


def _bfgs(inverse: Array, step: Array, change: Array) -> Array:
    """The update that maps `change` of gradient to `step`; none if that would not be convex."""
    product = jnp.sum(step * change)
    turned = maths.matmul(inverse, change / product)
    half = (1 / product + jnp.sum(turned * (change / product))) / 2 * step - turned
    usable = (product > 0) & jnp.all(jnp.isfinite(half))
    half = jnp.where(usable, half, 0)
    return inverse + half[:, None] * step[None, :] + step[:, None] * half[None, :]
