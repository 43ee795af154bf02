"""Objectives that run in Python, and calling them on a batch."""

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Iterable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.execution.threads import cores
from jaxmeta.core.search.call import RULES, Call, pair
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.space.box import PyTree


@dataclasses.dataclass(frozen=True)
class Host:
    """A function that is called with NumPy arrays, outside any compiled program."""

    fn: Callable[..., Any]
    vectorized: bool = False
    executor: Executor | None = None

    def __call__(self, *args: Any, **options: Any) -> Any:
        return self.fn(*args, **options)

    @property
    def __wrapped__(self) -> Callable[..., Any]:
        """Gives it the signature of `fn`."""
        return self.fn


def host(
    fn: Callable[..., Any], vectorized: bool = False, executor: Executor | None = None
) -> Host:
    """Mark an objective that JAX cannot trace: NumPy, PyTorch or a simulator.

    It gets NumPy arrays, and exactly `nfev` points in all. If it raises, or on Ctrl-C, the
    exception carries the best result so far as `error.partial_result`.

    With `stochastic`, a function that has a parameter `key` gets a JAX key, and can seed NumPy by
    `np.random.default_rng(np.array(jax.random.key_data(key)))`. One without it draws by itself.

    Args:
        fn: The objective, or a function for `constraints=`.
        vectorized: `fn` takes points stacked along a leading axis and returns a value for each.
        executor: Any `concurrent.futures` executor. Points are submitted one by one, or, if
            `vectorized`, in as many slices as there are cores.
    """
    if not callable(fn):
        raise TypeError(f"jm.host needs a function, not {type(fn).__name__}")
    checks.flag("vectorized", vectorized)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(
            "executor must be a concurrent.futures executor, such as ThreadPoolExecutor(4), "
            f"not {executor!r}"
        )
    if isinstance(fn, Host):
        return Host(fn.fn, bool(vectorized) or fn.vectorized, executor or fn.executor)
    return Host(fn, bool(vectorized), executor)


class Question(NamedTuple):
    """All that the host needs of a state."""

    points: PyTree
    active: Any
    keys: Any
    """The words of a key for each row, if the objective is stochastic."""


class Answers(NamedTuple):
    """Filled in as they arrive, so that an error loses none."""

    finished: np.ndarray
    values: np.ndarray
    limits: dict[str, np.ndarray]
    """For each function of constraints, a vector for each row, in an array of objects."""
    aux: np.ndarray

    @classmethod
    def blank(cls, rows: int, call: Call) -> "Answers":
        given = (name for name in RULES if getattr(call, name) is not None)
        limits = {name: np.full(rows, None) for name in given}
        return cls(np.zeros(rows, bool), np.zeros(rows), limits, np.full(rows, None))

    def matrices(self, widths: tuple[int, int] | None) -> Limits | None:
        """The constraints, with `widths` columns or else as many as the longest row has."""
        if not self.limits:
            return None
        both = []
        for place, name in enumerate(RULES):
            rows = self.limits.get(name, ())
            filled = [(number, row) for number, row in enumerate(rows) if row is not None]
            width = max((len(row) for _, row in filled), default=0)
            both.append(np.zeros((len(self.values), max(width, widths[place] if widths else 0))))
            for number, row in filled:  # a function may list only the constraints that it breaks
                both[-1][number, : len(row)] = row
        return Limits(*both)


def _numbers(raw: Any) -> np.ndarray:
    array = np.asarray(raw.detach().cpu() if hasattr(raw, "detach") else raw)
    return array.astype(float) if array.dtype == jax.dtypes.bfloat16 else array


def _value(raw: Any, count: int | None) -> Any:
    """What `fn` returned for one point (`count` is None) or for `count`, as numbers."""
    if count is None and isinstance(raw, float):
        return raw
    if count is None and isinstance(raw, tuple) and len(raw) == 2:
        raise ValueError(
            "fn must return a scalar, not two things; for (value, aux), pass has_aux=True"
        )
    values = _numbers(raw)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"fn must return real numbers, not {raw!r}")
    if count is None and values.size != 1:
        raise ValueError(
            f"fn must return a scalar for one point, but returned shape {values.shape}; reduce "
            "it, or say jm.host(fn, vectorized=True) if it takes many points"
        )
    if count is not None and values.shape not in ((count,), (count, 1)):
        raise ValueError(
            f"a vectorized fn must return {count} values, not shape {values.shape}; "
            "it gets a point in each row"
        )
    return values.item() if count is None else values.ravel()


