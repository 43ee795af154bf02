"""Format 1 as format 2. They differ only in the state of `Auto`, which holds other searches.

What the old searches had learnt is dropped, and the run goes back to its first stage. The pending
batch then counts as the first population, and `Auto.init` starts from the best point so far.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxmeta.core.search.stepping import State
from jaxmeta.core.space.box import PyTree
from jaxmeta.interop.changing_loss import Tracking
from jaxmeta.interop.checkpoint_leaves import Entry, as_stored, entries_of

_OLD_AUTO = (".plan.shade_budget", ".plan.centre_due", ".swarm.generation.size", ".probe.merged")
"""Its state is known by these leaves, since a user's subclass or wrapper has another name."""

_Leaves = list[tuple[Entry, Any]]


def from_format_1(
    entries: list[Entry], arrays: list[Any], like: PyTree
) -> tuple[list[Entry], list[Any]]:
    """What a file of format 2 would hold. A misfit with `like` is left for the caller to name."""
    leaves = list(zip(entries, arrays, strict=True))
    nodes = jax.tree.leaves_with_path(like, lambda node: isinstance(node, State | Tracking))
    for keys, node in nodes:
        is_optax = isinstance(node, Tracking)
        state = node.search if is_optax else node
        root = jax.tree_util.keystr(keys) + ".search" * is_optax
        if isinstance(state, State) and _holds_old_auto(leaves, root):
            leaves = _restarted(leaves, root, state)
            if is_optax:
                _measure_best_again(leaves, root)
    return [entry for entry, _ in leaves], [array for _, array in leaves]


def _holds_old_auto(leaves: _Leaves, root: str) -> bool:
    paths = [entry.path for entry, _ in leaves if entry.path.startswith(f"{root}.run.method")]
    return all(any(path.endswith(ending) for path in paths) for ending in _OLD_AUTO)


def _restarted(leaves: _Leaves, root: str, like: State) -> _Leaves:
    """With zeros for the method's state, as before a run's first step, and for the stage."""
    method, zeros = f"{root}.run.method", jax.tree.map(_zeros, like.run.method)
    blank = [
        (entry._replace(path=method + entry.path), as_stored(entry, leaf))
        for entry, leaf in zip(entries_of("like", zeros), jax.tree.leaves(zeros), strict=True)
    ]
    old = [number for number, (entry, _) in enumerate(leaves) if entry.path.startswith(method)]
    return [
        (entry, np.zeros_like(array) if entry.path == f"{root}.stage" else array)
        for entry, array in leaves[: old[0]] + blank + leaves[old[-1] + 1 :]
    ]


def _zeros(like: Any) -> Any:
    if jnp.issubdtype(like.dtype, jax.dtypes.prng_key):
        with jax.core.eval_context():  # `load` may be called inside a `jit`
            return jnp.zeros(like.shape, like.dtype)
    return np.zeros(like.shape, like.dtype)


def _measure_best_again(leaves: _Leaves, root: str) -> None:
    """Put the best point in the pending batch, in place, and let the new values replace its own.

    `as_optax` does not look for a change of loss at the first stage, so the value from an earlier
    loss could stay unbeatable.
    """
    arrays = {entry.path: array for entry, array in leaves}
    arrays[f"{root}.pending.x"][..., 0, :] = arrays[f"{root}.run.best.x"]
    arrays[f"{root}.pending.active"][..., 0] = True
    arrays[f"{root}.run.best.score"][...] = np.inf
