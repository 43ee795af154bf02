"""Going on with a run that has spent a smaller budget."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.search import estimation
from jaxmeta.core.search.driver import Run, code
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.setup import Setup


def may_go_on(setup: Setup, run: Run) -> Array:
    """Whether `run` spent a smaller budget than that of `setup`."""
    return (run.status == code(Status.BUDGET_SPENT)) & (run.nfev < setup.max_evals)


def reopened(setup: Setup, run: Run) -> Run:
    """`run`, running again if it may go on, with its history moved to the new counts."""
    flag, curve = may_go_on(setup, run), run.curve
    if curve.size:
        shares = np.linspace(1, 0, curve.size)[::-1].astype(curve.dtype)
        old = jnp.round(run.nfev.astype(curve.dtype) ** shares).astype(np.int32)
        old = jnp.minimum(jnp.maximum(old, np.arange(1, curve.size + 1, dtype=np.int32)), run.nfev)
        place = jnp.searchsorted(old.at[-1].set(run.nfev), setup.checkpoints, side="right") - 1
        curve = jnp.where(flag, curve[jnp.maximum(place, 0)], curve)
    return run._replace(
        method=estimation.reopened(run.method, flag) if setup.estimates else run.method,
        status=jnp.where(flag, code(Status.RUNNING), run.status),
        curve=curve,
    )
