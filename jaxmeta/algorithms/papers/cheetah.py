"""The Cheetah optimizer."""

import math
from typing import Literal, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import members, replace_where
from jaxmeta.core import checks
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.numerics.ranking import choose, take
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage


class _State(NamedTuple):
    pack: Population
    home: Population
    leader: Array
    leader_value: Array
    past: Array
    """The leader's value after each of the last T + 1 rounds, at index t mod (T + 1)."""
    time: Array
    hunters: Array
    hunting: Array
    """How many of `hunters` took part in the last round."""
    resting: Array
    """Whether the leader has lately stood still, so that members 1 and 2 start from the prey."""
    leaving: Array


class Cheetah(Algorithm):
    """The Cheetah optimizer (Akbari and others, Scientific Reports, 2022).

    The hunters of a round move at once, as one batch.

    Attributes:
        population_size: The number of members, at least 2.
        hunters: How many members move in a round. The pseudocode draws this anew each round.
        variant: `"program"` is what the authors' program does, and `"pseudocode"` what they print.
    """

    population_size: int = 6
    hunters: int = 2
    variant: Literal["program", "pseudocode"] = "program"

    def __post_init__(self) -> None:
        self._require_count("hunters", 2)
        self._require_count("population_size", self.hunters)
        checks.choice("variant", self.variant, ("program", "pseudocode"))

    @property
    def _rows(self) -> int:
        return self.hunters if self.variant == "program" else self.population_size

    def init(self, population: Population, context: Context) -> _State:
        period = 60 * math.ceil(context.dim / 10)
        return _State(
            pack=population,
            home=population,
            leader=context.best_x,
            leader_value=context.best_value,
            past=jnp.full(period + 1, context.best_value),
            time=jnp.zeros((), np.int32),
            hunters=jnp.zeros(self._rows, np.int32),
            hunting=jnp.asarray(self.hunters, np.int32),
            resting=jnp.asarray(False),
            leaving=jnp.asarray(False),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._hunt, self._keep_better, when=lambda state: ~state.leaving, repeat=True),
            Stage(self._leave_prey, self._go_home, when=lambda state: state.leaving),
        )

    def _hunt(self, state: _State, context: Context) -> tuple[Batch, _State]:
        random, shape = context.random, (self._rows, context.dim)
        prey, leader = context.best_x[None, :], state.leader[None, :]
        elapsed = state.time.astype(context.dtype) / (state.past.size - 1)
        hunters, row = random.distinct(self.population_size, self._rows), np.arange(self._rows)
        program = self.variant == "program"
        m = self.hunters if program else 2 + random.integers(self.population_size - 1)
        neighbours = take(hunters, jnp.where(row == m - 1, row - 1, (row + 1) % self._rows))
        x, neighbour = take(state.pack.x, hunters), take(state.pack.x, neighbours)

        k = jnp.zeros((self._rows, 1), context.dtype)
        if program:
            at_prey, at_leader = (hunters < 2) & state.resting, hunters == 2
            x = choose(at_prey, prey, choose(at_leader, leader, x))
            eager = -0.1 * random.uniform((self._rows, 1)) * elapsed
            k = choose(at_prey, k, choose(at_leader, eager, k + 0.25))

        nudge = 1e-3 * (random.uniform(shape) < 0.1).astype(context.dtype)
        follower = 1e-4 * elapsed * jnp.abs(leader - x) + nudge
        alpha = choose(jnp.asarray(row == 0), 1e-4 * elapsed * context.span, follower)
        energy = jnp.exp(2 * (1 - elapsed)) * jnp.abs(2 * random.uniform(shape) - 1)
        r = random.normal(shape)  # a coordinate searches or attacks, so one draw serves both
        turn = maths.in_one_row(_turn, r)

        search = x + alpha / r
        attack = prey + turn * (neighbour - x)
        energetic = energy > 3 * random.uniform(shape)
        moved = jnp.where(energetic if program else ~energetic, search, attack)
        new = jnp.where(random.uniform(shape) > random.uniform(shape) + k, x, moved)

        inside = (context.lower <= new) & (new <= context.upper)
        new = jnp.where(inside, new, context.sample(self._rows))
        state = state._replace(hunters=hunters, hunting=jnp.asarray(m, np.int32))
        return Batch(new, None if program else row < m), state

    def _keep_better(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        pack = _offer(state.pack, state.hunters, Population(batch.x, values))
        values = jnp.where(values < take(state.pack.values, state.hunters), values, jnp.inf)
        first = ranking.best(values)  # only a point that replaces its member can lead
        improved = take(values, first) < state.leader_value
        leader = jnp.where(improved, take(batch.x, first), state.leader)
        value = jnp.minimum(take(values, first), state.leader_value)

        time, period = state.time + 1, state.past.size - 1
        past = ranking.put(state.past, time % (period + 1), value[None])

        def change_over(rounds: Array | int) -> Array:
            before = past[(time - rounds) % (period + 1)]
            return jnp.where(before == value, 0, before - value)

        lately = math.ceil(0.2 * period + 1)
        resting = (time > lately) & (change_over(lately) <= 1e-4 * jnp.abs(context.best_value))
        if self.variant == "program":
            overdue, window = time >= period + 2, jnp.asarray(period, np.int32)
        else:
            overdue = time.astype(context.dtype) > context.random.uniform() * period
            window = jnp.minimum(time, period)
        leaving = overdue & (change_over(window) <= 0.01 * jnp.abs(value))
        return state._replace(
            pack=pack,
            leader=leader,
            leader_value=value,
            past=past,
            time=time,
            resting=resting,
            leaving=leaving,
        )

    def _leave_prey(self, state: _State, context: Context) -> tuple[Batch, _State]:
        dim, random = context.dim, context.random
        count = jnp.ceil((1 - random.uniform()) * dim / 10).astype(np.int32)
        redrawn = ranking.ranks(random.uniform(dim)) < count
        return Batch(jnp.where(redrawn[None, :], context.sample(1), context.best_x[None, :])), state

    def _go_home(self, state: _State, batch: Batch, values: Array, context: Context) -> _State:
        size, random = self.population_size, context.random
        going = ranking.ranks(random.uniform(size)) < state.hunting
        pack = replace_where(going, members(state.home, random.permutation(size)), state.pack)
        prey = Population(context.best_x[None, :], context.best_value[None])
        last = take(state.hunters, state.hunting - 1)
        return state._replace(
            pack=replace_where(jnp.arange(size, dtype=np.int32) == last, prey, pack),
            leader=batch.x[0],
            leader_value=values[0],
            past=jnp.full_like(state.past, values[0]),
            time=jnp.ones_like(state.time),
            resting=jnp.asarray(False),
            leaving=jnp.asarray(False),
        )


def _turn(r: Array) -> Array:
    return maths.power(jnp.abs(r), jnp.exp(r / 2)) * maths.sinpi(2 * r)


def _offer(pack: Population, slots: Array, new: Population) -> Population:
    """Put each new point in its slot of the pack, if it is better than what is there."""
    moved = jnp.arange(len(pack.x), dtype=np.int32)[:, None] == slots[None, :]
    offered = members(new, jnp.sum(jnp.where(moved, np.arange(len(slots))[None, :], 0), axis=1))
    return replace_where(jnp.any(moved, axis=1) & (offered.values < pack.values), offered, pack)
