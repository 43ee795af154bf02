"""The default method."""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.auto import coordinate_search, scheduler
from jaxmeta.algorithms.auto.scheduler import Kind, Plan
from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong import cma_restart, shade_search
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, default_size
from jaxmeta.algorithms.strong.cma_es import DENSE_LIMIT
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

_GAUSSIAN, _SHADE, _AXES = range(3)
_SHADE_NUMBERS = 2**19
"""jSO's population is cut to hold no more numbers than this."""


class _State(NamedTuple):
    phase: Array
    plan: Plan
    run: cma_restart.Descent
    draws: Draws
    swarm: shade_search.Swarm
    probe: coordinate_search.Probe


class Auto(Algorithm):
    """CMA-ES, jSO and steps along the axes, taking turns on one budget.

    It begins as one run of CMA-ES, which solves most smooth problems. After that, searches of
    several kinds take turns, more of them for the kind that last found the best point, and one
    that is closing in on a worse point is dropped early. Each new best point is tried for gains
    along the axes.

    Attributes:
        population_size: The points in each batch, at least 4; by default 4 + 3 ln(dim). Raise it
            to keep more workers busy.
        diagonal: Learn only each variable's own scale. By default above 200 variables, or if the
            budget is under 5 dim^2, which is too little to learn more.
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
        return Gaussian(self._rows, cma_restart.most_batches(self._rows, dim), bool(self.diagonal))

    def _shade(self, dim: int) -> shade_search.Shade:
        most = max(self._rows, min(18 * dim, _SHADE_NUMBERS // dim))
        return shade_search.Shade(self._rows, most, jso=True, fewest_members=self._rows)

    def init(self, population: Population, context: Context) -> _State:
        search, zero = self._gaussian(context.dim), jnp.zeros((), np.int32)
        return _State(
            phase=zero + _GAUSSIAN,
            plan=scheduler.first(context),
            run=cma_restart.begin(search, context.best_x, jnp.asarray(0.2), zero + 1, context),
            draws=search.no_draws(context),
            swarm=self._shade(context.dim).empty(context),
            probe=coordinate_search.begin(context),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._sample, self._adapt, lambda state: state.phase == _GAUSSIAN, repeat=True),
            Stage(self._mutate, self._select, lambda state: state.phase == _SHADE, repeat=True),
            Stage(self._probe, self._decide, lambda state: state.phase == _AXES, repeat=True),
        )

    def _sample(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, draws = self._gaussian(context.dim).sample(state.run.model, state.draws, context)
        return Batch(x), state._replace(draws=draws)

    def _adapt(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        search = self._gaussian(context.dim)
        draws, whole = search.observe(state.run.model, state.draws, values)
        run = lax.cond(
            whole, lambda: cma_restart.adapt(search, state.run, draws, context), lambda: state.run
        )
        ended = whole & (run.ended | cma_restart.is_hopeless(run, state.plan.record.values))
        return state._replace(run=run, draws=draws, phase=jnp.where(ended, _AXES, _GAUSSIAN))

    def _mutate(self, state: _State, context: Context) -> tuple[Batch, _State]:
        batch, swarm = self._shade(context.dim).ask(state.swarm, context)
        return batch, state._replace(swarm=swarm)

    def _select(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        swarm = self._shade(context.dim).tell(state.swarm, batch, values, context)
        now = swarm.generation
        spread = take(now.values, now.size - 1) - now.values[0]
        level = spread <= 8 * np.finfo(context.dtype).eps * jnp.abs(now.values[0])
        ended = (swarm.cursor == 0) & (level | (shade_search.progress(now, context) >= 1))
        return state._replace(swarm=swarm, phase=jnp.where(ended, _AXES, _SHADE))

    def _probe(self, state: _State, context: Context) -> tuple[Batch, _State]:
        batch, probe = coordinate_search.ask(state.probe, self._rows, context)
        return batch, state._replace(probe=probe)

    def _decide(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        """At least one batch of probes follows every search, so the next is chosen here."""
        plan, base, model = state.plan, state.probe.base, state.run.model
        end = bound_folding.fold(model.mean[None, :], model.margin, context)[0]
        reviewed = scheduler.after_search(
            plan, base, Population(end, state.run.records[0]), context
        )
        plan = either(plan.probes == 0, reviewed, plan)
        plan = scheduler.after_probes(plan, base, self._rows, context)

        following, start = scheduler.next_search(plan, self._rows, context)
        phase = jnp.where(following.kind == Kind.SHADE.value, _SHADE, _GAUSSIAN)
        search, swarm = self._gaussian(context.dim), self._shade(context.dim)
        return state._replace(
            phase=jnp.where(plan.probes == 0, phase, _AXES),
            plan=either(plan.probes == 0, following, plan),
            run=cma_restart.begin(search, start.x, start.sigma, start.batches, context),
            swarm=swarm.restart(state.swarm, start.members, start.budget, context),
            probe=coordinate_search.tell(state.probe, batch, values),
        )
