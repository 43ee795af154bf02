"""A run whose traced objective is compiled apart from the method: the quickest first answer."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import compiling, program_cache
from jaxmeta.core.execution import threads
from jaxmeta.core.execution.stage_programs import HEADER, NFEV, RUNNING, answers_of, batch_of
from jaxmeta.core.execution.stepper import Point, Stepper
from jaxmeta.core.search import driver
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.space.flat_space import Space

_MOST_AHEAD = 16
_AHEAD_SECONDS = 0.002
"""Batches go out unseen only while they are so quick that waiting for each would show."""


class Evaluator:
    """The objective's programs, one for each size of batch, compiled as plain `jax.jit` would."""

    def __init__(self, objective: Objective, space: Space, maximize: bool, device: Any) -> None:
        self._inputs, self._device, self._maximize = (objective, space), device, maximize
        self._leaves = jax.device_put(jax.tree.leaves(self._inputs), device)
        self._programs: dict[int, Any] = {}

    def prepare(self, sizes: set[int], noise: Any) -> None:
        """Compile for batches of these `sizes`."""
        objective, space = self._inputs
        key = "evaluate", program_cache.form(self._inputs), self._maximize, tuple(sorted(sizes))

        def describe() -> str | None:
            formulas = objective.description(space)
            return formulas and f"{key} {formulas}"

        def make() -> dict[int, Any]:
            pending = []
            for rows in sizes:
                question = jax.ShapeDtypeStruct((HEADER + rows * (space.dim + 1),), space.dtype)
                answer = partial(_answer, jax.tree.structure(self._inputs), self._maximize, rows)
                traced = compiling.trace(answer, self._device, self._leaves, question, noise)
                pending.append(compiling.begin(traced, {}))
            return dict(zip(sizes, threads.results(pending), strict=True))

        self._programs = compiling.cached(key, describe, self._device, make)

    def __call__(self, rows: int, point: Point) -> Array:
        return self._programs[rows](self._leaves, point.question, point.noise)


def _answer(
    structure: Any, maximize: bool, rows: int, leaves: list[Array], question: Array, noise: Array
) -> Array:
    (objective, space), (x, active) = structure.unflatten(leaves), batch_of(question, rows)

    def evaluate() -> Array:
        keys = driver.noise_keys(noise, rows) if objective.stochastic else None
        values, limits = objective.evaluate(space, x, keys)
        return answers_of(active.astype(x.dtype), -values if maximize else values, limits)

    blank = jnp.zeros((2 + sum(objective.widths or ()), rows), x.dtype)
    return lax.cond(jnp.any(active), evaluate, lambda: blank)


def steps(stepper: Stepper, evaluator: Evaluator, point: Point) -> Iterator[tuple[Point, int]]:
    """The run from `point` on, every few batches, with about how many evaluations it has used."""
    ahead, question = 1, np.asarray(point.question)
    while question[RUNNING]:
        stage, started = point.stage, time.perf_counter()
        for _ in range(ahead):  # once the stage has ended, further steps do nothing
            point = stepper.tell(point, evaluator(stepper.rows[stage], point))
        point, question = stepper.settle(point)
        quick = time.perf_counter() - started < _AHEAD_SECONDS
        ahead = 1 if point.stage != stage else min(ahead + 1, _MOST_AHEAD) if quick else 1
        yield point, int(question[NFEV])
