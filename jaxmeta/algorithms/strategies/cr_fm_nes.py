"""CR-FM-NES."""

import math
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.strategies.rank_weights import rank_weights
from jaxmeta.algorithms.strategies.strategy import Generation, Strategy, weighted_sum
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    """In units of the first step, the covariance is sigma² D (I + v vᵀ) D."""

    mean: Array
    sigma: Array
    diagonal: Array
    v: Array
    sigma_path: Array
    path: Array


class CRFMNES(Strategy):
    """The cost-reduced fast moving natural evolution strategy (Nomura and Ono, 2022).

    It learns a standard deviation for each variable and one direction, from mirrored samples. The
    first standard deviation is the search's `scale`.

    The paper's rank-one rate is negative below 5 variables; here it is 0. Its steps can also break
    the covariance, mostly in few variables, so a generation at most halves or doubles an entry of
    the diagonal, and moves the direction by at most its length or 1. Points without a finite value
    tie, where the paper prefers the nearer ones. A step that a bound stops enters neither path.

    Attributes:
        population_size: The size of a generation, at least 4; by default 4 + 3 ln(dim), made even.
        batch_size: The most points evaluated at once; by default those that hold 2^21 numbers.
    """

    is_mirrored: ClassVar[bool] = True
    least_size: ClassVar[int] = 4

    def usual_size(self, dim: int, max_evals: int) -> int:
        return ranking.round_up(super().usual_size(dim, max_evals), 2)

    def begin(self, mean: Array, context: Context) -> Model:
        v = context.random.normal((context.dim,)) / math.sqrt(context.dim)
        sigma, zeros = jnp.ones((), context.dtype), jnp.zeros_like(mean)
        return Model(mean, sigma, jnp.ones_like(mean), _in_range(v), zeros, zeros)

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        return (model.sigma * model.diagonal * context.step)[None, :] * _stretched(z, model.v)

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        n, size = context.dim, self.members
        feasible = jnp.sum(generation.values < np.finfo(context.dtype).max, dtype=context.dtype)
        untied = np.log(size / 2 + 1) - np.log(np.arange(1, size // 2 + 1))
        mu_eff = float(untied.sum() ** 2 / np.sum(untied**2))
        c_sigma = (mu_eff + 2) / (n + mu_eff + 5)
        c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
        c_1 = 2 / ((n + 1.3) ** 2 + mu_eff) * max(n - 5, 0) / 6 * feasible / size
        eta_shape = jnp.tanh((jnp.minimum(0.02 * feasible, 3 * math.log(n)) + 5) / (0.23 * n + 25))
        eta_stagnating = jnp.tanh((0.024 * feasible + 0.7 * n + 20) / (n + 12))
        eta_converging = 2 * jnp.tanh((0.025 * feasible + 0.75 * n + 10) / (n + 4))
        alpha = _h_inverse(n) * min(1, math.sqrt(size / n)) * jnp.sqrt(feasible / size)
        expected_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))

        def distance_weights(z: Array) -> Array:
            # Normalising cancels the root of n, without which this overflows.
            return jnp.exp(alpha * (jnp.linalg.norm(z, axis=1) - math.sqrt(n)))

        def by_rank(z: Array, differences: Array, sums: Array) -> tuple[Array, Array]:
            return weighted_sum(z, differences), weighted_sum(distance_weights(z), sums)

        plus, minus = rank_weights(generation.ranks, size / 2 + 1).reshape(-1, 2).T
        z_mean, normaliser = generation.total(by_rank, plus - minus, plus + minus)
        aim = model.mean + self.offsets(model, z_mean[None, :], context)[0]
        sigma_path = _cumulated(model.sigma_path, _taken(z_mean, aim, context), c_sigma, mu_eff)
        pace = jnp.linalg.norm(sigma_path) / expected_length
        eta_sigma = jnp.where(pace >= 1, 1, jnp.where(pace >= 0.1, eta_stagnating, eta_converging))

        def by_phase(z: Array, differences: Array, sums: Array, base: Array) -> tuple[Array, ...]:
            emphasis = jnp.where(pace >= 1, distance_weights(z) / normaliser, 1)
            odd, even, y = emphasis * differences, emphasis * sums - base, _stretched(z, model.v)
            for_sigma = weighted_sum(jnp.mean(z * z - 1, axis=1), even)
            return weighted_sum(y, odd), for_sigma, _moments(y, even, model.v)

        base = jnp.full_like(plus, 2 / size)
        y_mean, for_sigma, moments = generation.total(by_phase, plus - minus, plus + minus, base)
        mean = model.mean + model.sigma * model.diagonal * context.step * y_mean
        sigma = model.sigma * jnp.exp(eta_sigma / 2 * for_sigma)
        path = _cumulated(model.path, _taken(model.diagonal * y_mean, mean, context), c_c, mu_eff)
        rank_one = _moments((path / model.diagonal)[None, :], c_1[None], model.v)
        for_diagonal, for_v = _natural_gradient(eta_shape * moments + rank_one, model.v)

        reach = jnp.maximum(jnp.linalg.norm(model.v), 1)
        v = _in_range(model.v + for_v * (reach / jnp.maximum(jnp.linalg.norm(for_v), reach)))
        diagonal = model.diagonal * jnp.clip(1 + for_diagonal, 0.5, 2)
        log_volume = jnp.mean(maths.log(diagonal)) + jnp.log1p(jnp.sum(v * v)) / (2 * n)
        diagonal = jnp.clip(diagonal / jnp.exp(log_volume), 1e-9, 1e9)
        return Model(mean, jnp.clip(sigma, 1e-12, 1e12), diagonal, v, sigma_path, path)


