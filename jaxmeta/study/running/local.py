"""Doing jobs in this process, on all its cores or its accelerators."""

import collections
import functools
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import jax

from jaxmeta.core.execution import tiles
from jaxmeta.core.execution.threads import cores
from jaxmeta.study.planning.cells import Job
from jaxmeta.study.running import shared_tiles
from jaxmeta.study.running.one_job import Outcome, attempt

Outcomes = Generator[tuple[Job, Outcome], None, None]


def outcomes(jobs: Sequence[Job], advance: Callable[[Job, int], None]) -> Outcomes:
    """Each job's outcome as it ends. `advance` hears of ended runs, from any thread."""
    return (shared_tiles.outcomes if tiles.is_accelerated() else _on_cores)(jobs, advance)


def _on_cores(jobs: Sequence[Job], advance: Callable[[Job, int], None]) -> Outcomes:
    lanes, device = cores(), jax.default_device.value
    pool, stop, waiting = ThreadPoolExecutor(lanes), threading.Event(), collections.deque(jobs)
    running: dict[Future[Outcome], Job] = {}

    def work(job: Job) -> Outcome:
        with jax.default_device(device):  # JAX's settings are local to the caller's thread
            return attempt(job, functools.partial(advance, job), stop)

    def top_up() -> None:
        """One job's runs fill the cores while the next compiles; few runs need more jobs."""
        while waiting and (len(running) < 2 or sum(job.runs for job in running.values()) < lanes):
            job = waiting.popleft()
            running[pool.submit(work, job)] = job

    try:
        top_up()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                top_up()
                yield job, future.result()
    finally:
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)
