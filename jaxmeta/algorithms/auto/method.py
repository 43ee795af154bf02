"""The default method."""

from functools import partial
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.auto import kinds, scheduler, selection, starts
from jaxmeta.algorithms.auto.kinds import Kind, Phase
from jaxmeta.algorithms.auto.scheduler import Plan
from jaxmeta.algorithms.auto.searches import Searches, State
from jaxmeta.algorithms.auto.starts import within
from jaxmeta.algorithms.local import coordinate_search, log_scale
from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.operators.population import either
from jaxmeta.algorithms.strong import cma_restart
from jaxmeta.algorithms.strong.cma_distribution import default_size
from jaxmeta.algorithms.strong.cma_es import DENSE_LIMIT
from jaxmeta.core import checks
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Facts, Population, Stage


class Auto(Algorithm):
    """Quasi-Newton steps, CMA-ES, differential evolution and steps along the axes, by turns.

    It begins with quasi-Newton steps, which solve most smooth problems, and then one run of CMA-ES.
    After that, searches of several kinds take turns, more of them for the kind that has done best,
    and one that is closing in on a worse point is dropped early. Given `x0` in a vast box, it works
    outward from there.

    Three kinds of search get another method in its place: a mixed space with up to 1,000
    evaluations a Gaussian process, a noisy objective CMA-ES on repeated evaluations, and many
    variables under noise or on a small budget an evolution strategy that tunes its own steps.

    Attributes:
        population_size: The most points in a batch, at least 4; by default 4 + 3 ln(dim). Raise it
            to keep more workers busy.
        diagonal: Have CMA-ES learn only each variable's own scale. By default above 200 variables,
            or if the budget is under 5 dim^2, which is too little to learn more. Giving it also
            keeps the usual searches for every kind of problem.
    """

    population_size: int | None = None
    diagonal: bool | None = None

    needs_box: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", 4)
        checks.flag("diagonal", False if self.diagonal is None else self.diagonal)

    def chosen_for(self, facts: Facts) -> Algorithm:
        is_plain = type(self) is Auto and self.diagonal is None
        return (is_plain and selection.substitute(facts, self.population_size)) or self

    def configure(self, dim: int, max_evals: int) -> Self:
        too_many = dim > DENSE_LIMIT or max_evals < 5 * dim**2
        return self.replace(
            population_size=self.population_size or default_size(dim),
            diagonal=too_many if self.diagonal is None else self.diagonal,
        )

    @property
    def _searches(self) -> Searches:
        assert self.population_size
        return Searches(self.population_size, bool(self.diagonal))

    def init(self, population: Population, context: Context) -> State:
        searches, dim = self._searches, context.dim
        plan, (window, x) = scheduler.first(context), starts.first(population, context)
        newton, inside = None, within(window, context)
        if kinds.has_newton(context):
            newton = searches.newton.restart(searches.newton.empty(context), x, inside.span[0])
        sigma, one = jnp.asarray(starts.WIDE_SIGMA, context.dtype), jnp.ones((), np.int32)
        run = cma_restart.begin(searches.gaussian(dim), x, sigma, one, inside)
        return State(
            phase=kinds.phase(plan.kind),
            plan=plan,
            window=window,
            logs=jnp.zeros(dim, bool),
            newton=newton,
            first_sigma=sigma,
            gaussian=run,
            paused=(run, window),
            draws=searches.gaussian(dim).no_draws(context),
            shade=searches.shade(dim).empty(context),
            srtde=searches.srtde(dim).empty(context) if kinds.has_srtde(context) else None,
            probe=coordinate_search.begin(context),
        )

    def stages(self) -> tuple[Stage, ...]:
        searches = self._searches
        steps = {
            Phase.NEWTON: (searches.ask_newton, searches.tell_newton),
            Phase.GAUSSIAN: (searches.ask_gaussian, searches.tell_gaussian),
            Phase.SHADE: (searches.ask_shade, searches.tell_shade),
            Phase.SRTDE: (searches.ask_srtde, searches.tell_srtde),
            Phase.AXES: (searches.ask_axes, self._hand_over),
        }
        return tuple(Stage(*pair, partial(_is_in, phase), True) for phase, pair in steps.items())

    def current_population(self, state: State) -> None:
        return None

    def _hand_over(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        """Steps along the axes follow every search, so it is judged and the next is chosen here."""
        plan, rows, last = state.plan, self._searches.rows, within(state.window, context)
        is_first, end = plan.probes == 0, _end(state, last)
        was_cut = (kinds.phase(plan.kind) == Phase.GAUSSIAN.value) & ~state.gaussian.ended
        pauses = is_first & was_cut & (end.values < plan.record.values)
        state = state._replace(
            paused=either(pauses, (state.gaussian, state.window), state.paused),
            probe=coordinate_search.tell(state.probe, batch, values),
        )
        judged = scheduler.after_search(plan, state.probe.base, end, pauses, last)
        plan = scheduler.after_probes(either(is_first, judged, plan), state.probe, rows, last)
        following, size = scheduler.next_search(plan, rows, context)
        return self._begun(state, following, size, context)._replace(
            phase=jnp.where(plan.probes == 0, kinds.phase(following.kind), Phase.AXES.value),
            plan=either(plan.probes == 0, following, plan),
        )

    def _begun(self, state: State, plan: Plan, size: Array, context: Context) -> State:
        """Every search is set to begin as `plan` says. Only the one of its kind will."""
        searches, dim, window = self._searches, context.dim, starts.window(plan.kind, context)
        inside = within(window, context)
        x, sigma, batches, logs = starts.start(plan, size, inside)
        logs &= inside.span[0] == context.span[0]  # the scale of a vast range would be no guide
        run = cma_restart.begin(searches.gaussian(dim), x, sigma, batches, inside)
        run, window = either(plan.kind == Kind.RESUME.value, state.paused, (run, window))
        newton, srtde, budget = state.newton, state.srtde, size.astype(np.int32) + 1
        if newton is not None:
            origin = log_scale.to_logs(x[None, :], logs, context)[0]
            reach = jnp.where(logs, log_scale.REACH, inside.span[0])
            newton = searches.newton.restart(newton, origin, reach)
        short, long = starts.members(size)
        if srtde is not None:
            srtde = searches.srtde(dim).restart(srtde, long, budget, context)
        return state._replace(
            window=window,
            logs=logs,
            newton=newton,
            first_sigma=sigma,
            gaussian=run,
            shade=searches.shade(dim).restart(state.shade, short, budget, context),
            srtde=srtde,
        )


def _is_in(phase: Phase, state: State) -> Array:
    return state.phase == phase.value


def _end(state: State, context: Context) -> Population:
    """Where the last run of CMA-ES ended, and the best value of the search that has just ended."""
    model, none = state.gaussian.model, jnp.full((), jnp.inf, context.dtype)
    by_phase = (
        none if state.newton is None else state.newton.feasible_value,
        state.gaussian.records[0],
        state.shade.generation.values[0],
        none if state.srtde is None else state.srtde.top.values[0],
    )
    x = bound_folding.fold(model.mean[None, :], model.margin, context)[0]
    return Population(x, take(jnp.stack(by_phase), kinds.phase(state.plan.kind)))
