"""The search of L-SHADE (Tanabe and Fukunaga, 2014) and of jSO (Brest and others, 2017).

A generation is proposed as batches of `rows` members, so a shrunken population costs only what it
uses. Survivors go to the other half of a pool, which keeps the parents whole until the generation
ends. Members are addressed by rank, so no point is ever moved by sorting.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.algorithms.operators.population import binomial_crossover, halfway_inside
from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Batch, Context, Population

FINAL_SIZE = 4
_NO_CROSSOVER = -1.0
"""The paper's terminal value: a memory cell that holds it gives CR = 0."""


class Generation(NamedTuple):
    """What changes only between generations."""

    rows: Array
    """Where each member stands in the pool, best first."""
    values: Array
    size: Array
    number: Array
    """Generation 0 is the uniform sample."""
    mutation_memory: Array
    crossover_memory: Array
    cell: Array
    first_size: Array
    first_nfev: Array
    budget: Array


class Swarm(NamedTuple):
    """The whole state of a search."""

    generation: Generation
    pool: Array
    """Two generations, then the archive of replaced parents."""
    archived: Array
    cursor: Array
    survivor_values: Array
    successes: Array
    """Sums of F, F^2, CR and CR^2 over the trials that won, weighted by their gains."""
    parents: Array
    parameters: Array
    """F and CR of the pending batch."""


