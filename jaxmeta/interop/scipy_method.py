"""A `method=` for `scipy.optimize.minimize`."""

import dataclasses
import inspect
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmeta.algorithms.registry import resolve
from jaxmeta.core import backend, checks
from jaxmeta.core.execution import host_loop
from jaxmeta.core.execution.presenting import under_way
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import method_revision, outcome
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.search.setup import Setup, default_budget
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box

_UNUSED = ("jac", "hess", "hessp", "tol", "disp")
_OPTIONS = ("max_evals", "seed", "equality_tolerance", "scale", "max_seconds", "patience")
_STOPPED_BY_CALLBACK = 99
_MESSAGES = {
    Status.RUNNING: "The search goes on.",
    Status.BUDGET_SPENT: "All of max_evals was used.",
    Status.CONVERGED: "The method converged.",
    Status.NO_FINITE_VALUE: "The objective gave no finite value.",
    Status.INFEASIBLE: "No point met the constraints.",
    Status.STALLED: "The method proposed no more points.",
    Status.INTERRUPTED: "An exception ended the search.",
    Status.TIME_SPENT: "max_seconds have passed.",
    Status.NO_PROGRESS: "The last `patience` evaluations brought no gain.",
    Status.UNBOUNDED: "The objective seems to have no lower bound.",
}


class _Outcome(NamedTuple):
    result: Result
    batches: Any


def _outcome(setup: Setup, run: Run) -> _Outcome:
    return _Outcome(outcome.result(setup, run), run.step)


def scipy_method(algorithm: Algorithm | str | None = None) -> Callable[..., Any]:
    """A `method=` for `scipy.optimize.minimize`. It calls the objective in Python, in float64.

    It honours `x0`, `bounds`, `args`, `callback` and `constraints`. Its options are `max_evals`
    (2,000 for each variable, and at least 10,000), `seed` (0), and `equality_tolerance`, `scale`,
    `max_seconds` and `patience` as in `minimize`.

    Args:
        algorithm: A method or its name; `Auto` by default.
    """
    return _Method(resolve(algorithm))


@dataclasses.dataclass(frozen=True)
class _Method:
    algorithm: Algorithm

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        args: Any = (),
        *,
        bounds: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        max_evals: int | None = None,
        seed: Any = 0,
        equality_tolerance: float = 1e-6,
        scale: Any = None,
        max_seconds: float | None = None,
        patience: int | None = None,
        **others: Any,
    ) -> Any:
        _check_others(others)
        x0 = np.atleast_1d(np.asarray(x0, np.float64))
        inequalities, equalities = _functions(constraints)
        call = Call(fun, args, inequalities, equalities=equalities)
        budget = default_budget(x0.size) if max_evals is None else max_evals
        device = jax.default_device.value if backend.has_float64() else "cpu"
        with jax.enable_x64(True), jax.default_device(device):
            setup = method_revision.stamped(
                Setup.of(
                    self.algorithm,
                    _box(bounds, x0),
                    budget,
                    x0=x0,
                    equality_tolerance=equality_tolerance,
                    scale=scale,
                    patience=patience,
                    has_equalities=equalities is not None,
                )
            )
            tracking = Progress(budget), Watch(None, max_seconds)
            work = host_loop.Runs(setup, call, _words(seed), range(1), _outcome, *tracking)
            work.after_batch, error = _watcher(callback, work), None
            try:
                work.execute()
            except BaseException as raised:
                error = raised
            result = _as_scipy(work)
        if isinstance(error, _Stop):
            message = "`callback` raised `StopIteration`."
            result.update(success=False, status=_STOPPED_BY_CALLBACK, message=message)
        elif error is not None:
            raise host_loop.with_result(error, result)
        return result


def _check_others(others: dict[str, Any]) -> None:
    """SciPy passes every argument of `minimize`, and may gain more: those that are None pass."""
    for name, value in others.items():
        if value is None or value is False:
            continue
        if name not in _UNUSED:
            raise ValueError(checks.unknown("option", name, _OPTIONS))
        warnings.warn(f"jaxmeta's methods do not use `{name}`.", RuntimeWarning, stacklevel=4)


def _words(seed: Any) -> Any:
    if seed is None or isinstance(seed, np.random.Generator):
        seed = int(np.random.default_rng(seed).integers(2**63))
    if not isinstance(seed, jax.Array):
        seed = checks.count("seed", seed, least=0, most=2**64 - 1)
    return key_words(seed)


