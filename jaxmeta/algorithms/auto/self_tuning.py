"""What the default runs for many variables, under noise or on a small budget."""

from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtri

from jaxmeta.algorithms.strategies.strategy import Generation, State, Strategy, weighted_sum
from jaxmeta.core.numerics.ranking import mean_ranks
from jaxmeta.core.search.algorithm import Batch, Context, Population

_SIGMA, _RATE, _RATE_MEMBERS = 2.0, 3.0, 64
"""In first steps: the deviation, and each variable's move in a generation of so many members."""
_MOMENTUM, _SHAPE_RATE = 0.3, 0.4
_CURVED, _CURVED_BY_NOISE, _WIDEST = 1.5, 5.0, 2.0
"""The deviation settles where the members are worse than the mean by so many times their spread,
plus so many times the noise; or at so many times its first share of the rate."""
_PROBES = 4
_STRIDE = 0.4
"""The rate settles where a move gains this share of its curvature; 0.5 would gain most at once."""
_SURE = 2.5
"""A difference counts once it is so many times the noise."""
_REPEATS = 8


class Model(NamedTuple):
    mean: Array
    move: Array
    """The last one."""
    momentum: Array
    shape: Array
    """Each variable's deviation beside the others'."""
    gain: Array
    """Multiplies both the rate and the deviation."""
    width: Array
    """Multiplies the deviation alone."""
    curvature: Array
    evidence: Array
    """For a longer move, from -1 to 1."""
    noise: Array
    """How much one point's value changes between generations."""
    scatter: Array
    """Likewise within one, which is less if its members share a key."""
    level: Array
    """The value of the mean before the last move."""
    first_level: Array


class SelfTuningES(Strategy):
    """Steps along an estimate of the gradient, at a rate that falls to 0 with the budget.

    Four members of each generation measure the mean twice, and a move before and beyond it. Where
    they show more than noise they correct the rate, so a poor first step costs little. Where they
    do not, the first step stands, since noise would otherwise shrink it long before that pays.

    Attributes:
        mirrors: Whether members come in pairs. Without noise, twice as many directions tell more.
    """

    mirrors: bool = True

    least_size: ClassVar[int] = 8

    @property
    def signs(self) -> int:
        return 2 if self.mirrors else 1

    def usual_size(self, dim: int, max_evals: int) -> int:
        return _PROBES + int(np.clip(2 ** int(np.log2(0.6 * max_evals**0.5 + 1)), 8, 256))

    def first_batch(self, context: Context) -> Batch:
        """The start, often enough to show the noise. The middle of a cube is not favoured."""
        rows, drawn = self.first_batch_size, super().first_batch(context).x
        is_known = jnp.isfinite(context.scale[0]) | (jnp.ptp(context.start) > 0)
        start = jnp.where(is_known, context.start, jnp.mean(drawn, axis=0))
        wanted = jnp.where(context.noisy, _REPEATS, 1)
        return Batch(jnp.tile(start[None, :], (rows, 1)), jnp.arange(rows) < wanted)

    def init(self, population: Population, context: Context) -> State:
        state, (x, values) = super().init(population, context), population
        is_start = jnp.all(x == x[:1], axis=1) & (values < jnp.inf)
        level = jnp.mean(values, where=is_start)
        noise = jnp.sqrt(2) * jnp.mean(jnp.abs(values - level), where=is_start)
        mean = jnp.where(context.noisy, x[0], context.best_x)
        level, noise = jnp.nan_to_num(level, nan=jnp.inf), jnp.nan_to_num(noise)
        model = state.model._replace(
            mean=mean, noise=noise, scatter=noise, level=level, first_level=level
        )
        return state._replace(model=model)

    def begin(self, mean: Array, context: Context) -> Model:
        still, one = jnp.zeros_like(mean), jnp.ones((), context.dtype)
        return Model(mean, still, still, still + 1, one, one, *jnp.zeros(6, context.dtype))

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        return (_SIGMA * model.gain * model.width * model.shape * context.step)[None, :] * z

    def probes(self, model: Model) -> Array:
        shares = [1, 0] if self.mirrors else [1, -1, 0, 0]
        return jnp.outer(np.array(shares, model.move.dtype), model.move)

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        dtype, size = context.dtype, self.members - _PROBES
        shares = (mean_ranks(generation.values[_PROBES:]) + 0.5) / size
        scores = ndtri(shares) - jnp.mean(ndtri(shares))
        scores = jnp.where(jnp.ptp(shares) > 0, scores, 0)

        def terms(z: Array, scores: Array, ranks: Array) -> tuple[Array, Array]:
            return weighted_sum(z, scores), weighted_sum(z * z - 1, ranks)

        signs = np.array([[1, -1][: self.signs]], dtype)
        scores, ranks = (
            jnp.pad(each, (_PROBES, 0)).reshape(-1, self.signs) for each in (scores, shares - 0.5)
        )
        scores = jnp.sum(signs * scores, axis=1)
        scores /= jnp.linalg.norm(scores) + 1e-20
        gradient, for_shape = generation.total(terms, scores, jnp.sum(ranks, axis=1))
        shape = model.shape * jnp.exp(-_SHAPE_RATE * for_shape / size)
        tuned, has_failed = _tuned(model, generation)

        momentum = _MOMENTUM * model.momentum + (1 - _MOMENTUM) * gradient
        left = 1 - context.progress + (self.members / context.max_evals.astype(dtype))
        rate = _RATE * (size / _RATE_MEMBERS) ** 0.5 * tuned.gain * left
        mean = model.mean - rate * model.shape * context.step * momentum
        mean = jnp.clip(mean, context.lower[0], context.upper[0])
        return tuned._replace(
            mean=jnp.where(has_failed, model.mean - model.move, mean),
            move=jnp.where(has_failed, 0, mean - model.mean),
            momentum=jnp.where(has_failed, 0, momentum),
            shape=jnp.clip(shape, 1e-6, 1e6),
        )


