"""The search distribution of CMA-ES, with the active update (Hansen's tutorial, 2016).

A generation is drawn as one or more batches of `rows` points, so its size can change inside a
compiled loop and costs only what it uses. The covariance is factored by Cholesky's method, which
is many times cheaper than an eigendecomposition and searches as well (Krause and others, 2016).
Steps are in shares of each variable's range; the mean is in the user's units, to keep its digits.
"""

import dataclasses
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.numerics.cholesky import cholesky
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    """N(mean, sigma^2 C). A diagonal C, and its factor, are vectors."""

    mean: Array
    sigma: Array
    covariance: Array
    factor: Array
    sigma_path: Array
    covariance_path: Array
    batches: Array
    """The size of a generation, in batches."""
    generation: Array
    unwarmed: Array
    """(1 - c_sigma)^(2 generation): the share of its variance that `sigma_path` still lacks."""
    margin: Array
    """The share of the range within which `folding` bends at a bound."""


class Draws(NamedTuple):
    """The generation so far: standard normal `z`, the steps `y` = factor z, and their values."""

    z: Array
    y: Array
    values: Array
    batches: Array


class _Rates(NamedTuple):
    """The tutorial's constants for one size of generation.

    Roots and quotients are taken beforehand, because XLA gives each a kernel of its own.
    """

    log_middle: Array
    positive: Array
    negative: Array
    c_sigma: Array
    sigma_gain: Array
    damped: Array
    c_c: Array
    path_gain: Array
    c_1: Array
    c_mu: Array
    decay: Array


def default_size(dim: int) -> int:
    """The usual population of CMA-ES."""
    return 4 + int(3 * np.log(dim))


