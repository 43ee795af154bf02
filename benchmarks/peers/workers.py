"""Worker processes, for peers that use one core each."""

import multiprocessing
import os
from multiprocessing.pool import Pool
from signal import SIG_IGN, SIGINT, signal

_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def pool(processes: int) -> Pool:
    """Fresh processes, since JAX does not survive a fork. Ctrl-C is left to the parent."""
    before = dict(os.environ)
    # Read when a process loads its linear algebra. More threads would fight over the same cores.
    os.environ.update(dict.fromkeys(_THREAD_COUNTS, "1"))
    try:
        return multiprocessing.get_context("spawn").Pool(processes, _ignore_interrupts)
    finally:
        os.environ.clear()
        os.environ.update(before)


def _ignore_interrupts() -> None:
    signal(SIGINT, SIG_IGN)
