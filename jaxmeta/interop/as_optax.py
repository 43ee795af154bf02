"""A search as an optax transformation."""

import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.registry import resolve
from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen, static
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import memory, method_revision
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.host_objective import Host
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box, PyTree
from jaxmeta.core.space.ranges import narrowed, spread
from jaxmeta.interop import changing_loss

if TYPE_CHECKING:
    import optax


def as_optax(
    algorithm: Algorithm | str | None,
    bounds: Any,
    *,
    key: Any,
    max_evals: int,
    scale: PyTree = None,
    value_fn: Callable[..., Any] | None = None,
    has_aux: bool = False,
    vectorized: bool = False,
) -> "optax.GradientTransformationExtraArgs":
    """An optax transformation that searches by values alone.

    `update(grads, state, params, value_fn=loss)` runs one round and returns the updates that move
    `params` to the best point so far, or to the mean of an evolution strategy. It ignores `grads`,
    which may be None. `loss` may change from call to call. Other keywords of `update` go to `loss`
    if it names them.

    In `optax.partition`, `loss` gets only this transformation's part of the parameters, with
    `optax.MaskedNode` in place of the rest, and must fill those in.

    Args:
        algorithm: A method or its name; `Auto` if None.
        bounds: One range for all the parameters, a `Box` with their structure, or None.
        key: A JAX key or an integer seed.
        max_evals: The evaluations of all the updates together. After that the point stays.
        scale: The size of the first steps: a number, or a pytree like the parameters.
        value_fn: The loss, for callers of `update` that pass none, such as Flax's `TrainState`.
        has_aux: The loss returns `(value, aux)`.
        vectorized: The loss takes parameters stacked along a leading axis.
    """
    import optax

    method, words, usual_loss = resolve(algorithm), key_words(key), value_fn
    box = Box(None, None) if bounds is None else as_box(bounds)
    max_evals = checks.count("max_evals", max_evals)
    if box._log or box._choices:
        raise ValueError("as_optax takes plain ranges; for log scales and choices use jm.Optimizer")

    def setup_for(params: PyTree) -> Setup:
        own = _box_for(box, params)
        is_local = box._open or scale is not None
        # The state holds the surroundings of the first parameters, which replace these.
        x0 = jax.tree.map(jnp.clip, _numbered(params), own.lower, own.upper) if is_local else None
        given = (
            None if scale is None else _numbered(spread("scale", scale, jax.tree.structure(params)))
        )
        setup = Setup.of(method, own, max_evals, x0=x0, scale=given, stepped=True)
        return method_revision.stamped(setup)

    def init(params: PyTree) -> changing_loss.Tracking:
        setup = memory.require_room(setup_for(params))
        return changing_loss.start(
            setup, words, setup.space.flatten("params", _numbered(params))[0]
        )

    def update(
        updates: PyTree, state: Any, params: PyTree = None, *, value_fn: Any = None, **extra: Any
    ) -> tuple[PyTree, changing_loss.Tracking]:
        value_fn = usual_loss if value_fn is None else value_fn
        if params is None or not callable(value_fn):
            raise TypeError(
                "as_optax needs update(grads, state, params, value_fn=loss). Flax's TrainState "
                "does not pass value_fn on; there, give it as as_optax(..., value_fn=loss)"
            )
        if isinstance(value_fn, Host):
            raise TypeError("value_fn must be traceable; step a jm.host loss with jm.Optimizer")
        loss = _Loss(fn=value_fn, like=jax.tree.structure(params))
        setup, named = setup_for(params), (_named_by(value_fn, extra),)
        call = Call(loss, named, has_aux=has_aux, vectorized=vectorized)
        state, best = changing_loss.one_round(setup, Objective.of(call, setup.space), words, state)
        return jax.tree.map(jnp.subtract, loss.params(best), params), state

    return optax.GradientTransformationExtraArgs(init, update)


class _Loss(Frozen):
    """`value_fn` on numbered leaves."""

    fn: Callable[..., Array]
    like: Any = static()

    def params(self, leaves: dict[int, Array]) -> PyTree:
        return self.like.unflatten(list(leaves.values()))

    def __call__(self, leaves: dict[int, Array], extra: dict[str, Any]) -> Array:
        params = self.params(leaves)
        try:
            return self.fn(params, **extra)
        except (TypeError, AttributeError, ValueError, IndexError) as error:
            if any(map(_is_masked, jax.tree.leaves(params, _is_masked))):
                error.add_note(
                    "jaxmeta: in optax.partition, value_fn gets optax.MaskedNode for the other "
                    "parameters. Fill them in: value_fn=lambda p: loss(params | {'own': p['own']})"
                )
            raise


def _is_masked(node: Any) -> bool:
    import optax

    return isinstance(node, optax.MaskedNode)


def _numbered(tree: PyTree) -> dict[int, Any]:
    return dict(enumerate(jax.tree.leaves(tree)))


def _named_by(fn: Callable[..., Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """In a chain, the other keywords are for other transformations."""
    names = list(inspect.signature(fn).parameters)[1:] if keywords else []
    return {name: keywords[name] for name in names if name in keywords}


def _box_for(box: Box, params: PyTree) -> Box:
    """`box` over the numbered leaves of `params`, in their shapes and precision."""
    leaves, slots = jax.tree.leaves(params), jax.tree.leaves(params, _is_masked)
    if not leaves or not all(jnp.issubdtype(jnp.result_type(p), jnp.floating) for p in leaves):
        raise TypeError("params must be floats; for whole numbers use Box(..., integer=True)")
    ranges = list(zip(*map(jax.tree.leaves, (box.lower, box.upper, box.integer)), strict=True))
    if len(ranges) == 1:
        ranges *= len(leaves)
    elif len(ranges) > len(leaves):
        ranges = _unmasked(box, params) if len(slots) > len(leaves) else []
    elif _last_keys(box.lower) != _last_keys(params):
        ranges = []
    if len(ranges) != len(leaves):
        raise ValueError(
            f"bounds have the structure {jax.tree.structure(box.lower)}, but params have "
            f"{jax.tree.structure(params)}; give one range, or jm.Box.around(params, radius)"
        )
    lower, upper, whole = {}, {}, {}
    for place, (leaf, (low, high, flag)) in enumerate(zip(leaves, ranges, strict=True)):
        shape, dtype = jnp.shape(leaf), jnp.result_type(leaf)
        library = jnp if checks.is_traced(low, high) else np
        low, high = narrowed(low, high, dtype)
        try:
            lower[place], upper[place] = (library.broadcast_to(s, shape) for s in (low, high))
        except ValueError:
            raise ValueError(
                f"bounds of shape {np.shape(low)} do not fit params of shape {shape}"
            ) from None
        whole[place] = np.broadcast_to(flag, shape)
    return Box(lower, upper, integer=whole)


def _last_keys(tree: PyTree) -> list[str]:
    """Each leaf's own name, which is the same in a part of a model as in the whole."""
    paths = (path for path, _ in jax.tree.leaves_with_path(tree))
    return [jax.tree_util.keystr(path[-1:], simple=True) for path in paths]


def _unmasked(box: Box, params: PyTree) -> list[tuple[Any, ...]]:
    """Of a box around all the parameters, the ranges of those that `params` does not mask."""
    structure: Any
    slots, structure = jax.tree.flatten(params, _is_masked)
    try:
        sides = [structure.flatten_up_to(side) for side in (box.lower, box.upper, box.integer)]
    except ValueError:
        return []
    ranges = zip(slots, zip(*sides, strict=True), strict=True)
    return [each for slot, each in ranges if not _is_masked(slot)]
