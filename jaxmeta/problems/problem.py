"""A test problem: a function, its box and its optimum, as one callable pytree."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxmeta.core.frozen import static
from jaxmeta.core.search.objective import BuiltIn
from jaxmeta.core.space.box import PyTree
from jaxmeta.problems import transforms
from jaxmeta.problems.landmarks import Frame, Landmarks


class Problem(Landmarks):
    """A test function with all that is known about it. Pass it to `jm.minimize` as `fn`.

    Attributes:
        name: The name that `jm.problems.get` knows it by.
        bounds: Its box.
        f_opt: The best value in the box; with `constraints` or `equalities`, the best known
            feasible one, at the default `equality_tolerance`.
        x_opt: A point that has that value.
        maximize: Whether the best value is the greatest.
        stochastic: Whether it adds noise when called with `key=`; pass this on to `jm.minimize`.
        optima: The optima that a niching method should find, one in each row, or None.
        radius: The distance within which its suite counts two points as one optimum, or None.
        max_evals: The budget that its suite sets, or None.
    """

    _function: Callable[..., Array] = static()
    """`(x, *data) -> value`, defined at module level so that equal problems share a program."""
    _data: tuple[PyTree, ...] = ()
    _constraints: Callable[..., Array] | None = static(default=None)
    """`(x, *data) -> array`, feasible where all entries are <= 0."""
    _equalities: Callable[..., Array] | None = static(default=None)
    """`(x, *data) -> array`, feasible where all entries are 0."""

    @property
    def constraints(self) -> Callable[[ArrayLike], Array] | None:
        """What to pass to `jm.minimize` as `constraints=`: a callable pytree, or None."""
        return self._bound(self._constraints)

    @property
    def equalities(self) -> Callable[[ArrayLike], Array] | None:
        """What to pass to `jm.minimize` as `equalities=`: a callable pytree, or None."""
        return self._bound(self._equalities)

    def _bound(self, formula: Callable[..., Array] | None) -> "_Constraints | None":
        return None if formula is None else _Constraints(problem=self, formula=formula)

    def __call__(self, x: ArrayLike, *, key: Array | None = None) -> Array:
        """The value at one point, in its precision. Without `key` there is no noise."""
        point, excess = self._locate(x)
        value = self._function(point, *_in_precision(self._data, point.dtype))
        if excess is not None:
            value = value - excess if self.maximize else value + excess
        if self.stochastic and key is not None:
            return value + jax.random.uniform(key, dtype=point.dtype)
        return value

    def shifted(self, offset: ArrayLike | list[float]) -> "Problem":
        """The problem `f(x - offset)` in the same box, with the same `f_opt`.

        A function that might beat `f_opt` outside its own box is evaluated at the nearest point of
        that box, and made worse by the distance to it.

        Args:
            offset: One number, or one for each variable; whole for integer variables. It must keep
                `x_opt` in the box. Other `optima` that leave the box are no longer listed.
        """
        return transforms.shifted(self, offset)

    def rotated(self, key: Array | int) -> "Problem":
        """The problem turned about `x_opt` by a random rotation, in the same box.

        `f_opt` and `optima` are kept true as by `shifted`. Integer variables cannot be rotated.

        Args:
            key: A JAX key or an integer seed, which picks the rotation.
        """
        return transforms.rotated(self, key)

    def _locate(self, x: ArrayLike) -> tuple[Array, Array | None]:
        """`x` in the formula's own variables, and any penalty for leaving the formula's box."""
        if np.ndim(self.x_opt) != 1:
            raise ValueError(
                "a stack of problems cannot be called as one; map over it, as in "
                "jax.vmap(lambda problem: problem(x))(stack)"
            )
        point = jnp.asarray(x)
        if point.shape != (self.dim,):
            raise ValueError(
                f"{self.name} takes one point of shape ({self.dim},), not {point.shape}; "
                "use jax.vmap for many"
            )
        if not jnp.issubdtype(point.dtype, jnp.floating):
            point = point.astype(float)
        if self._frame is None:
            return point, None
        frame: Frame = _in_precision(self._frame, point.dtype)
        return frame.locate(point)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, dim={self.dim})"


class _Constraints(BuiltIn):
    """A problem's inequalities or equalities at one point."""

    problem: Problem
    formula: Callable[..., Array] = static()

    def __call__(self, x: ArrayLike) -> Array:
        point, _ = self.problem._locate(x)
        return self.formula(point, *_in_precision(self.problem._data, point.dtype))


def _in_precision(data: PyTree, dtype: Any) -> PyTree:
    def convert(leaf: Any) -> Array:
        array = jnp.asarray(leaf)
        return array.astype(dtype) if jnp.issubdtype(array.dtype, jnp.floating) else array

    return jax.tree.map(convert, data)
