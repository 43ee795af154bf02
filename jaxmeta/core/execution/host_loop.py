"""Runs of an objective that is called in Python."""

import contextlib
import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxmeta.core.compilation import program_cache
from jaxmeta.core.execution import runs
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.stage_programs import NFEV, RUNNING
from jaxmeta.core.execution.stepper import Point, Stepper
from jaxmeta.core.search import driver, host_objective, precision
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.host_objective import Answers, Question
from jaxmeta.core.search.objective import Call
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import Box, PyTree

_ABOUT_TYPES = re.compile(r"float(?! division)|double|dtype|data type|[fF](32|64)", re.IGNORECASE)


class Runs:
    """One run after another. Whatever ends them, `outputs` has all that was evaluated.

    Attributes:
        watch: Gets the outputs so far after each batch that had points.
    """

    def __init__(
        self,
        setup: Setup,
        call: Call,
        words: Any,
        numbers: range,
        finish: Finish,
        progress: Progress,
    ) -> None:
        self._setup, self._call, self._words, self._numbers = setup, call, words, numbers
        self._finish, self._progress = finish, progress
        self._ended: list[PyTree] = []
        self._current: tuple[int, Point, Answers | None] | None = None
        self.watch: Callable[[PyTree], None] | None = None
        # Only the method's programs get float64. The objective may use JAX, and keeps its setting.
        widened = setup.space.dtype == np.float64 and not jax.enable_x64.value
        self._precision = (lambda: jax.enable_x64(True)) if widened else contextlib.nullcontext

    def execute(self) -> None:
        with self._precision():
            self._stepper = Stepper(self._setup, runs.devices()[0], self._finish)
            if not Answers.blank(0, self._call).limits:  # else the first batch tells their number
                self._stepper.prepare(None)
        for number in self._numbers:
            self._run(number)
            self._progress.ended(number, 1)

    def _run(self, number: int) -> None:
        stepper, place = self._stepper, len(self._ended)
        with self._precision():
            point, question = stepper.settle(stepper.start(self._words, number))
        while question[RUNNING]:
            answers = Answers.blank(stepper.rows[point.stage], self._call)
            self._current = place, point, answers
            host_objective.answer(
                self._call, Question(*stepper.points(question), self._keys(point)), answers
            )
            with self._precision():
                point, question = stepper.settle(self._tell(point, answers))
                self._current = place, point, None
                so_far = stepper.finish(point) if self.watch and answers.finished.any() else None
            self._progress.under_way(number, int(question[NFEV]))
            if self.watch and so_far is not None:
                self.watch(so_far)
        with self._precision():
            self._ended.append(stepper.finish(point))

    def _tell(self, point: Point, answers: Answers) -> Point:
        stepper, limits = self._stepper, answers.matrices(self._stepper.widths)
        return stepper.tell(point, stepper.answers(answers.finished, answers.values, limits))

    def _keys(self, point: Point) -> Any:
        if not self._call.stochastic:
            return None
        with self._precision():
            return np.asarray(_key_words(point.stream, np.zeros(self._stepper.rows[point.stage])))

    def outputs(self) -> PyTree | None:
        """Those of the runs that have begun, stacked; None if none has."""
        parts = list(self._ended)
        if self._current is not None and self._current[0] == len(parts):
            _, point, untold = self._current
            with self._precision():
                if untold is not None:
                    point = self._tell(point, untold)
                parts.append(self._stepper.finish(point, cut_short=True))
        return jax.tree.map(lambda *leaves: np.stack(leaves), *parts) if parts else None


@program_cache.jit
def _key_words(stream: Any, rows: Any) -> Any:
    return jax.random.key_data(driver.noise_keys(stream, len(rows)))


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
