"""Doing jobs on the workers of a Dask scheduler. Code goes out and results come back over it."""

import itertools
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any

from jaxmeta.study.planning.cells import Job
from jaxmeta.study.running.local import Outcomes
from jaxmeta.study.running.one_job import Outcome, attempt, reason
from jaxmeta.study.storage.cell_files import Piece

_CONNECT_SECONDS = 15
_JOBS_FOR_A_THREAD = 4
_DAEMONIC = "daemonic processes are not allowed to have children"
_ALLOW_CHILDREN = (
    "A Dask worker is daemonic by default, so it cannot start a process pool; start it with "
    "--no-nanny or with DASK_DISTRIBUTED__WORKER__DAEMON=False, or do without the pool"
)


class _Call:
    """A job as a plain function, because Dask would take a tuple apart."""

    def __init__(self, job: Job) -> None:
        self.job = job

    def __call__(self) -> Outcome:
        outcome = attempt(self.job)
        if isinstance(outcome, str) and _DAEMONIC in outcome:
            return f"{outcome}. {_ALLOW_CHILDREN}"
        return outcome


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("A scheduler needs Dask: pip install 'jaxmeta[cluster]'") from None
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler must be an address such as tcp://host:8786, not {address!r}")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address}; start one with `dask scheduler`"
        ) from error


def outcomes(
    client: Any,
    jobs: Sequence[Job],
    advance: Callable[[Job, int], None],
    notify: Callable[[str], None],
) -> Outcomes:
    """Each job's outcome as it ends. Dask gives a dead worker's jobs to the others."""
    try:
        yield from _outcomes(client, jobs, advance, notify)
    except Exception as error:  # Dask meets a lost connection with errors of many kinds
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise ConnectionError("The scheduler went away, or cancelled the study's jobs") from error


def _outcomes(
    client: Any,
    jobs: Sequence[Job],
    advance: Callable[[Job, int], None],
    notify: Callable[[str], None],
) -> Outcomes:
    from distributed import as_completed

    waiting, batch = iter(jobs), secrets.token_hex(4)
    running: dict[Any, Job] = {}
    ending = as_completed(loop=client.loop)

    def top_up() -> None:
        """Only a few jobs for each worker are out at once, so that memory stays flat."""
        room = _JOBS_FOR_A_THREAD * max(sum(client.nthreads().values()), 4) - len(running)
        for job in itertools.islice(waiting, max(room, 0)):
            future = client.submit(_Call(job), key=f"jaxmeta-{batch}-{job.cell.key}-{job.first}")
            running[future] = job
            ending.add(future)

    if not client.nthreads():
        notify("The scheduler has no workers yet. Start some with `dask worker ADDRESS`.")
    top_up()
    for future in ending:
        job = running.pop(future)
        failed = future.status == "error"  # such as a job that kills one worker after another
        outcome = reason(future.exception(), []) if failed else future.result()
        if isinstance(outcome, Piece):
            advance(job, job.runs)
        yield job, outcome
        top_up()
