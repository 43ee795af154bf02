"""A search, round by round, on a loss that may change between rounds.

A method remembers values, and those of an earlier loss could be unbeatable. So each round evaluates
the best point again, and offsets its values until that point has the one remembered: a candidate
then wins exactly if it is better on today's loss. A population that has closed in cannot follow an
optimum that moves, so after a change it starts afresh, keeping the best point. An evolution
strategy compares only within a generation, and needs none of this.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import mesh_axes, program_cache
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search import driver, outcome, stepping, surroundings
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.result import Status
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.search.stepping import State
from jaxmeta.core.space.box import PyTree

_CLOSED_IN = 1e-4
"""The width of a batch, as a share of the range, below which a population has closed in.

It grows tenfold every 30 + 5 dim rounds, since a population that lags may creep and not shrink.
"""


class Tracking(NamedTuple):
    """The state of `as_optax`. Treat it as opaque."""

    search: State
    offset: Array
    level: Array
    """The best point's own value at the end of the last round."""
    age: Array
    """Rounds since the loss first changed under this population; 0 if it has not."""
    restarts: Array
    surroundings: Any = None
    """The `start`, `scale` and `step` of the first parameters, if the search goes by them."""


def _begin(setup: Setup, words: Array, x: Array, number: Array, nfev: Array) -> Tracking:
    x0 = setup.space.repair(x[None, :])
    search = stepping.start(setup.replace(x0=x0), words, number)
    run = search.run._replace(nfev=nfev, best=search.run.best._replace(x=x0[0]))
    zero = jnp.zeros((), x.dtype)
    return Tracking(search.replace(run=run), zero, zero, jnp.zeros_like(number), number)


@program_cache.jit
def start(setup: Setup, words: Array, x: Array) -> Tracking:
    """A search whose first population holds `x`."""
    zero = jnp.zeros((), np.int32)
    if not (setup.is_local or setup.algorithm.trusts_itself):
        return _begin(setup, words, x, zero, zero)
    if not setup.is_local:
        first = surroundings.around(setup.space, setup.space.repair(x[None, :]), None, False)
        setup = setup.replace(start=first.start, scale=first.scale, step=first.step)
    near = {"start": setup.start, "scale": setup.scale, "step": setup.step}
    return _begin(setup, words, x, zero, zero)._replace(surroundings=near)


@program_cache.jit
def one_round(
    setup: Setup, objective: Objective, words: Array, state: Tracking
) -> tuple[Tracking, PyTree]:
    """The state after a round on the loss `objective`, and the best point."""
    setup, words, state = mesh_axes.retyped((setup, words, state))
    setup, run = setup.replace(**(state.surroundings or {})), state.search.run
    if setup.algorithm.trusts_itself:
        search = _generation(setup.replace(noisy=np.True_), objective, state.search)
        mean = outcome.recommendation(setup, search.run)
        return state._replace(search=search), setup.space.unflatten(mean)
    known = (state.search.stage > 0) & (run.nfev < setup.max_evals)
    state = lax.cond(known, lambda: _reassess(setup, objective, words, state), lambda: state)
    setup = setup.replace(noisy=state.restarts > 0)

    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        search, _ = carry
        active = search.pending.active
        active &= ranking.running_count(active) <= setup.max_evals - search.run.nfev
        values = stepping.evaluate(setup, objective, search)[0] + state.offset
        told = search.replace(pending=search.pending._replace(active=active))
        return stepping.advance(setup, told, values), search.stage

    def within_round(carry: tuple[State, Array]) -> Array:
        search, previous = carry
        return driver.running(search.run) & (search.stage > previous)

    search, _ = lax.while_loop(within_round, step, (state.search, jnp.full((), -1, np.int32)))
    # A batch may round otherwise than one point does, so its value cannot show a change.
    level, search = lax.cond(
        search.run.nfev < setup.max_evals,
        lambda: _best_again(setup, objective, search),
        lambda: (state.level, search),
    )
    return state._replace(search=search, level=level), setup.space.unflatten(search.run.best.x)


def _generation(setup: Setup, objective: Objective, search: State) -> State:
    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        search, _ = carry
        told = stepping.advance(setup, search, stepping.evaluate(setup, objective, search)[0])
        return told, (search.stage == 0) | (
            setup.method.batches_into_generation(told.run.method) > 0
        )

    def goes_on(carry: tuple[State, Array]) -> Array:
        return driver.running(carry[0].run) & carry[1]

    return lax.while_loop(goes_on, step, (search, jnp.array(True)))[0]


def _best_again(setup: Setup, objective: Objective, search: State) -> tuple[Array, State]:
    """The value of the best point on this loss, and the search with that counted."""
    run, nfev = search.run, search.run.nfev + 1
    status = jnp.where(nfev >= setup.max_evals, driver.code(Status.BUDGET_SPENT), run.status)
    counted = search.replace(run=run._replace(nfev=nfev, status=status))
    return objective.value(setup.space, run.best.x), counted


def _reassess(setup: Setup, objective: Objective, words: Array, state: Tracking) -> Tracking:
    space, (value, search) = setup.space, _best_again(setup, objective, state.search)
    run, change = search.run, value - state.level
    comparable = jnp.isfinite(change)
    moved = comparable & (jnp.abs(change) > 8 * np.finfo(space.dtype).eps * jnp.abs(value))
    lost = ~comparable & (value != state.level) & ~(jnp.isnan(value) & jnp.isnan(state.level))
    age = state.age + (moved | (state.age > 0)).astype(np.int32)

    x, active = search.pending
    decades = jnp.minimum(age.astype(space.dtype) / (30 + 5 * space.dim), 4)
    span = jnp.minimum(space.upper - space.lower, 4 * setup.scale if setup.is_local else jnp.inf)
    width = _CLOSED_IN * 10**decades * span
    near = jnp.abs(x - run.best.x[None, :]) <= width[None, :]
    closed_in = (jnp.sum(active) > 1) & jnp.all(near | ~active[:, None])
    worn_out = closed_in | (decades == 4) | ~driver.running(run)
    offset = jnp.where(moved, run.best.value - value, state.offset)
    return lax.cond(
        (lost | ((age > 0) & worn_out)) & (run.nfev < setup.max_evals),
        lambda: _begin_again(setup, words, run, state),
        lambda: state._replace(search=search, offset=offset, age=age),
    )


def _begin_again(setup: Setup, words: Array, run: driver.Run, state: Tracking) -> Tracking:
    near = state.surroundings and state.surroundings | {"start": run.best.x}
    begun = _begin(setup.replace(**(near or {})), words, run.best.x, state.restarts + 1, run.nfev)
    return begun._replace(surroundings=near)
