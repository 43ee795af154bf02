"""LM-MA-ES."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.strategies.rank_weights import rank_weights
from jaxmeta.algorithms.strategies.strategy import Generation, Strategy, weighted_sum
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Context


class Model(NamedTuple):
    mean: Array
    overshoot: Array
    """How far outside the box the centre of the samples lies."""
    sigma: Array
    """As a multiple of the first step."""
    sigma_path: Array
    paths: Array
    """The paper's vectors m, as rows. Each remembers four times as long as the one before."""
    age: Array
    """The generations so far. Each brings one more of the paths into use."""


class LMMAES(Strategy):
    """Limited-memory matrix adaptation (Loshchilov, Glasmachers and Beyer, 2019).

    It learns one step size and 4 + 3 ln(dim) directions, so it suits long valleys in many
    variables. The first standard deviation is the search's `scale`.

    The paper's learning rates need twice as many variables as members, which is 26 or more by
    default. With fewer, the rates are those for that many, and the step size grows by at most a
    factor e in a generation. In a box, the step size stays below a third of the widest range, and
    the centre of the samples may lie up to four steps outside.

    Attributes:
        population_size: The size of a generation, at least 2; by default 4 + 3 ln(dim).
        batch_size: The most points evaluated at once; by default those that hold 2^21 numbers.
    """

    def begin(self, mean: Array, context: Context) -> Model:
        paths = jnp.zeros((4 + int(3 * math.log(context.dim)), context.dim), context.dtype)
        sigma, zeros = jnp.ones((), context.dtype), jnp.zeros_like(mean)
        return Model(mean, zeros, sigma, zeros, paths, jnp.zeros((), np.int32))

    def offsets(self, model: Model, z: Array, context: Context) -> Array:
        def stretch(d: Array, along: tuple[Array, Array]) -> tuple[Array, None]:
            path, c_d = along
            return (1 - c_d) * d + jnp.outer(c_d * maths.matmul(d, path), path), None

        j = np.arange(len(model.paths), dtype=context.dtype)
        c_d = jnp.where(j < model.age, 1 / (1.5**j * self._horizon(context)), 0)
        if side_by_side.is_on():
            d = _stretched_at_once(z, model.paths, c_d)
        else:
            d, _ = lax.scan(stretch, z, (model.paths, c_d))
        return model.overshoot[None, :] + (model.sigma * context.step)[None, :] * d

    def update(self, model: Model, generation: Generation, context: Context) -> Model:
        j = np.arange(len(model.paths), dtype=context.dtype)[:, None]
        c_sigma = 2 * self.members / self._horizon(context)
        c_c = 0.25**j * (self.members / self._horizon(context))

        weights = rank_weights(generation.ranks, (self.members + 1) / 2)
        z_mean = generation.total(weighted_sum, weights)
        mean = model.mean + self.offsets(model, z_mean[None, :], context)[0]
        shift = z_mean / jnp.linalg.norm(weights)
        sigma_path = (1 - c_sigma) * model.sigma_path + math.sqrt(c_sigma * (2 - c_sigma)) * shift
        paths = (1 - c_c) * model.paths + np.sqrt(c_c * (2 - c_c)) * shift[None, :]
        growth = c_sigma / 2 * (jnp.mean(sigma_path**2) - 1)
        sigma = model.sigma * jnp.exp(jnp.minimum(growth, 1))

        # Samples much wider than the box all land in its corners, and teach nothing.
        widest = jnp.max(context.span[0] / jnp.where(context.step > 0, context.step, jnp.inf))
        sigma = jnp.clip(jnp.minimum(sigma, widest / 3), 1e-12, 1e12)
        # A centre held at a bound would be pushed outwards for ever, and the paths would grow.
        room = 4 * sigma * context.step
        overshoot = jnp.clip(mean - jnp.clip(mean, context.lower[0], context.upper[0]), -room, room)
        return Model(mean, overshoot, sigma, sigma_path, paths, model.age + 1)

    def _horizon(self, context: Context) -> int:
        """The number of variables, as the learning rates see it."""
        return max(context.dim, 2 * self.members)


def _stretched_at_once(z: Array, paths: Array, c_d: Array) -> Array:
    """All the stretches in a few kernels. The share of each path depends on those before it."""
    gain = (c_d / (1 - c_d))[None, :]
    earlier = -gain * maths.matmul(paths, paths.T)
    shares = lax.linalg.triangular_solve(
        earlier, gain * maths.matmul(z, paths.T), unit_diagonal=True
    )
    return jnp.prod(1 - c_d) * (z + maths.matmul(shares, paths))
