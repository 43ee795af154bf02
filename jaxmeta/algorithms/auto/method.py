"""The default method."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.auto import scheduler, starts
from jaxmeta.algorithms.auto.scheduler import Kind, Plan, is_among
from jaxmeta.algorithms.auto.starts import within
from jaxmeta.algorithms.local import coordinate_search, descent
from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong import cma_restart, srtde_search
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, default_size
from jaxmeta.algorithms.strong.cma_es import DENSE_LIMIT
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

_NEWTON, _GAUSSIAN, _EVOLUTION, _AXES = range(4)
_MOST_BATCHES = 64
_SWARM_NUMBERS = 2**19
"""L-SRTDE's population is cut to hold no more numbers than this."""


class _State(NamedTuple):
    phase: Array
    plan: Plan
    window: Array
    """The bounds of the search under way."""
    newton: descent.Descent | None
    gaussian: cma_restart.Descent
    draws: Draws
    swarm: srtde_search.Swarm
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

    def _evolution(self, dim: int) -> srtde_search.SuccessRate:
        most = max(self._rows, min(max(20 * dim, 100), _SWARM_NUMBERS // dim))
        return srtde_search.SuccessRate(self._rows, most, fewest_members=self._rows)

    def init(self, population: Population, context: Context) -> _State:
        plan, (window, x) = scheduler.first(_has_newton(context), context), starts.first(context)
        gaussian, newton, inside = self._gaussian(context.dim), None, within(window, context)
        if _has_newton(context):
            search = descent.Newton(self._rows)
            newton = search.restart(search.empty(context), x, inside.span[0])
        one = jnp.ones((), np.int32)
        return _State(
            phase=_phase(plan.kind),
            plan=plan,
            window=window,
            newton=newton,
            gaussian=cma_restart.begin(gaussian, x, jnp.asarray(0.2), one, inside),
            draws=gaussian.no_draws(context),
            swarm=self._evolution(context.dim).empty(context),
            probe=coordinate_search.begin(context),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._measure, self._descend, lambda state: state.phase == _NEWTON, repeat=True),
            Stage(self._sample, self._adapt, lambda state: state.phase == _GAUSSIAN, repeat=True),
            Stage(self._mutate, self._select, lambda state: state.phase == _EVOLUTION, repeat=True),
            Stage(self._probe, self._decide, lambda state: state.phase == _AXES, repeat=True),
        )

    def _measure(self, state: _State, context: Context) -> tuple[Batch, _State]:
        if state.newton is None:
            return Batch(context.sample(self._rows)), state
        batch, newton = descent.Newton(self._rows).ask(state.newton, context)
        return batch, state._replace(newton=newton)

    def _descend(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        if state.newton is None:
            return state
        newton = descent.Newton(self._rows).tell(state.newton, batch, values, context)
        overrun = context.nfev - state.plan.began > jnp.maximum(200 * context.dim, context.max_evals // 4)
        ended = newton.ended | overrun | descent.is_hopeless(newton, state.plan.record.values)
        return state._replace(newton=newton, phase=jnp.where(ended, _AXES, _NEWTON))

    def _sample(self, state: _State, context: Context) -> tuple[Batch, _State]:
        search, inside = self._gaussian(context.dim), within(state.window, context)
        x, draws = search.sample(state.gaussian.model, state.draws, inside)
        return Batch(x), state._replace(draws=draws)

    def _adapt(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        search, inside, run = self._gaussian(context.dim), within(state.window, context), state.gaussian
        draws, whole = search.observe(run.model, state.draws, values)
        run = lax.cond(whole, lambda: cma_restart.adapt(search, run, draws, inside), lambda: run)
        ended = whole & (run.ended | cma_restart.is_hopeless(run, state.plan.record.values))
        return state._replace(gaussian=run, draws=draws, phase=jnp.where(ended, _AXES, _GAUSSIAN))

    def _mutate(self, state: _State, context: Context) -> tuple[Batch, _State]:
        batch, swarm = self._evolution(context.dim).ask(state.swarm, within(state.window, context))
        return batch, state._replace(swarm=swarm)

    def _select(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        swarm = self._evolution(context.dim).tell(state.swarm, batch, values, context)
        best, record = swarm.top.values[0], state.plan.record.values
        spread = take(swarm.top.values, swarm.schedule.size - 1) - best
        level = spread <= 8 * np.finfo(context.dtype).eps * jnp.abs(best)
        hopeless = best - 30 * spread > record
        spent = srtde_search.progress(swarm.schedule, context) >= 1
        ended = (swarm.cursor == 0) & (level | hopeless | spent)
        return state._replace(swarm=swarm, phase=jnp.where(ended, _AXES, _EVOLUTION))

    def _probe(self, state: _State, context: Context) -> tuple[Batch, _State]:
        inside = within(starts.window(np.int32(Kind.POLISH), context), context)
        batch, probe = coordinate_search.ask(state.probe, self._rows, inside)
        return batch, state._replace(probe=probe)

    def _decide(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        """At least one batch of probes follows every search, so the next is chosen here."""
        plan, base, model = state.plan, state.probe.base, state.gaussian.model
        last = within(state.window, context)
        end = bound_folding.fold(model.mean[None, :], model.margin, last)[0]
        reviewed = scheduler.after_search(plan, base, Population(end, state.gaussian.records[0]), last)
        plan = scheduler.after_probes(either(plan.probes == 0, reviewed, plan), base, self._rows, last)

        following, size = scheduler.next_search(plan, self._rows, _has_newton(context), context)
        window = starts.window(following.kind, context)
        inside = within(window, context)
        start, newton = starts.start(following, size, inside), state.newton
        if newton is not None:
            newton = descent.Newton(self._rows).restart(newton, start.x, inside.span[0])
        members = jnp.where(following.kind == Kind.FULL.value, size / 400, jnp.sqrt(size) * 0.5)
        return state._replace(
            phase=jnp.where(plan.probes == 0, _phase(following.kind), _AXES),
            plan=either(plan.probes == 0, following, plan),
            window=window,
            newton=newton,
            gaussian=cma_restart.begin(self._gaussian(context.dim), *start, inside),
            swarm=self._evolution(context.dim).restart(
                state.swarm, members.astype(np.int32), size.astype(np.int32) + 1, context
            ),
            probe=coordinate_search.tell(state.probe, batch, values),
        )


def _has_newton(context: Context) -> bool:
    return context.dim <= descent.MOST_VARIABLES and not np.all(context.integer)


def _phase(kind: Array) -> Array:
    other = jnp.where(is_among(kind, scheduler.EVOLUTION), _EVOLUTION, _GAUSSIAN)
    return jnp.where(is_among(kind, scheduler.NEWTON), _NEWTON, other).astype(np.int32)
