"""What the evolution strategies share: a generation in batches, whose noise need not be kept.

A generation that would hold too many numbers is drawn in several batches. Its update then draws
each batch's noise again from the same seed, so memory does not grow with the population.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.numerics import maths, ranking
from jaxmeta.core.numerics.random import Random
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage

_BATCH_NUMBERS = 2**21
_CHECK_EVERY = 8
"""Generations between evaluations of the mean, which tends to be better than any member."""


class State(NamedTuple):
    model: Any
    """The strategy's own, with a field `mean`."""
    seed: Array
    noise: Array | None
    """That of the generation, if it is one batch."""
    values: Array
    batches: Array
    """How many of this generation have been told."""
    generation: Array
    checks_mean: Array


@dataclasses.dataclass(frozen=True)
class Generation:
    """An evaluated generation. With mirrored sampling, members 2i and 2i + 1 share row i of z."""

    values: Array
    number: Array
    """From 0."""
    noise: Callable[[Array], Array]
    batches: int
    rows: int
    """Of z, in a batch."""

    @property
    def ranks(self) -> Array:
        """From 0 for the best. Equal values share the mean of their ranks."""
        return ranking.mean_ranks(self.values)

    @property
    def centred_ranks(self) -> Array:
        """From -0.5 for the best to 0.5 for the worst."""
        return self.ranks / (len(self.values) - 1) - 0.5

    def total(self, term: Callable[..., Any], *weights: Array) -> Any:
        """The sum over the batches of `term(z, *their weights)`; it must be 0 for weights of 0."""
        padded = [jnp.pad(each, (0, self.batches * self.rows - len(each))) for each in weights]

        def of_batch(batch: Array) -> Any:
            parts = (ranking.part(each, batch * self.rows, self.rows) for each in padded)
            return term(self.noise(batch), *parts)

        zero = jnp.zeros((), np.int32)
        if self.batches == 1:
            return of_batch(zero)
        empty = jax.tree.map(jnp.zeros_like, jax.eval_shape(of_batch, zero))
        return lax.fori_loop(
            zero,
            zero + self.batches,
            lambda n, sums: jax.tree.map(jnp.add, sums, of_batch(n)),
            empty,
        )


def weighted_sum(rows: Array, weights: Array) -> Array:
    """The sum of `rows`, each times its weight."""
    return maths.matmul(weights, rows)