def _tuned(model: Model, generation: Generation) -> tuple[Model, Array]:
    """The model with its new sizes, and whether the last move must be taken back."""
    most = float(np.finfo(model.mean.dtype).max) ** 0.5 / 1e3  # so that squares can be summed
    values = jnp.clip(generation.values, -most, most)
    (beyond, before), twice, members = values[:2], values[2:4], values[_PROBES:]
    here = jnp.where(jnp.max(twice) < most, jnp.mean(twice), jnp.min(twice))

    def updated(old: Array, a: Array, b: Array) -> Array:  # a draw may fail by chance
        return jnp.where(jnp.maximum(a, b) < most, 0.8 * old + 0.2 * jnp.abs(a - b), old)

    noise, scatter = updated(model.noise, before, model.level), updated(model.scatter, *twice)

    surplus = (before - here) - _STRIDE * (beyond + before - 2 * here)
    is_sure = (jnp.abs(surplus) > _SURE * noise) & (before < most)
    evidence = 0.7 * model.evidence + 0.3 * jnp.sign(surplus) * is_sure
    growth = 0.4 * jnp.sign(evidence) * jnp.maximum(jnp.abs(evidence) - 0.2, 0)
    has_failed = here > jnp.maximum(before, model.first_level) + 2 * _SURE * noise

    spread, excess = jnp.std(members - here), jnp.mean(members - here)
    allowed = _CURVED * spread + _CURVED_BY_NOISE * jnp.minimum(scatter, spread)
    seen = jnp.where(spread > 0, jnp.clip(excess / allowed, -3, 3), 3 * jnp.sign(excess))
    share = jnp.maximum(0.2, 1 / (generation.number + 1).astype(values.dtype))
    curvature = model.curvature + share * (seen - model.curvature)
    width = model.width * jnp.exp(0.1 * jnp.clip(1 - curvature, -2, 1))
    is_level = (spread == 0) & (excess == 0) & (width > _WIDEST)  # a plateau: look further
    growth = jnp.where(has_failed, -1, jnp.where(is_level, 0.05, growth))
    return model._replace(
        gain=jnp.clip(model.gain * jnp.exp(growth), 1e-18, 1e15),
        width=jnp.clip(width, 1e-4, _WIDEST),
        curvature=curvature,
        evidence=evidence,
        noise=noise,
        scatter=scatter,
        level=jnp.where(has_failed, before, here),
    ), has_failed
