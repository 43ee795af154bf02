"""`find_optima`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxmeta.core import checks
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.bounds import as_box
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.optima import Optima, collect
from jaxmeta.niching.registry import resolve

MAX_OPTIMA = 100_000


def find_optima(
    fn: Callable[..., Any],
    bounds: Any,
    algorithm: NichingAlgorithm | str | None = None,
    *,
    key: Any,
    max_evals: int,
    max_optima: int = 64,
    maximize: bool = False,
    runs: int | None = None,
    args: Any = (),
    progress: bool = False,
    callback: Callable[[Optima], Any] | None = None,
    max_seconds: float | None = None,
    vectorized: bool = False,
) -> Optima:
    """Find the distinct local and global optima of `fn` in a box, best first.

    Args:
        fn: `fn(x, *args)`, one number for one point. If JAX cannot trace it, use `jm.host`.
        bounds: A `Box`, a list of `(low, high)` pairs, or `scipy.optimize.Bounds`.
        algorithm: A niching method or its name; `HillValley` by default.
        key: A JAX key or an integer seed.
        max_evals: The most evaluations that one run may use, test points included.
        max_optima: The length of the list. If more are found, the best are kept and
            `truncated` is true.
        maximize: Look for maxima.
        runs: Independent runs. Adds a leading axis to every field of the result.
        args: Further arguments of `fn`, as in `minimize`.
        progress: Show a progress bar.
        callback: Gets the optima so far, as in `minimize`. A true value ends the search.
        max_seconds: End after this much searching time. A method that confirms its optima with
            the end of its budget then lists fewer, or some twice.
        vectorized: `fn` takes points stacked along a leading axis, and returns a value for each.
    """
    call, watch = Call(fn, args, vectorized=vectorized), Watch(callback, max_seconds)
    if bounds is None or (box := as_box(bounds))._open:
        raise ValueError("find_optima needs finite bounds; give every variable a range")
    if any(box._choices) or (box._choices and box._whole):
        raise ValueError("find_optima takes no Choice or named integer; use jm.minimize for those")
    room = checks.count("max_optima", max_optima, most=MAX_OPTIMA)
    method = resolve(algorithm).replace(max_optima=room)
    setup_for = partial(Setup.of, method, max_evals=max_evals, maximize=maximize)
    how: dict[str, Any] = {"finish": collect, "show_progress": progress, "watch": watch}
    return solve(call, box, setup_for, key, runs, **how)
