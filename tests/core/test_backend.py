"""Backends without float64: telling them, and needing no 64-bit type there."""

import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core import backend

NICHING = jm.niching.names()
SHORT = "auto", "differential-evolution", "hill-valley", "bbob", "cec2022", "engineering"
BOX = jm.Box(np.float32(-5), np.float32(5), shape=3)


@pytest.fixture
def other_backend(monkeypatch):
    """The CPU, passed off as a backend that has to be tried."""
    monkeypatch.setattr(backend, "_WITH_FLOAT64", ())
    monkeypatch.setattr(backend, "_may_have_others", lambda: True)
    backend._probe.cache_clear()
    yield
    backend._probe.cache_clear()


def test_asking_starts_no_backend():
    script = (
        "import jax; from jaxmeta.core import backend; assert backend.has_float64();"
        "jax.config.update('jax_num_cpu_devices', 3); assert jax.device_count('cpu') == 3"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("name", "expected"), [("xla_cuda12", False), ("metal_plugin", True)])
def test_an_unusual_plugin_is_noticed(name, expected, tmp_path, monkeypatch):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / f"{name}.py").touch()
    monkeypatch.delitem(sys.modules, "jax_plugins", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert backend._may_have_others.__wrapped__() is expected


@pytest.mark.usefixtures("other_backend")
def test_another_backend_is_tried_once_even_while_tracing(compiled):
    with jax.enable_x64(False):
        assert jax.eval_shape(lambda: np.zeros(int(backend.has_float64()))).shape == (1,)
    assert backend.has_float64() and len(compiled) == 1


def refuse(x, dtype):
    raise jax.errors.JaxRuntimeError("UNIMPLEMENTED")


def drop_bits(x, dtype, bitcast=jax.lax.bitcast_convert_type):
    return bitcast(x, dtype) & ~0xFF


@pytest.mark.usefixtures("other_backend")
@pytest.mark.parametrize("bitcast", [refuse, drop_bits])
def test_a_missing_or_inexact_bitcast_is_no_float64(bitcast, monkeypatch):
    monkeypatch.setattr(jax.lax, "bitcast_convert_type", bitcast)
    assert not backend.has_float64()


def test_float64_bounds_are_refused_before_compiling(monkeypatch, compiled):
    monkeypatch.setattr(backend, "has_float64", lambda: False)
    with pytest.raises(ValueError, match=r"lacks float64.*float32 arrays.*JAX_PLATFORMS=cpu"):
        jm.minimize(lambda x: x @ x, jm.Box(-1.0, 1.0, shape=3), key=0, max_evals=100)
    assert not compiled
    jm.Optimizer("random-search", BOX, max_evals=100)


def cases(names):
    return [pytest.param(name, marks=[] if name in SHORT else pytest.mark.long) for name in names]


def wide_types(function, *args):
    """The 64-bit types in the StableHLO of `function`, but for those of attributes."""
    text = jax.jit(function).lower(*args).as_text()
    assert "f32>" in text
    text = re.sub(r" = dense<[^>]*> : tensor<[^>]*>", "", text)
    return set(re.findall(r"tensor<(?:\d+x)*(?:complex<)?(\w+64)>", text))


def test_wide_types_are_seen():
    assert wide_types(lambda x: x.astype(float).view(np.int64), BOX.lower) == {"f64", "i64"}


def wide_types_of_search(name):
    search = jm.find_optima if name in NICHING else jm.minimize
    return wide_types(
        lambda key: search(lambda x: x @ x, BOX, name, key=key, max_evals=3000, runs=2),
        jax.random.key(0),
    )


@pytest.mark.parametrize("name", cases([*jm.algorithms.names(), *NICHING]))
def test_a_search_in_float32_holds_no_64_bit_type(name, monkeypatch):
    monkeypatch.setenv("JAXMETA_TILE", "2")  # an accelerator's path
    with jax.enable_x64(False):
        assert not wide_types_of_search(name)


@pytest.mark.parametrize("suite", cases(jm.problems.suites()))
def test_a_suite_in_float32_holds_no_64_bit_type(suite):
    with jax.enable_x64(False):
        problems = jm.problems.suite(suite)
        for problem in problems[:: -max(len(problems) // 3, 1)]:
            functions = list(filter(None, (problem, problem.constraints, problem.equalities)))
            x = np.zeros(problem.dim, np.float32)
            assert not wide_types(lambda x, fs=functions: [f(x) for f in fs], x), problem.name
