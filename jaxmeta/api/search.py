"""`minimize` and `maximize`."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal

from jaxmeta.algorithms.registry import resolve
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.search import precision
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.result import Result
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.bounds import as_box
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
    stochastic: bool | Literal["shared"] = False,
    constraints: Callable[..., Any] | None = None,
    equalities: Callable[..., Any] | None = None,
    equality_tolerance: float = 1e-6,
    polish: Any = None,
    progress: bool = False,
    scale: PyTree = None,
    callback: Callable[[Result], Any] | None = None,
    max_seconds: float | None = None,
    patience: int | None = None,
    has_aux: bool = False,
    vectorized: bool = False,
) -> Result:
    """Search for the point where `fn` is least.

    Each call solves `fn` as it is now, with its current globals, attributes and `args`. On Ctrl-C
    the exception carries the best result so far as `partial_result`.

    Args:
        fn: `fn(x, *args)`, one number for one point. If JAX cannot trace it, use `jm.host`.
        bounds: A `Box`, a list of `(low, high)` pairs, `scipy.optimize.Bounds`, or a pytree of
            `Box` and `Choice`. With `x0`, ends may be infinite, and `bounds` may be None.
        algorithm: A method or its name; `Auto` by default.
        key: A JAX key or an integer seed.
        max_evals: The most evaluations that one run may use.
        runs: Independent runs. Adds a leading axis to every field of the result.
        args: Further arguments of `fn`. New data of the same shape does not recompile.
        target: Stop a run at the first batch that reaches this value.
        x0: One or more points to put in the first population.
        history: How many log-spaced points of the best-so-far curve to keep.
        stochastic: Call `fn(x, *args, key=key)` with a fresh key for each evaluation, or, if
            `"shared"`, with one key for all points of a generation. Then `x` is the method's
            recommendation, and `fun` a mean of fresh evaluations of it, within the budget.
            Methods rank single draws, and so overlook a loss that is rare and large; only the
            default in up to 32 variables averages them first.
        constraints: `g(x, *args)`, an array. A point is feasible where all entries are <= 0.
        equalities: `h(x, *args)`, an array. A point is feasible where all entries are within
            `equality_tolerance` of 0. Of the methods, only the default follows so thin a set.
        equality_tolerance: See `equalities`.
        polish: An optax optimizer that refines the best point by gradients. It takes a fifth
            of the budget, from 100 to 2,000 evaluations, and keeps only what is better.
        progress: Show a progress bar. Ignored inside `jit` and `vmap`.
        scale: The size of the first steps about `x0`: a number, or a pytree like `x0`.
        callback: Gets the result so far, about ten times a second or after each slower batch.
            A true value ends the search. Not inside `jit`.
        max_seconds: End after this much searching time, which `runs` share. Not inside `jit`.
        patience: End a run after this many evaluations with no gain.
        has_aux: `fn` returns `(value, aux)`, and `result.aux` is that of `result.x`.
        vectorized: `fn` takes points stacked along a leading axis, and returns a value for each.
            With `stochastic` its `key` holds a key for each.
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
    stochastic: bool | Literal["shared"] = False,
    constraints: Callable[..., Any] | None = None,
    equalities: Callable[..., Any] | None = None,
    equality_tolerance: float = 1e-6,
    polish: Any = None,
    progress: bool = False,
    scale: PyTree = None,
    callback: Callable[[Result], Any] | None = None,
    max_seconds: float | None = None,
    patience: int | None = None,
    has_aux: bool = False,
    vectorized: bool = False,
) -> Result:
    """Search for the point where `fn` is greatest. The arguments are those of `minimize`."""
    return _search(maximize=True, **locals())


def _search(fn: Any, bounds: Any, algorithm: Any, key: Any, runs: Any, **options: Any) -> Result:
    of_call = ("args", "constraints", "stochastic", "equalities", "has_aux", "vectorized")
    call = Call(fn, **{name: options.pop(name) for name in of_call})
    watch = Watch(options.pop("callback"), options.pop("max_seconds"))
    how = {"polisher": options.pop("polish"), "show_progress": options.pop("progress")}
    options |= {"stochastic": call.stochastic, "has_equalities": call.equalities is not None}
    if call.stochastic and call.equalities is not None:
        precision.warn(
            "Under noise no method can follow equalities, so the result may be feasible and far "
            "from the best. Solve them for some variables, or fix the key and drop stochastic."
        )
    setup_for = partial(Setup.of, resolve(algorithm), **options)
    return solve(call, as_box(bounds, options["x0"]), setup_for, key, runs, watch=watch, **how)
