"""What the default runs for a few variables under noise."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, Model, default_size
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population
from jaxmeta.core.search.estimation import Means

_SIGMA, _MOST_MEMBERS = 0.25, 64
_DROWNED, _CLEAR = 2, 10
"""The variance of the members' means, as a multiple of what noise alone would give."""
_MORE, _NARROWER = 1.3, 0.98
"""While noise drowns the differences, repeats grow by the first and steps shrink by the second at
most. Left to itself, the step size would drift down until no number of repeats could help."""
_GENERATIONS_LEFT = 15
"""Repeats grow only so far that the budget allows this many more."""


class _Learnt(NamedTuple):
    model: Model
    repeats: Array
    average: Array
    """Of the distribution's means, over the generations in which noise has held it back."""
    weight: Array


class _State(NamedTuple):
    learnt: _Learnt
    draws: Draws
    x: Array
    values: Means
    contrasts: Means
    """Of the values less their batch's mean, from which a shared key's noise drops out."""
    told: Array


class AveragingCMA(Algorithm):
    """CMA-ES on the means of repeated evaluations: more of them, when noise hides the differences.

    Ranks of single draws would overlook a loss that is rare and large.
    """

    population_size: int | None = None

    def configure(self, dim: int, max_evals: int) -> Self:
        affordable = 2 ** int(np.log2(max_evals / (100 + 20 * dim) + 1))
        usual = max(default_size(dim), 8, min(affordable, _MOST_MEMBERS))
        return self.replace(population_size=self.population_size or usual)

    @property
    def _search(self) -> Gaussian:
        return Gaussian(self.first_batch_size, 1, diagonal=False)

    def _start(self, x: Array, context: Context) -> Model:
        return self._search.start(x, jnp.asarray(_SIGMA), jnp.asarray(1), context)

    def init(self, population: Population, context: Context) -> _State:
        x = jnp.where(jnp.isfinite(context.scale), context.start, context.best_x)
        x = jnp.clip(x, context.lower[0], context.upper[0])
        zero, none = (
            jnp.zeros((), context.dtype),
            Means.empty(population.values.shape, context.dtype),
        )
        learnt = _Learnt(self._start(x, context), zero + 2, x, zero)
        return _State(learnt, self._search.no_draws(context), population.x, none, none, zero)

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        new = self._search.sample(state.learnt.model, state.draws, context)
        x, draws = either(state.told == 0, new, (state.x, state.draws))
        return Batch(x), state._replace(x=x, draws=draws)

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        is_number, is_plain = values < jnp.inf, values == context.objective  # else infeasible
        contrasts = values - Means.of(values, is_number & is_plain).mean
        state = state._replace(
            values=state.values.merged(Means.of(values[:, None], is_number[:, None])),
            contrasts=state.contrasts.merged(
                Means.of(contrasts[:, None], (is_number & is_plain)[:, None])
            ),
            told=state.told + jnp.all(batch.active),
        )
        is_whole, none = (
            state.told + 0.5 > state.learnt.repeats,
            Means.empty(values.shape, context.dtype),
        )
        learnt = lax.cond(is_whole, lambda: self._learn(state, context), lambda: state.learnt)
        anew = state._replace(values=none, contrasts=none, told=jnp.zeros_like(state.told))
        return either(is_whole, anew, state)._replace(learnt=learnt)

    def _learn(self, state: _State, context: Context) -> _Learnt:
        search, (model, repeats, average, weight) = self._search, state.learnt
        values = jnp.where(2 * state.values.size >= state.told, state.values.mean, jnp.inf)
        model = search.update(model, search.observe(model, state.draws, values)[0], context)[0]
        is_sound = jnp.all(search.deviations(model, context) < 1e3) & (model.sigma > 1e-30)
        model = either(is_sound, model, self._start(average, context))

        is_measured = state.contrasts.size > 1
        spread = jnp.var(state.contrasts.mean, where=is_measured, ddof=1)
        noise = jnp.mean(state.contrasts.error**2, where=is_measured)
        is_drowned, is_clear = spread < _DROWNED * noise, ~(spread < _CLEAR * noise)
        room = (context.max_evals - context.nfev) / (search.rows * _GENERATIONS_LEFT)
        more = jnp.minimum(_MORE * repeats, jnp.maximum(repeats, room.astype(context.dtype)))
        repeats = jnp.where(
            is_drowned, more, jnp.where(is_clear, jnp.maximum(repeats / _MORE, 2), repeats)
        )
        before, now = (jnp.max(search.deviations(m, context)) for m in (state.learnt.model, model))
        wider = jnp.maximum(jnp.minimum(_NARROWER * before, _SIGMA) / now, 1)
        # Unlike ranks, the values themselves give the slope of their mean, however skewed.
        old, scores = state.learnt.model, jnp.mean(state.contrasts.mean) - state.contrasts.mean
        step = maths.matmul(scores, state.draws.y) / (search.rows * jnp.sqrt(spread))
        is_linear = ~is_clear & jnp.all(is_measured) & (spread > 0)
        model = model._replace(
            mean=jnp.where(is_linear, old.mean + old.sigma * context.span[0] * step, model.mean),
            sigma=model.sigma * jnp.where(is_drowned, wider, 1),
        )

        mean = bound_folding.fold(model.mean[None, :], model.margin, context)[0]
        weight = jnp.where(is_clear, 0.3, 0.92) * weight + state.told
        return _Learnt(model, repeats, average + state.told / weight * (mean - average), weight)

    def recommended_point(self, state: _State, context: Context) -> Array:
        return state.learnt.average
