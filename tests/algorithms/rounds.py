"""Step a method's stages by hand, and see every random number that they drew.

    game = Round(jm.Narwhal(), dim=3)
    x, active, draws = game.ask()       # draws["uniform"] lists the uniform arrays, in order
    values, draws = game.tell()         # clips, evaluates `cost`, keeps the best point

Nothing here uses the driver. `game.state` holds NumPy arrays and may be replaced between calls.
Each stage compiles once for each shape and static setting, so more seeds cost next to nothing.
"""

from functools import partial

import jax
import numpy as np

from jaxmeta.core.numerics.random import Random
from jaxmeta.core.search.algorithm import Batch, Context, Population

_DRAWS = ("uniform", "normal", "cauchy", "integers", "others", "among", "permutation", "distinct")


class Recorder:
    """A `Random` that lists its answers by kind. Draws from a `fold` of it are not listed."""

    def __init__(self, seed):
        self._random, self.draws = Random(seed), {}

    def __getattr__(self, name):
        member = getattr(self._random, name)
        if name not in _DRAWS:
            return member

        def draw(*args, **kwargs):
            self.draws.setdefault(name, []).append(member(*args, **kwargs))
            return self.draws[name][-1]

        return draw


def cost(x):
    """A rugged bowl away from the origin, for one point or for rows."""
    return np.sum((x - 0.7) ** 2 + 3 * np.sin(2 * x) ** 2, axis=-1)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-11, atol=1e-12)


@partial(jax.jit, static_argnums=(0, 1), compiler_options={"xla_backend_optimization_level": 0})
def _call(half, stage, algorithm, seed, known, *arguments):
    random = Recorder(seed)
    owner = algorithm if half == "init" else algorithm.stages()[stage]
    return getattr(owner, half)(*arguments, Context(random, **known)), random.draws


class Round:
    """A method just after its first population, `x` and `values`, in a lopsided box."""

    def __init__(self, algorithm, dim, seed=0, *, max_evals=1000, dtype=np.float64):
        self.algorithm, self.max_evals = algorithm.configure(dim, max_evals), max_evals
        self.rng = np.random.default_rng(seed)
        self.lower = np.linspace(-5, -3, dim, dtype=dtype)
        self.upper = np.linspace(4, 9, dim, dtype=dtype)
        self.span, self.nfev = self.upper - self.lower, self.algorithm.population_size
        self.x = self.rng.uniform(self.lower, self.upper, (self.nfev, dim)).astype(dtype)
        self.values = cost(self.x)
        self.best_x, self.best_value = self.x[self.values.argmin()], self.values.min()
        self.state, _ = self._call("init", 0, Population(self.x, self.values))

    def ask(self, stage=0):
        """The candidates before clipping, their flags, and the draws."""
        (batch, self.state), draws = self._call("ask", stage, self.state)
        active = np.ones(len(batch.x), bool) if batch.active is None else batch.active
        self.batch = Batch(np.clip(batch.x, self.lower, self.upper), active)
        return batch.x, active, draws

    def tell(self, stage=0, values=None):
        """Tell `values`, or else the cost, of the last batch. Returns them, and the draws."""
        x, active = self.batch
        values = np.where(active, cost(x) if values is None else values, np.inf).astype(x.dtype)
        self.nfev += active.sum()
        if values.min() < self.best_value:
            self.best_x, self.best_value = x[values.argmin()], values.min()
        self.state, draws = self._call("tell", stage, self.state, self.batch, values)
        return values, draws

    def due(self):
        """The numbers of the stages whose `when` holds now."""
        stages = enumerate(self.algorithm.stages())
        return [number for number, stage in stages if stage.when is None or stage.when(self.state)]

    def _call(self, half, stage, *arguments):
        dtype = self.lower.dtype
        known = {
            "lower": self.lower[None, :],
            "upper": self.upper[None, :],
            "nfev": np.int32(self.nfev),
            "max_evals": np.int32(self.max_evals),
            "best_x": np.asarray(self.best_x, dtype),
            "best_value": np.asarray(self.best_value, dtype),
        }
        words = self.rng.integers(2**32, size=2).astype(np.uint32)
        seed = words.view(np.uint64)[0] if dtype == np.float64 else words
        return jax.tree.map(np.array, _call(half, stage, self.algorithm, seed, known, *arguments))