def _rates(size: int, dim: int, diagonal: bool, active: bool) -> list[float]:
    raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    plus, minus = raw[raw > 0], -raw[raw < 0]
    mu_eff, mu_minus = plus.sum() ** 2 / (plus**2).sum(), minus.sum() ** 2 / (minus**2).sum()
    c_sigma = (mu_eff + 2) / (dim + mu_eff + 5)
    damping = 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (dim + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / dim) / (dim + 4 + 2 * mu_eff / dim)
    faster = max(1, (dim + 2) / 3) if diagonal else 1  # Ros and Hansen, 2008
    c_1 = faster * 2 / ((dim + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, faster * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((dim + 2) ** 2 + mu_eff))
    limits = 1 + c_1 / c_mu, 1 + 2 * mu_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (dim * c_mu)
    negative = min(limits) if active else 0
    decay = 1 - c_1 - c_mu * (1 - negative)
    weights = [np.log((size + 1) / 2), 1 / plus.sum(), negative / minus.sum()]
    sigma_gain, path_gain = (np.sqrt(c * (2 - c) * mu_eff) for c in (c_sigma, c_c))
    return [*weights, c_sigma, sigma_gain, c_sigma / damping, c_c, path_gain, c_1, c_mu, decay]


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """The static shape of a search, and the operations on its state."""

    rows: int
    most_batches: int
    diagonal: bool
    active: bool = True

    def start(self, x: Array, sigma: Array, batches: Array, context: Context) -> Model:
        """A round distribution about the point `x`."""
        dim, dtype = context.dim, context.dtype
        unit = jnp.ones(dim, dtype) if self.diagonal else jnp.eye(dim, dtype=dtype)
        sigma = jnp.asarray(sigma, dtype)
        margin = jnp.minimum(sigma, 0.05)
        return Model(
            mean=bound_folding.unfold(x[None, :], margin, context)[0],
            sigma=sigma,
            covariance=unit,
            factor=unit,
            sigma_path=jnp.zeros(dim, dtype),
            covariance_path=jnp.zeros(dim, dtype),
            batches=jnp.clip(jnp.asarray(batches, np.int32), 1, self.most_batches),
            generation=jnp.zeros((), np.int32),
            unwarmed=jnp.ones((), dtype),
            margin=margin,
        )

    def no_draws(self, context: Context) -> Draws:
        """Room for the largest generation."""
        room = self.rows * self.most_batches
        steps = jnp.zeros((room, context.dim), context.dtype)
        values = jnp.zeros(ranking.round_up(room), context.dtype)
        return Draws(steps, steps, values, jnp.zeros((), np.int32))

    def sample(self, model: Model, draws: Draws, context: Context) -> tuple[Array, Draws]:
        """The next batch of points, inside the box."""
        z = context.random.normal((self.rows, context.dim))
        y = z * model.factor[None, :] if self.diagonal else maths.matmul(z, model.factor.T)
        x = model.mean[None, :] + model.sigma * context.span * y
        kept = draws._replace(z=self._put(draws.z, z, draws), y=self._put(draws.y, y, draws))
        return bound_folding.fold(x, model.margin, context), kept

    def observe(self, model: Model, draws: Draws, values: Array) -> tuple[Draws, Array]:
        """Keep a batch's values, and say whether the generation is ready for `update`."""
        complete = draws.batches + 1 >= model.batches
        values = self._put(draws.values, values, draws)
        return Draws(draws.z, draws.y, values, jnp.where(complete, 0, draws.batches + 1)), complete

    def update(self, model: Model, draws: Draws, context: Context) -> tuple[Model, Array, Array]:
        """The next distribution, and the best and the median value of the generation."""
        dim, dtype = context.dim, context.dtype
        sizes = range(self.rows, self.rows * self.most_batches + 1, self.rows)
        table = np.array([_rates(size, dim, self.diagonal, self.active) for size in sizes], dtype)
        r = _Rates(*lax.dynamic_index_in_dim(table, model.batches - 1, keepdims=False))
        z_mean, y_mean, rank_mu, (best, median) = self._weighted_sums(model, draws, r)

        sigma_path = (1 - r.c_sigma) * model.sigma_path + r.sigma_gain * z_mean
        squared = jnp.sum(sigma_path**2)
        expected = float(np.sqrt(dim) * (1 - 1 / (4 * dim) + 1 / (21 * dim**2)))
        unwarmed = model.unwarmed * (1 - r.c_sigma) ** 2
        steady = (squared < ((1.4 + 2 / (dim + 1)) * expected) ** 2 * (1 - unwarmed)).astype(dtype)
        path = (1 - r.c_c) * model.covariance_path + r.path_gain * steady * y_mean
        rank_one = path * path if self.diagonal else path[:, None] * path[None, :]
        decay = r.decay + r.c_1 * (1 - steady) * r.c_c * (2 - r.c_c)
        covariance = decay * model.covariance + r.c_1 * rank_one + r.c_mu * rank_mu
        growth = jnp.exp(jnp.minimum(r.damped * (jnp.sqrt(squared) / expected - 1), 1))
        model = model._replace(
            mean=model.mean + model.sigma * context.span[0] * y_mean,
            sigma=model.sigma * growth,
            covariance=covariance,
            factor=self._factor(covariance, model),
            sigma_path=sigma_path,
            covariance_path=path,
            generation=model.generation + 1,
            unwarmed=unwarmed,
        )
        return model, best, median

    def deviations(self, model: Model, context: Context) -> Array:
        """Each variable's standard deviation, as a share of its range; NaN if C has broken down."""
        squares = model.factor**2 if self.diagonal else jnp.sum(model.factor**2, axis=1)
        return model.sigma * jnp.sqrt(squares) * (context.span[0] > 0).astype(context.dtype)

    def thickness(self, model: Model) -> Array:
        """Likewise, with the variables before it held still: small if any direction is thin."""
        return model.sigma * (model.factor if self.diagonal else jnp.diagonal(model.factor))

    def _factor(self, covariance: Array, model: Model) -> Array:
        if self.diagonal:
            return jnp.sqrt(covariance)

        every = len(covariance) // 50  # C moves slowly in many dimensions
        if every <= 1:
            return cholesky(covariance)
        return lax.cond(model.generation % every == 0, cholesky, lambda _: model.factor, covariance)

    def _put(self, buffer: Array, rows: Array, draws: Draws) -> Array:
        return ranking.put(buffer, draws.batches * self.rows, rows)

    def _weighted_sums(self, model: Model, draws: Draws, r: _Rates) -> tuple[Array, ...]:
        size, dtype = model.batches * self.rows, model.mean.dtype
        logarithms = jnp.asarray(np.log(np.arange(1, len(draws.z) + 1)), dtype)

        def sums_of(z: Array, y: Array, values: Array, rank: Array) -> tuple[Array, ...]:
            raw = jnp.where(rank < size, r.log_middle - ranking.take(logarithms, rank), 0)
            positive = r.positive * jnp.maximum(raw, 0)
            rescaled = z.shape[1] / (jnp.sum(z * z, axis=1) + 1e-30)
            weights = positive + r.negative * jnp.minimum(raw, 0) * rescaled
            weighted = weights[:, None] * y
            wanted = rank[None, :] == ((size >> 1) * np.arange(2, dtype=np.int32))[:, None]
            return (
                jnp.sum(positive[:, None] * z, axis=0),
                jnp.sum(positive[:, None] * y, axis=0),
                jnp.sum(weighted * y, axis=0) if self.diagonal else maths.matmul(weighted.T, y),
                jnp.sum(jnp.where(wanted, values[None, :], 0), axis=1),
            )

        def add_batch(batch: Array, sums: tuple[Array, ...]) -> tuple[Array, ...]:
            first = batch * self.rows
            z, y, values = (ranking.part(column, first, self.rows) for column in draws[:3])
            rank = ranking.ranks_among(values, first, draws.values, size)
            return jax.tree.map(jnp.add, sums, sums_of(z, y, values, rank))

        if side_by_side.is_on():  # all the room at once; an earlier run may have left NaN there
            drawn = size > np.arange(len(draws.z), dtype=np.int32)
            values = jnp.where(drawn, draws.values[: len(drawn)], jnp.inf)
            return sums_of(
                draws.z, ranking.choose(drawn, draws.y, 0), values, ranking.ranks(values)
            )
        like = model.mean, model.mean, model.covariance, np.zeros(2, dtype)
        zeros = tuple(jnp.zeros_like(part) for part in like)
        if self.most_batches == 1:
            return add_batch(jnp.zeros((), np.int32), zeros)
        return lax.fori_loop(np.int32(0), model.batches, add_batch, zeros)
