"""Whether the backend can search in float64."""

import functools
import importlib.metadata
import importlib.util
import os
import pkgutil

import jax
import numpy as np
from jax import lax

NO_FLOAT64 = "This JAX backend lacks float64"
ON_THE_CPU = "set JAX_PLATFORMS=cpu to run in float64 on the CPU"
_WITH_FLOAT64 = ("cpu", "gpu", "cuda", "rocm")


def has_float64() -> bool:
    """Whether the default device has float64, and the bitcast that ranking and `log` use."""
    if not _may_have_others():
        return True
    chosen = jax.default_device.value
    platform = getattr(chosen, "platform", chosen) or jax.default_backend()
    return platform in _WITH_FLOAT64 or _probe(platform)


@functools.cache
def _may_have_others() -> bool:
    """Whether JAX might find a backend other than the usual, in the places where it looks.

    Asking JAX would start its backends, before a user's file had the chance to configure them.
    """
    names = {*importlib.metadata.entry_points(group="jax_plugins").names}
    names.update(filter(None, (getattr(jax.config, "jax_platforms", "") or "").split(",")))
    if plugins := importlib.util.find_spec("jax_plugins"):
        names.update(each.name for each in pkgutil.iter_modules(plugins.submodule_search_locations))
    return (
        any(not any(usual in name for usual in _WITH_FLOAT64) for name in names)
        or importlib.util.find_spec("libtpu") is not None
        or any(map(os.environ.get, ("TPU_LIBRARY_PATH", "PJRT_NAMES_AND_LIBRARY_PATHS")))
    )


@functools.cache
def _probe(platform: str) -> bool:
    """Try it on the default device. An emulation that drops the last bits does not count."""
    third = np.float64(1 / 3)
    try:
        with jax.enable_x64(True), jax.core.eval_context():
            bits = jax.jit(lambda x: lax.bitcast_convert_type(x + x, np.int64))(third)
            return int(bits) == int((third + third).view(np.int64))
    except Exception:  # each backend refuses in its own way
        return False
