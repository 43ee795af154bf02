"""Tests run in float64 unless their bounds say otherwise.

There are four CPU devices, but only the first is used unless a test lifts `jax.default_device`:
each device would need its own compilation.
"""

import _thread
import atexit
import gc
import os
import shutil
import signal
import tempfile
import threading

import jax
import pytest

# Tracing and compiling are most of the suite's time, so make both cheaper. `.ci/wheel` and the
# benchmarks run with XLA's usual optimization.
gc.set_threshold(100_000, 20, 100)
QUICK_COMPILING = ["--xla_backend_optimization_level=1", "--xla_llvm_disable_expensive_passes=true"]
if jax.__version_info__ < (0, 11):
    QUICK_COMPILING += [
        "--xla_cpu_use_fusion_emitters=false",
        "--xla_cpu_parallel_codegen_split_count=1",
    ]
os.environ["XLA_FLAGS"] = " ".join([os.environ.get("XLA_FLAGS", ""), *QUICK_COMPILING])

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", 4)
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_default_device", jax.devices("cpu")[0])

# The workers and every process that a test starts share one cache, which is not the user's own.
if "JAXMETA_TEST_CACHE" not in os.environ:
    os.environ["JAXMETA_TEST_CACHE"] = tempfile.mkdtemp(prefix="jaxmeta-tests-")
    atexit.register(shutil.rmtree, os.environ["JAXMETA_TEST_CACHE"], ignore_errors=True)
os.environ["JAXMETA_CACHE"] = os.environ["JAXMETA_TEST_CACHE"]


@pytest.fixture
def compiled():
    """A list that gains an item whenever XLA compiles a program."""
    events = []

    def listen(event, seconds, **details):
        if event.endswith("backend_compile_duration"):
            events.append(details)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def ctrl_c(monkeypatch):
    """Interrupt the main thread once a run is under way."""
    pressed = threading.Lock()

    def under_way(self, run, nfev):
        if pressed.acquire(blocking=False):
            _thread.interrupt_main()

    monkeypatch.setattr("jaxmeta.core.execution.progress.Progress.under_way", under_way)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield
    signal.signal(signal.SIGINT, before)


def pytest_addoption(parser):
    parser.addoption("--all", action="store_true", help="also run the tests marked `long`")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--all"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]