def _box(bounds: Any, x0: np.ndarray) -> Box:
    """The bounds in float64. As in SciPy, one range stands for every variable."""
    box = as_box(bounds, x0)
    if box._log or box._choices:
        raise ValueError(
            "SciPy's bounds are plain ranges; for log scales and choices use jm.minimize"
        )
    if box.shape not in ((), (1,), x0.shape):
        raise ValueError(f"bounds have shape {box.shape}, but x0 has {x0.shape}; they must agree")
    lower, upper = (np.asarray(side, np.float64) for side in (box.lower, box.upper))
    return Box(lower, upper, x0.shape, box.integer)


def _as_scipy(work: host_loop.Runs, goes_on: bool = False) -> Any:
    from scipy.optimize import OptimizeResult

    if (found := work.outputs()) is None:
        return None
    result, batches = jax.tree.map(lambda leaf: leaf[0], found)
    if goes_on:
        result = under_way(result).replace(
            success=np.isfinite(result.fun) & (result.violation == 0)
        )
    success = bool(result.success)
    return OptimizeResult(
        x=np.array(result.x),
        fun=float(result.fun),
        nfev=int(result.nfev),
        nit=int(batches),
        success=success,
        status=0 if success else int(result.status),
        message=_MESSAGES[result.status],
        violation=float(result.violation),
    )


class _Stop(Exception):
    """The callback's `StopIteration`, told apart from one that the objective raises."""


def _watcher(callback: Callable[..., Any] | None, work: host_loop.Runs) -> Callable[[], None]:
    if callback is None:
        return lambda: None
    if not callable(callback):
        raise TypeError(f"callback must be a function, not {type(callback).__name__}")
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-in functions have no signature
        wants_result = False

    def watch() -> None:
        result = _as_scipy(work, goes_on=True)
        try:
            callback(intermediate_result=result) if wants_result else callback(result.x)
        except StopIteration:
            raise _Stop from None

    return watch


def _functions(constraints: Any) -> tuple[Callable[..., Any] | None, Callable[..., Any] | None]:
    """SciPy's constraints as a function that is <= 0 where they are met, and one that is 0."""
    several = isinstance(constraints, list | tuple | np.ndarray)
    listed = () if constraints is None else constraints if several else [constraints]
    ranges = [_range(each) for each in listed]
    unequal = [each for each in ranges if np.any(each[1] != each[2])]
    equal = [each for each in ranges if np.any(each[1] == each[2])]

    def evaluated(ranges: list[Any], x: np.ndarray) -> Iterator[Any]:
        for function, lower, upper in ranges:
            yield np.broadcast_arrays(np.ravel(function(x.copy())), lower, upper)

    def excesses(x: np.ndarray, *_: Any) -> list[np.ndarray]:
        parts = []
        for value, low, high in evaluated(unequal, x):
            below, above = (low > -np.inf) & (low < high), (high < np.inf) & (low < high)
            parts += [low[below] - value[below], value[above] - high[above]]
        return parts

    def residuals(x: np.ndarray, *_: Any) -> list[np.ndarray]:
        return [(value - low)[low == high] for value, low, high in evaluated(equal, x)]

    return excesses if unequal else None, residuals if equal else None


def _range(constraint: Any) -> tuple[Callable[..., Any], np.ndarray, np.ndarray]:
    """A function of a point, and the least and greatest values that it may take."""
    from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

    if isinstance(constraint, dict):
        kind, fun = str(constraint.get("type")).lower(), constraint.get("fun")
        checks.choice("type of constraint", kind, ("ineq", "eq"))
        if not callable(fun):
            raise TypeError(f"a constraint's 'fun' must be a function, not {fun!r}")
        args = constraint.get("args", ())
        constraint = NonlinearConstraint(lambda x: fun(x, *args), 0, 0 if kind == "eq" else np.inf)
    if isinstance(constraint, NonlinearConstraint):
        function = constraint.fun
    elif isinstance(constraint, LinearConstraint):
        function = constraint.A.dot
    elif isinstance(constraint, Bounds):
        function = np.asarray
    else:
        raise TypeError(
            "each constraint must be a dict, a NonlinearConstraint or a LinearConstraint, "
            f"not {type(constraint).__name__}"
        )
    lower, upper = (np.asarray(side, float).ravel() for side in (constraint.lb, constraint.ub))
    if not np.all(lower <= upper):
        raise ValueError(
            f"a constraint's lb must be below its ub, or equal; got {lower} and {upper}"
        )
    if np.any(constraint.keep_feasible):
        raise ValueError(
            "keep_feasible cannot be honoured, since infeasible points are evaluated too; "
            "leave it out, and return a large value where the objective is not defined"
        )
    return function, lower, upper
