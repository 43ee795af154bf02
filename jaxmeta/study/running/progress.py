"""A study's progress on standard error: a bar on a terminal, and otherwise plain lines."""

import collections
import contextlib
import datetime
from collections.abc import Callable, Iterator, Sequence
from threading import Event, Lock, Thread
from time import monotonic
from typing import IO

from rich.console import Console
from rich.progress import Progress, TextColumn

from jaxmeta.study.planning.cells import Job

_PAUSE_SECONDS = 10, 600
_PAUSE_SHARE = 0.1
"""Of the time so far, so that a long study does not flood its log."""


class Tally:
    """The runs that have ended. In the share that is done, a run counts by its budget."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self.on_change: Callable[[], None] = lambda: None
        self._total = sum(job.runs for job in jobs)
        self._work = sum(job.runs * job.cell.max_evals for job in jobs)
        self._ended: collections.Counter[tuple[str, int]] = collections.Counter()
        self._done, self._spent, self._lock = 0, 0, Lock()

    def advance(self, job: Job, runs: int) -> None:
        """Hear, from any thread, that `runs` more of the job's runs have ended."""
        with self._lock:
            runs = min(runs, job.runs - self._ended[job.cell.key, job.first])
            self._ended[job.cell.key, job.first] += runs
            self._done += runs
            self._spent += runs * job.cell.max_evals
            self.on_change()

    @property
    def share(self) -> float:
        return self._spent / self._work

    @property
    def runs(self) -> str:
        return f"{self._done:,} of {self._total:,} runs"

    def line(self, elapsed: float) -> str:
        """The time left is unknown until a run has ended."""
        with self._lock:
            parts = [f"Running: {100 * self._spent // self._work}%", self.runs]
            if self._spent:
                left = datetime.timedelta(seconds=round(elapsed / self.share - elapsed))
                parts.insert(1, f"{left} left")
        return ", ".join(parts)


def shown(tally: Tally) -> contextlib.AbstractContextManager[None]:
    """Show `tally` for as long as the context lasts."""
    console = Console(stderr=True)
    if console.is_jupyter or (console.is_interactive and console.file.isatty()):
        return _bar(tally, console)
    return _lines(tally, console.file)


@contextlib.contextmanager
def _bar(tally: Tally, console: Console) -> Iterator[None]:
    columns = *Progress.get_default_columns(), TextColumn("left, {task.fields[runs]}")
    with Progress(*columns, console=console, speed_estimate_period=600) as bar:
        task = bar.add_task("Running", total=1, runs=tally.runs)
        tally.on_change = lambda: bar.update(task, completed=tally.share, runs=tally.runs)
        yield


@contextlib.contextmanager
def _lines(tally: Tally, file: IO[str]) -> Iterator[None]:
    """A thread prints them, since a single run may take hours."""
    began, stop = monotonic(), Event()

    def say() -> None:
        with contextlib.suppress(OSError):  # a reader that has left must not end the study
            file.write(tally.line(monotonic() - began) + "\n")
            file.flush()

    def repeat() -> None:
        least, most = _PAUSE_SECONDS
        while not stop.wait(min(max(_PAUSE_SHARE * (monotonic() - began), least), most)):
            say()

    say()
    thread = Thread(target=repeat, name="jaxmeta-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
    say()
