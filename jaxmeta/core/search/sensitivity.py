"""The derivatives of a result with respect to `args` and the bounds.

The search itself is not differentiated. At an optimum the gradient of the Lagrangian is zero, so
that of `fun` is the Lagrangian's own with the point held still (the envelope theorem), and that of
`x` follows from keeping the gradient zero (the implicit function theorem). Where the conditions of
a theorem fail, the derivative is NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.numerics.maths import matmul
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Result
from jaxmeta.core.space.codes import choice_flags
from jaxmeta.core.space.flat_space import Space
from jaxmeta.core.space.ranges import unpack_flags

MOST_VARIABLES = 2000
"""For the derivative of `x`, which takes the whole Hessian."""
_MOST_FOR_KINKS, _DRAWS = 200, 64
_NEAR, _CONVERGED = 1e-3, 0.03
"""Shares of a variable's size: how near a bound is on it, and how far off the optimum may be."""


class _Data(NamedTuple):
    """All that the optimum depends on."""

    objective: Objective
    space: Space


def attached(result: Any, objective: Objective, space: Space, maximize: bool) -> Any:
    """The outputs of some runs on a plain vector, as functions of `objective` and `space`."""
    data = _Data(objective, space)
    if not isinstance(result, Result):
        return result.replace(x=undefined(result.x, data), fun=undefined(result.fun, data))

    def one(x: Array, fun: Array, is_feasible: Array) -> tuple[Array, Array]:
        return _point(maximize, data, x, is_feasible), _value(maximize, data, x, fun)

    x, fun = jax.vmap(one)(result.x, result.fun, result.violation == 0)
    history = result.history._replace(fun=undefined(result.history.fun, data))
    return result.replace(x=x, fun=fun, history=history)


def _nan(like: Array, tangents: Any, where: Any = True) -> Array:
    """A tangent that makes NaN of every gradient that passes through it."""
    parts = [jnp.sum(t) for t in jax.tree.leaves(tangents) if t.dtype != jax.dtypes.float0]
    return jnp.full_like(like, jnp.where(where, jnp.nan, 0)) * sum(
        jnp.real(part).astype(like.dtype) for part in parts
    )


@jax.custom_jvp
def undefined(value: Array, causes: Any) -> Array:
    """`value`, whose derivative with respect to `causes` is not known."""
    return value


undefined.defjvp(lambda primals, tangents: (primals[0], _nan(primals[0], tangents[1])))