def _h_inverse(n: int) -> float:
    """The root of (1 + a²) exp(a² / 2) = 0.24 (10 + n), by Newton's method on u = a²."""
    u = 0.0
    for _ in range(20):
        u -= (math.log1p(u) + u / 2 - math.log(0.24 * (10 + n))) / (1 / (1 + u) + 0.5)
    return math.sqrt(u)


def _taken(step: Array, aim: Array, context: Context) -> Array:
    """`step` where no bound stops it. Pushing at one would look like a slope, and widen sigma."""
    return jnp.where((aim < context.lower[0]) | (aim > context.upper[0]), 0, step)


def _cumulated(path: Array, step: Array, rate: float, mu_eff: float) -> Array:
    return (1 - rate) * path + math.sqrt(rate * (2 - rate) * mu_eff) * step


def _stretched(z: Array, v: Array) -> Array:
    """Rows with the covariance I + v vᵀ."""
    return z + jnp.outer(maths.matmul(z, v) / (1 + jnp.sqrt(1 + jnp.sum(v * v))), v)


def _in_range(v: Array) -> Array:
    """`v` with a length at which the natural gradient keeps some digits."""
    eps = float(jnp.finfo(v.dtype).eps)
    v = jnp.where(jnp.linalg.norm(v) < eps, eps, v)
    return v * jnp.minimum(1, 0.25 / math.sqrt(eps) / jnp.linalg.norm(v))


def _moments(y: Array, weights: Array, v: Array) -> Array:
    """The weighted sums of the paper's first s and t. Its later steps are linear in them."""
    gamma, unit = 1 + jnp.sum(v * v), v / jnp.linalg.norm(v)
    along = maths.matmul(y, unit)
    cross = weighted_sum(y, weights * along)
    s = weighted_sum(y * y - 1, weights) - (1 - 1 / gamma) * unit * cross
    t = cross - weighted_sum(along**2 + gamma, weights) / 2 * unit
    return jnp.stack([s, t])


def _natural_gradient(moments: Array, v: Array) -> tuple[Array, Array]:
    """The relative change of the diagonal, and the change of `v`."""
    (s, t), length = moments, jnp.linalg.norm(v)
    gamma, unit = 1 + length**2, v / length
    squares = unit * unit
    # This is the paper's b + 2 alpha², in a form that does not cancel when v is long.
    k = jnp.minimum(4, (2 - 1 / jnp.sqrt(gamma)) / jnp.max(squares))
    alpha = jnp.sqrt(length**4 + k * gamma) / (1 + gamma)
    b, h = k - 2 * alpha**2, 2 - k * squares
    s = s - alpha / gamma * ((1 + gamma) * unit * t - length**2 * jnp.sum(unit * t) * squares)
    s = (s - b * jnp.sum(squares * s / h) / (1 + b * jnp.sum(squares**2 / h)) * squares) / h
    t = t - alpha * ((1 + gamma) * s - jnp.sum(squares * s)) * unit
    return s, t / length
