"""`Auto`'s searches as stages, each with the rule that ends its turn."""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.auto import scheduler, starts
from jaxmeta.algorithms.auto.kinds import Kind, Phase, is_one_of
from jaxmeta.algorithms.auto.scheduler import Plan
from jaxmeta.algorithms.auto.starts import within
from jaxmeta.algorithms.local import coordinate_search, descent, log_scale
from jaxmeta.algorithms.strong import cma_restart, shade_search, srtde_search
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Batch, Context

_MOST_BATCHES = 64
_SWARM_NUMBERS = 2**18
"""An evolution's population is cut to hold no more numbers than this."""
_NEWTON_STEPS, _GENERATIONS, _WIDE_GENERATIONS = 300, 40, 100
"""A usual turn: so many quasi-Newton steps, or so many generations of CMA-ES for each variable."""
_SETTLED = 0.01
"""CMA-ES has chosen its hill when it has shrunk to this share of its first step size."""


class State(NamedTuple):
    """A search that cannot serve a problem of this size is None."""

    phase: Array
    plan: Plan
    window: Array
    """The bounds of the search under way."""
    logs: Array
    """The variables that quasi-Newton steps take on a logarithmic scale."""
    newton: descent.Descent | None
    first_sigma: Array
    gaussian: cma_restart.Descent
    paused: tuple[cma_restart.Descent, Array]
    """The run that RESUME takes up, and its window."""
    draws: Draws
    shade: shade_search.Swarm
    srtde: srtde_search.Swarm | None
    probe: coordinate_search.Probe


def _until(ended: Array, state: State) -> State:
    return state._replace(phase=jnp.where(ended, Phase.AXES.value, state.phase))


@dataclasses.dataclass(frozen=True)
class Searches:
    """The static shapes of the searches, and their `ask` and `tell`."""

    rows: int
    diagonal: bool

    @property
    def newton(self) -> descent.Newton:
        return descent.Newton(self.rows)

    def gaussian(self, dim: int) -> Gaussian:
        most = min(cma_restart.most_batches(self.rows, dim), _MOST_BATCHES)
        return Gaussian(self.rows, most, self.diagonal)

    def shade(self, dim: int) -> shade_search.Shade:
        return shade_search.Shade(self.rows, self._members(dim), False, self.rows)

    def srtde(self, dim: int) -> srtde_search.SuccessRate:
        return srtde_search.SuccessRate(self.rows, self._members(dim), self.rows)

    def _members(self, dim: int) -> int:
        return max(self.rows, min(max(20 * dim, 100), _SWARM_NUMBERS // dim))

    def ask_newton(self, state: State, context: Context) -> tuple[Batch, State]:
        if state.newton is None:
            return Batch(context.sample(self.rows)), state
        batch, newton = self.newton.ask(state.newton, log_scale.box(state.logs, context))
        x = log_scale.from_logs(batch.x, state.logs, context)
        return batch._replace(x=x), state._replace(newton=newton)

    def tell_newton(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        if state.newton is None:
            return state
        batch = batch._replace(x=log_scale.to_logs(batch.x, state.logs, context))
        newton = self.newton.tell(state.newton, batch, values, log_scale.box(state.logs, context))
        overrun = scheduler.has_overrun(state.plan, _NEWTON_STEPS * context.dim, context)
        ended = newton.ended | overrun | descent.is_hopeless(newton, state.plan.record.values)
        return _until(ended, state._replace(newton=newton))

    def ask_gaussian(self, state: State, context: Context) -> tuple[Batch, State]:
        search, inside = self.gaussian(context.dim), within(state.window, context)
        x, draws = search.sample(state.gaussian.model, state.draws, inside)
        return Batch(x), state._replace(draws=draws)

    def tell_gaussian(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        search, inside = self.gaussian(context.dim), within(state.window, context)
        draws, whole = search.observe(state.gaussian.model, state.draws, values)

        def adapt() -> tuple[cma_restart.Descent, Array]:
            run = cma_restart.adapt(search, state.gaussian, draws, inside)
            shrunk = jnp.max(search.deviations(run.model, inside)) / state.first_sigma
            return run, run.ended | self._must_yield(run, shrunk, state.plan, context)

        run, ended = side_by_side.cond(whole, adapt, (state.gaussian, whole))
        return _until(ended, state._replace(gaussian=run, draws=draws))

    def _must_yield(
        self, run: cma_restart.Descent, shrunk: Array, plan: Plan, context: Context
    ) -> Array:
        """More time goes to a large population, which sees through ripples at every scale, and to
        a run that shrinks: that is converging, not crawling. A narrow run begins behind, and must
        shrink until it is past where quasi-Newton steps stalled at a kink."""
        is_wide, record = is_one_of(plan.kind, Kind.WIDE, Kind.CENTRE), plan.record.values
        settled_behind = (shrunk < _SETTLED) & ~is_wide & ~(run.records[0] < record)
        hopeless = (shrunk < 1) & cma_restart.is_hopeless(run, record)
        usual = jnp.sqrt(run.model.batches.astype(context.dtype)) * (self.rows * context.dim)
        usual *= jnp.where(is_wide, _WIDE_GENERATIONS, _GENERATIONS)
        usual *= jnp.where(shrunk < 1, 1 - jnp.log10(shrunk) / 3, 1)
        beaten = (settled_behind | hopeless) & (plan.kind != Kind.NARROW.value)
        return beaten | scheduler.has_overrun(plan, usual, context)

    def ask_shade(self, state: State, context: Context) -> tuple[Batch, State]:
        batch, shade = self.shade(context.dim).ask(state.shade, within(state.window, context))
        return batch, state._replace(shade=shade)

    def tell_shade(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        shade = self.shade(context.dim).tell(state.shade, batch, values, context)
        now = shade.generation
        over = _is_over(now.values, now.size, shade_search.progress(now, context), state.plan)
        return _until((shade.cursor == 0) & over, state._replace(shade=shade))

    def ask_srtde(self, state: State, context: Context) -> tuple[Batch, State]:
        if state.srtde is None:
            return Batch(jnp.broadcast_to(context.lower, (self.rows, context.dim))), state
        batch, srtde = self.srtde(context.dim).ask(state.srtde, within(state.window, context))
        return batch, state._replace(srtde=srtde)

    def tell_srtde(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        if state.srtde is None:
            return state
        srtde = self.srtde(context.dim).tell(state.srtde, batch, values, context)
        now = srtde.schedule
        over = _is_over(srtde.top.values, now.size, srtde_search.progress(now, context), state.plan)
        return _until((srtde.cursor == 0) & over, state._replace(srtde=srtde))

    def ask_axes(self, state: State, context: Context) -> tuple[Batch, State]:
        inside = within(starts.window(jnp.asarray(Kind.POLISH.value, np.int32), context), context)
        batch, probe = coordinate_search.ask(state.probe, self.rows, inside)
        return batch, state._replace(probe=probe)


def _is_over(ranked: Array, size: Array, progress: Array, plan: Plan) -> Array:
    """Whether an evolution with these values is spent, level, or closing in on a worse point."""
    best, spread = ranked[0], take(ranked, size - 1) - ranked[0]
    level = spread <= 8 * np.finfo(best.dtype).eps * jnp.abs(best)
    hopeless = (progress > 0.3) & (best - 30 * spread > plan.record.values)
    return level | hopeless | (progress >= 1)
