"""Ending a search from Python: by the user's callback, or by the clock."""

import math
import time
from collections.abc import Callable
from typing import Any

from jaxmeta.core import checks
from jaxmeta.core.search.result import Status

_CALLBACK_SECONDS = 0.1


class Watch:
    """Says whether a run is to end. The clock starts with the first run, after compiling."""

    def __init__(self, callback: Callable[[Any], Any] | None = None, max_seconds: Any = None):
        if callback is not None and not callable(callback):
            raise TypeError(f"callback must be a function of the result so far, not {callback!r}")
        given = {"callback": callback, "max_seconds": max_seconds}
        if checks.transforming() and (used := [n for n, each in given.items() if each is not None]):
            raise TypeError(
                f"{used[0]} needs Python, so it cannot work inside jit, vmap or grad; search "
                "outside them, end by patience or target, or step a jm.Optimizer"
            )
        if max_seconds is not None and max_seconds != math.inf:
            checks.number("max_seconds", max_seconds, least=0, above=True)
        self.callback, self.is_set = callback, callback is not None or max_seconds is not None
        self._seconds = math.inf if max_seconds is None else float(max_seconds)
        self._began, self._called, self._has_stopped = math.inf, -math.inf, False

    def deadline(self, turns: int) -> float:
        """That of a run which begins now, and shares the time that is left among `turns` runs."""
        now = time.perf_counter()
        self._began = min(self._began, now)
        return now + (self._began + self._seconds - now) / turns

    @property
    def is_due(self) -> bool:
        """Whether it is time to call `report`."""
        wanted = self.callback is not None and not self._has_stopped
        return wanted and time.perf_counter() - self._called >= _CALLBACK_SECONDS

    def report(self, so_far: Callable[[], Any]) -> None:
        """Call the callback, if that is due."""
        if self.callback is not None and self.is_due:
            self._has_stopped = bool(self.callback(so_far()))
            self._called = time.perf_counter()

    def verdict(self, deadline: float) -> Status:
        """Why a run with this deadline is to end; RUNNING if it is not."""
        if self._has_stopped:
            return Status.STOPPED_BY_CALLBACK
        return Status.TIME_SPENT if time.perf_counter() >= deadline else Status.RUNNING
