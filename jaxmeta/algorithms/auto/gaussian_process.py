"""Regression by a Gaussian process with a Matérn 5/2 kernel, on a changing number of points."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.numerics.maths import matmul

_STEPS, _RATE = 2, 0.15
_LEAST_NOISE = 1e-3


class Data(NamedTuple):
    x: Array
    """In the unit cube."""
    y: Array
    """With about mean 0 and variance 1."""
    is_real: Array
    groups: np.ndarray
    """The number of each coordinate's length scale."""


class Fit(NamedTuple):
    """The logarithms of the length scales and of two variances, the signal's and the noise's."""

    logs: Array
    squares: Array
    """A fading mean of their squared gradients."""


def _prior(count: int, dtype: np.dtype) -> np.ndarray:
    """Length scales grow with the root of their number (Hvarfner, Hellsten and Nardi, 2024)."""
    return np.log([0.3 * count**0.5] * count + [1, 0.03]).astype(dtype)


def first_fit(count: int, dtype: np.dtype) -> Fit:
    """For so many length scales, before any data."""
    return Fit(jnp.asarray(_prior(count, dtype)), jnp.ones(count + 2, dtype))


def kernel(a: Array, b: Array, logs: Array, groups: np.ndarray) -> Array:
    """The correlation of each row of `a` with each of `b`."""
    a, b = ((rows - 0.5) * jnp.exp(-logs[groups])[None, :] for rows in (a, b))
    squares = jnp.sum(a * a, axis=1)[:, None] + jnp.sum(b * b, axis=1)[None, :] - 2 * matmul(a, b.T)
    r = jnp.sqrt(5 * jnp.maximum(squares, 0) + 1e-12)
    return (1 + r + r * r / 3) * jnp.exp(-r)


def _prior_covariance(a: Array, b: Array, logs: Array, groups: np.ndarray) -> Array:
    """The constant learns the level far from the data, which crowd where it is low."""
    return 1 + jnp.exp(logs[-2]) * kernel(a, b, logs, groups)


def _covariance(logs: Array, data: Data) -> Array:
    both = data.is_real[:, None] & data.is_real[None, :]
    noise = jnp.where(data.is_real, jnp.exp(logs[-1]) + _LEAST_NOISE, 1)
    return jnp.where(both, _prior_covariance(data.x, data.x, logs, data.groups), 0) + jnp.diag(
        noise
    )


def _whitening(covariance: Array) -> Array:
    """The inverse of the Cholesky factor."""
    factor = lax.linalg.cholesky(covariance, symmetrize_input=False)
    unit = jnp.eye(len(factor), dtype=factor.dtype)
    return lax.linalg.triangular_solve(factor, unit, left_side=True, lower=True)


def improved(fit: Fit, data: Data) -> Fit:
    """A few steps up the posterior. The data change little between calls, so those add up."""
    prior = _prior(len(fit.logs) - 2, fit.logs.dtype)

    def step(_: Array, fit: Fit) -> Fit:
        covariance, pull_back = jax.vjp(lambda logs: _covariance(logs, data), fit.logs)
        white = _whitening(covariance)
        inverse = matmul(white.T, white)
        weights = matmul(inverse, data.y)
        gradient = pull_back((inverse - jnp.outer(weights, weights)) / 2)[0] + (fit.logs - prior)
        gradient = jnp.nan_to_num(gradient)
        squares = 0.9 * fit.squares + 0.1 * gradient**2
        return Fit(fit.logs - _RATE * gradient / jnp.sqrt(squares + 1), squares)

    return lax.fori_loop(0, _STEPS, step, fit)


def predicted(fit: Fit, data: Data, x: Array) -> tuple[Array, Array]:
    """The mean and the standard deviation at the rows `x`."""
    white = _whitening(_covariance(fit.logs, data))
    near = jnp.where(data.is_real[:, None], _prior_covariance(data.x, x, fit.logs, data.groups), 0)
    whitened = matmul(white, near)
    variance = jnp.maximum(1 + jnp.exp(fit.logs[-2]) - jnp.sum(whitened**2, axis=0), 1e-6)
    return matmul(matmul(white, data.y), whitened), jnp.sqrt(variance)
