"""Refining a run's best point by gradients, with the end of its budget."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxmeta.core.search import driver, estimation, outcome
from jaxmeta.core.search.algorithm import Batch
from jaxmeta.core.search.driver import Best, Run
from jaxmeta.core.search.estimation import Means
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.search.setup import Setup

_PATIENCE = 100
"""Steps without a better point after which polishing ends."""
_LINE_SEARCH = 20
"""The most evaluations of a line search at optax's defaults. A step begins only if they fit."""


class _Descent(NamedTuple):
    run: Run
    x: Array
    optimizer: Any
    stale: Array
    """Steps since the last better point; -1 before the first."""
    ended: Array


def check(optimizer: Any, name: str = "polish") -> None:
    """Require an optax optimizer."""
    if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
        raise TypeError(
            f"{name} must be an optax optimizer such as optax.adam(0.01), not {optimizer!r}"
        )


def before(setup: Setup) -> Setup:
    """The search that leaves room: a fifth of the budget, from 100 to 2,000 but never over half."""
    budget = setup.max_evals
    return setup.replace(
        max_evals=budget - jnp.minimum(jnp.clip(budget // 5, 100, 2000), budget // 2)
    )


def result(setup: Setup, objective: Objective, optimizer: Any, run: Run) -> Result:
    """That of a run of the search `before(setup)`, polished."""
    if not setup.estimates:
        return outcome.result(setup, driver.stopped(_refine(setup, objective, optimizer, run)[0]))
    # The least draw of the steps is luck too. So their end must beat the search's estimate on
    # fresh evaluations, and is then estimated on yet others.
    space, tally, searched = setup.space, run.method, before(setup)
    count = estimation.repeats(setup.max_evals - searched.max_evals, space.dtype)
    x, value = outcome.recommendation(searched, run), estimation.value(tally)
    old, stepping = Best(x, value, tally.violation, value), setup.max_evals - 2 * count
    begun = run._replace(best=old)
    blind = setup.replace(max_evals=stepping, target=jnp.full_like(setup.target, jnp.nan))
    is_due = (run.status == driver.code(Status.BUDGET_SPENT)) & (setup.stop == 0)
    run, end = _refine(blind, objective, optimizer, begun, is_due)
    count = jnp.where(is_due, count, 0)

    def draw(_: Array, carry: tuple[Run, Means]) -> tuple[Run, Means]:
        run, means = carry
        value = setup.signed(objective.value(space, end, _key(run)))
        run = driver.next_step(run._replace(nfev=run.nfev + 1))
        return run, means.merged(Means.of(value[None], jnp.ones(1, bool)))

    run, trial = lax.fori_loop(0, count, draw, (run, Means.empty((), space.dtype)))
    run, estimate = lax.fori_loop(0, count, draw, (run, Means.empty((), space.dtype)))
    limits = objective.limits(space, end[None, :])
    is_feasible = limits is None or limits.violation(setup.equality_tolerance)[0] == 0
    wins = (count > 0) & (trial.mean < old.value) & is_feasible
    new = Best(end, estimate.mean, jnp.zeros_like(value), estimate.mean), estimate.error
    best, error = jax.tree.map(partial(jnp.where, wins), new, (old, tally.estimate.error))
    curve = jnp.where(setup.checkpoints > begun.nfev, best.value, begun.curve)
    return outcome.of_point(setup, driver.stopped(run._replace(curve=curve)), best, error)


def _key(run: Run) -> Array:
    return driver.noise_keys(jnp.append(run.stream, jnp.zeros(1, run.stream.dtype)), 1)[0]


def _refine(
    setup: Setup, objective: Objective, optimizer: Any, run: Run, is_due: Any = True
) -> tuple[Run, Array]:
    """Projected steps of `optimizer` from the best point, and where they ended.

    A value with its gradient counts once.
    """
    import optax

    space, optimizer = setup.space, optax.with_extra_args_support(optimizer)
    start, as_tree = ravel_pytree(space.unflatten(run.best.x))
    first = optimizer.init(as_tree(start))
    searches = len(optax.tree.get_all_with_path(first, "num_linesearch_steps"))

    def fits(run: Run) -> Array:
        return setup.max_evals - run.nfev > searches * (_LINE_SEARCH + 1)

    def step(descent: _Descent) -> _Descent:
        run, x = descent.run, descent.x
        key = _key(run) if objective.stochastic else None
        loss = _loss(setup, objective, key)
        value, gradient = jax.value_and_grad(loss)(x)
        rows, counted = x[None, :], jnp.ones(1, bool)
        limits = objective.limits(space, rows)
        noted = driver.note(setup, run, Batch(rows, counted), value[None], limits)[0]
        blocked = jnp.where(gradient > 0, x <= space.lower, x >= space.upper)
        gradient = as_tree(jnp.where(blocked, 0, gradient).astype(start.dtype))

        def move() -> _Descent:
            updates, state = optimizer.update(
                gradient,
                descent.optimizer,
                as_tree(x.astype(start.dtype)),
                value=value.astype(start.dtype),
                grad=gradient,
                value_fn=lambda tree: loss(_flat(tree, x)).astype(start.dtype),
            )
            counts = optax.tree.get_all_with_path(state, "num_linesearch_steps")
            nfev = noted.nfev + sum(count.astype(np.int32) for _, count in counts)
            moved = x + jnp.where(space.is_whole, 0, _flat(updates, x))
            return _Descent(
                run=driver.next_step(noted._replace(nfev=jnp.minimum(nfev, setup.max_evals))),
                x=space.repair(moved[None, :])[0],
                optimizer=state,
                stale=jnp.where(noted.best.score < run.best.score, 0, descent.stale + 1),
                ended=~jnp.all(jnp.isfinite(moved)) | (jnp.all(moved == x) & (descent.stale > 0)),
            )

        # With no room for another line search, the point that the last one found still counts.
        return lax.cond(fits(run), move, lambda: descent._replace(run=noted, ended=jnp.array(True)))

    def worthwhile(descent: _Descent) -> Array:
        run = descent.run
        room = fits(run) | ((descent.stale >= 0) & (run.nfev < setup.max_evals))
        patient = setup.estimates | (descent.stale < _PATIENCE)
        hopeful = ~descent.ended & patient & jnp.isfinite(run.best.value)
        return room & hopeful & ~driver.reached(setup, run.best)

    stale = jnp.full((), -1, np.int32)
    skipped = driver.running(run) | (setup.stop > 0) | ~jnp.asarray(is_due)
    begun = _Descent(run, space.rounded(run.best.x), first, stale, skipped)
    end = lax.while_loop(worthwhile, step, begun)
    reached = driver.reached(setup, end.run.best)
    status = jnp.where(reached, driver.code(Status.TARGET_REACHED), run.status)
    return end.run._replace(status=status), end.x


def _flat(tree: Any, like: Array) -> Array:
    return ravel_pytree(tree)[0].astype(like.dtype)


def _loss(setup: Setup, objective: Objective, key: Array | None) -> Callable[[Array], Array]:
    """The value to minimise. A line search may leave the box, but the objective does not."""
    space = setup.space

    def loss(x: Array) -> Array:
        inside = (space.lower <= x) & (x <= space.upper)
        point = jnp.where(inside, x, lax.stop_gradient(space.repair(x[None, :])[0]))
        return setup.signed(objective.value(space, point, key))

    return loss
