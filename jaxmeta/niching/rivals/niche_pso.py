"""NichePSO, with guaranteed-convergence (GCPSO) subswarms."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import ranking
from jaxmeta.core.numerics.ranking import choose, take
from jaxmeta.core.search.algorithm import Batch, Context, Population
from jaxmeta.niching.operators import archive, hill_valley_check
from jaxmeta.niching.operators.final_sifting import SiftedAlgorithm, separations

# GCPSO's search box doubles after more successes in a row than this, and halves after failures.
_SUCCESSES, _FAILURES = 15, 5


class Swarms(NamedTuple):
    x: Array
    velocity: Array
    best: Population
    """Each particle's best point."""
    recent: Array
    """Each particle's last three values, the latest last."""
    scale: Array
    """A sixteenth of the range of the first values, which cannot overflow."""
    free: Array
    """Who is still in the main swarm."""
    swarm: Array
    """The particle that founded each one's subswarm; a free particle names itself."""
    rho: Array
    """The half-width of the leader's search box, by founder."""
    streak: Array
    """Successes in a row, or minus the failures in a row, by founder."""


class NichePSO(SiftedAlgorithm):
    """NichePSO (Brits, Engelbrecht and van den Bergh, 2002).

    Particles search alone until their values settle. Each then founds a subswarm with its nearest
    neighbour. Subswarms absorb particles that enter them, and merge where they overlap. Lengths
    are shares of the range.

    Attributes:
        first_inertia: The weight of the old velocity at the start.
        last_inertia: That weight at the end of the budget.
        attraction: The pull of a particle's own best point, and of its subswarm's.
        step: The largest first velocity, and the first half-width of a leader's search box.
        settled: A particle has settled when the standard deviation of its last three values is
            below this share of the range of the first population's values.
        merge_distance: Subswarms whose best points are this near merge, whatever their radii.
        max_radius: A cap on a subswarm's radius, which keeps one from swallowing all the others.
    """

    first_inertia: float = 0.7
    last_inertia: float = 0.2
    attraction: float = 1.2
    step: float = 0.1
    settled: float = 1e-4
    merge_distance: float = 1e-3
    max_radius: float = 0.01

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("first_inertia", "last_inertia"):
            checks.number(name, getattr(self, name), 0, 1)
        for name in ("step", "settled"):
            checks.number(name, getattr(self, name), 0, above=True)
        for name in ("attraction", "merge_distance", "max_radius"):
            checks.number(name, getattr(self, name), 0)

    def population(self, search: Swarms) -> Population:
        return search.best

    def start(self, population: Population, context: Context) -> Swarms:
        x, values = population
        least, unknown = jnp.min(values), jnp.full_like(values, jnp.nan)
        most = jnp.max(jnp.where(archive.is_number(values), values, least))
        return Swarms(
            x=x,
            velocity=self.step * context.span * (2 * context.random.uniform(x.shape) - 1),
            best=population,
            recent=jnp.stack([unknown, unknown, values], axis=1),
            scale=jnp.where(most > least, most / 16 - least / 16, 0),
            free=jnp.ones(len(x), bool),
            swarm=jnp.arange(len(x), dtype=np.int32),
            rho=jnp.full_like(values, self.step),
            streak=jnp.zeros(len(x), np.int32),
        )

    def ask(self, state: Swarms, context: Context) -> tuple[Batch, Swarms]:
        x, (leader, leads) = state.x, _leaders(state)
        guide = take(state.best.x, leader)
        inertia = self.first_inertia + (self.last_inertia - self.first_inertia) * context.progress
        cognitive = self.attraction * context.random.uniform(x.shape) * (state.best.x - x)
        social = self.attraction * context.random.uniform(x.shape) * (guide - x)
        follow = x + cognitive + choose(~state.free, social, 0)
        width = take(state.rho, state.swarm)[:, None] * context.span
        search = guide + width * (1 - 2 * context.random.uniform(x.shape))
        return Batch(choose(leads, search, follow) + inertia * state.velocity), state

    def tell(self, state: Swarms, batch: Batch, values: Array, context: Context) -> Swarms:
        founder = jnp.arange(len(values), dtype=np.int32)
        record = values < take(state.best.values, _leaders(state)[0])
        success = jnp.any((state.swarm[None, :] == founder[:, None]) & record[None, :], axis=1)
        streak = jnp.where(
            success, jnp.maximum(state.streak, 0) + 1, jnp.minimum(state.streak, 0) - 1
        )
        streak = jnp.where(state.free, 0, streak)
        rho = jnp.where(streak > _SUCCESSES, 2 * state.rho, state.rho)
        rho = jnp.where(streak < -_FAILURES, rho / 2, rho)
        state = state._replace(
            x=batch.x,
            velocity=batch.x - state.x,
            best=replace_where(values < state.best.values, Population(batch.x, values), state.best),
            recent=jnp.concatenate([state.recent[:, 1:], values[:, None]], axis=1),
            rho=jnp.clip(rho, np.finfo(context.dtype).eps, 1),
            streak=streak,
        )
        return self._found(self._join(state, context), context)

    def _join(self, state: Swarms, context: Context) -> Swarms:
        """Subswarms that overlap, and free particles inside one, join the best that they touch."""
        leader, leads = _leaders(state)
        spot = choose(leads, state.best.x, state.x)
        distance = separations(spot, spot, context)
        own = state.swarm[:, None] == state.swarm[None, :]
        radius = jnp.minimum(jnp.max(jnp.where(own, distance, 0), axis=1), self.max_radius)
        overlap = distance <= radius[:, None] + radius[None, :]
        rank = ranking.ranks(state.best.values)
        merges = (overlap | (distance < self.merge_distance)) & (rank[None, :] < rank[:, None])
        touches = leads[None, :] & jnp.where(state.free[:, None], overlap, merges)
        touches &= ~jnp.any(touches, axis=1)[None, :]  # a subswarm that is leaving takes nobody in
        joins, host = take(jnp.any(touches, axis=1), leader), take(_best(touches, rank), leader)
        swarm = jnp.where(joins, take(state.swarm, host), state.swarm)
        return state._replace(swarm=swarm, free=state.free & ~joins)

    def _found(self, state: Swarms, context: Context) -> Swarms:
        """The best settled particle founds a subswarm with the nearest free one."""
        latest = state.recent[:, -1:]
        # XLA would join `/ 16 / scale` into one factor, which underflows for huge values.
        change = (state.recent / 16 - latest / 16) / state.scale
        change = jnp.where(state.recent == latest, 0, change)
        settled = state.free & (jnp.std(change, axis=1) < self.settled)
        founder = _best(settled[None, :], ranking.ranks(state.best.values))[0]
        is_founder = jnp.arange(len(settled), dtype=np.int32) == founder
        distance = hill_valley_check.distances(state.x, take(state.x, founder), context)
        others = state.free & ~is_founder
        neighbour = ranking.best(jnp.where(others, distance, jnp.inf))
        joins = jnp.any(settled) & (is_founder | (others & (state.swarm == neighbour)))
        swarm = jnp.where(joins, founder, state.swarm)
        return state._replace(swarm=swarm, free=state.free & ~joins)


def _best(among: Array, rank: Array) -> Array:
    """For each row of flags, the flagged particle of least rank."""
    return lax.argmin(jnp.where(among, rank[None, :], len(rank)), 1, np.int32)


def _leaders(state: Swarms) -> tuple[Array, Array]:
    """The best particle of each one's subswarm (a free one's is itself), and who leads one."""
    leader = _best(state.swarm[:, None] == state.swarm[None, :], ranking.ranks(state.best.values))
    return leader, ~state.free & (leader == jnp.arange(len(leader), dtype=np.int32))
