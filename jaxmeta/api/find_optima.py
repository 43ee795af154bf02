"""`find_optima`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jaxmeta.core import checks
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.search.objective import Call
from jaxmeta.core.search.setup import Setup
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
    """
    call = Call(fn, args)
    room = checks.count("max_optima", max_optima, most=MAX_OPTIMA)
    method = resolve(algorithm).replace(max_optima=room)
    setup_for = partial(Setup.of, method, max_evals=max_evals, maximize=maximize)
    return solve(call, bounds, setup_for, key, runs, finish=collect, show_progress=progress)
