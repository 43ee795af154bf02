"""Runs of an objective that is called in Python."""

import contextlib
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmeta.core.compilation import program_cache
from jaxmeta.core.execution import host_aux, tiles
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.stage_programs import NFEV, RUNNING
from jaxmeta.core.execution.stepper import Point, Stepper
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.search import driver, host_objective, precision
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.host_objective import Answers, Question
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import Box, PyTree

_ABOUT_TYPES = re.compile(r"float(?! division)|double|dtype|data type|[fF](32|64)", re.IGNORECASE)


class _OutOfTime(Exception):
    """Ends a batch between two calls of the objective."""


class Runs:
    """One run after another. Whatever ends them, `outputs` has all that was evaluated.

    Attributes:
        after_batch: Is called after each batch that had points.
    """

    def __init__(
        self,
        setup: Setup,
        call: Call,
        words: Any,
        numbers: range,
        finish: Finish,
        progress: Progress,
        watch: Watch | None = None,
    ) -> None:
        self._setup, self._call, self._words, self._numbers = setup, call, words, numbers
        self._finish, self._progress, self._watch = finish, progress, watch or Watch()
        self._ended: list[PyTree] = []
        self._keepers: list[host_aux.Keeper] = []
        self._current: tuple[int, Point, Answers | None] | None = None
        self.after_batch: Callable[[], None] = lambda: None
        # Only the method's programs get float64. The objective may use JAX, and keeps its setting.
        widened = setup.space.dtype == np.float64 and not jax.enable_x64.value
        self._precision = (lambda: jax.enable_x64(True)) if widened else contextlib.nullcontext

    def execute(self) -> None:
        with self._precision():
            self._stepper = Stepper(self._setup, tiles.devices()[0], self._finish)
            if not Answers.blank(0, self._call).limits:  # else the first batch tells their number
                self._stepper.prepare(None)
        for number in self._numbers:
            self._run(number, self._watch.deadline(self._numbers.stop - number))
            self._progress.ended(number, 1)

    def _run(self, number: int, deadline: float) -> None:
        stepper, verdict = self._stepper, partial(self._watch.verdict, deadline)
        with self._precision():
            point, question = stepper.settle(stepper.start(self._words, number))
        self._keepers.append(host_aux.Keeper(self._setup.estimates))

        def check() -> None:
            if verdict():
                raise _OutOfTime

        while question[RUNNING] and not (verdict() and (question[NFEV] or self._ended)):
            point, question = self._batch(
                number, point, question, check if self._watch.is_set else None
            )
        ended = verdict() if question[RUNNING] else Status.RUNNING
        if ended and question[NFEV] and self._setup.estimates:
            point, ended = self._wound_down(number, point, ended), Status.RUNNING
        with self._precision():
            self._ended.append(stepper.finish(point, ended))

    def _wound_down(self, number: int, point: Point, reason: Status) -> Point:
        """Drop the pending batch, and estimate the result."""
        stepper = self._stepper
        with self._precision():
            stepper.wind_down(reason)
            blank = Answers.blank(stepper.rows[point.stage], self._call)
            point, question = stepper.settle(self._tell(point, blank))
        while question[RUNNING]:
            point, question = self._batch(number, point, question, None)
        with self._precision():
            stepper.wind_down(Status.RUNNING)
        return point

    def _batch(self, number: int, point: Point, question: Any, check: Any) -> tuple[Point, Any]:
        stepper, place = self._stepper, len(self._ended)
        (x, active), keys = stepper.batch(question), self._keys(point)
        answers = Answers.blank(len(x), self._call)
        self._current = place, point, answers

        def asked(vectorized: bool) -> Question:
            return Question(stepper.space.split(x, as_objects=not vectorized), active, keys)

        with contextlib.suppress(_OutOfTime):
            host_objective.answer(self._call, asked, answers, check)
        with self._precision():
            point, question = stepper.settle(self._tell(point, answers))
        self._current = place, point, None
        self._progress.under_way(number, int(question[NFEV]))
        if answers.finished.any():
            self.after_batch()
        return point, question

    def _tell(self, point: Point, answers: Answers) -> Point:
        stepper, limits = self._stepper, answers.matrices(self._stepper.widths)
        told = stepper.tell(point, stepper.answers(answers.finished, answers.values, limits))
        if self._call.has_aux:
            rows = stepper.batch(np.asarray(point.question)).x
            self._keepers[-1].see(stepper.finish(told), rows, answers)
        return told

    def _keys(self, point: Point) -> Any:
        if not self._call.passes_key:
            return None
        with self._precision():
            return np.asarray(_key_words(point.noise, np.zeros(self._stepper.rows[point.stage])))

    def outputs(self) -> PyTree | None:
        """Those of the runs that have begun, stacked; None if none has."""
        parts = list(self._ended)
        if self._current is not None and self._current[0] == len(parts):
            _, point, untold = self._current
            with self._precision():
                if untold is not None:
                    point = self._tell(point, untold)
                parts.append(self._stepper.finish(point, Status.INTERRUPTED))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *parts) if parts else None

    def auxes(self) -> list[Any] | None:
        """With `has_aux`, that of each run in `outputs`."""
        return [keeper.aux for keeper in self._keepers] if self._call.has_aux else None


@program_cache.jit
def _key_words(noise: Any, rows: Any) -> Any:
    return jax.random.key_data(driver.noise_keys(noise, len(rows)))


def in_widest_precision(search: Callable[[Box, bool], PyTree], box: Box) -> PyTree:
    """`search` on `box` as it was typed, or in JAX's float32 if the objective takes no other."""
    if (wide := precision.widened(box)) is None:
        return search(box, False)
    try:
        return search(wide, True)
    except Exception as error:
        about_types = isinstance(error, TypeError | AssertionError) or _ABOUT_TYPES.search(
            str(error)
        )
        if not (about_types and _is_at_first_point(error)):
            raise
        refusal = error
    try:
        outputs = search(box, False)
    except Exception as error:
        if getattr(error, "partial_result", None) is not None and not _is_at_first_point(error):
            raise
    else:
        precision.warn(
            f"fn refused a float64 point ({type(refusal).__name__}: {refusal}), so the search ran "
            "in float32. Give the bounds as float32 arrays to ask for that."
        )
        return outputs
    raise refusal


def _is_at_first_point(error: Exception) -> bool:
    partial = getattr(error, "partial_result", None)
    return partial is not None and not np.any(partial.nfev)


def with_result(error: BaseException, result: Any) -> BaseException:
    """`error`, carrying the best result so far: None if the search had not begun."""
    vars(error)["partial_result"] = result
    if result is not None:
        error.add_note("jaxmeta: the best result so far is this exception's `partial_result`.")
    return error
