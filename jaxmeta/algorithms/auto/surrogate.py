"""What the default runs for tuning: a mixed space and few evaluations."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import ndtr, ndtri

from jaxmeta.algorithms.auto import gaussian_process
from jaxmeta.algorithms.auto.gaussian_process import Data, Fit
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population
from jaxmeta.core.space.codes import choice_flags

_KEPT = 200
_ANYWHERE, _NEARBY = 128, 384
"""Candidates from the whole box, and from about the best points."""
_FEW = 8
"""Candidates for a point that must be random, and for one that must be close to the best."""
_RANDOM, _CONTRARY, _CLOSE = 0.1, 0.4, 0.7
"""The shares of points that are nearly random, that differ from the best in a random variable, and
that, by the end, are close to it. The model alone would stay with the first good option that it
sees, and is too smooth for the detail about the best point."""
_MARGIN = 0.15
"""Only a gain beyond this counts, in standard deviations of the values."""


class _State(NamedTuple):
    seen: Population
    size: Array
    fit: Fit
    proposed: Array
    favourite: Array
    """The point seen that the model rates best."""


def _groups(context: Context) -> np.ndarray:
    """The coordinates of a choice share one number; any other has its own."""
    begins = np.ones(context.dim, bool)
    for start, end in context.choices:
        begins[start + 1 : end] = False
    return np.cumsum(begins) - 1


def _is_choice(context: Context) -> np.ndarray:
    return choice_flags(context.choices, context.dim)


def _features(x: Array, context: Context) -> Array:
    shares = (context.rounded(x) - context.lower) / jnp.where(context.span > 0, context.span, 1)
    return shares * np.where(_is_choice(context), 0.5, 1).astype(x.dtype)[None, :]


class SurrogateSearch(Algorithm):
    """Bayesian optimisation: the expected improvement under a Gaussian process.

    It models the ranks of the values, so failures and outliers cannot mislead it.

    Attributes:
        population_size: The random points that it begins with.
        batch_size: The points of each later batch.
    """

    population_size: int = 10
    batch_size: int = 1

    def init(self, population: Population, context: Context) -> _State:
        room, x = max(_KEPT, 2 * self.population_size), population.x
        seen = Population(jnp.tile(x[:1], (room, 1)), jnp.full(room, jnp.inf, context.dtype))
        seen = Population(
            *(old.at[: len(x)].set(new) for old, new in zip(seen, population, strict=True))
        )
        fit = gaussian_process.first_fit(_groups(context)[-1] + 1, context.dtype)
        return self._planned(seen, jnp.asarray(len(x), np.int32), fit, context)

    def ask(self, state: _State, context: Context) -> tuple[Batch, _State]:
        return Batch(state.proposed), state

    def tell(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        (x, known), room = state.seen, len(state.seen.values)
        # Once it is full, points of the worse half make way, at random.
        places = jnp.arange(room, dtype=np.int32)
        is_kept = ranking.ranks(known) < room // 2
        priority = jnp.where(
            places >= state.size, places - room, is_kept + context.random.uniform(room)
        )
        slots = jnp.where(batch.active, ranking.order(priority)[: len(values)], room)
        seen = Population(
            x.at[slots].set(batch.x, mode="drop"), known.at[slots].set(values, mode="drop")
        )
        count = jnp.minimum(state.size + jnp.sum(batch.active, dtype=np.int32), room)
        return self._planned(seen, count, state.fit, context)

    def recommended_point(self, state: _State, context: Context) -> Array:
        return state.favourite

    def current_population(self, state: _State) -> Array:
        return ranking.take(state.seen.x, ranking.order(state.seen.values)[: self.population_size])

    def _planned(self, seen: Population, count: Array, fit: Fit, context: Context) -> _State:
        is_real = jnp.arange(len(seen.x)) < count
        finite = jnp.minimum(seen.values, np.finfo(context.dtype).max)
        ranks = ranking.mean_ranks(jnp.where(is_real, finite, jnp.inf))
        y = ndtri(jnp.where(is_real, (ranks + 0.5) / count.astype(context.dtype), 0.5))
        data = Data(_features(seen.x, context), y, is_real, _groups(context))
        fit = gaussian_process.improved(fit, data)

        x = _candidates(seen, count, context)
        features, room = _features(x, context), len(y)
        mean, deviation = gaussian_process.predicted(fit, data, jnp.vstack([data.x, features]))
        rated = jnp.where(is_real & (seen.values < jnp.inf), mean[:room], jnp.inf)
        favourite, mean = ranking.best(rated), mean[room:]
        gain = _improvement(jnp.minimum(jnp.min(rated), 0) - _MARGIN - mean, deviation[room:])
        gain = jnp.where(_is_among(features, data.x) & ~context.noisy, 0, gain)
        gaps, places = jnp.abs(features - data.x[favourite][None, :]), np.arange(len(x))

        def pick(gain: Array, luck: Array) -> tuple[Array, Array]:
            is_drawn = data.groups == (luck[0] * (data.groups[-1] + 1)).astype(np.int32)
            is_contrary = jnp.any((gaps > 0.25) & is_drawn[None, :], axis=1)
            wanted = jnp.where(luck[1] < _RANDOM, places < _FEW, is_contrary)
            wanted &= (luck[1] < _RANDOM + _CONTRARY) & (gain > 0)
            merit = jnp.where(wanted | ~jnp.any(wanted), gain, 0)
            refines = (luck[2] < _CLOSE * context.progress**3) & ~context.noisy
            is_close = refines & (places >= len(x) - _FEW) & (gain > 0)
            row = jnp.argmax(jnp.where(is_close, 100 - mean, merit))
            alike = gaussian_process.kernel(features, features[row][None, :], fit.logs, data.groups)
            return gain * jnp.maximum(1 - alike[:, 0], 0) * (places != row), x[row]

        proposed = lax.scan(pick, gain, context.random.uniform((self.batch_size, 3)))[1]
        return _State(seen, count, fit, proposed, ranking.take(seen.x, favourite))


def _improvement(lead: Array, deviation: Array) -> Array:
    """The mean of the positive part of a normal variable; never quite 0."""
    z = lead / deviation
    mean = deviation * (z * ndtr(z) + jnp.exp(-z * z / 2) / float(np.sqrt(2 * np.pi)))
    return jnp.maximum(jnp.nan_to_num(mean), 1e-20)


def _is_among(rows: Array, known: Array) -> Array:
    """By one number for each row, which is quicker than comparing them whole."""
    weights = np.sin(np.arange(1, rows.shape[1] + 1)).astype(rows.dtype)
    marks = jnp.sum(jnp.vstack([rows, known]) * weights[None, :], axis=1)
    return jnp.any(marks[: len(rows), None] == marks[None, len(rows) :], axis=1)


def _candidates(seen: Population, count: Array, context: Context) -> Array:
    """Uniform points, good points with some variables changed, and points close to the best."""
    random, groups, best = context.random, _groups(context), ranking.order(seen.values)
    leaders = jnp.minimum(count, 8).astype(context.dtype)
    parents = ranking.take(seen.x, best[(leaders * random.uniform(_NEARBY) ** 2).astype(np.int32)])
    luck = random.uniform((_NEARBY, int(groups[-1]) + 1))
    share = jnp.maximum(random.uniform((_NEARBY, 1)) ** 2, jnp.min(luck, axis=1, keepdims=True))
    sigma = 0.4 * 0.03 ** random.uniform((_NEARBY, 1)) * context.span
    sigma = jnp.where(np.asarray(context.integer)[None, :], jnp.maximum(sigma, 0.7), sigma)
    moved = parents + sigma * random.normal(parents.shape)
    moved = jnp.where(_is_choice(context)[None, :], context.sample(_NEARBY), moved)
    nearby = jnp.where((luck <= share)[:, groups], moved, parents)

    elite = ranking.take(seen.x, best[: min(len(groups) + 3, 8)])
    is_number = ~_is_choice(context)[None, :]
    spread = jnp.median(jnp.abs(elite[1:] - elite[:1]), axis=0, keepdims=True) * is_number
    usual = jnp.mean(spread / jnp.where(context.span > 0, context.span, 1))
    spread += 0.1 * usual * context.span * is_number
    close = elite[:1] + spread * random.normal((_FEW, context.dim))
    x = jnp.vstack([context.sample(_ANYWHERE), nearby, close])
    return jnp.clip(x, context.lower, context.upper)
