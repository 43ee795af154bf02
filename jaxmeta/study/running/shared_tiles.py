"""Doing jobs on an accelerator, where cells whose programs have one form fill tiles together."""

import collections
import contextlib
import functools
import queue
import threading
from collections.abc import Callable, Generator, Hashable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from typing import Any

import jax
import numpy as np

from jaxmeta.core.compilation import program_cache
from jaxmeta.core.execution import mixed_tiles, threads, tiles
from jaxmeta.study.planning.cells import Cell, Job
from jaxmeta.study.running import one_job
from jaxmeta.study.running.one_job import Outcome, Tiled

_LANES_FOR_A_DEVICE = 2
"""One compiles or fills a tile while the other's runs."""


class _Member:
    """A job whose runs are shared out among tiles, and the outputs that have come back."""

    def __init__(self, job: Job, tiled: Tiled) -> None:
        self.job, self.tiled = job, tiled
        self.parts: dict[int, Any] = {}
        """By the number of their first run. None for those of a tile that failed."""
        self._left, self._lock = job.runs, threading.Lock()

    def completed_by(self, numbers: range, outputs: Any) -> bool:
        """Keep the outputs of these runs, and say whether they were the last."""
        with self._lock:
            self.parts[numbers.start] = outputs
            self._left -= len(numbers)
            return self._left == 0


Tile = list[tuple[_Member, range]]


def outcomes(
    jobs: Sequence[Job], advance: Callable[[Job, int], None]
) -> Generator[tuple[Job, Outcome], None, None]:
    """As `local.outcomes`."""
    ended: queue.SimpleQueue[tuple[Job, Outcome] | Future[None]] = queue.SimpleQueue()
    stop, planning, chosen = threading.Event(), threading.Lock(), jax.default_device.value

    def check(_: int = 0) -> None:
        if stop.is_set():
            raise CancelledError

    def alone(job: Job) -> Outcome:
        check()
        return one_job.attempt(job, functools.partial(advance, job), stop)

    def outcome_of(member: _Member) -> Outcome:
        """After any failure the job runs alone, which gives the same runs or its own reason."""
        parts = [member.parts.pop(first) for first in sorted(member.parts)]
        if all(part is not None for part in parts):
            with contextlib.suppress(Exception, SystemExit):
                outputs = jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
                return member.tiled.piece(member.job, outputs)
        return alone(member.job)

    def run(tile: Tile, device: Any) -> None:
        outputs, row = None, 0
        with contextlib.suppress(Exception), jax.default_device(device):
            whole = mixed_tiles.filled([(member.tiled.search, runs) for member, runs in tile])
            outputs = mixed_tiles.outputs(whole, 0, sum(len(runs) for _, runs in tile), check)
        check()
        for member, runs in tile:
            rows, row = slice(row, row + len(runs)), row + len(runs)
            if outputs is not None:
                advance(member.job, len(runs))
            if member.completed_by(runs, jax.tree.map(lambda leaf, at=rows: leaf[at], outputs)):
                ended.put((member.job, outcome_of(member)))

    plan = _plan(jobs, check)

    def lane(device: Any) -> None:
        """JAX's settings are local to a thread. A study's cells have one precision."""
        with jax.default_device(chosen), one_job.in_precision(jobs[0].cell):
            while True:
                with planning:
                    work = next(plan, None)
                if work is None:
                    return
                if isinstance(work, Job):
                    ended.put((work, alone(work)))
                else:
                    run(work, device)

    lanes = tiles.devices() * _LANES_FOR_A_DEVICE if jobs else []
    try:
        for device in lanes:
            threads.start(lane, device).add_done_callback(ended.put)
        for _ in range(len(jobs) + len(lanes)):
            if isinstance(news := ended.get(), Future):
                news.result()
            else:
                yield news
    finally:
        stop.set()


def _plan(jobs: Sequence[Job], check: Callable[[], None]) -> Iterator[Tile | Job]:
    """Tiles, and the jobs that go alone.

    Cells are traced for one method and dimension at a time, so that the first tile starts soon.
    """
    families = collections.defaultdict(list)
    for job in jobs:
        families[job.cell.method.algorithm, job.cell.names.dim].append(job)
    for family in families.values():
        cells: dict[str, Tiled | None] = {}
        forms: dict[Hashable, list[_Member]] = collections.defaultdict(list)
        for job in sorted(family, key=lambda job: job.cell.max_evals):  # a tile waits for them all
            check()
            if job.cell.key not in cells:
                cells[job.cell.key] = _tiled(job.cell)
            if (tiled := cells[job.cell.key]) is None:
                yield job
                continue
            held_once = None if tiled.search.objective.built_in else job.cell.problem
            forms[program_cache.form(tiled.search), held_once].append(_Member(job, tiled))
        for members in forms.values():
            yield from _cut(members)


def _tiled(cell: Cell) -> Tiled | None:
    try:
        return one_job.tiled(cell)
    except (Exception, SystemExit):  # alone, its jobs fail with the reason
        return None


def _cut(members: list[_Member]) -> Iterator[Tile]:
    """Their runs in order, in tiles of which only the last has room left."""
    tile: Tile = []
    room = size = members[0].tiled.search.tile
    for member in members:
        left = range(member.job.first, member.job.first + member.job.runs)
        while left:
            taken, left = left[:room], left[room:]
            tile.append((member, taken))
            if not (room := room - len(taken)):
                yield tile
                tile, room = [], size
    if tile:
        yield tile
