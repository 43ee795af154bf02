"""A loop over small batches as one CPU kernel.

XLA makes a kernel of nearly every array that a step computes. At a few numbers each, scheduling
those costs more than they do. XLA itself turns the tiniest loops into a single kernel, by putting
them in a call with an attribute; here larger loops get that attribute. The code generator for such
a call has no runtime library, and aborts on an input that is never read. So only listed operations
go in, on versions of JAX where that is tested.
"""

import contextlib
import contextvars
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.experimental.xla_metadata import set_xla_metadata

from jaxmeta.core.compilation import jaxprs

T = TypeVar("T")

_TESTED_BELOW = (0, 13)
_MOST_VARIABLES, _MOST_IN_BATCH, _MOST_IN_OBJECTIVE = 32, 2**10, 2**10
"""Beyond these, kernels of their own and LAPACK are quicker."""
_TYPES = {"bool", "int32", "int64", "uint32", "uint64", "float32", "float64"}
# fmt: off
_OPERATIONS = {
    "abs", "add", "and", "argmax", "argmin", "atan", "atan2", "bitcast_convert_type",
    "broadcast_in_dim", "ceil", "clamp", "concatenate", "cond", "convert_element_type", "copy",
    "cos", "custom_jvp_call", "div", "dot_general", "dynamic_slice", "dynamic_update_slice", "eq",
    "exp", "expm1", "floor", "gather", "ge", "gt", "integer_pow", "iota", "is_finite", "jit", "le",
    "log", "log1p", "logistic", "lt", "max", "min", "mul", "ne", "neg", "not", "or", "pad",
    "platform_index", "pow", "reduce_and", "reduce_max", "reduce_min", "reduce_or", "reduce_prod",
    "reduce_sum", "rem", "reshape", "rev", "round", "rsqrt", "scan", "select_n", "shift_left",
    "shift_right_arithmetic", "shift_right_logical", "sign", "sin", "slice", "split", "sqrt",
    "square", "squeeze", "stack", "stop_gradient", "sub", "tan", "tanh", "transpose", "unstack",
    "while", "xla_metadata_value", "xor",
}
# fmt: on

_Mode = Literal["off", "allowed", "inside"]
_mode: contextvars.ContextVar[_Mode] = contextvars.ContextVar("one_kernel", default="off")


def suits(device: Any, rows: int, dim: int, objective: Sequence[Any]) -> bool:
    """Whether a search with batches of this shape, and these jaxprs for one point, would gain."""
    if device.platform != "cpu" or jax.__version_info__ >= _TESTED_BELOW:
        return False
    sizes = (atom.aval.size for jaxpr in objective for atom in _atoms(jaxpr))
    is_small = dim <= _MOST_VARIABLES and rows * dim <= _MOST_IN_BATCH
    return is_small and all(map(_fits, objective)) and max(sizes, default=0) <= _MOST_IN_OBJECTIVE


def allowed(flag: bool) -> contextlib.AbstractContextManager[None]:
    """For what is traced inside, which must then compile with `compiler_options.SMALL_ARRAYS`."""
    return _in_mode("allowed" if flag else "off")


def is_inside() -> bool:
    """Whether a kernel is being traced, in which a loop is cheap and a scatter is impossible."""
    return _mode.get() == "inside"


def while_loop(due: Callable[[T], Array], step: Callable[[T], T], start: T) -> T:
    """`lax.while_loop`, as one kernel where that is allowed and possible."""

    def loop(start: T) -> T:  # with new functions, or JAX would reuse its first tracing of them
        return lax.while_loop(lambda state: due(state), lambda state: step(state), start)

    if _mode.get() != "allowed":
        return loop(start)
    with _in_mode("inside"):
        traced = jax.make_jaxpr(loop)(start)
    if not _fits(traced.jaxpr):
        return loop(start)
    leaves, structure = jax.tree.flatten(start)
    inputs, count = [*traced.consts, *leaves], len(traced.consts)
    passed = [i for i, x in enumerate(inputs) if isinstance(x, jax.core.Tracer) and x.size]

    def kernel(given: dict[int, Array]) -> tuple[list[Array], list[Array]]:
        own = [given.get(i, x if x.size else jnp.zeros_like(x)) for i, x in enumerate(inputs)]
        ends = jax.core.eval_jaxpr(traced.jaxpr, own[:count], *own[count:])
        return ends, [given[i] for i in passed if i < count]

    # Every input is an output too, and the barriers keep XLA from finding any of them needless.
    ends, kept = jax.jit(kernel)(lax.optimization_barrier({i: inputs[i] for i in passed}))
    place = next(i for i, leaf in enumerate(ends) if leaf.size)
    ends[place] = set_xla_metadata(ends[place], xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, lax.optimization_barrier((ends, kept))[0])


def apart(function: Callable[[Array], Array], x: Array) -> Array:
    """`function(x)`, fused with nothing else in its kernel."""
    return set_xla_metadata(jax.jit(lambda x: function(x))(x), inlineable="false")


@contextlib.contextmanager
def _in_mode(mode: _Mode) -> Iterator[None]:
    token = _mode.set(mode)
    try:
        yield
    finally:
        _mode.reset(token)


def _atoms(jaxpr: Any) -> Iterator[Any]:
    return (atom for each in jaxprs.equations(jaxpr) for atom in (*each.invars, *each.outvars))


def _fits(jaxpr: Any) -> bool:
    names = {each.primitive.name for each in jaxprs.equations(jaxpr)}
    types = {str(getattr(atom.aval, "dtype", None)) for atom in _atoms(jaxpr)}
    return names <= _OPERATIONS and types <= _TYPES
