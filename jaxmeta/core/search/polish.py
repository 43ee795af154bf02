"""Refining a run's best point by gradients, with the end of its budget."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree

from jaxmeta.core.search import driver
from jaxmeta.core.search.algorithm import Batch
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Status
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


def check(optimizer: Any) -> None:
    """Require an optax optimizer."""
    if not all(callable(getattr(optimizer, name, None)) for name in ("init", "update")):
        raise TypeError(
            f"polish must be an optax optimizer such as optax.lbfgs(), not {optimizer!r}"
        )


def before(setup: Setup) -> Setup:
    """The search that leaves room: a fifth of the budget, from 100 to 2,000 but never over half."""
    budget = setup.max_evals
    return setup.replace(
        max_evals=budget - jnp.minimum(jnp.clip(budget // 5, 100, 2000), budget // 2)
    )


def refine(setup: Setup, objective: Objective, optimizer: Any, run: Run) -> Run:
    """Projected steps of `optimizer` from the best point. A value with its gradient counts once."""
    import optax

    space, optimizer = setup.space, optax.with_extra_args_support(optimizer)
    start, as_tree = ravel_pytree(space.unflatten(run.best.x))
    first = optimizer.init(as_tree(start))
    searches = len(optax.tree.get_all_with_path(first, "num_linesearch_steps"))

    def fits(run: Run) -> Array:
        return setup.max_evals - run.nfev > searches * (_LINE_SEARCH + 1)

    def step(descent: _Descent) -> _Descent:
        run, x = descent.run, descent.x
        key = driver.noise_keys(run.stream, 1)[0] if objective.stochastic else None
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
        hopeful = ~descent.ended & (descent.stale < _PATIENCE) & jnp.isfinite(run.best.value)
        return room & hopeful & ~driver.reached(setup, run.best)

    stale = jnp.full((), -1, np.int32)
    begun = _Descent(run, space.rounded(run.best.x), first, stale, ended=driver.running(run))
    end = lax.while_loop(worthwhile, step, begun).run
    reached = driver.reached(setup, end.best)
    return end._replace(status=jnp.where(reached, driver.code(Status.TARGET_REACHED), run.status))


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
