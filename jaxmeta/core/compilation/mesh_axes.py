"""Searching on a mesh of devices.

Inside `jax.shard_map` the type of an array says over which axes of the mesh it varies, and a
loop's state may not change its type. A method would have to declare each constant that it starts a
loop with. Every device searches alone, so the search drops those axes from its inputs' types.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.interpreters import ad, batching, mlir

POPULATION = "population"
"""The axis of a mesh over which each batch is shared out."""

_retype = core.Primitive("retype")
"""The identity, with other varying axes."""


@_retype.def_abstract_eval
def _new_type(aval: Any, *, axes: frozenset[Any]) -> Any:
    return aval.update(manual_axis_type=aval.manual_axis_type.update(varying=axes))


_retype.def_impl(lambda x, *, axes: x)
mlir.register_lowering(_retype, lambda _, x, *, axes: [x])
batching.defvectorized(_retype)
ad.deflinear2(_retype, lambda cotangent, x, *, axes: [_retype.bind(cotangent, axes=of(x.aval))])


def of(aval: Any) -> frozenset[Any]:
    """The axes over which an array of this type varies."""
    return frozenset(aval.manual_axis_type.varying)


def placeholder(shape: tuple[int, ...], dtype: Any) -> Any:
    """An input to trace with, on the mesh if inside `shard_map`."""
    mesh = jax.sharding.get_abstract_mesh()
    sharding = jax.NamedSharding(mesh, jax.sharding.PartitionSpec()) if mesh.manual_axes else None
    return jax.ShapeDtypeStruct(shape, dtype, sharding=sharding)


def retyped(tree: Any, axes: frozenset[Any] = frozenset()) -> Any:
    """`tree`, with every array said to vary over `axes` and no others."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return tree

    def convert(leaf: Any) -> Any:
        same = of(jax.typeof(leaf)) == axes
        return leaf if same else _retype.bind(jnp.asarray(leaf), axes=axes)

    return jax.tree.map(convert, tree)


def with_automatic_population(search: Callable[[], Any]) -> Any:
    """`search()`, with the compiler to place what lies on the population axis.

    On an explicit axis, the user's function would have to say where each of its arrays is to go.
    """
    try:
        return jax.jit(jax.sharding.auto_axes(search, axes=POPULATION, out_sharding=jax.P()))()
    except ValueError as error:
        if "mesh" in str(error):  # the function holds an array that was made on the explicit axis
            error.add_note("jaxmeta: make the mesh with axis_types=(jax.sharding.AxisType.Auto,).")
        raise


def over_population(function: Callable[..., Any], *rows: Any) -> Any:
    """`function(*rows)`, with the rows shared among the devices of the population axis."""
    mesh = jax.sharding.get_abstract_mesh()
    if POPULATION not in mesh.axis_names or mesh.manual_axes:
        return function(*rows)
    count, place = len(rows[0]), jax.lax.with_sharding_constraint
    padded = np.minimum(np.arange(count + -count % mesh.shape[POPULATION]), count - 1)
    outputs = function(*jax.tree.map(lambda leaf: place(leaf[padded], jax.P(POPULATION)), rows))
    return jax.tree.map(lambda leaf: place(leaf, jax.P())[:count], outputs)
