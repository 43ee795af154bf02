"""Options for the CPU, where XLA's defaults suit large arrays and a run has small ones."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp

from jaxmeta.core.compilation import jaxprs

SMALL_ARRAYS = {
    # Waking another thread costs more than a small kernel, and the cores are busy with other runs.
    # Splitting a sum into a tree keeps it from fusing with the terms that it adds up.
    # `one_kernel` needs its barriers to last.
    "xla_disable_hlo_passes": (
        "cpu-parallel-task-assigner,tree_reduction_rewriter,cse_barrier_expander"
    ),
    # Handing a sum to an outside library likewise means writing its terms to memory.
    "xla_cpu_experimental_ynn_fusion_type": "",
    # The default order lets kernels overlap, which at this size costs more than it gains.
    "xla_cpu_scheduler_type": "CPU_SCHEDULER_TYPE_MEMORY_OPTIMIZED",
    "xla_cpu_multi_thread_eigen": False,
}

WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
"""Use AVX-512 where there is any."""
_WRONG_WHEN_WIDE = ("atan", "atan2", "asin", "acos")
"""With those vectors, jaxlib 0.10.2 computes wrong arctangents, on which the others are built."""

FEW_VARIABLES = {
    # XLA's older code generator compiles in half the time. It vectorises less, which matters
    # only when rows are long.
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 4,
}

QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
"""For a program that Python calls for each small batch: the call costs more than the work."""

_FEW_VARIABLES = 8
_QUICK_NUMBERS = 2**13
_HEAVY = ("reduce", "dot_general", "conv_general", "cum", "arg", "fft")
_SMALL = 2**19
"""Programs that sum a larger array keep the defaults: more threads, and more accurate long sums."""
_SHORT_SUM = 128
"""Up to this length, a sum in order is as accurate as a tree."""


def for_whole_runs(device: Any, jaxpr: Any, dim: int, users: Sequence[Any] = ()) -> dict[str, Any]:
    """For a method fused with its objective. `users` are the jaxprs in it that a user wrote."""
    equations = list(jaxprs.equations(jaxpr))
    if device.platform != "cpu" or _is_large(equations) or any(map(_is_delicate, users)):
        return {}
    options = SMALL_ARRAYS | (FEW_VARIABLES if dim <= _FEW_VARIABLES else {})
    if any(each.primitive.name in _WRONG_WHEN_WIDE or _is_complex(each) for each in equations):
        return options
    return options | WIDE_VECTORS


def for_one_step(device: Any, jaxpr: Any, numbers: int) -> dict[str, Any]:
    """For a stage of a method alone, whose first population holds `numbers` numbers."""
    if device.platform != "cpu" or _is_large(list(jaxprs.equations(jaxpr))):
        return {}
    return SMALL_ARRAYS | (QUICK if numbers <= _QUICK_NUMBERS else {})


def _sizes(atoms: Sequence[Any]) -> list[int]:
    return [math.prod(getattr(atom.aval, "shape", ())) for atom in atoms]


def _is_large(equations: list[Any]) -> bool:
    heavy = (each for each in equations if each.primitive.name.startswith(_HEAVY))
    return any(size > _SMALL for each in heavy for size in _sizes(each.invars))


def _is_complex(equation: Any) -> bool:
    dtypes = (getattr(atom.aval, "dtype", bool) for atom in (*equation.invars, *equation.outvars))
    return any(jnp.issubdtype(dtype, jnp.complexfloating) for dtype in dtypes)


def _is_delicate(jaxpr: Any) -> bool:
    """Whether any option might cost digits: it has complex numbers, or a long sum."""
    return any(_is_complex(e) or _terms(e) > _SHORT_SUM for e in jaxprs.equations(jaxpr))


def _terms(equation: Any) -> int:
    """How many numbers go into each sum of an equation."""
    name, parameters = equation.primitive.name, equation.params
    if name in ("reduce_sum", "reduce_prod"):
        axes = parameters["axes"]
    elif name == "dot_general":
        axes = parameters["dimension_numbers"][0][0]
    elif name.startswith(("reduce_window", "conv_general", "cum")) or name == "reduce":
        return max(_sizes(equation.invars))
    else:
        return 0
    return math.prod(equation.invars[0].aval.shape[axis] for axis in axes)
