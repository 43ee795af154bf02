"""How many runs go side by side in one `vmap`, and on which devices.

That depends on the problem and the machine but never on `runs`, so a run's bits do not either.
"""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxmeta.core import checks
from jaxmeta.core.compilation import program_cache
from jaxmeta.core.search import driver, stepping
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup

_MOST_RUNS, _USUAL_RUNS = 128, 100
_MOST_BYTES = 2**28
_COPIES = 2
"""Of a run's state, in a loop."""


def devices() -> list[Any]:
    """Every local device, unless the user has chosen one with `jax.default_device`."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def chosen_size() -> int | None:
    """`JAXMETA_TILE`, if it is set."""
    return checks.count_in_environment("JAXMETA_TILE")


def is_accelerated() -> bool:
    """Whether searches take the accelerator's path."""
    return devices()[0].platform != "cpu" or (chosen_size() or 1) > 1


def size(setup: Setup, objective: Objective, own_bytes: int = 0) -> int:
    """One run on a CPU. On an accelerator as many as fit, but few enough to use every device.

    `own_bytes` are those of the data that each run has a copy of.
    """
    if (chosen := chosen_size()) or not is_accelerated():
        return chosen or 1
    count = len(devices())
    most = _MOST_RUNS if count == 1 else -(-_USUAL_RUNS // count)
    return int(np.clip(_MOST_BYTES // (bytes_per_run(setup, objective) + own_bytes), 1, most))


def bytes_per_run(setup: Setup, objective: Objective) -> int:
    """For its state, and for what the compiler says that evaluating a batch needs."""
    space = setup.space

    def measure() -> int:
        run, rows = stepping.shapes(setup)

        def evaluate(objective: Objective, space: Any, x: Any, noise: Any) -> Any:
            keys = driver.noise_keys(noise, len(x)) if objective.stochastic else None
            return objective.evaluate(space, x, keys)

        x = jax.ShapeDtypeStruct((max(rows), space.dim), space.dtype)
        with jax.core.eval_context():  # the caller may be tracing, and its arrays tracers
            shapes = jax.tree.map(_shape, (objective, space))
            program = jax.jit(partial(evaluate)).lower(*shapes, x, np.zeros(3, np.uint32)).compile()
        state = sum(leaf.size * leaf.dtype.itemsize for leaf in jax.tree.leaves((run, x)))
        return _COPIES * state + getattr(program.memory_analysis(), "temp_size_in_bytes", 0)

    return program_cache.remember(("bytes", program_cache.form((setup, objective))), measure)


def _shape(leaf: Any) -> Any:
    return jax.ShapeDtypeStruct(np.shape(leaf), jax.typeof(leaf).dtype)
