"""Doing one job, in this process or on a worker."""

import contextlib
import dataclasses
import json
import math
import platform
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np

from jaxmeta._version import __version__
from jaxmeta.core.execution import mixed_tiles, presenting, tiles
from jaxmeta.core.execution.solve import is_on_host, solve
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.numerics.ranking import round_up
from jaxmeta.core.search import memory, method_revision, outcome
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.host_objective import Host, host
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.precision import review
from jaxmeta.core.search.result import Result
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box
from jaxmeta.core.space.flat_space import Space
from jaxmeta.interop.user_code import points, probing
from jaxmeta.niching import metrics
from jaxmeta.niching.optima import Optima, collect
from jaxmeta.problems import stacking
from jaxmeta.study.planning import method_recipes, problem_recipes, spaces
from jaxmeta.study.planning.cells import Cell, Job, ProblemRecipe, targets
from jaxmeta.study.planning.problem_recipes import Task
from jaxmeta.study.planning.user_code import Code
from jaxmeta.study.storage.cell_files import Piece

MAX_POPULATION_NUMBERS = 10**9

Outcome = Piece | str
"""A job's runs, or why it failed. As text, since a user's exception may not survive pickling."""

_building = threading.Lock()
_on_host = threading.Lock()
"""A user's Python function need not be safe to call from two threads."""


def environment() -> dict[str, str]:
    """What else the bits of a run depend on."""
    return {
        "jaxmeta": __version__,
        "jax": jax.__version__,
        "jaxlib": jaxlib.__version__,
        "numpy": np.__version__,
        "python": platform.python_version(),
        "backend": jax.default_backend(),
        "machine": platform.machine(),
    }


def setup_of(cell: Cell, task: Task) -> Setup:
    """The checked search of a cell."""
    method, protocol = method_recipes.build(cell.method), cell.protocol
    recipe, constrained = cell.problem, task.constraints is not None or task.equalities is not None
    if protocol.find_optima:
        _check_for_niching(cell)
        if constrained or task.stochastic:
            raise ValueError(
                f"a niching study cannot take {cell.names.problem}: it is noisy or constrained"
            )
        if protocol.accuracy is not None and getattr(task.problem, "radius", None) is None:
            raise ValueError(f"accuracy needs a radius, and {cell.names.problem} has none")
        if "max_optima" not in cell.method.parameters and (listed := _listed_optima(task)):
            method = method.replace(max_optima=round_up(listed))
    target = None
    if protocol.target_error is not None and not math.isnan(task.f_opt):
        target = task.f_opt + (-1 if task.maximize else 1) * protocol.target_error
    setup = Setup.of(
        method,
        task.bounds,
        cell.max_evals,
        target=target,
        history=protocol.history,
        maximize=task.maximize,
        stochastic=task.stochastic,
        least_draw=recipe.least_draw,
        equality_tolerance=recipe.equality_tolerance,
        x0=spaces.start_in(task.bounds, recipe),
        scale=spaces.value_of(recipe.scale),
        patience=recipe.patience,
        has_equalities=task.equalities is not None,
    )
    if setup.algorithm.population_size * setup.space.dim > MAX_POPULATION_NUMBERS:
        raise ValueError(
            f"population_size times dim is above the limit of {MAX_POPULATION_NUMBERS:,}; "
            "make one of them smaller"
        )
    if protocol.find_optima or setup.estimates or math.isnan(task.f_opt):
        return setup
    levels = (-task.f_opt if task.maximize else task.f_opt) + targets(protocol.target_error)
    return setup.replace(levels=levels.astype(setup.space.dtype))


def _check_for_niching(cell: Cell) -> None:
    for key in ("x0", "scale", "patience", "has_aux"):
        if getattr(cell.problem, key):
            raise ValueError(f"a niching study takes no {key}; leave it out, and give a finite box")
    if not cell.is_vector:
        raise ValueError("a niching study searches a vector; give lower and upper, not bounds")


