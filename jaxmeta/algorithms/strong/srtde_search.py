"""The search of L-SRTDE (Stanovov and Semenkin, 2024).

A generation is proposed as batches of `rows` trials, so a shrunken population costs only what it
uses. The populations change when it ends; until then its successes wait behind the top one.
"""

import dataclasses
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import side_by_side
from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.numerics.ranking import take
from jaxmeta.core.search.algorithm import Batch, Context, Population

FINAL_SIZE = 4
_CELLS = 5


class Schedule(NamedTuple):
    """The numbers that change only between generations."""

    size: Array
    is_sample: Array
    """Whether this generation is the uniform sample."""
    success_rate: Array
    crossover_memory: Array
    cell: Array
    slot: Array
    """The place in the newest population that the next success takes."""
    first_size: Array
    first_nfev: Array
    budget: Array


class Swarm(NamedTuple):
    """The whole state of a search."""

    schedule: Schedule
    newest: Population
    by_rank: Array
    """The places in `newest`, best first."""
    top: Population
    """The best points so far, best first; then this generation's successes."""
    cursor: Array
    successes: Array
    crossover_sums: Array
    """Of Cr and Cr^2 over the successes, weighted by their gains."""
    targets: Array
    crossed: Array
    """The share of each pending trial that came from its mutant."""


def progress(schedule: Schedule, context: Context) -> Array:
    """The share of its own budget that the search has spent."""
    spent = (context.nfev - schedule.first_nfev).astype(context.dtype)
    return jnp.minimum(spent / schedule.budget.astype(context.dtype), 1)