@dataclasses.dataclass(frozen=True)
class Shade:
    """The static shape of a search, and the operations on its state."""

    rows: int
    most_members: int
    jso: bool
    fewest_members: int = FINAL_SIZE

    @property
    def _room(self) -> int:
        return ranking.round_up(ranking.round_up(self.most_members, self.rows))

    @property
    def _archive_rate(self) -> float:
        return 1.0 if self.jso else 2.6

    def empty(self, context: Context) -> Swarm:
        """Room for the largest population, to be started by `restart`."""
        dtype, zero = context.dtype, jnp.zeros((), np.int32)
        length = 2 * self._room + int(self._archive_rate * self.most_members) + 1
        return Swarm(
            generation=self._first_generation(zero + self.most_members, context.max_evals, context),
            pool=jnp.zeros((length, context.dim), dtype),
            archived=zero,
            cursor=zero,
            survivor_values=jnp.zeros(self._room, dtype),
            successes=jnp.zeros(4, dtype),
            parents=jnp.zeros((self.rows, context.dim), dtype),
            parameters=jnp.zeros((2, self.rows), dtype),
        )

    def restart(self, swarm: Swarm, size: Array, budget: Array, context: Context) -> Swarm:
        """A search that samples `size` members and shrinks over `budget` evaluations."""
        generation = self._first_generation(size, budget, context)
        return swarm._replace(generation=generation, archived=jnp.zeros((), np.int32))

    def adopt(self, population: Population, context: Context) -> Swarm:
        """A search over the whole budget, whose uniform sample is `population`."""
        swarm, zero = self.empty(context), jnp.zeros((), np.int32)
        swarm = swarm._replace(
            generation=swarm.generation._replace(first_nfev=zero),
            pool=ranking.put(swarm.pool, zero + self._room, population.x),
            survivor_values=ranking.put(swarm.survivor_values, zero, population.values),
        )
        return swarm._replace(generation=self._next_generation(swarm, context))

    def _first_generation(self, size: Array, budget: Array, context: Context) -> Generation:
        cells, mutation, crossover = (5, 0.3, 0.8) if self.jso else (6, 0.5, 0.5)
        memory = np.array([[mutation] * cells, [crossover] * cells], context.dtype)
        if self.jso:
            memory[:, -1] = 0.9
        size = jnp.clip(size, self.fewest_members, self.most_members)
        return Generation(
            rows=jnp.arange(self._room, dtype=np.int32),
            values=jnp.full(self._room, jnp.inf, context.dtype),
            size=size,
            number=jnp.zeros((), np.int32),
            mutation_memory=jnp.asarray(memory[0]),
            crossover_memory=jnp.asarray(memory[1]),
            cell=jnp.zeros((), np.int32),
            first_size=size,
            first_nfev=context.nfev,
            budget=budget,
        )

    def ask(self, swarm: Swarm, context: Context) -> tuple[Batch, Swarm]:
        """Trials for the next `rows` members, by current-to-pbest/1 with the archive."""
        now, random, rows = swarm.generation, context.random, self.rows
        spent = progress(now, context)
        mutation, crossover = self._parameters(now, spent, context)
        share = 0.25 * (1 - spent / 2) if self.jso else 0.11
        elite = jnp.maximum(_rounded(share * now.size.astype(context.dtype)), 2)

        place = swarm.cursor + jnp.arange(rows, dtype=np.int32)
        own = jnp.minimum(place, now.size - 1)
        (first,) = random.others(now.size, own, 1)
        second = random.integers(now.size + swarm.archived - 2, rows)
        second += (second >= jnp.minimum(own, first)).astype(np.int32)
        second += (second >= jnp.maximum(own, first)).astype(np.int32)
        rank = jnp.stack([own, random.integers(elite, rows), first, second])
        member = take(now.rows, jnp.minimum(rank, now.size - 1))
        x, best, a, b = take(
            swarm.pool, jnp.where(rank < now.size, member, 2 * self._room + rank - now.size)
        )

        pull = mutation
        if self.jso:
            pull *= jnp.where(spent < 0.4, jnp.where(spent < 0.2, 0.7, 0.8), 1.2)
        mutant = x + pull[:, None] * (best - x) + mutation[:, None] * (a - b)
        trial = binomial_crossover(
            halfway_inside(mutant, x, context), x, crossover[:, None], context
        )
        trial = jnp.where(now.number == 0, context.sample(rows), trial)
        swarm = swarm._replace(parents=x, parameters=jnp.stack([mutation, crossover]))
        return Batch(trial, place < now.size), swarm

    def _parameters(self, now: Generation, spent: Array, context: Context) -> tuple[Array, Array]:
        random, rows = context.random, self.rows
        cell = random.integers(len(now.mutation_memory), rows)
        centre = take(now.crossover_memory, cell)
        crossover = jnp.where(centre < 0, 0, jnp.clip(centre + 0.1 * random.normal(rows), 0, 1))
        # A Cauchy number, redrawn until it is positive: the tangent of an angle in this range.
        centre = take(now.mutation_memory, cell)
        lowest = take(-jnp.arctan(now.mutation_memory / 0.1) / np.pi, cell)
        angle = lowest + (0.5 - lowest) * random.uniform(rows)
        tangent = maths.sinpi_central(angle) / maths.sinpi_central(0.5 - jnp.abs(angle))
        mutation = jnp.clip(centre + 0.1 * tangent, 1e-6, 1)
        if self.jso:
            floor = jnp.where(spent < 0.5, jnp.where(spent < 0.25, 0.7, 0.6), 0)
            crossover = jnp.maximum(crossover, floor)
            mutation = jnp.minimum(mutation, jnp.where(spent < 0.6, 0.7, 1))
        return mutation, crossover

    def tell(self, swarm: Swarm, batch: Batch, values: Array, context: Context) -> Swarm:
        """Keep the better of each trial and its parent, and end the generation if it is whole."""
        now = swarm.generation
        before = ranking.part(now.values, swarm.cursor, self.rows)
        won = (values < before) & (now.number > 0)
        survivors = ranking.choose(values <= before, batch.x, swarm.parents)
        half = self._room * (1 - (now.number & 1))
        pool = ranking.put(swarm.pool, half + swarm.cursor, survivors)
        pool, archived = self._archive(swarm, pool, won, context)

        most = np.finfo(context.dtype).max / (4 * self._room)
        gains = jnp.where(won, jnp.minimum(before - values, most), 0)[None, :]
        f, cr = swarm.parameters
        swarm = swarm._replace(
            pool=pool,
            survivor_values=ranking.put(
                swarm.survivor_values, swarm.cursor, jnp.minimum(values, before)
            ),
            successes=swarm.successes + jnp.sum(gains * jnp.stack([f, f * f, cr, cr * cr]), axis=1),
        )
        whole = swarm.cursor + self.rows >= now.size
        now = side_by_side.cond(whole, lambda: self._next_generation(swarm, context), now)
        return swarm._replace(
            generation=now,
            archived=jnp.minimum(archived, self._archive_size(now, context)),
            cursor=jnp.where(whole, 0, swarm.cursor + self.rows),
            successes=jnp.where(whole, 0, swarm.successes),
        )

    def _archive_size(self, now: Generation, context: Context) -> Array:
        return _rounded(self._archive_rate * now.size.astype(context.dtype))

    def _archive(
        self, swarm: Swarm, pool: Array, won: Array, context: Context
    ) -> tuple[Array, Array]:
        """Beaten parents are appended, or overwrite a stretch at random once there is no room."""
        size, count = self._archive_size(swarm.generation, context), ranking.running_count(won)
        start = jnp.where(swarm.archived < size, swarm.archived, context.random.integers(size))
        slot = start + count - 1
        row = jnp.where(won, 2 * self._room + jnp.where(slot < size, slot, slot - size), len(pool))
        return ranking.scatter(pool, row, swarm.parents), swarm.archived + count[-1]

    def _next_generation(self, swarm: Swarm, context: Context) -> Generation:
        now, (f, f_squared, cr, cr_squared) = swarm.generation, swarm.successes
        mutation = f_squared / f
        crossover = jnp.where(
            (cr > 0) & (now.crossover_memory >= 0), cr_squared / cr, _NO_CROSSOVER
        )
        cells = len(now.mutation_memory)
        written = (jnp.arange(cells, dtype=np.int32) == now.cell) & (f > 0)
        if self.jso:
            mutation = (mutation + now.mutation_memory) / 2
            crossover = jnp.where(crossover < 0, crossover, (crossover + now.crossover_memory) / 2)
            cells -= 1

        order = ranking.order_of_first(swarm.survivor_values, now.size)
        surplus = (now.first_size - self.fewest_members).astype(context.dtype)
        return now._replace(
            rows=self._room * (1 - (now.number & 1)) + order,
            values=take(swarm.survivor_values, order),
            size=self.fewest_members + _rounded(surplus * (1 - progress(now, context))),
            number=now.number + 1,
            mutation_memory=jnp.where(written, mutation, now.mutation_memory),
            crossover_memory=jnp.where(written, crossover, now.crossover_memory),
            cell=lax.rem(now.cell + (f > 0).astype(np.int32), np.int32(cells)),
        )


def progress(now: Generation, context: Context) -> Array:
    """The share of its own budget that the search has spent."""
    spent = (context.nfev - now.first_nfev).astype(context.dtype)
    return jnp.minimum(spent / now.budget.astype(context.dtype), 1)


def _rounded(x: Array) -> Array:
    return (x + 0.5).astype(np.int32)
