"""What a search returns."""

import enum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.frozen import Frozen
from jaxmeta.core.space.box import PyTree


class Status(enum.IntEnum):
    """Why a run ended. Arrays of statuses compare with these members."""

    RUNNING = 0
    BUDGET_SPENT = 1
    TARGET_REACHED = 2
    CONVERGED = 3
    """The method's own stopping rule ended the run."""
    NO_FINITE_VALUE = 4
    INFEASIBLE = 5
    STALLED = 6
    """The method kept proposing nothing."""
    INVALID_BOUNDS = 7
    """Traced bounds, which cannot be checked beforehand, were crossed or not finite."""
    INTERRUPTED = 8
    """A host objective raised, or the user pressed Ctrl-C."""
    STOPPED_BY_CALLBACK = 9
    TIME_SPENT = 10
    """`max_seconds` have passed."""
    NO_PROGRESS = 11
    """`patience` evaluations brought no gain."""
    UNBOUNDED = 12
    """The best point ran off toward an infinite bound."""


class History(NamedTuple):
    """`fun[i]` is the best feasible value among the first `nfev[i]`; infinite before any.

    Under noise it is the mean value of the batch at that time, and at the end the estimate.
    """

    nfev: Array
    fun: Array


class Result(Frozen):
    """The outcome of a search. With `runs`, every field has a leading axis.

    Attributes:
        x: The best point, in the structure of the bounds. Under noise, the one recommended.
        fun: The objective's value there. Under noise, the mean of fresh evaluations of it.
        nfev: The evaluations used.
        success: Whether the run found a finite, feasible value, and the target if one was set.
        violation: The sum of the positive constraint values at `x`.
        history: The best-so-far curve.
        aux: With `has_aux`, what else the objective returned at `x`.
    """

    x: PyTree
    fun: Array
    nfev: Array
    success: Array
    violation: Array
    history: History
    _status: Array
    aux: Any = None
    _fun_error: Array | None = None
    _hits: History | None = None

    @property
    def fun_error(self) -> Any:
        """The standard error of `fun`; 0 without noise.

        It is NaN while a noisy search is under way, when `fun` is the latest batch's mean value.
        """
        if self._fun_error is None:
            return (np if isinstance(self.fun, np.ndarray) else jnp).zeros_like(self.fun)
        return self._fun_error

    @property
    def status(self) -> Any:
        """A `Status`; for many runs or under a transformation, an array of their codes."""
        code = self._status
        return Status(int(code)) if is_known(code) and code.ndim == 0 else code

    def __repr__(self) -> str:
        if not is_known(self.fun) or not is_known(self._status) or self.fun.size == 0:
            return f"Result(fun={self.fun!r}, ...)"
        fun, nfev = np.asarray(self.fun), np.asarray(self.nfev)
        codes, counts = np.unique(self._status, return_counts=True)
        if fun.ndim == 0:
            error = "" if self._fun_error is None else f" +- {self._fun_error:.2g}"
            rows = {"fun": f"{fun:.10g}{error}", "x": brief(self.x), "nfev": f"{nfev:,}"}
            rows |= {"success": str(bool(self.success)), "status": Status(codes[0]).name}
        else:
            ordered = np.sort(fun, axis=None)
            low, middle, high = ordered[[0, (fun.size - 1) // 2, -1]]
            statuses = (f"{n} {Status(c).name}" for c, n in zip(codes, counts, strict=True))
            rows = {
                "runs": " x ".join(map(str, fun.shape)),
                "fun": f"min {low:.6g}, median {middle:.6g}, max {high:.6g}",
                "nfev": f"mean {nfev.mean():,.0f}",
                "success": f"{np.sum(self.success)} of {fun.size}",
                "status": ", ".join(statuses),
            }
        if np.any(np.asarray(self.violation) > 0):
            rows["violation"] = f"{'up to ' * bool(fun.ndim)}{np.max(self.violation):.6g}"
        return "\n".join(["Result", *(f"  {name:>9}: {text}" for name, text in rows.items())])


def is_known(leaf: Any) -> bool:
    """Whether `leaf` is an array whose values can be read."""
    arrays = jax.Array | np.ndarray | np.generic
    return isinstance(leaf, arrays) and not isinstance(leaf, jax.core.Tracer)


def _is_none(node: Any) -> bool:
    return node is None


def brief(point: PyTree) -> str:
    """A point in one line."""
    leaves, structure = jax.tree.flatten(point, _is_none)
    if not jax.tree_util.treedef_is_leaf(structure):
        if (size := sum(getattr(leaf, "size", 1) for leaf in leaves)) > 12:
            return f"{type(point).__name__} of {size:,} variables"
        return ", ".join(
            f"{jax.tree_util.keystr(path, simple=True, separator='.')} = {brief(leaf)}"
            for path, leaf in jax.tree.leaves_with_path(point, _is_none)
        )
    if not is_known(point):  # an option, or one of Python's numbers
        return f"{point:.6g}" if isinstance(point, float) else repr(point)
    text = np.array2string(np.asarray(point), precision=6, threshold=6, edgeitems=3)
    return " ".join(text.split())
