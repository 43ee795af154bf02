"""Compiled programs are kept within bounds, and what is kept never changes a result."""

import gc
import os
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.compilation import disk_cache, program_cache
from tests.compare import assert_same_bits

BOX = jm.Box(-5, 5, shape=2)
METHOD = jm.RandomSearch(population_size=4)


def solve(fn=jnp.sum, **options):
    return jm.minimize(fn, BOX, METHOD, **({"key": 0, "max_evals": 40} | options))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache on the disk, and none in memory."""
    monkeypatch.setenv("JAXMETA_CACHE", str(tmp_path))
    monkeypatch.setattr(program_cache, "CAPACITY", 0)
    monkeypatch.setattr(program_cache, "_entries", type(program_cache._entries)())
    return tmp_path / "programs"


@pytest.mark.skipif(sys.platform != "linux", reason="counts Linux's memory maps")
@pytest.mark.parametrize(
    "search",
    [
        solve,
        pytest.param(lambda fn: solve(fn, runs=2), marks=pytest.mark.long),
        pytest.param(
            lambda fn: jax.vmap(lambda k: solve(fn, key=k))(np.ones(1, int)), marks=pytest.mark.long
        ),
    ],
    ids=["apart", "fused", "under vmap"],
)
def test_memory_maps_stay_level(search, folder, monkeypatch):
    monkeypatch.setattr(program_cache, "CAPACITY", 3)
    counts = []
    for power in range(2, 10):
        search(lambda x, power=power: jnp.sum(x**power))
        if power in (5, 9):
            gc.collect()
            counts.append(Path("/proc/self/maps").read_text().count(" r-xp "))
    assert counts[1] - counts[0] < 4  # each of the four programs has several


def test_a_stored_program_is_used_and_a_damaged_one_replaced(folder, compiled):
    first = solve(runs=2)
    files = list(folder.iterdir())
    assert len(files) == 4  # the objective, the method's ends, its steps, and the fused program
    assert not any(path.stat().st_mode & 0o077 for path in (folder, *files))
    compiled.clear()
    assert_same_bits(solve(runs=2), first)
    assert not compiled

    whole = files[2].read_bytes()
    files[0].write_bytes(whole)  # another program's
    files[1].write_bytes(b"")
    files[2].write_bytes(whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:])
    assert_same_bits(solve(runs=2), first)
    compiled.clear()
    solve(runs=2)
    assert not compiled


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
def test_a_cache_that_is_off_unusable_or_open_to_others(folder, monkeypatch):
    expected = solve()
    folder.chmod(0o777)
    assert disk_cache.folder() is None
    (folder / "file").touch()
    for setting in ("off", str(folder / "file" / "below")):
        monkeypatch.setenv("JAXMETA_CACHE", setting)
        assert disk_cache.folder() is None
    assert_same_bits(solve(), expected)


def test_the_folder_is_bounded(folder, monkeypatch):
    monkeypatch.setattr(disk_cache, "MOST_BYTES", 4400)
    paths = [disk_cache.path_of(str(number)) for number in range(9)]
    for age, path in enumerate(paths):
        disk_cache.store(path, bytes(1000))
        os.utime(path, (age, age))
    assert set(folder.iterdir()) == set(paths[-4:])


def test_where_the_folder_is(tmp_path, monkeypatch):
    for name in ("JAXMETA_CACHE", "JAX_COMPILATION_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    for name in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(tmp_path))
    assert disk_cache.folder() == tmp_path / "jaxmeta" / "programs"


SCRIPT = """
import jax, jax.numpy as jnp, jaxmeta as jm
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
method = jm.CMAES(restarts="none")  # which calls LAPACK
found = jm.minimize(jm.host(lambda x: x @ x), [(-5, 5)] * 2, method, key=0, max_evals=200)
print(float(found.fun).hex(), any("backend_compile" in name for name in events))
"""


@pytest.mark.long
def test_processes_share_programs_also_beside_jaxs_own_cache(tmp_path):
    environment = os.environ | {
        "JAXMETA_CACHE": str(tmp_path),
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }

    def outputs(count):
        command = [sys.executable, "-c", SCRIPT]
        together = [
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
            for _ in range(count)
        ]
        return [process.communicate()[0].split() for process in together]

    (value, compiles), other = outputs(2)
    assert compiles == "True" and other[0] == value
    for path in (tmp_path / "programs").iterdir():
        path.unlink()
    assert outputs(1) + outputs(1) == [[value, "True"], [value, "False"]]


@pytest.mark.parametrize(
    ("method", "cure"), [(jm.CMAES(diagonal=False), "diagonal=True"), (jm.LSHADE(), "CMAES")]
)
def test_a_search_that_cannot_fit_is_refused(method, cure, compiled):
    with pytest.raises(ValueError, match=f"1,000,000 variables.* GB.*{cure}"):
        jm.minimize(jnp.sum, jm.Box(0, 1, shape=10**6), method, key=0, max_evals=10**6)
    assert not compiled