class Strategy(Algorithm):
    """A distribution that moves. Subclasses give `begin`, `offsets` and `update`.

    It starts at `x0`, or at the best of the first population, with the deviations `context.step`.
    """

    population_size: int | None = None
    batch_size: int | None = None

    needs_box: ClassVar[bool] = False
    trusts_itself: ClassVar[bool] = True
    is_mirrored: ClassVar[bool] = False
    """Whether each offset is both added and subtracted. An odd population then leaves one out."""
    least_size: ClassVar[int] = 2

    def __post_init__(self) -> None:
        if self.population_size is not None:
            self._require_count("population_size", self.least_size)
        if self.batch_size is not None:
            self._require_count("batch_size", 2)

    def usual_size(self, dim: int, max_evals: int) -> int:
        """The default population."""
        return 4 + int(3 * np.log(dim))

    def begin(self, mean: Array, context: Context) -> Any:
        """The first model."""
        raise NotImplementedError

    def offsets(self, model: Any, z: Array, context: Context) -> Array:
        """The steps from the mean for standard normal rows `z`."""
        raise NotImplementedError

    def update(self, model: Any, generation: Generation, context: Context) -> Any:
        """The next model. Its mean may leave the box."""
        raise NotImplementedError

    def probes(self, model: Any) -> Any:
        """Offsets that take the place of a generation's first ones."""
        return ()

    def configure(self, dim: int, max_evals: int) -> Self:
        size = self.population_size or self.usual_size(dim, max_evals)
        most = self.batch_size or max(_BATCH_NUMBERS // dim, 4)
        batches = -(-size // (size if size <= most else most // 2 * 2))
        rows = size if batches == 1 else ranking.round_up(-(-size // batches), 2)
        return self.replace(population_size=size, batch_size=rows)

    @property
    def first_batch_size(self) -> int:
        assert self.batch_size
        return self.batch_size

    @property
    def signs(self) -> int:
        """The members that share a row of noise."""
        return 2 if self.is_mirrored else 1

    @property
    def members(self) -> int:
        """The size of a generation."""
        assert self.population_size
        return self.population_size // self.signs * self.signs

    @property
    def _draws(self) -> int:
        return self.first_batch_size // self.signs

    @property
    def _batches(self) -> int:
        return -(-self.members // (self._draws * self.signs))

    def init(self, population: Population, context: Context) -> State:
        zero, dtype = jnp.zeros((), np.int32), context.dtype
        mean = jnp.where(jnp.isfinite(context.scale), context.start, context.best_x)
        return State(
            model=self.begin(mean, context),
            seed=context.random.fold(0).seed,
            noise=jnp.zeros((self._draws, context.dim), dtype) if self._batches == 1 else None,
            values=jnp.zeros(self._batches * self._draws * self.signs, dtype),
            batches=zero,
            generation=zero,
            checks_mean=jnp.array(False),
        )

    def stages(self) -> tuple[Stage, ...]:
        return (
            Stage(self._sample, self._learn, lambda state: ~state.checks_mean, repeat=True),
            Stage(_ask_mean, _tell_mean, lambda state: state.checks_mean),
        )

    def recommended_point(self, state: State, context: Context) -> Array:
        return state.model.mean

    def current_population(self, state: State) -> None:
        return None

    def batches_into_generation(self, state: State) -> Array:
        return state.batches

    def _noise(self, seed: Array, batch: Array, dim: int) -> Array:
        return Random(seed).fold(batch).rough_normal((self._draws, dim))

    def _sample(self, state: State, context: Context) -> tuple[Batch, State]:
        z = self._noise(state.seed, state.batches, context.dim)
        offsets = self.offsets(state.model, z, context)
        numbers = state.batches * len(z) + jnp.arange(len(z), dtype=np.int32)
        for number, probe in enumerate(self.probes(state.model)):
            offsets = ranking.choose(numbers == number, probe[None, :], offsets)
        if self.signs == 2:
            signs = np.array([1, -1], context.dtype)[None, :, None]
            offsets = (signs * offsets[:, None, :]).reshape(-1, context.dim)
        rows = jnp.arange(len(offsets), dtype=np.int32)
        left = context.max_evals - context.nfev - _kept_for_mean(context)
        active = rows < jnp.minimum(self.members - state.batches * len(rows), left)
        batch = Batch(state.model.mean[None, :] + offsets, active)
        return batch, state if state.noise is None else state._replace(noise=z)

    def _learn(self, state: State, batch: Batch, values: Array, context: Context) -> State:
        first = state.batches * len(values)
        wanted = jnp.minimum(self.members - first, len(values))
        is_cut = jnp.sum(batch.active, dtype=np.int32) < wanted  # by the budget; it teaches nothing
        is_whole = (state.batches + 1 == self._batches) & ~is_cut
        values = ranking.put(state.values, first, values)

        def noise(batch: Array) -> Array:
            stored = state.noise
            return self._noise(state.seed, batch, context.dim) if stored is None else stored

        def update() -> Any:
            told = values[: self.members], state.generation, noise, self._batches, self._draws
            model = self.update(state.model, Generation(*told), context)
            model = model._replace(mean=jnp.clip(model.mean, context.lower[0], context.upper[0]))
            return jax.tree.map(lambda new, old: new.astype(old.dtype), model, state.model)

        generation, is_over = state.generation + is_whole, is_whole | is_cut
        is_last = context.max_evals - context.nfev <= 1
        is_due = (is_whole & (generation % _CHECK_EVERY == 0)) | is_last
        return state._replace(
            model=lax.cond(is_whole, update, lambda: state.model),
            seed=jnp.where(is_over, context.random.fold(0).seed, state.seed),
            values=values,
            batches=jnp.where(is_over, 0, state.batches + 1),
            generation=generation,
            checks_mean=is_due & ~context.noisy,
        )


def _kept_for_mean(context: Context) -> Array:
    return jnp.where(context.noisy, 0, 1).astype(np.int32)


def _ask_mean(state: State, context: Context) -> tuple[Batch, State]:
    return Batch(state.model.mean[None, :]), state


def _tell_mean(state: State, batch: Batch, values: Array, context: Context) -> State:
    return state._replace(checks_mean=jnp.array(False))
