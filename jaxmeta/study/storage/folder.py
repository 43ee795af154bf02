"""A study's folder: what is already in it, and whether a study may add to it."""

import collections
import contextlib
import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import filelock

from jaxmeta.core import files
from jaxmeta.study.planning.cells import Cell, Job
from jaxmeta.study.running import one_job
from jaxmeta.study.storage import agreement, manifest
from jaxmeta.study.storage.cell_files import DamagedError, Piece

CELLS = "cells"

_OUTPUTS = (
    *(manifest.NAME, "results.csv", "report.html"),
    *("curves.parquet", "hits.parquet", "points.parquet"),
)
_PLACES = ("", f"{CELLS}/", "added/", "tables/", "figures/**/", "ioh/**/")
"""Where a study writes. Any other folder inside may be that of another study, at work."""
_JOBS_IN_PYTHON = 64
_EVALS_IN_A_JOB = 2 * 10**8
_NUMBERS_IN_A_JOB = 2**22
_RUNS_IN_A_JOB = 16, 256


class Span(NamedTuple):
    """The runs that one file holds."""

    first: int
    runs: int
    path: Path


Stored = dict[str, list[Span]]
"""By the key of a cell."""


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes out. The system frees the lock if this one is killed."""
    lock = filelock.FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise ValueError(
            f"Another process is working in {folder}; wait for it, or choose another folder"
        ) from None
    try:
        for place in _PLACES:
            for draft in list(folder.glob(f"{place}.*{files.UNFINISHED}")):
                draft.unlink()
        yield
    finally:
        lock.release()


def claim(folder: Path) -> None:
    """Make the folder, unless a study would overwrite something else in it."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file; name a folder for the results")
    if manifest.Manifest.read_if_sound(folder):
        return
    if not spans(folder) and (taken := [name for name in _OUTPUTS if (folder / name).exists()]):
        raise ValueError(
            f"{folder} holds a {taken[0]} that no study wrote; choose another folder, or move it"
        )
    folder.mkdir(parents=True, exist_ok=True)


def spans(folder: Path) -> Stored:
    """Each cell's files by their names alone, in the order of their runs."""
    found = collections.defaultdict(list)
    for path in (folder / CELLS).glob("*-*-*.npz"):
        key, first, runs = path.stem.rsplit("-", 2)
        if first.isdecimal() and runs.isdecimal():
            found[key].append(Span(int(first), int(runs), path))
    return {key: sorted(each) for key, each in found.items()}


def precision_of(folder: Path) -> str | None:
    """That of the stored runs, which all share one; None if there are none."""
    for path in (folder / CELLS).glob("*-*-*.npz"):
        with contextlib.suppress(DamagedError):
            return str(Piece.read(path).header.settings["precision"])
    return None


def pieces(stored: Iterable[Span], runs: int) -> Iterator[tuple[int, Piece]]:
    """The stored runs below `runs`, each once, with the number of each piece's first."""
    done = 0
    for span in stored:
        start, stop = max(span.first, done), min(span.first + span.runs, runs)
        if start < stop:
            piece, done = Piece.read(span.path), stop
            yield start, Piece(piece.header, piece.rows[start - span.first : stop - span.first])


def sound_runs(stored: Iterable[Span], runs: int) -> int:
    """How many of the runs below `runs` are in files that are not damaged."""
    sound = []
    for span in stored:
        with contextlib.suppress(DamagedError):
            Piece.read(span.path)
            sound.append(span)
    return runs - sum(stop - first for first, stop in _gaps(sound, runs))


def jobs_left(
    folder: Path, stored: Stored, cells: Sequence[Cell], runs: int, notify: Callable[[str], None]
) -> list[Job]:
    """What `stored` lacks. Refuses a study that disagrees with what it holds."""
    wanted = {cell.key: cell for cell in cells}
    by_name = {cell.names: cell for cell in cells}
    damaged, spare, conflicts = [], 0, []
    for key, each in stored.items():
        for span in list(each):
            try:
                header = Piece.read(span.path).header
            except DamagedError:
                damaged.append(span.path)
                each.remove(span)
                continue
            if key not in wanted:
                namesake = by_name.get(header.names)
                if namesake is not None and namesake.key in stored:
                    namesake = None  # the name changed hands in an earlier study
                conflicts += agreement.conflicts(header, namesake, cells[0])
            beyond = span.first + span.runs - (runs if key in wanted else 0)
            spare += min(max(beyond, 0), span.runs)
    if conflicts:
        raise agreement.DisagreementError(folder, conflicts)
    for path in damaged:
        path.replace(path.with_suffix(".damaged"))
        notify(f"{path} is damaged. It is set aside, and its runs will be computed again.")
    if spare:
        notify(
            f"{spare:,} finished runs are no longer part of the study. They leave the tables, but "
            f"stay in {folder / CELLS} and return if the study asks for them again."
        )
    in_python = functools.cache(one_job.runs_in_python)
    jobs = []
    for key, cell in wanted.items():
        if cell.kept_runs is not None:
            continue
        for first, stop in _gaps(stored.get(key, []), runs):
            size = _job_size(cell, runs, in_python(cell.problem, cell.protocol.precision))
            jobs += [Job(cell, run, min(size, stop - run)) for run in range(first, stop, size)]
    return jobs


def _gaps(stored: list[Span], runs: int) -> Iterator[tuple[int, int]]:
    """Where each stretch of missing runs starts and stops."""
    done = 0
    for first, count in [*((span.first, span.runs) for span in stored), (runs, 0)]:
        if done < min(first, runs):
            yield done, min(first, runs)
        done = max(done, first + count)


def _job_size(cell: Cell, runs: int, in_python: bool) -> int:
    """Few enough runs for memory, and for a crash to cost little."""
    numbers = cell.names.dim * (64 if cell.protocol.find_optima else 1) + cell.protocol.history
    least, most = _RUNS_IN_A_JOB
    size = min(_EVALS_IN_A_JOB // cell.max_evals, _NUMBERS_IN_A_JOB // numbers)
    size = min(max(size, least), most)
    # A simulator's run may take hours, and only separate jobs can go to separate workers.
    return min(size, math.ceil(runs / _JOBS_IN_PYTHON)) if in_python else size