def _listed_optima(task: Task) -> int:
    return 0 if task.problem is None or task.problem.optima is None else len(task.problem.optima)


def runs_in_python(recipe: ProblemRecipe, precision: str) -> bool:
    """Whether JAX cannot trace the problem, so that its runs go one after another."""
    if not isinstance(recipe.problem, Code):
        return False
    with jax.enable_x64(precision == "float64"):
        try:
            return is_on_host(_call(recipe, problem_recipes.build(recipe, precision)))
        except (Exception, SystemExit):  # it may work on a worker; if not, its cells report it
            return True


def attempt(
    job: Job, on_runs: Callable[[int], None] | None = None, stop: threading.Event | None = None
) -> Outcome:
    """The runs of `job`, of which run i is that of `jm.minimize(..., key=seed, runs=...)`.

    On an accelerator the two may round differently, since a study has a program of its own there.

    Args:
        on_runs: Hears, from any thread, how many runs have just ended.
        stop: Once set, ends the job after the current run, or call of a Python objective.
    """

    def check() -> None:
        if stop is not None and stop.is_set():
            raise CancelledError

    def ended(count: int) -> None:
        check()
        if on_runs is not None and count:
            on_runs(count)

    with in_precision(job.cell):
        try:
            return _compute(job, ended, check)
        except (Exception, SystemExit) as error:
            return reason(error, job.cell.codes)


def in_precision(cell: Cell) -> contextlib.AbstractContextManager[Any]:
    """JAX's mode for the runs of `cell`."""
    return jax.enable_x64(cell.protocol.precision == "float64")


def reason(error: BaseException, codes: list[Code]) -> str:
    """The error in one line, with the last line of the user's `codes` that led to it."""
    text = f"{type(error).__name__}: {' '.join(str(error).split())[:500]}"
    own = {code.home / name: name for code in codes for name in code.files}
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if name := own.get(Path(frame.filename)):
            text += f" ({name}, line {frame.lineno})"
            break
    if "FileNotFoundError" in text and any(code.folder is None for code in codes):
        text += ". The code ran from a copy; list its data under files, and find it by __file__"
    return text


@dataclasses.dataclass(frozen=True)
class Tiled:
    """A cell's search as rows of an accelerator's tiles, and the way back from their outputs."""

    search: mixed_tiles.Job
    task: Task
    call: Call
    space: Space

    def piece(self, job: Job, outputs: Any) -> Piece:
        found = presenting.of_traced(outputs, self.space, self.call, job.runs)
        return _piece(job, self.task, found)


def tiled(cell: Cell) -> Tiled | None:
    """`cell` traced for shared tiles; None if it cannot run in them."""
    task, call, box, finish = _parts(cell)
    if is_on_host(call):
        return None
    setup = method_revision.stamped(memory.require_room(setup_of(cell, task)))
    objective, words = Objective.of(call, setup.space), key_words(cell.protocol.seed)
    search = mixed_tiles.job_of(setup, objective, words, finish, stacking.selector(call.fn))
    if search is None:
        return None
    review(as_box(box), setup, call, objective)
    return Tiled(search, task, call, setup.space)


def _parts(cell: Cell) -> tuple[Task, Call, Box, Finish]:
    protocol = cell.protocol
    with _building:
        task = problem_recipes.build(cell.problem, protocol.precision)
    box = task.bounds if protocol.precision == "float64" else _in_float32(task.bounds)
    return task, _call(cell.problem, task), box, collect if protocol.find_optima else outcome.result