class _Optimum:
    """A point, the limits that hold it, and their multipliers."""

    def __init__(self, maximize: bool, data: _Data, x: Array) -> None:
        self.sign, self.data = -1 if maximize else 1, lax.stop_gradient(data)
        self.x, space = lax.stop_gradient(x), self.data.space
        self.size = jnp.minimum(space.upper - space.lower, jnp.maximum(jnp.abs(self.x), 1))
        self.is_discrete = space.is_whole | unpack_flags(space.whole_logs, space.dim)
        self.is_discrete |= choice_flags(space.choices, space.dim)
        self.at_lower = self.x - space.lower <= _NEAR * self.size
        self.at_upper = space.upper - self.x <= _NEAR * self.size
        self.normals = jnp.zeros((0, space.dim), x.dtype)
        self.active, self.multipliers = jnp.zeros(0, bool), jnp.zeros(0, x.dtype)
        self.free = ~(self.at_lower | self.at_upper | self.is_discrete)
        if (widths := data.objective.widths) is not None:
            self._hold(widths[0])
        slope = self.gradient(self.x, self.data)
        self.at_lower &= (slope > 0) | (self.size == 0)
        self.at_upper &= slope < 0
        self.free = ~(self.at_lower | self.at_upper | self.is_discrete)

    def _hold(self, inequalities: int) -> None:
        slope = self.gradient(self.x, self.data)
        normals = jax.jacfwd(self.limits)(self.x, self.data)
        reach = _NEAR * jnp.linalg.norm(normals * self.size[None, :], axis=1)
        is_equality = np.arange(len(normals)) >= inequalities
        self.active = is_equality | (self.limits(self.x, self.data) >= -reach)
        for _ in range(2):  # an inequality that would have to pull holds nothing
            held = jnp.where(self.active[:, None] & self.free[None, :], normals, 0)
            self.multipliers = jnp.linalg.lstsq(held.T, -jnp.where(self.free, slope, 0))[0]
            self.active &= is_equality | (self.multipliers > 0)
        self.normals, self.multipliers = normals, jnp.where(self.active, self.multipliers, 0)

    def limits(self, x: Array, data: _Data) -> Array:
        limits = data.objective.limits(data.space, x[None, :])
        return x[:0] if limits is None else jnp.concatenate(limits, axis=1)[0]

    def lagrangian(self, x: Array, data: _Data) -> Array:
        value = partial(data.objective.value, data.space, x)
        keys = jax.random.split(jax.random.key(0, impl="threefry2x32"), _DRAWS)
        total = self.sign * (
            jnp.mean(jax.vmap(value)(keys)) if data.objective.stochastic else value()
        )
        if not len(self.multipliers):
            return total
        return total + jnp.sum(self.multipliers * jnp.where(self.active, self.limits(x, data), 0))

    def gradient(self, x: Array, data: _Data) -> Array:
        return _first_that_works(
            lambda: jax.grad(self.lagrangian)(x, data), lambda: jax.jacfwd(self.lagrangian)(x, data)
        )

    def carried(self, x: Array, data: _Data) -> Array:
        """`x`, whose variables that rest on a bound move with it."""
        end = jnp.where(self.at_lower, data.space.lower, data.space.upper)
        return x + jnp.where(self.free | self.is_discrete, 0, end - lax.stop_gradient(end))

    def envelope(self, data: _Data) -> tuple[Array, Array]:
        """A function of `data` with the derivative of the least value, and whether that is so.

        At a kink no single gradient is zero, but a mean of those about it is. The same mean of the
        Lagrangian there has the right derivative.
        """
        dim, dtype = len(self.x), self.x.dtype
        slope = jnp.where(self.free, self.gradient(self.x, self.data), 0)
        unit = slope * self.size / jnp.maximum(jnp.max(jnp.abs(slope * self.size)), 1e-30)
        step = -_NEAR * self.size * unit
        near, far = (jnp.sum(self.gradient(self.x + t * step, self.data) * step) for t in (1, 2))
        turn = near - jnp.sum(slope * step)
        is_kink = (near > 0) & (far - near < turn / 2) & (not data.objective.stochastic)
        is_kink &= turn > 16 * np.finfo(dtype).eps * _NEAR * jnp.abs(
            self.lagrangian(self.x, self.data)
        )
        # At a wall the value jumps up where the slope leads down. How the wall moves is not known.
        here, there = (self.lagrangian(x, self.data) for x in (self.x, self.x + step))
        is_wall = (near < 0) & ~(there <= here - near + 16 * np.finfo(dtype).eps * jnp.abs(here))
        plain = self.lagrangian(self.carried(self.x, data), data)
        if dim > _MOST_FOR_KINKS or data.objective.stochastic:
            return plain, ~(is_kink | is_wall)

        directions = np.random.default_rng(0).uniform(-1, 1, (dim + 4, dim)).astype(dtype)
        reach = jnp.where(self.free & is_kink, _NEAR * self.size, 0)
        points = self.x[None, :] + np.vstack([directions, -directions]) * reach[None, :]
        slopes = jax.vmap(self.gradient, (0, None))(points, self.data) * reach[None, :]
        mean = jnp.mean(slopes, axis=0)
        weights = 1 / len(points) + jnp.linalg.lstsq((slopes - mean[None, :]).T, -mean, 1e-4)[0]
        is_balanced = jnp.linalg.norm(matmul(weights, slopes)) <= 0.03 * jnp.max(jnp.abs(slopes))
        values = jax.vmap(lambda x: self.lagrangian(self.carried(x, data), data))(points)
        blend = jnp.sum(jnp.where(is_kink, weights, 0) * values)
        return jnp.where(is_kink, blend, plain), (~is_kink | is_balanced) & ~is_wall

    def moved(self, data: _Data) -> tuple[Array, Array]:
        """A function of `data` with the derivative of the optimum, a Newton step; likewise."""
        free, dim, dtype = self.free, len(self.x), self.x.dtype
        scale = jnp.where(free, self.size, 0)
        hessian = jax.jacfwd(self.gradient)(self.x, self.data) * jnp.outer(scale, scale)
        hessian = jnp.where(jnp.outer(free, free), hessian, 0)
        normals = jnp.where(self.active[:, None], self.normals * scale[None, :], 0)
        stiff = jnp.max(jnp.abs(hessian)) + ~jnp.any(hessian != 0)
        hessian += jnp.diag(jnp.where(free, 0, stiff))
        idle = jnp.diag((~self.active).astype(dtype))
        inverse = jnp.linalg.inv(jnp.block([[hessian, normals.T], [normals, idle]]))[:dim]

        def step(x: Array, data: _Data) -> Array:
            x = self.carried(x, data)
            slope = jnp.where(free, self.gradient(x, data), 0) * scale
            misses = jnp.where(self.active, self.limits(x, data), 0)
            return x - scale * matmul(inverse, jnp.concatenate([slope, misses]))

        # A strict minimum curves upward along every way that the limits leave open.
        units = normals / jnp.maximum(jnp.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        penalised = hessian + 100 * stiff * matmul(units.T, units)
        pivots = jnp.diagonal(jnp.linalg.cholesky(penalised)) ** 2
        is_strict = jnp.all(pivots > 16 * np.finfo(dtype).eps * jnp.diagonal(penalised))
        # Near a smooth optimum a second step is much shorter than the first. At a kink it is not.
        landed = step(self.x, self.data)
        moves = jnp.stack([landed - self.x, step(landed, self.data) - landed])
        first, second = jnp.max(jnp.abs(moves) / jnp.where(free, scale, 1)[None, :], axis=1)
        is_smooth = (first <= _CONVERGED) & (second <= first / 4 + np.finfo(dtype).eps ** 0.5)
        return step(self.x, data), is_strict & is_smooth


def _first_that_works(*ways: Callable[[], Array]) -> Array:
    """A loop has only a forward derivative, and a `custom_vjp` only a backward one."""
    for way in ways[:-1]:
        try:
            return way()
        except Exception:
            continue
    return ways[-1]()


@partial(jax.jit, static_argnums=(0, 1))
def _change(function: Any, maximize: bool, data: _Data, x: Array, tangents: _Data) -> Array:
    of_data = partial(function, _Optimum(maximize, data, x))
    value, change, is_valid = jax.jvp(of_data, (data,), (tangents,), has_aux=True)
    return change + _nan(value, tangents, ~is_valid)


def _tangent(function: Any, inputs: Any, tangents: _Data, like: Array) -> Array:
    """It is NaN if the objective has no derivative, since the caller may not want one."""
    change = partial(_change, function, *inputs, tangents)
    return _first_that_works(change, lambda: _nan(like, tangents))


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _value(maximize: bool, data: _Data, x: Array, fun: Array) -> Array:
    return fun


@_value.defjvp
def _value_rule(maximize: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    data, x, fun = primals
    change = _tangent(_Optimum.envelope, (maximize, data, x), tangents[0], fun)
    return undefined(fun, data), -change if maximize else change


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _point(maximize: bool, data: _Data, x: Array, is_feasible: Array) -> Array:
    return x


@_point.defjvp
def _point_rule(maximize: bool, primals: Any, tangents: Any) -> tuple[Array, Array]:
    data, x, is_feasible = primals
    if data.objective.stochastic or len(x) > MOST_VARIABLES:
        return x, _nan(x, tangents[0])
    change = _tangent(_Optimum.moved, (maximize, data, x), tangents[0], x)
    return undefined(x, data), change + _nan(x, tangents[0], ~is_feasible)
