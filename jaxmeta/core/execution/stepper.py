"""Taking a run from one batch to the next in Python, by its stage programs."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxmeta.core.compilation import program_cache
from jaxmeta.core.compilation.packing import Packing
from jaxmeta.core.execution import stage_programs
from jaxmeta.core.execution.stage_programs import HEADER, PROPOSED, RUNNING, STAGE, Widths, batch_of
from jaxmeta.core.search import outcome, stepping
from jaxmeta.core.search.algorithm import Batch
from jaxmeta.core.search.driver import Finish
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import PyTree


class Point(NamedTuple):
    """A run between two batches, packed."""

    state: list[Array]
    question: Any
    noise: Any
    stage: int
    """Whose question it is."""


class Stepper:
    """The stage programs of one search. Call it under the precision that it was made in."""

    def __init__(self, setup: Setup, device: Any, finish: Finish = outcome.result) -> None:
        self.setup, self.device = setup, device
        self._programs = stage_programs.ends(setup, finish, device)
        self.rows = self._programs.rows
        self.widths: Widths = None
        self._steps: list[Any] = []
        self.wind_down(Status.RUNNING)
        self.space = jax.device_get(setup.space)
        self._entries: dict[int, Any] = {}

    def wind_down(self, reason: Status) -> None:
        """Have a noisy run end for this reason, once it has estimated its result."""
        general = stage_programs.general(self.setup).replace(stop=np.asarray(reason, np.int32))
        self._fixed = jax.device_put(Packing(general).pack(general, np), self.device)

    def prepare(self, widths: Widths) -> None:
        """Have the steps ready for so many constraints."""
        if widths != self.widths or not self._steps:
            self._steps = stage_programs.steps(self.setup, self._programs, widths, self.device)
            self.widths, self._entries = widths, {}

    def start(self, words: Any, index: int) -> Point:
        """Run number `index` of a key, with its first population pending."""
        state, question, noise = self._programs.start(
            self._fixed, np.asarray(words), np.int32(index)
        )
        point = Point(state, question, noise, 0)
        if self.setup.x0 is None:
            return point
        question = np.array(point.question)
        x0 = np.clip(np.asarray(self.setup.x0), self.space.lower, self.space.upper)
        batch_of(question, self.rows[0]).x[: len(x0)] = x0
        question[
            HEADER : HEADER + min(len(x0), int(self.setup.max_evals) * bool(question[RUNNING]))
        ] = 1
        return point._replace(question=question)

    def answers(self, active: Any, values: Any, limits: Limits | None) -> Any:
        """What `tell` takes, in the precision of the search."""
        self.prepare(limits and limits.widths)
        told = stage_programs.answers_of(active, self.setup.signed(values), limits, np)
        if told.dtype == self.space.dtype:
            return told
        with np.errstate(over="ignore"):  # a huge penalty becomes infinite, and still ranks last
            return told.astype(self.space.dtype)

    def tell(self, point: Point, answers: Any) -> Point:
        """Begin to record a batch. Until `settle`, the next may prove to be of another stage."""
        step = self._steps[point.stage]
        changed, question, noise = step(self._fixed, point.state, point.question, answers)
        state = [old if new is None else new for new, old in zip(changed, point.state, strict=True)]
        return Point(state, question, noise, point.stage)

    def settle(self, point: Point) -> tuple[Point, np.ndarray]:
        """`point` with its next batch proposed, and the question that holds that."""
        question = np.asarray(point.question)
        if question[PROPOSED]:
            return point, question
        stage = int(question[STAGE])
        entry, answers = self._entry(stage)
        point = self.tell(point._replace(question=entry, stage=stage), answers)
        return point, np.asarray(point.question)

    def batch(self, question: np.ndarray) -> Batch:
        """The pending batch, flat and in NumPy."""
        x, active = batch_of(question, self.rows[int(question[STAGE])])
        return Batch(self.space.rounded(x), active)

    def padded_points(self, point: Point) -> Batch:
        """The pending batch as `Optimizer.ask` gives it."""
        batch = batch_of(np.asarray(point.question), self.rows[point.stage])
        x, active = stepping.padded(batch, max(self.rows), np)
        batch = Batch(self.space.unflatten(x), active)
        return batch if self.space.holds_objects else self._place(batch)

    def tell_padded(self, point: Point, values: np.ndarray, limits: Limits | None) -> Point:
        """The run after the values of `padded_points`."""
        rows = self.rows[point.stage]
        active = batch_of(np.asarray(point.question), rows).active
        limits = limits and Limits(*(each[:rows] for each in limits))
        return self.settle(self.tell(point, self.answers(active, values[:rows], limits)))[0]

    @functools.cached_property
    def _place(self) -> Any:
        """A compiled identity is several times quicker than `jax.device_put`."""
        x = self.space.split(np.zeros((max(self.rows), self.space.dim), self.space.dtype))
        form = program_cache.form(x)
        return program_cache.remember(("place", form), lambda: jax.jit(lambda batch: batch))

    def finish(self, point: Point, ended: Status = Status.RUNNING) -> PyTree:
        """The outputs of the run so far, or as if it had `ended`; flat and in NumPy."""
        outputs = self._programs.finish(self._fixed, point.state, np.int32(ended))
        return jax.tree.map(np.asarray, outputs)

    def unpacked(self, point: Point) -> dict[str, Any]:
        """The fields of the `State` that `point` stands for."""
        batch = batch_of(np.asarray(point.question), self.rows[point.stage])
        run = self._programs.packing.unpack(point.state)
        pending = stepping.padded(batch, max(self.rows), np)
        with jax.core.eval_context():  # they may first be wanted inside a `jit`, but outlive it
            return jax.device_put({"run": run, "pending": pending, "stage": np.int32(point.stage)})

    def packed(self, state: stepping.State) -> Point:
        """The inverse of `unpacked`."""
        stage, run = int(state.stage), state.run
        x, active = (np.asarray(leaf)[: self.rows[stage]] for leaf in state.pending)
        header = [stage, 1, np.asarray(run.status) == 0, run.nfev]
        question = np.concatenate([np.array(header, x.dtype), active, x.ravel()])
        arrays = jax.device_put(self._programs.packing.pack(run, np), self.device)
        return Point(arrays, question, None, stage)

    def _entry(self, stage: int) -> tuple[Array, Array]:
        """The question and the answers that have the program of `stage` only propose."""
        if stage not in self._entries:
            rows, dtype = self.rows[stage], self.space.dtype
            question = np.zeros(HEADER + rows * (self.space.dim + 1), dtype)
            question[[STAGE, RUNNING]] = stage, 1
            answers = np.zeros((2 + sum(self.widths or ()), rows), dtype)
            self._entries[stage] = jax.device_put((question, answers), self.device)
        return self._entries[stage]
