"""The default method."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.auto import scheduler, starts
from jaxmeta.algorithms.auto.kinds import NEWTON, Kind, among, is_one_of
from jaxmeta.algorithms.auto.scheduler import Plan
from jaxmeta.algorithms.auto.starts import within
from jaxmeta.algorithms.local import coordinate_search, descent, log_scale
from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong import cma_restart, shade_search, srtde_search
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, default_size
from jaxmeta.algorithms.strong.cma_es import DENSE_LIMIT
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

_NEWTON, _GAUSSIAN, _SHADE, _SRTDE, _AXES = range(5)
_MOST_BATCHES = 64
_SWARM_NUMBERS = 2**19
"""L-SRTDE's population is cut to hold no more numbers than this."""


class _State(NamedTuple):
    phase: Array
    plan: Plan
    window: Array
    """The bounds of the search under way."""
    logs: Array
    """The variables that quasi-Newton steps take on a logarithmic scale."""
    newton: descent.Descent | None
    sigma: Array
    """The step size that CMA-ES began with."""
    gaussian: cma_restart.Descent
    paused: cma_restart.Descent
    paused_window: Array
    draws: Draws
    shade: shade_search.Swarm
    srtde: srtde_search.Swarm
    probe: coordinate_search.Probe


class Auto(Algorithm):
    """Quasi-Newton steps, CMA-ES, L-SRTDE and steps along the axes, taking turns on one budget.

    It begins with quasi-Newton steps, which solve most smooth problems, and then one run of CMA-ES.
    After that, searches of several kinds take turns, more of them for the kind that last found the
    best point, and one that is closing in on a worse point is dropped early. Given `x0` in a vast
    box, it works outward from there.

    Attributes:
        population_size: The most points in a batch, at least 4; by default 4 + 3 ln(dim). Raise it
            to keep more workers busy.
        diagonal: Have CMA-ES learn only each variable's own scale. By default above 200 variables,
            or if the budget is under 5 dim^2, which is too little to learn more.
    """

    population_size: int | None = None
    diagonal: bool | None = None

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", 4)
        checks.flag("diagonal", False if self.diagonal is None else self.diagonal)

    def configure(self, dim: int, max_evals: int) -> Self:
        too_many = dim > DENSE_LIMIT or max_evals < 5 * dim**2
        return self.replace(
            population_size=self.population_size or default_size(dim),
            diagonal=too_many if self.diagonal is None else self.diagonal,
        )

    @property
    def _rows(self) -> int:
        assert self.population_size
        return self.population_size

    def _gaussian(self, dim: int) -> Gaussian:
        most = min(cma_restart.most_batches(self._rows, dim), _MOST_BATCHES)
        return Gaussian(self._rows, most, bool(self.diagonal))

    def _members(self, dim: int) -> int:
        return max(self._rows, min(max(20 * dim, 100), _SWARM_NUMBERS // dim))

    def _shade(self, dim: int) -> shade_search.Shade:
        return shade_search.Shade(self._rows, self._members(dim), False, self._rows)

    def _srtde(self, dim: int) -> srtde_search.SuccessRate:
        return srtde_search.SuccessRate(self._rows, self._members(dim), self._rows)

    def init(self, population: Population, context: Context) -> _State:
        plan, (window, x) = (
            scheduler.first(_has_newton(context), context),
            starts.first(population, context),
        )
        gaussian, newton, inside = self._gaussian(context.dim), None, within(window, context)
        if _has_newton(context):
            search = descent.Newton(self._rows)
            newton = search.restart(search.empty(context), x, inside.span[0])
        run = cma_restart.begin(gaussian, x, jnp.asarray(0.2), jnp.ones((), np.int32), inside)
        return _State(
            phase=_phase(plan.kind),
            plan=plan,
            window=window,
            logs=jnp.zeros(context.dim, bool),
            sigma=jnp.asarray(0.2, context.dtype),
            newton=newton,
            gaussian=run,
            paused=run,
            paused_window=window,
            draws=gaussian.no_draws(context),
            shade=self._shade(context.dim).empty(context),
            srtde=self._srtde(context.dim).empty(context),
            probe=coordinate_search.begin(context),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._measure, self._descend, lambda state: state.phase == _NEWTON, repeat=True),
            Stage(self._sample, self._adapt, lambda state: state.phase == _GAUSSIAN, repeat=True),
            Stage(self._mutate, self._select, lambda state: state.phase == _SHADE, repeat=True),
            Stage(self._breed, self._replace, lambda state: state.phase == _SRTDE, repeat=True),
            Stage(self._probe, self._decide, lambda state: state.phase == _AXES, repeat=True),
        )

    def _measure(self, state: _State, context: Context) -> tuple[Batch, _State]:
        if state.newton is None:
            return Batch(context.sample(self._rows)), state
        batch, newton = descent.Newton(self._rows).ask(
            state.newton, log_scale.box(state.logs, context)
        )
        return batch._replace(x=log_scale.from_logs(batch.x, state.logs, context)), state._replace(
            newton=newton
        )

    def _descend(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        if state.newton is None:
            return state
        batch = batch._replace(x=log_scale.to_logs(batch.x, state.logs, context))
        newton = descent.Newton(self._rows).tell(
            state.newton, batch, values, log_scale.box(state.logs, context)
        )
        overrun = scheduler.has_overrun(state.plan, 300 * context.dim, context)
        ended = newton.ended | overrun | descent.is_hopeless(newton, state.plan.record.values)
        return state._replace(newton=newton, phase=jnp.where(ended, _AXES, _NEWTON))

    def _sample(self, state: _State, context: Context) -> tuple[Batch, _State]:
        search, inside = self._gaussian(context.dim), within(state.window, context)
        x, draws = search.sample(state.gaussian.model, state.draws, inside)
        return Batch(x), state._replace(draws=draws)

    def _adapt(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        search, inside, run = (
            self._gaussian(context.dim),
            within(state.window, context),
            state.gaussian,
        )
        draws, whole = search.observe(run.model, state.draws, values)
        run = lax.cond(whole, lambda: cma_restart.adapt(search, run, draws, inside), lambda: run)
        record = state.plan.record.values
        shrunk = jnp.max(search.deviations(run.model, inside)) / state.sigma
        patient = is_one_of(state.plan.kind, Kind.WIDE, Kind.CENTRE)
        least = jnp.where(patient, 0, jnp.where(state.plan.kind == Kind.NARROW.value, 1e-2, 0.01))
        leading = run.records[0] < record
        beaten = ((shrunk < least) & ~leading) | (
            (shrunk < 1.0) & cma_restart.is_hopeless(run, record)
        )
        usual = (
            40.0
            * jnp.where(patient, 2.5, 1)
            * 1
            * self._rows
            * context.dim
            * jnp.sqrt(run.model.batches.astype(context.dtype))
        )
        overrun = scheduler.has_overrun(state.plan, usual, context)
        ended = whole & (run.ended | beaten | overrun)
        return state._replace(gaussian=run, draws=draws, phase=jnp.where(ended, _AXES, _GAUSSIAN))

    def _mutate(self, state: _State, context: Context) -> tuple[Batch, _State]:
        batch, shade = self._shade(context.dim).ask(state.shade, within(state.window, context))
        return batch, state._replace(shade=shade)

    def _select(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        shade = self._shade(context.dim).tell(state.shade, batch, values, context)
        now = shade.generation
        ended = _is_over(now.values, now.size, shade_search.progress(now, context), state.plan)
        return state._replace(
            shade=shade, phase=jnp.where((shade.cursor == 0) & ended, _AXES, _SHADE)
        )

    def _breed(self, state: _State, context: Context) -> tuple[Batch, _State]:
        batch, srtde = self._srtde(context.dim).ask(state.srtde, within(state.window, context))
        return batch, state._replace(srtde=srtde)

    def _replace(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        srtde = self._srtde(context.dim).tell(state.srtde, batch, values, context)
        now = srtde.schedule
        ended = _is_over(
            srtde.top.values, now.size, srtde_search.progress(now, context), state.plan
        )
        return state._replace(
            srtde=srtde, phase=jnp.where((srtde.cursor == 0) & ended, _AXES, _SRTDE)
        )

    def _probe(self, state: _State, context: Context) -> tuple[Batch, _State]:
        inside = within(starts.window(np.int32(Kind.POLISH), context), context)
        batch, probe = coordinate_search.ask(state.probe, self._rows, inside)
        return batch, state._replace(probe=probe)

    def _decide(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        """At least one batch of probes follows every search, so the next is chosen here."""
        plan, base, model = state.plan, state.probe.base, state.gaussian.model
        probe = coordinate_search.tell(state.probe, batch, values)
        last = within(state.window, context)
        end = bound_folding.fold(model.mean[None, :], model.margin, last)[0]
        phase = _phase(plan.kind)
        own = [
            base.values if state.newton is None else state.newton.progress.line.least,
            state.gaussian.records[0],
            state.shade.generation.values[0],
            state.srtde.top.values[0],
        ]
        own = take(jnp.stack(own), phase)
        pauses = (
            (plan.probes == 0)
            & (phase == _GAUSSIAN)
            & ~state.gaussian.ended
            & (own < plan.record.values)
        )
        paused = either(pauses, state.gaussian, state.paused)
        paused_window = jnp.where(pauses, state.window, state.paused_window)
        reviewed = scheduler.after_search(plan, base, Population(end, own), pauses, last)
        plan = scheduler.after_probes(
            either(plan.probes == 0, reviewed, plan), probe, self._rows, last
        )

        following, size = scheduler.next_search(plan, self._rows, _has_newton(context), context)
        window = starts.window(following.kind, context)
        window = jnp.where(following.kind == Kind.RESUME.value, paused_window, window)
        inside = within(window, context)
        start, newton = starts.start(following, size, self._rows, inside), state.newton
        if newton is not None:
            x = log_scale.to_logs(start.x[None, :], start.logs, context)[0]
            reach = jnp.where(start.logs, log_scale.REACH, inside.span[0])
            newton = descent.Newton(self._rows).restart(newton, x, reach)
        run = cma_restart.begin(
            self._gaussian(context.dim), start.x, start.sigma, start.batches, inside
        )
        budget = size.astype(np.int32) + 1
        short, long = (n.astype(np.int32) for n in (jnp.sqrt(size) * 0.55, size / 400))
        return state._replace(
            phase=jnp.where(plan.probes == 0, _phase(following.kind), _AXES),
            plan=either(plan.probes == 0, following, plan),
            window=window,
            logs=start.logs,
            sigma=start.sigma,
            newton=newton,
            gaussian=either(following.kind == Kind.RESUME.value, paused, run),
            paused=paused,
            paused_window=paused_window,
            shade=self._shade(context.dim).restart(state.shade, short, budget, context),
            srtde=self._srtde(context.dim).restart(state.srtde, long, budget, context),
            probe=probe,
        )


def _has_newton(context: Context) -> bool:
    return context.dim <= descent.MOST_VARIABLES and not np.all(context.integer)


def _phase(kind: Array) -> Array:
    phases = np.select(
        [NEWTON, among(Kind.EVOLVE), among(Kind.FULL)], [_NEWTON, _SHADE, _SRTDE], _GAUSSIAN
    )
    return take(jnp.asarray(phases, np.int32), kind)


def _is_over(ranked: Array, size: Array, progress: Array, plan: Plan) -> Array:
    """Whether a differential evolution with these values is spent, level, or closing on a loss."""
    best, spread = ranked[0], take(ranked, size - 1) - ranked[0]
    level = spread <= 8 * np.finfo(best.dtype).eps * jnp.abs(best)
    hopeless = (progress > 0.3) & (best - 30 * spread > plan.record.values)
    return level | hopeless | (progress >= 1)
