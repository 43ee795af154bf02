"""Sharing the runs of a traced objective among cores and devices, in calls that are short."""

import functools
import threading
import time
from collections.abc import Callable
from concurrent import futures
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmeta.core.execution import apart, fused, threads
from jaxmeta.core.execution.fused import Job
from jaxmeta.core.execution.progress import Progress
from jaxmeta.core.execution.stage_programs import RUNNING
from jaxmeta.core.execution.stepper import Point, Stepper
from jaxmeta.core.execution.tiles import devices
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.search.result import Status
from jaxmeta.core.space.box import PyTree

_CALL_SECONDS = 0.05
"""Calls grow until they last this long. Short calls keep Ctrl-C and progress prompt."""
_GROWTH, _MOST_STEPS = 64, 2**24
_GRACE_SECONDS = 0.3
"""How long Ctrl-C waits for the calls under way."""
_APART_BATCHES = 10_000
"""Python takes about as long to hand on this many batches as XLA takes to fuse a method."""
_LARGE_BATCH, _APART_NUMBERS = 2**16, 2**27
"""Likewise to copy this many numbers, in batches that are too large for the allocator to reuse."""


def is_sharded(inputs: PyTree) -> bool:
    """Whether a mesh is in use, or an array lies on several devices."""
    arrays = (leaf for leaf in jax.tree.leaves(inputs) if isinstance(leaf, jax.Array))
    meshed = not jax.sharding.get_abstract_mesh().empty
    return meshed or any(len(array.sharding.device_set) > 1 for array in arrays)


def _goes_apart(job: Job, first: int) -> bool:
    """Whether the first run is small enough to do without fusing.

    The two forms round differently. So the choice may look at a run's number, but never at how
    many runs there are or at what has been compiled: only run 0 of a key ever goes apart.
    """
    budget, rows, dim = (
        int(job.setup.max_evals),
        job.setup.method.first_batch_size,
        job.setup.space.dim,
    )
    batches = budget / rows
    if rows * dim >= _LARGE_BATCH and budget * dim >= _APART_NUMBERS:
        return False
    simple = job.polisher is None and not job.is_accelerated
    return first == 0 and simple and not job.objective.built_in and batches <= _APART_BATCHES