def _compute(job: Job, on_runs: Callable[[int], None], check: Callable[[], None]) -> Piece:
    cell = job.cell
    if tiles.is_accelerated() and (own := tiled(cell)):  # the bits that it would have in company
        tile = mixed_tiles.filled([(own.search, range(own.search.tile))])
        return own.piece(job, mixed_tiles.outputs(tile, job.first, job.runs, on_runs))
    task, call, box, finish = _parts(cell)
    with contextlib.ExitStack() as stack:
        if is_on_host(call):
            stack.enter_context(_on_host)
            call = dataclasses.replace(call, fn=_checking(host(call.fn), check))
        found = solve(
            call,
            box,
            lambda _: setup_of(cell, task),
            cell.protocol.seed,
            job.runs,
            first=job.first,
            finish=finish,
            on_runs=on_runs,
        )
    return _piece(job, task, found)


def _piece(job: Job, task: Task, found: Any) -> Piece:
    cell, protocol = job.cell, job.cell.protocol
    if protocol.find_optima:
        columns = _of_optima(jax.tree.map(np.asarray, found), task, protocol.accuracy)
    else:
        columns = _of_best(jax.tree.map(np.asarray, found.replace(aux=None)), cell, task.bounds)
    return Piece.of(job, columns, task.f_opt, task.maximize, environment())


class _CheckingExecutor(Executor):
    def __init__(self, executor: Executor, check: Callable[[], None]) -> None:
        self.executor, self.check = executor, check

    def submit(self, fn: Callable[..., Any], /, *args: Any, **options: Any) -> Future[Any]:
        self.check()
        return self.executor.submit(fn, *args, **options)


def _checking(marked: Host, check: Callable[[], None]) -> Host:
    """`marked`, with `check` before each call. Ctrl-C itself reaches only the main thread."""
    if marked.executor is not None:  # which may pickle the function, so that stays as it is
        return dataclasses.replace(marked, executor=_CheckingExecutor(marked.executor, check))

    def fn(*args: Any, **options: Any) -> Any:
        check()
        return marked.fn(*args, **options)

    return dataclasses.replace(marked, fn=fn)


def _in_float32(box: Box) -> Box:
    """Without the digits that it was typed with, which a Python objective would search in."""
    return jax.tree.map(lambda leaf: leaf, box)


def _call(recipe: ProblemRecipe, task: Task) -> Call:
    how = recipe.has_aux, recipe.vectorized
    call = Call(task.fn, (), task.constraints, task.stochastic, task.equalities, *how)
    if task.problem is not None:
        return call
    with _on_host:
        return probing.as_call(call, task.bounds, spaces.start_in(task.bounds, recipe))


def _of_best(result: Result, cell: Cell, box: Box) -> dict[str, Any]:
    columns = {
        "best": result.fun,
        "nfev": result.nfev,
        "success": result.success,
        "violation": result.violation,
        "x": (result.x if cell.is_vector else points.as_rows(result.x, box))[:, None],
        "fun": result.fun[:, None],
        "curve_nfev": result.history.nfev,
        "curve": result.history.fun,
    }
    if result._hits is not None:
        columns["hit_nfev"], columns["hit"] = result._hits
    if not cell.problem.least_draw:
        columns["fun_error"] = result.fun_error
    if not cell.is_vector:
        each = points.of_each_run(result.x, len(result.fun))
        columns["point"] = np.array([json.dumps(point) for point in each], bytes)
    return columns


def _of_optima(found: Optima, task: Task, accuracy: float | None) -> dict[str, Any]:
    ratios, errors = np.full((2, len(found.count)), np.nan)
    if task.problem is not None and (listed := _listed_optima(task)):
        ratios = metrics.peak_count(found, task.problem, accuracy) / listed
        for run in range(len(errors)):
            one = jax.tree.map(lambda leaf, run=run: leaf[run], found)
            errors[run] = metrics.position_error(one, task.problem, accuracy)
    return {
        "best": found.fun[:, 0],
        "nfev": found.nfev,
        "success": np.where(np.isnan(ratios), found.count > 0, ratios == 1),
        "violation": np.zeros(len(ratios)),
        "optima": found.count,
        "peak_ratio": ratios,
        "position_error": errors,
        "x": found.x,
        "fun": found.fun,
    }
