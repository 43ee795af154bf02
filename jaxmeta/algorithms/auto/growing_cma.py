"""What the default runs for a few variables under noise."""

from typing import Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong import cma_restart
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, Model, default_size
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population

_SIGMA = 0.25
_MOST_BATCHES = 128
_STALE = 4
"""Generations without a better median after which the population grows."""
_GENERATIONS_LEFT = 15
"""It grows only so far that the budget allows this many more."""
_WIDER_IF_GROWN, _WIDER = 1.4, 1.2
"""Noise makes the step size drift down, until differences drown in it. A stall raises it."""


class _State(NamedTuple):
    model: Model
    draws: Any
    """`Draws`; None while learning, so that a branch need not copy them."""
    record: Array
    stale: Array
    average: Array
    """Of the means, weighted toward the recent ones."""
    weight: Array


class GrowingCMA(Algorithm):
    """CMA-ES whose population grows, without a restart, whenever noise hides its progress.

    A large population averages noise out as repeated evaluations would, and sees more for the same
    cost (Hellwig and Beyer, 2016).
    """

    population_size: int | None = None

    def configure(self, dim: int, max_evals: int) -> Self:
        return self.replace(population_size=self.population_size or max(default_size(dim), 8))

    def _search(self, dim: int) -> Gaussian:
        assert self.population_size
        most = min(cma_restart.most_batches(self.population_size, dim), _MOST_BATCHES)
        return Gaussian(self.population_size, most, diagonal=False)

    def init(self, population: Population, context: Context) -> _State:
        search, zero = self._search(context.dim), jnp.zeros((), context.dtype)
        x = jnp.where(jnp.isfinite(context.scale), context.start, context.best_x)
        x = jnp.clip(x, context.lower[0], context.upper[0])
        size = context.max_evals / (search.rows * (200 + 20 * context.dim))
        model = search.start(x, zero + _SIGMA, size.astype(np.int32), context)
        return _State(model, search.no_draws(context), zero + jnp.inf, zero, x, zero)

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, draws = self._search(context.dim).sample(state.model, state.draws, context)
        return Batch(x), state._replace(draws=draws)

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        draws, whole = self._search(context.dim).observe(state.model, state.draws, values)
        rest, is_due = state._replace(draws=None), whole & jnp.all(batch.active)
        learnt = lax.cond(is_due, lambda: self._learn(rest, draws, context), lambda: rest)
        return learnt._replace(draws=draws)

    def _learn(self, state: _State, draws: Draws, context: Context) -> _State:
        search, dtype = self._search(context.dim), context.dtype
        model, _, median = search.update(state.model, draws, context)
        is_sound = jnp.all(search.deviations(model, context) < 1e3) & (model.sigma > 1e-30)
        model = either(
            is_sound,
            model,
            search.start(state.average, jnp.asarray(_SIGMA), model.batches, context),
        )

        stale = jnp.where(median < state.record, 0, state.stale + 1)
        room = (context.max_evals - context.nfev) // (search.rows * _GENERATIONS_LEFT)
        larger = jnp.minimum((3 * model.batches + 1) // 2, jnp.minimum(room, search.most_batches))
        is_stuck = stale >= _STALE
        grows = is_stuck & (larger > model.batches)
        widest = jnp.max(search.deviations(model, context))
        most = jnp.where(grows, _WIDER_IF_GROWN, jnp.where(is_stuck, _WIDER, 1))
        wider = jnp.clip(_SIGMA / widest, 1, most).astype(dtype)
        model = model._replace(
            batches=jnp.where(grows, larger, model.batches), sigma=wider * model.sigma
        )

        mean = bound_folding.fold(model.mean[None, :], model.margin, context)[0]
        members = state.model.batches.astype(dtype)
        weight = jnp.where(stale == 0, 0.5, 0.95) * state.weight + members
        return state._replace(
            model=model,
            record=jnp.where(is_stuck, median, jnp.minimum(median, state.record)),
            stale=jnp.where(is_stuck, 0, stale),
            average=state.average + members / weight * (mean - state.average),
            weight=weight,
        )

    def recommended_point(self, state: _State, context: Context) -> Array:
        return state.average

    def batches_into_generation(self, state: _State) -> Array:
        return state.draws.batches
