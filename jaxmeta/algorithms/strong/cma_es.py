"""CMA-ES with restarts."""

from typing import Literal, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators import bound_folding
from jaxmeta.algorithms.strong import cma_restart
from jaxmeta.algorithms.strong.cma_distribution import Draws, Gaussian, default_size
from jaxmeta.algorithms.strong.cma_restart import Descent
from jaxmeta.core import checks
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

DENSE_LIMIT = 200
"""With more variables than this, the covariance is diagonal by default."""


class _Restarts(NamedTuple):
    """BIPOP's accounts of its two regimes, large populations and small ones."""

    large_batches: Array
    is_small: Array
    began: Array
    """The count of evaluations when this run began."""
    lead: Array
    """The evaluations that large runs have had, less those of small runs."""
    limit: Array
    """The most evaluations for a small run: half those of the last large one."""
    record: Array
    """The best value of the earlier runs."""


class _State(NamedTuple):
    run: Descent
    restarts: _Restarts
    draws: Draws


class CMAES(Algorithm):
    """The covariance matrix adaptation evolution strategy (Hansen's tutorial, 2016).

    The first run starts at the best of the first population. A run with a larger population starts
    at the best point so far, with half of `sigma`, and a small one at a random point. A run ends
    when its values or its steps are down to rounding, when it stagnates, or when it is closing in
    on a worse value than an earlier run found.

    Attributes:
        population_size: The first run's generation, at least 4; by default 4 + 3 ln(dim). Later
            runs use multiples of it.
        sigma: The first standard deviation, as a share of each variable's range.
        restarts: `"ipop"` doubles the population at each restart (Auger and Hansen, 2005).
            `"bipop"` gives as many evaluations again to small, local runs (Hansen, 2009).
            `"none"` ends with the first run, as `Status.CONVERGED`.
        diagonal: Learn only each variable's own scale, in time and memory linear in their number
            (Ros and Hansen, 2008). By default above 200 variables.
        active: Also shrink the covariance along the worst steps.
    """

    population_size: int | None = None
    sigma: float = 0.2
    restarts: Literal["bipop", "ipop", "none"] = "bipop"
    diagonal: bool | None = None
    active: bool = True

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", 4)
        checks.number("sigma", self.sigma, 0, 1, above=True)
        checks.choice("restarts", self.restarts, ("bipop", "ipop", "none"))
        checks.flag("diagonal", False if self.diagonal is None else self.diagonal)
        checks.flag("active", self.active)

    def configure(self, dim: int, max_evals: int) -> Self:
        return self.replace(
            population_size=self.population_size or default_size(dim),
            diagonal=dim > DENSE_LIMIT if self.diagonal is None else self.diagonal,
        )

    def _search(self, dim: int) -> Gaussian:
        assert self.population_size
        rows = self.population_size
        most = 1 if self.restarts == "none" else cma_restart.most_batches(rows, dim)
        return Gaussian(rows, most, bool(self.diagonal), self.active)

    def init(self, population: Population, context: Context) -> _State:
        search, zero = self._search(context.dim), jnp.zeros((), np.int32)
        run = cma_restart.begin(search, context.best_x, jnp.asarray(self.sigma), zero + 1, context)
        restarts = _Restarts(zero + 1, jnp.zeros((), bool), zero, zero, zero, run.latest)
        return _State(run, restarts, search.no_draws(context))

    def stages(self) -> tuple[Stage, ...]:
        if self.restarts == "none":
            return (Stage(self._sample, self._adapt),)
        return (
            Stage(self._sample, self._adapt, lambda state: ~_is_over(state), repeat=True),
            Stage(
                lambda state, context: (Batch(context.sample(1)), state), self._restart, _is_over
            ),
        )

    def finished(self, state: _State) -> Array:
        return state.run.ended & (self.restarts == "none")

    def recommended_point(self, state: _State, context: Context) -> Array:
        model = state.run.model
        return bound_folding.fold(model.mean[None, :], model.margin, context)[0]

    def batches_into_generation(self, state: _State) -> Array:
        return state.draws.batches

    def _sample(self, state: _State, context: Context) -> tuple[Batch, _State]:
        x, draws = self._search(context.dim).sample(state.run.model, state.draws, context)
        return Batch(x), state._replace(draws=draws)

    def _adapt(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        search, past = self._search(context.dim), state.restarts
        draws, whole = search.observe(state.run.model, state.draws, values)

        def next_generation() -> Descent:
            run = cma_restart.adapt(search, state.run, draws, context)
            overrun = past.is_small & (context.nfev - past.began >= past.limit)
            return run._replace(
                ended=run.ended | overrun | cma_restart.is_hopeless(run, past.record)
            )

        return _State(side_by_side.cond(whole, next_generation, state.run), past, draws)

    def _restart(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        """Begin the next run. `batch` is one random point."""
        search, past = self._search(context.dim), state.restarts
        used = context.nfev - past.began
        lead = past.lead + jnp.where(past.is_small, -used, used)
        is_small = (lead > 0) & (past.large_batches > 1) & (self.restarts == "bipop")
        doubled = jnp.minimum(2 * past.large_batches, search.most_batches)

        u, v = context.random.uniform(2)
        small = maths.power(past.large_batches.astype(context.dtype), u**2) + 0.5
        batches = jnp.where(is_small, small.astype(np.int32), doubled)
        sigma = self.sigma * jnp.where(is_small, jnp.exp(-2 * float(np.log(10)) * v), 0.5)
        x = jnp.where(is_small, batch.x[0], context.best_x)
        restarts = _Restarts(
            large_batches=jnp.where(is_small, past.large_batches, doubled),
            is_small=is_small,
            began=context.nfev,
            lead=lead,
            limit=jnp.where(past.is_small, past.limit, used // 2),
            record=context.best_value,
        )
        return _State(cma_restart.begin(search, x, sigma, batches, context), restarts, state.draws)


def _is_over(state: _State) -> Array:
    return state.run.ended
