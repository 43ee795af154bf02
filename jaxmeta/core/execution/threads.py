"""Work in other threads. XLA does not hear Ctrl-C, so the caller's thread must stay free."""

import contextlib
import os
import queue
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, TypeVar

from jaxmeta.core import checks

T = TypeVar("T")

_POLL_SECONDS = 0.1


def cores() -> int:
    """How many threads to use: `JAXMETA_THREADS`, or the cores that this process may use."""
    if chosen := checks.count_in_environment("JAXMETA_THREADS"):
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def start(function: Callable[..., T], *args: Any) -> futures.Future[T]:
    """Call `function` in a thread of its own."""
    future: futures.Future[T] = futures.Future()

    def work() -> None:
        try:
            future.set_result(function(*args))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, name="jaxmeta").start()
    return future


def results(pending: Sequence[futures.Future[T]]) -> list[T]:
    """Wait for them all, or for the first error. On Windows an endless wait ignores Ctrl-C."""
    while True:
        done, left = futures.wait(pending, _POLL_SECONDS, futures.FIRST_EXCEPTION)
        for future in done:
            future.result()
        if not left:
            return [future.result() for future in pending]


class Errands:
    """Calls that other threads have the caller's thread make, where plots and Ctrl-C work."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._is_closed = False

    def run(self, function: Callable[[], None]) -> None:
        """Wait until `serve` has called `function`, or will call nothing more."""
        done = threading.Event()
        self._queue.put((function, done))
        while not (done.wait(_POLL_SECONDS) or self._is_closed):
            pass

    def serve(self, pending: Sequence[futures.Future[Any]]) -> None:
        """Make the calls until all of `pending` are done, or one has failed."""
        for future in pending:
            future.add_done_callback(lambda _: self._queue.put((lambda: None, threading.Event())))
        while not all(f.done() for f in pending):
            if any(f.done() and f.exception() for f in pending):
                return
            with contextlib.suppress(queue.Empty):
                function, done = self._queue.get(timeout=_POLL_SECONDS)
                function()
                done.set()

    def close(self) -> None:
        """Let the threads that are waiting go on."""
        self._is_closed = True
