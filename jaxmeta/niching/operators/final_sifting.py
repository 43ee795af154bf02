"""The base of methods that end with a population, and the stage that sifts it into optima."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import members
from jaxmeta.core import checks
from jaxmeta.core.numerics import ranking
from jaxmeta.core.search.algorithm import Batch, Context, Population, Stage
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.operators import archive, hill_valley_check

NEAREST = 2
"""How many of the optima kept so far a member is tested against."""
TEST_POINTS = 5
"""The points of one hill-valley test."""


def separations(x: Array, points: Array, context: Context) -> Array:
    """Entry (i, j) is the distance from `points[i]` to `x[j]`, in shares of the range."""
    return jax.vmap(lambda point: hill_valley_check.distances(x, point, context))(points)


def merits(values: Array, among: Array) -> Array:
    """For each row of flags, the flagged `values` mapped to 1 for the best and 0 for the worst.

    Equal values all get 1. NaN points, and those not flagged, get 0.
    """
    counted = among & archive.is_number(values)[None, :]
    small = values[None, :] / 16  # so that no difference overflows
    best = ranking.least(jnp.where(counted, small, jnp.inf))
    worst = -ranking.least(jnp.where(counted, -small, jnp.inf))
    return jnp.where(counted, jnp.where(worst > best, (worst - small) / (worst - best), 1), 0)


class Sifted(NamedTuple):
    search: Any
    """The method's own state."""
    searching: Array
    waiting: Array
    """The members that have yet to be judged."""
    kept: Array
    rivals: Array
    """The kept members that the present one is being tested against."""
    asked: Array
    """The rows of the present test. If the budget cuts it short, it proves nothing."""


class SiftedAlgorithm(NichingAlgorithm):
    """A method that searches by `start`, `ask` and `tell`, and then has its population sifted.

    Going from the best member down, one is kept unless a better member or probe lies within
    `probe` of it, or it shares a hill with a member already kept. No member is moved.

    Attributes:
        population_size: The number of members.
        probe: How far from a member to look for a better point, as a share of the range.
    """

    population_size: int = 50
    probe: float = 0.005

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)
        checks.number("probe", self.probe, 0, 0.5, above=True)

    def start(self, population: Population, context: Context) -> Any:
        """The state that `ask` and `tell` work on."""
        return population

    def population(self, search: Any) -> Population:
        """The members to sift."""
        return Population(search.x, search.values)

    def init(self, population: Population, context: Context) -> Sifted:
        nobody = jnp.zeros(self.population_size, bool)
        rivals, asked = jnp.zeros(NEAREST, np.int32), jnp.zeros((), np.int32)
        state = Sifted(None, jnp.asarray(True), nobody, nobody, rivals, asked)
        return self._resume(state, self.start(population, context), context)

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._ask_search, self._tell_search, lambda state: state.searching, repeat=True),
            Stage(self._ask_test, self._tell_test, lambda state: ~state.searching, repeat=True),
        )

    def finished(self, state: Sifted) -> Array:
        return ~state.searching & ~jnp.any(state.waiting)

    def optima(self, state: Sifted) -> Population:
        x, values = self.population(state.search)
        return Population(x, jnp.where(state.kept, values, jnp.inf))

    def _resume(self, state: Sifted, search: Any, context: Context) -> Sifted:
        """Search on if another round leaves enough to test every member, or a quarter of all."""
        needed = self.population_size * (2 * context.dim + NEAREST * TEST_POINTS)
        reserve = jnp.minimum(context.max_evals // 4, min(needed, checks.MAX_COUNT))
        searching = context.max_evals - context.nfev - self.population_size >= reserve
        waiting = archive.is_number(self.population(search).values)
        return state._replace(search=search, searching=searching, waiting=waiting)

    def _ask_search(self, state: Sifted, context: Context) -> tuple[Batch, Sifted]:
        batch, search = self.ask(state.search, context)
        return batch, state._replace(search=search)

    def _tell_search(self, state: Sifted, batch: Batch, values: Array, context: Context) -> Sifted:
        return self._resume(state, self.tell(state.search, batch, values, context), context)

    def _next(self, state: Sifted, context: Context) -> tuple[Array, Population, Array]:
        """The best waiting member: its row, itself, and every member's distance from it."""
        population = self.population(state.search)
        row = ranking.best(jnp.where(state.waiting, population.values, jnp.inf))
        member = members(population, row)
        return row, member, hill_valley_check.distances(population.x, member.x, context)

    def _ask_test(self, state: Sifted, context: Context) -> tuple[Batch, Sifted]:
        _, member, distance = self._next(state, context)
        axes = jnp.eye(context.dim, dtype=context.dtype)
        probes = member.x[None, :] + self.probe * context.span * jnp.concatenate([axes, -axes])
        inside = jnp.all((context.lower <= probes) & (probes <= context.upper), axis=1)
        useful = inside & jnp.tile(context.span[0] > 0, 2)

        rivals = ranking.order(jnp.where(state.kept, distance, jnp.inf))[:NEAREST]
        # The first test point is as near as a probe, which finds the valley round a small hill.
        near = self.probe / jnp.maximum(ranking.take(distance, rivals), self.probe)
        strata = np.arange(-1, TEST_POINTS - 1, dtype=context.dtype)[None, :]
        spread = (strata + context.random.uniform((NEAREST, TEST_POINTS))) / (TEST_POINTS - 1)
        shares = jnp.where(strata < 0, near[:, None], spread)
        ends = ranking.take(self.population(state.search).x, rivals)
        lines = jax.vmap(hill_valley_check.between, (None, 0, 0))(member.x, ends, shares)

        x = jnp.concatenate([probes, lines.reshape(-1, context.dim)])
        tested = jnp.repeat(ranking.take(state.kept, rivals), TEST_POINTS)
        active = jnp.concatenate([useful, tested])
        asked = jnp.sum(active, dtype=np.int32)
        return Batch(x, active), state._replace(rivals=rivals, asked=asked)

    def _tell_test(self, state: Sifted, batch: Batch, values: Array, context: Context) -> Sifted:
        row, member, distance = self._next(state, context)
        probes, lines = values[: 2 * context.dim], values[2 * context.dim :]
        on_slope = hill_valley_check.is_valley(member.values, jnp.min(probes), jnp.min(probes))
        valleys = hill_valley_check.is_valley(lines, member.values, member.values).reshape(
            NEAREST, -1
        )
        same_hill = jnp.any(ranking.take(state.kept, state.rivals) & ~jnp.any(valleys, axis=1))
        keep = (jnp.sum(batch.active) == state.asked) & ~on_slope & ~same_hill
        own = jnp.arange(self.population_size, dtype=np.int32) == row
        waiting = state.waiting & ~own & (distance > self.probe)
        return state._replace(waiting=waiting, kept=state.kept | (own & keep))