class Runs:
    """Runs `first` to `first + count - 1` of a job. Whatever ends them, `outputs` has the rest.

    `meanwhile` is called in the caller's thread, which has nothing to do once the runs have begun.

    Attributes:
        after_batch: Is called in the caller's thread when the watch is due, while a run waits.
    """

    def __init__(
        self,
        job: Job,
        first: int,
        count: int,
        meanwhile: Callable[[], None],
        progress: Progress,
        watch: Watch,
    ) -> None:
        self._watch, self._errands = watch, threads.Errands()
        self.after_batch: Callable[[], None] = lambda: None
        self._job, self._progress, self._first, self._meanwhile = job, progress, first, meanwhile
        self._next, self._end = first, first + count
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._latest: dict[int, Callable[[], PyTree]] = {}
        self._x64 = jax.enable_x64.value

    def outputs(self) -> PyTree | None:
        """Those of the runs that have begun, in order and in NumPy; None if none has."""
        parts = [output() for _, output in sorted(self._latest.copy().items())]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts) if parts else None

    def execute(self) -> None:
        """Compile here, since JAX's settings are local to a thread, and run in other threads."""
        pending: list[futures.Future[None]] = []
        try:
            works = []
            if _goes_apart(self._job, self._first):
                self._next += 1
                works.append(self._prepare_apart())
                if not self._watch.is_set:  # else its time would run while the others compile
                    pending.append(self._start(works.pop()))
            tiles = -(-(self._end - self._next) // self._job.tile)
            used = devices()[:tiles]
            blocks = [(fused.block(self._job, device), device) for device in used]
            on_cpu = devices()[0].platform == "cpu"
            lanes = min(tiles, max(len(used), threads.cores() if on_cpu else 1))
            for lane in range(lanes):  # claimed now, so that no lane takes another's only tile
                claim = self._claim(1, lanes)
                works.append(partial(self._fused, *blocks[lane % len(used)], lanes, claim))
            pending += map(self._start, works)
            self._meanwhile()
            if self._watch.callback is not None:
                self._errands.serve(pending)
            threads.results(pending)
        finally:
            self._stop.set()
            self._errands.close()
            futures.wait(pending, _GRACE_SECONDS)

    def _start(self, work: Callable[[], None]) -> futures.Future[None]:
        def in_precision() -> None:
            with jax.enable_x64(self._x64), jax.debug_nans(False):
                work()

        return threads.start(in_precision)

    def _prepare_apart(self) -> Callable[[], None]:
        job, device = self._job, devices()[0]
        stepper = Stepper(job.setup, device, job.finish)
        stepper.prepare(job.objective.widths)
        start = stepper.start(job.words, 0)
        evaluator = apart.Evaluator(job.objective, job.setup.space, job.setup.maximize, device)
        evaluator.prepare(set(stepper.rows), start.noise)

        def output(point: Point, ended: Status) -> PyTree:
            return jax.tree.map(lambda leaf: leaf[None], stepper.finish(point, ended))

        def work() -> None:
            lanes, point, ended = threads.cores(), start, Status.RUNNING
            deadline = self._watch.deadline(-(-(self._end - self._first) // lanes))
            for point, nfev in apart.steps(stepper, evaluator, start):
                self._latest[0] = partial(output, point, Status.INTERRUPTED)
                self._progress.under_way(0, nfev)
                if self._stop.is_set():
                    return
                if self._watch.is_set and not ended and (ended := self._verdict(deadline)):
                    if not job.setup.estimates:
                        break
                    stepper.wind_down(ended)
            is_cut = np.asarray(point.question)[RUNNING]
            self._latest[0] = partial(output, point, ended if is_cut else Status.RUNNING)
            self._progress.ended(0, 1)

        return work

    def _verdict(self, deadline: float) -> Status:
        if self._watch.is_due:
            self._errands.run(self.after_batch)
        return self._watch.verdict(deadline)

    def _claim(self, wanted: int, lanes: int) -> tuple[int, int]:
        """The first run of some tiles that no lane has yet, and how many tiles those are."""
        with self._lock:
            first, tile = self._next, self._job.tile
            tiles = min(wanted, -(-max(self._end - first, 0) // (tile * lanes)))
            self._next += tiles * tile
        return first, tiles

    def _fused(
        self, block: fused.Block, device: Any, lanes: int, claim: tuple[int, int] | None
    ) -> None:
        @functools.cache
        def leaves(stop: Status) -> list[Any]:
            setup = self._job.setup.replace(stop=np.asarray(stop, np.int32))
            return jax.device_put(jax.tree.leaves(self._job.replace(setup=setup)), device)

        tile, deadline, stop = self._job.tile, 0.0, Status.RUNNING
        paused = [_blank(*each) for each in block.paused]
        first, tiles, resume, steps, wanted = 0, 0, 0, 1, 1
        while not self._stop.is_set():
            if tiles == 0:
                (first, tiles), claim = claim or self._claim(wanted, lanes), None
                if tiles == 0:
                    return
                deadline = self._watch.deadline(-(-(self._end - first) // (tile * lanes)))
                stop = self._watch.verdict(deadline)
            started, orders = time.perf_counter(), np.array([first, tiles, steps, resume], np.int32)
            stack, paused, counts = block.call(leaves(stop), paused, orders)
            ended, left, resume, nfev = np.asarray(counts).tolist()
            seconds = max(time.perf_counter() - started, 1e-9)
            begun, done = (min(n * tile, self._end - first) for n in (ended + resume, ended))
            if done:
                self._latest[first] = _rows(stack, 0, done)
            if resume:
                self._latest[first + done] = _rows(stack, done, begun)
            if done:
                self._progress.ended(first, done)
            if resume:
                self._progress.under_way(first + done, nfev * (begun - done))
            first, tiles, pace = first + done, tiles - ended, min(_CALL_SECONDS / seconds, _GROWTH)
            if left <= 0 or pace < 1:
                steps = int(np.clip((steps - left) * pace, 1, _MOST_STEPS))
            if self._watch.is_set:  # each tile has a deadline of its own
                stop = self._verdict(deadline)
            elif ended and pace > 1:
                wanted = min(block.capacity, 4 * wanted)


def _rows(stack: PyTree, start: int, end: int) -> Callable[[], PyTree]:
    kept = jax.tree.map(lambda leaf: np.asarray(leaf)[start:end].copy(), stack)
    return lambda: kept


def _blank(shape: tuple[int, ...], dtype: Any) -> Any:
    return np.zeros(shape, dtype) if isinstance(dtype, np.dtype) else jax.numpy.zeros(shape, dtype)
