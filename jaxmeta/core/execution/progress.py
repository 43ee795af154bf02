"""Telling of a call's progress: a bar for the user, and a count of ended runs for a study."""

import contextlib
import threading
from collections.abc import Callable, Iterator


class Progress:
    """Hears from any thread. An ended run counts as its whole budget."""

    def __init__(self, budget: int, on_runs: Callable[[int], None] | None = None) -> None:
        self._budget, self._on_runs = budget, on_runs
        self._show: Callable[[int], None] | None = None
        self._spent, self._lock = 0, threading.Lock()
        self._under_way: dict[int, int] = {}

    @contextlib.contextmanager
    def bar(self, runs: int) -> Iterator[None]:
        """Show a bar on standard error."""
        from rich import console, progress

        with progress.Progress(console=console.Console(stderr=True)) as display:
            task = display.add_task("Searching", total=runs * self._budget)
            self._show = lambda spent: display.update(task, completed=spent)
            yield

    def under_way(self, run: int, nfev: int) -> None:
        """Run number `run` has used `nfev` evaluations so far."""
        if self._show is not None:
            with self._lock:
                self._under_way[run] = nfev
                self._show(self._spent + sum(self._under_way.values()))
        if self._on_runs is not None:  # which may raise, to end the call
            self._on_runs(0)

    def ended(self, first: int, runs: int) -> None:
        """`runs` runs from number `first` have ended."""
        with self._lock:
            self._under_way.pop(first, None)
            self._spent += runs * self._budget
            if self._show is not None:
                self._show(self._spent + sum(self._under_way.values()))
        if self._on_runs is not None:
            self._on_runs(runs)