def _constraints(name: str, raw: Any, count: int | None) -> Any:
    """What the function `name` returned, as a vector for one point or for each of `count`."""
    # A vectorized list holds a row for each point. A tuple or dict holds whole columns.
    whole = count is not None and isinstance(raw, list)
    parts = [_numbers(part) for part in ([raw] if whole else jax.tree.leaves(raw))]
    if not parts or any(part.dtype.kind not in "iuf" for part in parts):
        raise TypeError(f"{name} must return real numbers, {RULES[name]} if met; got {raw!r}")
    if count is None:
        return np.concatenate([part.ravel() for part in parts])
    for part in parts:
        if part.shape[:1] != (count,):
            raise ValueError(
                f"vectorized {name} must return {count} rows, one for each point, not shape "
                f"{part.shape}; stack them with axis=1"
            )
    return np.fromiter(np.hstack([part.reshape(count, -1) for part in parts]), object, count)


def _calls(function: Host, question: Question) -> Iterable[tuple[Any, PyTree, dict[str, Any]]]:
    """The row or rows of each call, a copy of their points, and its keyword arguments."""
    rows = question.active.nonzero()[0]
    leaves, structure = jax.tree.flatten(question.points)
    groups: list[Any]
    if not function.vectorized:
        groups, parts = rows.tolist(), [leaf[rows] for leaf in leaves]
    else:
        slices = min(len(rows), 1 if function.executor is None else cores())
        groups = np.array_split(rows, slices) if slices > 1 else [rows] * slices
        parts = [[leaf[group] for group in groups] for leaf in leaves]
    plain = jax.tree_util.treedef_is_leaf(structure)
    rebuild = partial(jax.tree.unflatten, structure)
    points = parts[0] if plain else map(rebuild, zip(*parts, strict=True))
    options: Iterable[dict[str, Any]] = itertools.repeat({})
    if question.keys is not None:
        wrap = partial(jax.random.wrap_key_data, impl="threefry2x32")
        options = ({"key": wrap(question.keys[group])} for group in groups)
    return zip(groups, points, options, strict=False)


def _evaluate(
    function: Host,
    args: tuple[Any, ...],
    question: Question,
    store: Callable[[Any, Any], None],
    check: Callable[[], None] | None = None,
) -> None:
    if function.executor is None:
        for group, x, options in _calls(function, question):
            store(group, function.fn(x, *args, **options))
            if check:
                check()
        return
    futures: list[tuple[Any, Future[Any]]] = []
    try:
        for group, x, options in _calls(function, question):
            task = partial(function.fn, x, *args, **options)  # some executors have a `key` too
            futures.append((group, function.executor.submit(task)))
        for group, future in futures:
            store(group, future.result())
            if check:
                check()
    except BaseException as error:
        # Calls under way are paid for, so their values are kept. Ctrl-C does not wait for them.
        begun = [(group, future) for group, future in futures if not future.cancel()]
        for group, future in begun:
            if (isinstance(error, Exception) or future.done()) and future.exception() is None:
                with contextlib.suppress(TypeError, ValueError):
                    store(group, future.result())
        raise


def answer(call: Call, question: Callable[[bool], Question], answers: Answers, check: Any) -> None:
    """A row is finished once it has both its constraints and its value.

    `question` is told whether it is for a vectorized function. `check`, if given, is called after
    each value, and may raise.
    """
    for name, rows in answers.limits.items():
        function = _marked(getattr(call, name))
        keyless = question(function.vectorized)._replace(keys=None)
        _evaluate(function, call.args, keyless, partial(_store_limits, name, rows))
    fn = _marked(call.fn, call.vectorized)
    finished, values = answers[:2]

    def store(row: int, raw: Any) -> None:  # the usual case, in which microseconds count
        values[row] = _value(raw, None)
        finished[row] = True

    general = partial(_store, call, answers) if call.has_aux or fn.vectorized else store
    _evaluate(fn, call.args, question(fn.vectorized), general, check)


def _count(group: Any) -> int | None:
    return None if isinstance(group, int) else len(group)


def _store_limits(name: str, rows: np.ndarray, group: Any, raw: Any) -> None:
    rows[group] = _constraints(name, raw, _count(group))


def _store(call: Call, answers: Answers, group: Any, raw: Any) -> None:
    count = _count(group)
    if call.has_aux:
        raw, aux = pair(raw)
        for place, row in enumerate([group] if count is None else group):
            answers.aux[row] = aux if count is None else _row_of(aux, place, count)
    answers.values[group] = _value(raw, count)
    answers.finished[group] = True


def _row_of(aux: Any, place: int, count: int) -> Any:
    """A part of `aux` that has no entry for each row is the same for them all."""

    def has_rows(node: Any) -> bool:
        return len(node) == count if type(node) is list else _length(node) == count

    return jax.tree.map(lambda node: node[place] if has_rows(node) else node, aux, is_leaf=has_rows)


def _length(node: Any) -> int | None:
    return next(iter(getattr(node, "shape", ())), None)


def _marked(function: Callable[..., Any], vectorized: bool = False) -> Host:
    """A function that is not marked is called point by point."""
    marked = function if isinstance(function, Host) else Host(function)
    return dataclasses.replace(marked, vectorized=True) if vectorized else marked
