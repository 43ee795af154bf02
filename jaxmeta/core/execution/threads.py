"""Work in other threads. XLA does not hear Ctrl-C, so the caller's thread must stay free."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.1


def cores() -> int:
    """How many threads to use: `JAXMETA_THREADS`, or the cores that this process may use."""
    if setting := os.environ.get("JAXMETA_THREADS"):
        if not setting.isdecimal() or int(setting) < 1:
            raise ValueError(f"JAXMETA_THREADS must be a positive whole number, not {setting!r}")
        return int(setting)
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
