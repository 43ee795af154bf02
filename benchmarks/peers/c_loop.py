"""The limit: differential evolution in C, compiled for this very case and processor."""

import ctypes
import platform
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.peers import Unavailable
from benchmarks.peers.case import CROSSOVER, MUTATION, Case, Outcome, Runner

METHODS = ("differential-evolution",)
RUNS = "spread"
NOTE = "Differential evolution in C, compiled for the case and the processor, with OpenMP."
_SOURCE = Path(__file__).with_suffix(".c")
_FLAGS = ["-Ofast", "-march=native", "-fopenmp", "-fPIC"]
if platform.machine() == "x86_64":
    _FLAGS.append("-mprefer-vector-width=512")


def _gcc(*arguments: str | Path) -> str:
    if shutil.which("gcc") is None:
        raise Unavailable("the C loop needs gcc with OpenMP on the PATH")
    return subprocess.check_output(["gcc", *arguments], text=True).strip()


def _build(case: Case) -> ctypes.CDLL:
    constants = {
        "REAL": {"float32": "float", "float64": "double"}[case.dtype],
        "DIM": case.dim,
        "SIZE": case.population,
        "BOUND": case.bound,
        "MUTATION": MUTATION,
        "CROSSOVER": CROSSOVER,
        "RASTRIGIN": {"sphere": 0, "rastrigin": 1}[case.function],
    }
    return _library(*(f"-D{name}={value}" for name, value in constants.items()))


@cache
def _library(*definitions: str) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        compiled, library = Path(folder, "loop.o"), Path(folder, "loop.so")
        _gcc(*_FLAGS, *definitions, "-c", _SOURCE, "-o", compiled)
        # Linked without -Ofast, which would change how the whole process treats tiny numbers.
        _gcc("-shared", "-fopenmp", compiled, "-lm", "-o", library)
        return ctypes.CDLL(str(library))


def version() -> str:
    return f"gcc {_gcc('-dumpfullversion')}"


def prepare(case: Case) -> Runner:
    searches, threads = _build(case).searches, case.cores
    counts = [ctypes.c_uint64, ctypes.c_int64, ctypes.c_int64, ctypes.c_int]
    searches.argtypes = [*counts, np.ctypeslib.ndpointer(np.float64)]
    searches.restype = None

    def run(seed: int) -> Outcome:
        best = np.empty(case.runs)
        searches(seed, case.runs, case.generations, threads, best)
        return Outcome(case.runs * (case.generations + 1) * case.population, best)

    return Runner(run, threads)