@dataclasses.dataclass(frozen=True)
class SuccessRate:
    """The static shape of a search, and the operations on its state."""

    rows: int
    most_members: int
    fewest_members: int = FINAL_SIZE

    def empty(self, context: Context) -> Swarm:
        """Room for the largest population, to be started by `restart`."""
        dtype, zero = context.dtype, jnp.zeros((), np.int32)

        def blank(size: int) -> Population:
            values = jnp.zeros(ranking.round_up(size), dtype)
            return Population(jnp.zeros((size, context.dim), dtype), values)

        newest = blank(self.most_members)
        return Swarm(
            schedule=self._schedule(zero + self.most_members, context.max_evals, context),
            newest=newest,
            by_rank=jnp.zeros(len(newest.values), np.int32),
            top=blank(2 * self.most_members + self.rows),
            cursor=zero,
            successes=zero,
            crossover_sums=jnp.zeros(2, dtype),
            targets=jnp.zeros(self.rows, np.int32),
            crossed=jnp.zeros(self.rows, dtype),
        )

    def restart(self, swarm: Swarm, size: Array, budget: Array, context: Context) -> Swarm:
        """A search that samples `size` members and shrinks over `budget` evaluations."""
        return swarm._replace(schedule=self._schedule(size, budget, context))

    def adopt(self, population: Population, context: Context) -> Swarm:
        """A search over the whole budget, whose uniform sample is `population`."""
        swarm, zero = self.empty(context), jnp.zeros((), np.int32)
        swarm = swarm._replace(
            schedule=swarm.schedule._replace(first_nfev=zero),
            top=Population(*map(ranking.put, swarm.top, (zero, zero), population)),
            successes=zero + self.most_members,
        )
        return self._next_generation(swarm, context)

    def _schedule(self, size: Array, budget: Array, context: Context) -> Schedule:
        size, zero = jnp.clip(size, self.fewest_members, self.most_members), jnp.zeros((), np.int32)
        return Schedule(
            size=size,
            is_sample=jnp.ones((), bool),
            success_rate=jnp.full((), 0.5, context.dtype),
            crossover_memory=jnp.ones(_CELLS, context.dtype),
            cell=zero,
            slot=zero,
            first_size=size,
            first_nfev=context.nfev,
            budget=budget,
        )

    def ask(self, swarm: Swarm, context: Context) -> tuple[Batch, Swarm]:
        """The next `rows` trials."""
        now, random, rows = swarm.schedule, context.random, self.rows
        size, shape = now.size.astype(context.dtype), (rows, context.dim)
        noise = random.normal((2, rows, 1))
        mutation = 0.4 + 0.25 * jnp.tanh(5 * now.success_rate) + 0.02 * noise[0]
        crossover = take(now.crossover_memory, random.integers(_CELLS, (rows, 1))) + 0.05 * noise[1]

        elite = jnp.maximum((0.7 * size * jnp.exp(-7 * now.success_rate)).astype(np.int32), 2)
        target, best = random.integers(now.size, rows), random.integers(elite, rows)
        # A rank has the weight exp(-3 rank / size); this inverts its distribution function.
        rank = -size / 3 * maths.log(1 - float(1 - np.exp(-3)) * random.uniform(rows))
        ranked = take(swarm.by_rank, jnp.minimum(rank.astype(np.int32), now.size - 1))
        x, a = take(swarm.newest.x, jnp.stack([target, ranked]))
        p, b = take(swarm.top.x, jnp.stack([best, *random.others(now.size, best, 1)]))
        mutant = x + mutation * (p - x) + mutation * (a - b)

        inside = (context.lower <= mutant) & (mutant <= context.upper) & ~now.is_sample
        certain = lax.broadcasted_iota(np.int32, shape, 1) == random.integers(shape[1], (rows, 1))
        crossed = (random.uniform(shape) < crossover) | certain | now.is_sample
        trial = jnp.where(crossed, jnp.where(inside, mutant, context.sample(rows)), x)
        swarm = swarm._replace(targets=target, crossed=jnp.mean(crossed, 1, context.dtype))
        return Batch(trial, swarm.cursor + np.arange(rows, dtype=np.int32) < now.size), swarm

    def tell(self, swarm: Swarm, batch: Batch, values: Array, context: Context) -> Swarm:
        """Keep the trials that are no worse than their targets, and end a whole generation."""
        now = swarm.schedule
        before = _newest_values(swarm, swarm.targets)[0]
        won = batch.active & ((values <= before) | now.is_sample)
        most = np.finfo(context.dtype).max / (4 * self.most_members)
        gains = jnp.where(won & (values < before), jnp.minimum(before - values, most), 0)
        sums = jnp.sum(gains[None, :] * jnp.stack([swarm.crossed, swarm.crossed**2]), axis=1)

        count, places = ranking.running_count(won), np.arange(self.rows, dtype=np.int32)
        winners = jnp.sum(count[None, :-1] <= places[:, None], axis=1, dtype=np.int32)
        end = _first_success(now) + swarm.successes
        new = take(batch.x, winners), take(values, winners)
        swarm = swarm._replace(
            top=Population(*map(ranking.put, swarm.top, (end, end), new)),
            cursor=swarm.cursor + self.rows,
            successes=swarm.successes + count[-1],
            crossover_sums=swarm.crossover_sums + sums,
        )
        if side_by_side.is_on():
            whole = swarm.cursor >= now.size
            return side_by_side.cond(whole, lambda: self._next_generation(swarm, context), swarm)
        # A loop that runs at most once: `cond` would copy the populations after every batch.
        return lax.while_loop(
            lambda swarm: swarm.cursor >= swarm.schedule.size,
            lambda swarm: self._next_generation(swarm, context),
            swarm,
        )

    def _next_generation(self, swarm: Swarm, context: Context) -> Swarm:
        now, most, zero = swarm.schedule, self.most_members, jnp.zeros((), np.int32)
        surplus = (now.first_size - self.fewest_members).astype(context.dtype)
        size = self.fewest_members + (surplus * (1 - progress(now, context))).astype(np.int32)
        size = jnp.where(now.is_sample, now.size, size)

        # Successes go round the newest population; then its worst go, and the rest close up.
        places = jnp.arange(len(swarm.by_rank), dtype=np.int32)
        values, is_new, row = _newest_values(swarm, places)
        by_rank = ranking.order_of_first(values, now.size)
        stays = ranking.invert(by_rank) < size
        count = jnp.cumsum(stays, dtype=np.int32)
        moved_to = jnp.where(stays, count - 1, size + places - count)
        source = ranking.invert(moved_to)
        new, old = take(row, source[:most]), jnp.minimum(source[:most], most - 1)
        x = ranking.choose(
            take(is_new, source[:most]), take(swarm.top.x, new), take(swarm.newest.x, old)
        )
        order = ranking.order_of_first(swarm.top.values, _first_success(now) + swarm.successes)
        top = (ranking.put(part, zero, take(part, order[:most])) for part in swarm.top)

        cr, cr_squared = swarm.crossover_sums
        learns = (swarm.successes > 0) & ~now.is_sample
        written = learns & (np.arange(_CELLS, dtype=np.int32) == now.cell)
        halfway = (now.crossover_memory + jnp.where(cr > 0, cr_squared / cr, 1)) / 2
        rate = swarm.successes.astype(context.dtype) / now.size.astype(context.dtype)
        schedule = now._replace(
            size=size,
            is_sample=jnp.zeros((), bool),
            success_rate=jnp.where(now.is_sample, now.success_rate, rate),
            crossover_memory=jnp.where(written, halfway, now.crossover_memory),
            cell=lax.rem(now.cell + learns, np.int32(_CELLS)),
            slot=lax.rem(lax.rem(now.slot + swarm.successes, now.size), size),
        )
        return swarm._replace(
            schedule=schedule,
            newest=Population(x, take(values, source)),
            by_rank=take(moved_to, by_rank),
            top=Population(*top),
            cursor=zero,
            successes=zero,
            crossover_sums=jnp.zeros_like(swarm.crossover_sums),
        )


def _first_success(now: Schedule) -> Array:
    return jnp.where(now.is_sample, 0, now.size)


def _newest_values(swarm: Swarm, places: Array) -> tuple[Array, Array, Array]:
    """The values at `places` by now, whether a success has taken each, and its row in `top`."""
    now = swarm.schedule
    turn = jnp.where(places < now.slot, places + now.size, places) - now.slot
    is_new = turn < swarm.successes
    row = jnp.where(is_new, _first_success(now) + turn, 0)
    values = jnp.where(is_new, take(swarm.top.values, row), take(swarm.newest.values, places))
    return values, is_new, row
