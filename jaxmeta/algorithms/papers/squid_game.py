"""The Squid Game optimizer."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core.numerics.ranking import choose, take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage


class _State(NamedTuple):
    players: Population
    """Best first."""
    lineup: Array
    """This round's attackers, then its defenders, as indices of `players`."""
    moved: Population
    """The attackers after their move."""


class SquidGame(Algorithm):
    """The Squid Game optimizer (Azizi and others, Scientific Reports, 2023).

    Its rules contract towards the origin, so it does well only when the optimum is there.

    Attributes:
        population_size: The number of players, at least 2. If it is odd, one sits each round out.
    """

    population_size: int = 50

    def __post_init__(self) -> None:
        self._require_count("population_size", 2)

    def init(self, population: Population, context: Context) -> _State:
        m = self.population_size // 2
        unmoved = Population(population.x[:m], population.values[:m])
        return _State(
            fittest(self.population_size, population), jnp.zeros((2, m), "int32"), unmoved
        )

    def stages(self) -> tuple[Stage, ...]:
        return Stage(self._attack, self._keep_moves), Stage(self._fight, self._eliminate)

    def _attack(self, state: _State, context: Context) -> tuple[Batch, _State]:
        m, random = self.population_size // 2, context.random
        lineup = random.permutation(self.population_size)[: 2 * m].reshape(2, m)
        attackers, defenders = (take(state.players.x, team) for team in lineup)
        r1, r2 = random.uniform((m, 1)), random.uniform((m, 1))
        opponent = take(state.players.x, take(lineup[1], random.integers(m, m)))
        moved = (attackers + r1 * _mean(defenders) - r2 * opponent) / 2
        return Batch(moved), state._replace(lineup=lineup)

    def _keep_moves(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        return state._replace(moved=Population(batch.x, values))

    def _fight(self, state: _State, context: Context) -> tuple[Batch, _State]:
        m, random, players = self.population_size // 2, context.random, state.players
        attackers, defenders = (take(players.x, team) for team in state.lineup)
        moved, best = state.moved.x, players.x[:1]
        won = state.moved.values <= take(players.values, state.lineup[1])
        winners = jnp.maximum(jnp.sum(won.astype(moved.dtype)), 1)
        successful = _weighted_sum(won.astype(moved.dtype) / winners, moved)

        # A duel has one winner, so the two rules can share its random numbers.
        r1, r2 = random.uniform((m, 1)), random.uniform((m, 1))
        any_attacker = take(players.x, take(state.lineup[0], random.integers(m, m)))
        attacker_tries = moved + r1 * successful - r2 * best
        defender_tries = defenders + r1 * _mean(attackers) - r2 * any_attacker

        r1, r2 = random.uniform((m, 1)), random.uniform((m, 1))
        guard = take(players.x, take(state.lineup[1], random.among(~won, m)))
        bridge = moved + r1 * best - r2 * guard

        x = jnp.concatenate([choose(won, attacker_tries, defender_tries), bridge])
        return Batch(x, jnp.concatenate([jnp.ones(m, bool), won & ~jnp.all(won)])), state

    def _eliminate(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        tried = Population(batch.x, values)
        return state._replace(
            players=fittest(self.population_size, state.players, state.moved, tried)
        )


def _weighted_sum(weights: Array, x: Array) -> Array:
    return jnp.sum(weights[:, None] * x, axis=0, keepdims=True)


def _mean(x: Array) -> Array:
    return jnp.mean(x, axis=0, keepdims=True)
