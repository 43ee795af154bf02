"""jaxmeta's search with `runs=`, and the program that an accelerator gets for it."""

import os
from collections.abc import Callable
from typing import Any, NoReturn
from unittest import mock

import jax.numpy as jnp
import numpy as np

import jaxmeta as jm
from benchmarks.gpu.h100 import Program
from benchmarks.peers.case import Case
from benchmarks.peers.jaxmeta import METHODS
from jaxmeta.core.compilation import compiling
from jaxmeta.core.search import lockstep


class _Caught(Exception):
    """Carries a program out of a search, before it is compiled."""


def search(case: Case, seed: int) -> int:
    """With the method's own settings. Returns the evaluations of all runs."""
    upper = np.full(case.dim, case.bound, case.dtype)
    find = jm.find_optima if METHODS[case.method] is jm.niching else jm.minimize
    job = {"key": seed, "max_evals": case.budget, "runs": case.runs}
    result = find(case.objective(jnp), jm.Box(-upper, upper), case.method, **job)
    return int(np.asarray(result.nfev).sum(dtype=np.int64))


def program(case: Case) -> Program:
    """That of `fused.block`, with all runs in one tile.

    The library compiles only for devices that can hold arrays, so this stops it on the way.
    """

    def catch(function: Callable[..., Any], _: Any, *inputs: Any, donate: Any = ()) -> NoReturn:
        raise _Caught(Program(function, inputs, lockstep.BLOCK, donate))

    try:
        with (
            mock.patch.dict(os.environ, JAXMETA_TILE=str(case.runs)),
            mock.patch.object(compiling, "cached", lambda key, describe, device, make: make()),
            mock.patch.object(compiling, "trace", catch),
        ):
            search(case, 0)
    except _Caught as caught:
        return caught.args[0]
    raise LookupError("the search did not compile through `compiling.trace`")
