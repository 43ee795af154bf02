"""A user's file whose functions run in a process pool."""

import multiprocessing
import os
import subprocess
import sys

import numpy as np
import pytest

from jaxmeta.interop.user_code import probing, references
from tests.study.studies import OWN, Ran, study, write

MODEL = """\
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
import jax.numpy as jnp
import numpy as np
import jaxmeta as jm
from pool_settings import METHOD

context = multiprocessing.get_context(METHOD)
CENTRE = float(jnp.asarray(0.1))

def f(x):
    return float(np.sum((np.asarray(x) - CENTRE) ** 2))

def inside(x):
    with context.Pool(1) as pool:
        return pool.apply_async(f, (x,)).get(60)

cost = jm.host(f, executor=ProcessPoolExecutor(1, mp_context=context))
"""
PLAIN = OWN | {"name": "model.py:f"}


def model(folder, method="spawn", more=""):
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system has no {method}")
    return write(folder, model_py=MODEL + more, pool_settings_py=f"METHOD = {method!r}")


@pytest.mark.long
def test_the_command_line(tmp_path):
    words = "minimize model.py:cost --dim 2 --lower -1 --upper 1 --max-evals 30"
    command = [sys.executable, "-m", "jaxmeta", *words.split()]
    done = subprocess.run(command, cwd=model(tmp_path), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and not done.stderr, done.stderr


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_worker_runs_the_file_as_it_was_loaded_and_in_its_precision(tmp_path, method):
    inside = references.load("model.py:inside", model(tmp_path, method))
    (tmp_path / "model.py").write_text("edited = True")
    assert probing.as_objective(inside, [(-1, 1)])(np.zeros(1)) == 0.1**2


def test_a_pool_at_work_during_loading_is_a_clear_error(tmp_path):
    with pytest.raises(ValueError, match="model.py uses a process pool while it is being loaded"):
        references.load("model.py:cost", model(tmp_path, more="inside(0.0)"))


def test_a_file_that_fails_only_in_a_worker_is_a_clear_error(tmp_path):
    more = f"import os\nassert os.getpid() == {os.getpid()}, 'no licence'"
    inside = references.load("model.py:inside", model(tmp_path, more=more))
    with pytest.raises(ValueError, match="runs model.py again.*line 20.*no licence"):
        inside(0.0)


@pytest.mark.long
def test_a_study_gives_what_it_does_without_the_pool(tmp_path):
    table = study(problems=[OWN | {"label": "pool"}, PLAIN | {"label": "plain"}], runs=1)
    ran = Ran(table, tmp_path / "out", model(tmp_path))
    references.load("model.py:cost", tmp_path).executor.shutdown()
    assert not ran.failures
    assert len(ran.results) == 2 and ran.results["best"].nunique() == 1


@pytest.mark.parametrize("daemonic", [False, True])
@pytest.mark.long
def test_a_dask_worker_uses_the_pool_or_says_why_not(tmp_path, daemonic):
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.worker.daemon": daemonic}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster,
    ):
        table, home = study(problems=[OWN], runs=1), model(tmp_path / "home")
        ran = Ran(table, tmp_path / "out", home, scheduler=cluster.scheduler_address)
    assert len(ran.failures) == daemonic
    assert all("--no-nanny" in failure for failure in ran.failures)
