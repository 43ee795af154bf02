"""The wall time and peak memory of a command in a fresh process."""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """The peak resident memory of its largest process, in millions of bytes."""


def measure(command: Sequence[str], cache: str | None = None) -> Usage:
    """Run `command` with the compilation cache in `cache`, or else with an empty one.

    What it prints goes to standard error.
    """
    # Linux counts a parent's memory towards its child's peak, so a small process stands between.
    with tempfile.TemporaryDirectory() as empty:
        done = subprocess.run(
            [sys.executable, "-I", __file__, *command],
            env={**os.environ, "JAXMETA_CACHE": cache or empty},
            stdout=subprocess.PIPE,
        )
    if done.returncode:
        raise subprocess.CalledProcessError(done.returncode, " ".join(command))
    return Usage(*json.loads(done.stdout))


def _watch(command: Sequence[str]) -> int:
    start = time.perf_counter()
    status = subprocess.run(command, stdout=sys.stderr).returncode
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * unit
    print(json.dumps(Usage(seconds, peak / 1e6)))
    return status


if __name__ == "__main__":
    sys.exit(_watch(sys.argv[1:]))
