"""A method that needs a box, searching about `x0`.

It gets a window of the box. When its best points press on a side that the box does not share, it
starts again in a wider window about them. A method may hold anything in shares of its range, so
the window never changes under a running one.
"""

import dataclasses
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.core.search.layer import Layer

_PRESSED, _GROWTH = 0.7, 6
"""As shares of the radius: the shift that moves a window, and the new radius for each of shift."""
_FIRST_WAIT, _LONGER = 8, 1.3
"""The first window lasts at least so many populations, and each later one longer."""


class State(NamedTuple):
    inner: Any
    centre: Array
    radius: Array
    trend: Array
    """A fading mean of the best points."""
    record: Array
    """The best value when the method last started."""
    wait: Array
    began: Array
    is_due: Array


def _window(centre: Array, radius: Array, context: Context) -> Context:
    lower, upper = (
        jnp.clip(end[None, :], context.lower, context.upper)
        for end in (centre - radius, centre + radius)
    )
    best = jnp.clip(context.best_x, lower[0], upper[0])
    return dataclasses.replace(context, lower=lower, upper=upper, best_x=best, local=False)


def _inside(batch: Batch, context: Context) -> Batch:
    x = jnp.where(jnp.isnan(batch.x), context.lower + context.span / 2, batch.x)
    return batch._replace(x=jnp.clip(x, context.lower, context.upper))


class Windowed(Layer):
    """`inner` in a window that follows the optimum."""

    def inner_context(self, state: State, context: Context) -> Context:
        return _window(state.centre, state.radius, context)

    def first_batch(self, context: Context) -> Batch:
        return self.inner.first_batch(context)

    def init(self, population: Population, context: Context) -> State:
        # With several points in `x0`, the window must hold them all.
        reach = jnp.max(jnp.abs(population.x - context.start[None, :]), axis=0)
        wait = jnp.asarray(_FIRST_WAIT * self.population_size, context.dtype)
        radius = jnp.maximum(context.first_radius, reach)
        return self._begun(context.start, radius, wait, population, context)

    def _begun(
        self, centre: Array, radius: Array, wait: Array, population: Population, context: Context
    ) -> State:
        inner = self.inner.init(population, _window(centre, radius, context))
        record = jnp.full((), jnp.inf, context.dtype)
        return State(inner, centre, radius, centre, record, wait, context.nfev, jnp.array(False))

    def stages(self) -> tuple[Stage, ...]:
        searching = self.inner_stages(lambda state: ~state.is_due, _inside, self._follow)
        return (*searching, Stage(self._scatter, self._restart, lambda state: state.is_due))

    def finished(self, state: State) -> Array:
        return self.inner.finished(state.inner) & ~state.is_due

    def recommended_point(self, state: State, context: Context) -> Array | None:
        return self.inner.recommended_point(state.inner, self.inner_context(state, context))

    def _follow(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        row, ended = ranking.best(values), self.inner.finished(state.inner)
        is_new = ranking.take(values, row) <= context.best_value
        leader = jnp.where(context.noisy, ranking.take(batch.x, row), context.best_x)
        rate = jnp.where(context.noisy, 0.1, jnp.where(ended, 1, jnp.where(is_new, 0.3, 0.03)))
        trend = state.trend + rate.astype(context.dtype) * (leader - state.trend)

        shift, window = trend - state.centre, self.inner_context(state, context)
        can_move = jnp.where(
            shift > 0, window.upper[0] < context.upper[0], window.lower[0] > context.lower[0]
        )
        is_pressed = jnp.any(can_move & (jnp.abs(shift) > _PRESSED * state.radius))
        used, left = context.nfev - state.began, context.max_evals - context.nfev
        is_time = ended | (jnp.minimum(used, left).astype(context.dtype) >= state.wait)
        has_gained = context.noisy | (context.best_value < state.record)
        return state._replace(trend=trend, is_due=is_pressed & is_time & has_gained)

    def _moved(self, state: State, context: Context) -> tuple[Array, Array]:
        centre = jnp.where(context.noisy, state.trend, context.best_x)
        radius = jnp.maximum(state.radius, _GROWTH * jnp.abs(state.trend - state.centre))
        return centre, jnp.minimum(radius, np.finfo(context.dtype).max / 8)

    def _scatter(self, state: State, context: Context) -> tuple[Batch, State]:
        centre, radius = self._moved(state, context)
        batch = self.inner.first_batch(_window(centre, radius, context))
        return batch._replace(x=batch.x.at[0].set(centre)), state

    def _restart(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        # The batch may have changed the best point, so the centre is read from its first row.
        radius, centre = self._moved(state, context)[1], batch.x[0]
        begun = self._begun(
            centre, radius, _LONGER * state.wait, Population(batch.x, values), context
        )
        return begun._replace(record=jnp.maximum(values[0], context.best_value))
