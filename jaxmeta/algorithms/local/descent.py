"""One run of BFGS on finite differences; under constraints, of sequential quadratic programming.

A step is a stencil and then a line search, each in batches of `rows`. Directions and derivatives
are in units of `reach`, so that the variables may have any scale. Differences are forward ones
until a step fails, and central from then on. A second failure resets the model. A third ends the
run, after steps for feasibility alone if the point needs them.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.local import constrained_step, finite_differences, line_search, newton_step
from jaxmeta.algorithms.local.constrained_step import Prices
from jaxmeta.algorithms.local.line_search import Line
from jaxmeta.algorithms.local.newton_step import Model
from jaxmeta.algorithms.operators.population import either
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.search.algorithm import Batch, Context

MOST_VARIABLES = 1000
"""The model is a dense matrix."""


_HOPE = 20
"""A run that is slowing is expected to gain no more than this many times what a step gains."""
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

    @property
    def feasible_value(self) -> Array:
        return jnp.where(self.progress.is_feasible, self.values[0], jnp.inf)


def is_hopeless(descent: Descent, rival: Array) -> Array:
    """Whether the run is closing in on a value that is clearly worse than `rival`."""
    now = descent.progress
    slowing = (now.steps >= 3) & (now.line.start - now.line.least < now.gain)
    behind = now.line.least - _HOPE * now.gain > rival
    return (now.cursor == 1) & ~_is_restoring(now) & slowing & behind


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
            merit = constrained_step.penalty(descent.prices, limits[0], is_equality)
            merit += jnp.where(_is_restoring(now) & (values[0] < jnp.inf), 0, values[0])

        # A better point on the line becomes the stencil's centre.
        on_line, place = now.cursor < 0, jnp.maximum(now.cursor, 0)
        kept = ~on_line | (merit < now.line.least)

        def keep(buffer: Array, new: Array) -> Array:
            corner = (place, np.int32(0))[: new.ndim]
            old = lax.dynamic_slice(buffer, corner, new.shape)
            return lax.dynamic_update_slice(buffer, jnp.where(kept, new, old), corner)

        descent = descent._replace(values=keep(descent.values, values))
        if limits is not None:
            is_feasible = jnp.where(kept & (place == 0), is_feasible, now.is_feasible)
            now = now._replace(is_feasible=is_feasible)
            descent = descent._replace(limits=keep(descent.limits, limits), progress=now)
        searched = _after_trial(descent, batch.x[0], merit, limits is None, context)
        now = either(on_line, searched, now._replace(cursor=now.cursor + self.rows))
        whole = ~on_line & (now.cursor >= finite_differences.length(_is_central(now), context.dim))
        descent = descent._replace(progress=now)
        now, model, prices = side_by_side.cond(
            whole, lambda: _after_stencil(descent, is_equality, context), descent[:3]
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
    failures = 1 + jnp.maximum(now.failures, jnp.where(descent.model.is_reset, _RESET, 0))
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
    now, model, prices = descent[:3]
    count = 0 if is_equality is None else len(is_equality)
    table = jnp.hstack([descent.values[:, None], descent.limits[:, :count]])
    slopes, curvature = finite_differences.derivatives(now.x, now.stepped, table, _is_central(now))
    curvature, step = jnp.abs(curvature[:, 0]), _scaled(now.x - now.origin, now.reach)
    room = jnp.vstack([context.lower, context.upper]) - now.x[None, :]
    site = newton_step.Site(
        values=table[0],
        slopes=slopes * now.reach[:, None],
        bends=curvature * now.reach * now.reach,
        position=_scaled(now.x, now.reach),
        bounds=_scaled(room, now.reach[None, :]),
        free=finite_differences.free(context),
        step=step,
    )
    is_reset = (now.steps == 0) | ((now.failures >= _RESET) & jnp.all(step == 0))
    model = model._replace(is_reset=is_reset)
    if is_equality is None:
        model, aim = newton_step.in_box(model, site, now.steps == 0)
        now = now._replace(curvature=jnp.where(_is_central(now), curvature, now.curvature))
    else:
        along = jnp.sum(step * now.line.direction) / jnp.sum(now.line.direction**2)
        rules = newton_step.Rules(is_equality, context.equality_tolerance, _is_restoring(now))
        model, aim, prices = newton_step.constrained(model, site, along, prices, rules)
    usable = jnp.isfinite(aim.slope) & jnp.isfinite(aim.merit)
    line = line_search.begin(jnp.where(usable, aim.direction, 0), aim.merit)
    now = now._replace(cursor=-jnp.ones_like(now.cursor), origin=now.x, line=line, slope=aim.slope)
    return now, model, prices
