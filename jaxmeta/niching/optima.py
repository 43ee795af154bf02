"""What `find_optima` returns."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.operators.population import fittest
from jaxmeta.core.frozen import Frozen
from jaxmeta.core.numerics.ranking import choose
from jaxmeta.core.search.driver import Run
from jaxmeta.core.search.result import brief, is_known
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.box import PyTree
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.operators import archive

_SHOWN = 10


class Optima(Frozen):
    """Distinct optima, best first. With `runs`, every field has a leading axis.

    Attributes:
        x: `max_optima` points; those after the first `count` are NaN.
        fun: Their values, padded likewise.
        count: How many optima are listed.
        nfev: The evaluations used.
        truncated: Whether more optima were found than `max_optima`.
    """

    x: PyTree
    fun: Array
    count: Array
    nfev: Array
    truncated: Array

    def __repr__(self) -> str:
        if not all(map(is_known, jax.tree.leaves(self))) or self.count.size == 0:
            return f"Optima(count={self.count!r}, ...)"
        count, nfev = np.asarray(self.count), np.asarray(self.nfev)
        if count.ndim:
            lines = [
                f"Optima: {count.min()} to {count.max()} in each of {count.size} runs, "
                f"after a mean of {nfev.mean():,.0f} evaluations"
            ]
        else:
            lines = [f"Optima: {count} after {nfev:,} evaluations"]
            for row in range(min(int(count), _SHOWN)):
                point = jax.tree.map(lambda leaf, row=row: np.asarray(leaf)[row], self.x)
                lines.append(f"  {np.asarray(self.fun)[row]:>16.10g} at {brief(point)}")
            if count > _SHOWN:
                lines.append(f"  and {count - _SHOWN} more")
        if np.any(self.truncated):
            lines.append("  The list was cut short; raise max_optima to see the rest.")
        if np.any(count == 0):
            lines.append(
                "  A run confirmed no optimum: it saw no finite value or needs more budget."
            )
        return "\n".join(lines)


def collect(setup: Setup, run: Run) -> Optima:
    """The optima of an ended run."""
    method = setup.algorithm
    assert isinstance(method, NichingAlgorithm)
    padding = archive.empty(method.capacity, setup.space.dim, setup.space.dtype)
    best = fittest(method.capacity, method.optima(run.method), padding)
    found = archive.is_number(best.values)
    listed = found[:-1]
    return Optima(
        x=setup.space.unflatten(choose(listed, best.x[:-1], jnp.nan)),
        fun=jnp.where(listed, setup.signed(best.values[:-1]), jnp.nan),
        count=jnp.sum(listed, dtype=np.int32),
        nfev=run.nfev,
        truncated=found[-1],
    )
