"""Ordering and selecting members. Values here are never NaN: the driver has replaced it."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxmeta.core.compilation import one_kernel, side_by_side

# XLA's sort calls a comparator for each pair that it looks at. Up to this size, comparing all
# pairs in vector registers is faster.
_ALL_PAIRS = 512

_FEW = 24
"""Below this size one slow pass over the values is cheaper than two fast ones."""

BLOCK = 64
"""Arrays of which only a first part is ranked have a multiple of this length."""


def _indices(size: int) -> tuple[Array, Array]:
    """Row and column numbers of a square matrix."""
    return (
        lax.broadcasted_iota(np.int32, (size, size), 0),
        lax.broadcasted_iota(np.int32, (size, size), 1),
    )


def ranks(values: Array) -> Array:
    """The place of each value in ascending order, from 0. Ties go to the lower index."""
    if values.size > _ALL_PAIRS:
        return invert(order(values))
    own, other = _indices(values.size)
    mine, theirs = values[:, None], values[None, :]
    ahead = (theirs < mine) | ((theirs == mine) & (other < own))
    return jnp.sum(ahead, axis=1, dtype=np.int32)


def mean_ranks(values: Array) -> Array:
    """As `ranks`, in floats, but equal values share the mean of their places."""
    if values.size > _ALL_PAIRS:
        ordered = jnp.sort(values)
        below, up_to = (jnp.searchsorted(ordered, values, side) for side in ("left", "right"))
        return (below + up_to - 1).astype(values.dtype) / 2
    mine, theirs = values[:, None], values[None, :]
    twice = jnp.sum((theirs < mine).astype(np.int32) + (theirs <= mine), axis=1, dtype=np.int32)
    return (twice - 1).astype(values.dtype) / 2


def order(values: Array) -> Array:
    """A stable `argsort`."""
    if values.size > _ALL_PAIRS:
        return jnp.argsort(values).astype(np.int32)
    return invert(ranks(values))


def ranks_among(values: Array, first: Array, everyone: Array, size: Array) -> Array:
    """The ranks of `values`, which stand at `first`, among the first `size` of `everyone`."""
    own = (first + jnp.arange(len(values), dtype=np.int32))[:, None]

    def add_block(block: Array, ranks: Array) -> Array:
        other = (block * BLOCK + jnp.arange(BLOCK, dtype=np.int32))[None, :]
        mine, theirs = values[:, None], part(everyone, block * BLOCK, BLOCK)[None, :]
        ahead = (other < size) & ((theirs < mine) | ((theirs == mine) & (other < own)))
        return ranks + jnp.sum(ahead, axis=1, dtype=np.int32)

    return _over_blocks(everyone, size, add_block, jnp.zeros(len(values), np.int32))


def order_of_first(values: Array, size: Array) -> Array:
    """`order` of the first `size` values, at a cost set by `size`. The rest stay in place."""
    places = jnp.arange(len(values), dtype=np.int32)
    if side_by_side.is_on():
        return order(jnp.where(places < size, values, jnp.inf))

    def rank_block(block: Array, ranks: Array) -> Array:
        first = block * BLOCK
        return put(ranks, first, ranks_among(part(values, first, BLOCK), first, values, size))

    return invert(jnp.where(places < size, _over_blocks(values, size, rank_block, places), places))


def _over_blocks(
    values: Array, size: Array, step: Callable[[Array, Array], Array], start: Array
) -> Array:
    if len(values) == BLOCK:
        return step(jnp.zeros((), np.int32), start)
    return lax.fori_loop(np.int32(0), lax.div(size + (BLOCK - 1), np.int32(BLOCK)), step, start)


def invert(permutation: Array) -> Array:
    """The permutation that undoes `permutation`."""
    places = jnp.arange(permutation.size, dtype=np.int32)
    if one_kernel.is_inside():
        return scatter(places, permutation, places)
    slots = jnp.zeros_like(places).at[permutation]
    return slots.set(places, mode="promise_in_bounds", wrap_negative_indices=False)


def best(values: Array) -> Array:
    """The index of the first least value."""
    if values.size < _FEW or side_by_side.is_on() or not jnp.issubdtype(values.dtype, jnp.floating):
        return lax.argmin(values, 0, np.int32)
    places = jnp.arange(values.size, dtype=np.int32)
    return jnp.min(jnp.where(values == least(values), places, places[-1]))


def least(values: Array) -> Array:
    """The minimum over the last axis, which is kept. XLA vectorises that only for integers."""
    whole = np.dtype(f"int{8 * values.dtype.itemsize}")

    def in_order(bits: Array) -> Array:  # negative floats count down; this is its own inverse
        return jnp.where(bits < 0, bits ^ np.iinfo(whole).max, bits)

    lowest = jnp.min(in_order(lax.bitcast_convert_type(values, whole)), axis=-1, keepdims=True)
    return lax.bitcast_convert_type(in_order(lowest), values.dtype)


def running_count(mask: Array) -> Array:
    """How many entries of `mask` are true up to and including each."""
    if mask.size > _ALL_PAIRS // 4 and one_kernel.is_inside():
        zero = jnp.zeros((), np.int32)
        return lax.scan(lambda count, flag: (count + flag, count + flag), zero, mask)[1]
    if mask.size > _ALL_PAIRS // 4:
        return jnp.cumsum(mask, dtype=np.int32)
    own, other = _indices(mask.size)
    return jnp.sum(mask[None, :] & (other <= own), axis=1, dtype=np.int32)


def take(rows: Array, index: Array) -> Array:
    """`rows[index]` for indices known to be in range, without the code that wraps them."""
    return rows.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def part(rows: Array, first: Array, length: int) -> Array:
    """`rows[first : first + length]`, where `first` may be traced."""
    return lax.dynamic_slice_in_dim(rows, first, length, allow_negative_indices=False)


def put(rows: Array, first: Array, new: Array) -> Array:
    """`rows` with `new` written from row `first` on."""
    if side_by_side.is_on():
        first = jnp.minimum(first, len(rows) - len(new))
        return side_by_side.written(rows, first + jnp.arange(len(new), dtype=np.int32), new)
    return lax.dynamic_update_slice_in_dim(rows, new, first, 0, allow_negative_indices=False)


def scatter(rows: Array, index: Array, new: Array) -> Array:
    """`rows` with `new` written at `index`. An index past the end writes nothing."""
    if side_by_side.is_on():
        return side_by_side.written(rows, index, new)
    if not one_kernel.is_inside():
        return rows.at[index].set(new, mode="drop", wrap_negative_indices=False)

    def write(i: Array, rows: Array) -> Array:
        at = part(index, i, 1)[0]
        return put(rows, at, jnp.where(at < len(rows), part(new, i, 1), part(rows, at, 1)))

    return lax.fori_loop(np.int32(0), np.int32(len(index)), write, rows)


def round_up(size: int, multiple: int = BLOCK) -> int:
    """The least multiple that holds `size`."""
    return -(-size // multiple) * multiple


def choose(mask: Array, chosen: Array, otherwise: Array | float) -> Array:
    """Rows of `chosen` where `mask` is true, and of `otherwise` elsewhere."""
    return jnp.where(mask[:, None], chosen, otherwise)
