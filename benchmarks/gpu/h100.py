"""Compiling for an H100 that is not there."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

from benchmarks.peers import Unavailable

_DESCRIPTION = Path(__file__).with_name("h100.txtpb")


class Program(NamedTuple):
    function: Callable[..., Any]
    inputs: tuple[Any, ...]
    """Arrays, or their shapes."""
    rounds: int
    """The length of its loop over rounds."""
    donate: Any = ()


@cache
def _sharding() -> jax.sharding.Sharding:
    topology = topologies.get_topology_desc(
        platform="cuda", target_config=_DESCRIPTION.read_text(), topology="1x1x1"
    )
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def compiled(program: Program) -> jax.stages.Compiled:
    def placed(leaf: Any) -> jax.ShapeDtypeStruct:
        like = leaf if isinstance(leaf, jax.ShapeDtypeStruct) else jax.typeof(leaf)
        return jax.ShapeDtypeStruct(
            like.shape, like.dtype, sharding=_sharding(), weak_type=like.weak_type
        )

    jitted = jax.jit(program.function, donate_argnums=program.donate)
    return jitted.lower(*jax.tree.map(placed, program.inputs)).compile()


def require_compiler() -> None:
    """Compile a trifle, since each of the packages is missed only when its turn comes."""
    try:
        compiled(Program(lambda x: x * x, (np.float32(0),), rounds=0))
    except RuntimeError as error:
        version = jax.lib.__version__
        raise Unavailable(
            f"XLA's GPU compiler does not work here ({error}). It needs Linux and about 1 GB, but "
            f"no GPU: run `pip install jax-cuda12-plugin=={version} jax-cuda12-pjrt=={version} "
            "nvidia-cuda-nvcc-cu12`"
        ) from error
