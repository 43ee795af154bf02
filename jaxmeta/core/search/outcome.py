"""What a run comes to: the point to use, and whether that is a success."""

import jax.numpy as jnp
from jax import Array

from jaxmeta.core.search import estimation
from jaxmeta.core.search.driver import Best, Run, code, context, reached, running
from jaxmeta.core.search.result import History, Result, Status
from jaxmeta.core.search.setup import Setup


def recommendation(setup: Setup, run: Run) -> Array:
    """The flat point to use now: the method's own choice if it has one, or else the best."""
    own = setup.method.recommended_point(run.method, context(setup, run))
    chosen = run.best.x if own is None else setup.space.repair(own[None, :])[0]
    return jnp.where(run.nfev > 0, chosen, setup.start)


def result(setup: Setup, run: Run) -> Result:
    """The outcome so far."""
    if not setup.estimates:
        return of_point(setup, run, run.best)
    tally = run.method
    value = jnp.where(run.nfev > 0, estimation.value(tally), jnp.nan)
    best = Best(recommendation(setup, run), value, tally.violation, value)
    return of_point(setup, run, best, jnp.where(run.nfev > 0, tally.estimate.error, jnp.nan))


def of_point(setup: Setup, run: Run, best: Best, error: Array | None = None) -> Result:
    """That of a run whose answer is `best`, with the standard error of a noisy value."""
    is_finite = run.saw_finite if error is None else run.saw_finite & (best.value < jnp.inf)
    faults = {Status.INFEASIBLE: best.violation != 0, Status.NO_FINITE_VALUE: ~is_finite}
    if setup.far is not None:
        beyond = jnp.stack([-best.x, best.x]) >= setup.far / 2
        faults = {Status.UNBOUNDED: jnp.any(beyond)} | faults
    interrupted = run.status == code(Status.INTERRUPTED)
    is_met = reached(setup, best)
    if error is not None:
        is_met = estimation.is_below(best.value, error, setup.target)
    status, success = run.status, (jnp.isnan(setup.target) | is_met) & ~interrupted
    for reason, fault in faults.items():
        status, success = jnp.where(fault, code(reason), status), success & ~fault
    unfinished = running(run) | (run.nfev == 0) | interrupted
    return Result(
        x=setup.space.unflatten(best.x),
        fun=setup.signed(best.value),
        nfev=run.nfev,
        success=success,
        violation=best.violation,
        history=History(jnp.minimum(setup.checkpoints, run.nfev), setup.signed(run.curve)),
        _status=jnp.where(unfinished, run.status, status),
        _fun_error=error,
        _hits=run.hits and History(run.hits.nfev, setup.signed(run.hits.fun)),
    )
