"""`minimize` and `maximize`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxmeta.algorithms.registry import resolve
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.objective import Call
from jaxmeta.core.search.result import Result
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import PyTree


def minimize(
    fn: Callable[..., Any],
    bounds: Any,
    algorithm: Algorithm | str | None = None,
    *,
    key: Any,
    max_evals: int,
    runs: int | None = None,
    args: Any = (),
    target: float | None = None,
    x0: PyTree = None,
    history: int = 0,
    stochastic: bool = False,
    constraints: Callable[..., Any] | None = None,
    equalities: Callable[..., Any] | None = None,
    equality_tolerance: float = 1e-6,
    polish: Any = None,
    progress: bool = False,
) -> Result:
    """Search a box for the point where `fn` is least.

    Each call solves `fn` as it is now, with its current globals, attributes and `args`. On Ctrl-C
    the exception carries the best result so far as `partial_result`.

    Args:
        fn: `fn(x, *args)`, one number for one point. If JAX cannot trace it, use `jm.host`.
        bounds: A `Box`, a list of `(low, high)` pairs, or `scipy.optimize.Bounds`.
        algorithm: A method or its name; `Auto` by default.
        key: A JAX key or an integer seed.
        max_evals: The most evaluations that one run may use.
        runs: Independent runs. Adds a leading axis to every field of the result.
        args: Further arguments of `fn`. New data of the same shape does not recompile.
        target: Stop a run at the first batch that reaches this value.
        x0: One or more points to put in the first population.
        history: How many log-spaced points of the best-so-far curve to keep.
        stochastic: Call `fn(x, *args, key=key)` with a fresh key for each evaluation.
        constraints: `g(x, *args)`, an array. A point is feasible where all entries are <= 0.
        equalities: `h(x, *args)`, an array. A point is feasible where all entries are within
            `equality_tolerance` of 0. Of the methods, only the default follows so thin a set.
        equality_tolerance: See `equalities`.
        polish: An optax optimizer that refines the best point by gradients. It takes a fifth
            of the budget, from 100 to 2,000 evaluations, and keeps only what is better.
        progress: Show a progress bar. Ignored inside `jit` and `vmap`.
    """
    return _search(maximize=False, **locals())


def maximize(
    fn: Callable[..., Any],
    bounds: Any,
    algorithm: Algorithm | str | None = None,
    *,
    key: Any,
    max_evals: int,
    runs: int | None = None,
    args: Any = (),
    target: float | None = None,
    x0: PyTree = None,
    history: int = 0,
    stochastic: bool = False,
    constraints: Callable[..., Any] | None = None,
    equalities: Callable[..., Any] | None = None,
    equality_tolerance: float = 1e-6,
    polish: Any = None,
    progress: bool = False,
) -> Result:
    """Search a box for the point where `fn` is greatest. The arguments are those of `minimize`."""
    return _search(maximize=True, **locals())


def _search(fn: Any, bounds: Any, algorithm: Any, key: Any, runs: Any, **options: Any) -> Result:
    call = Call(
        fn, *(options.pop(name) for name in ("args", "constraints", "stochastic", "equalities"))
    )
    polisher, progress = options.pop("polish"), options.pop("progress")
    setup_for = partial(Setup.of, resolve(algorithm), stochastic=call.stochastic, **options)
    return solve(call, bounds, setup_for, key, runs, polisher=polisher, show_progress=progress)
