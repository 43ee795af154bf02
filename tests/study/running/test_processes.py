"""Studies in other processes, which are interrupted, killed, or are Dask's workers."""

import contextlib
import os
import random
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

import jaxmeta as jm
from jaxmeta.study.running import cluster
from tests.cli import conftest
from tests.study.studies import (
    BUDGET,
    EVOLUTION,
    OWN,
    RANDOM,
    SPHERE,
    Ran,
    snapshot,
    study,
    toml,
    write,
)

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
cli = conftest.cli

PATIENCE = 240
MODEL = """\
from pathlib import Path
import numpy as np
import brake

class Diverged(Exception):
    def __init__(self, step, size):
        super().__init__(f"at step {step}")

def cost(x):
    x = np.asarray(x)
    brake.apply()
    return float(np.sum((x - float(Path(__file__).with_name("centre.txt").read_text())) ** 2))

def diverging(x):
    raise Diverged(3, 4)
"""
BRAKE = '''\
"""The first process to get here crawls from then on, so that it is sure to be caught midway."""
import contextlib, os, time

def apply():
    if not (log := os.environ.get("BRAKE_LOG")):
        return
    with contextlib.suppress(FileExistsError):
        os.symlink(str(os.getpid()), log + ".pid")
    if os.readlink(log + ".pid") == str(os.getpid()):
        with open(log, "a") as file:
            print(__file__, file=file)
        time.sleep(0.5)
'''
SHIFTS = SPHERE | {"shift": [n / 100 for n in range(1, 13)]}
STUDY = study([RANDOM, EVOLUTION], [SHIFTS, OWN | {"files": "centre.txt"}])
COMPILED_CELLS = 24


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    files = {"model_py": MODEL, "brake_py": BRAKE, "centre_txt": "0.25", "study_toml": toml(STUDY)}
    return write(tmp_path_factory.mktemp("home"), **files)


@pytest.fixture(scope="module")
def unbroken(home, tmp_path_factory):
    return Ran(home / "study.toml", tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def children(tmp_path, tmp_path_factory):
    """Starts Python processes in a folder of their own, and ends them afterwards."""
    shared, place = tmp_path_factory.getbasetemp(), write(tmp_path / "elsewhere")
    environment = os.environ | {
        "PYTHONPATH": str(Path(jm.__file__).parents[1]),
        "BRAKE_LOG": str(place / "brake"),
        "TMPDIR": str(place),
    }
    if not Path(jax.__cached__).exists():  # each child would compile all that it imports
        environment |= {"PYTHONPYCACHEPREFIX": str(shared / "bytecode")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started = []

    def start(*words):
        with (place / "output").open("a") as output:
            options = {"cwd": place, "env": environment, "stdout": output, "stderr": output}
            started.append(subprocess.Popen([sys.executable, *map(str, words)], **options))
        return started[-1]

    def wait_for(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            alive = all(child.poll() is None for child in started)
            assert alive and time.monotonic() < deadline, (place / "output").read_text()
            time.sleep(0.005)

    yield SimpleNamespace(start=start, wait_for=wait_for, log=place / "brake", place=place)
    for child in started:
        child.kill()
        child.wait()


def stored(out):
    return list(out.glob("cells/*.npz"))


def assert_resumes(home, out, unbroken):
    kept = {path: state for path, state in snapshot(out).items() if path.suffix == ".npz"}
    again = Ran(home / "study.toml", out)
    assert again.csv == unbroken.csv and not again.notes
    assert kept and 0 < len(again.jobs) == len(unbroken.jobs) - len(kept)
    assert kept.items() <= snapshot(out).items()


@pytest.mark.long
def test_sigkill_at_a_random_moment_loses_nothing(home, unbroken, children, tmp_path):
    """STUDY_KILL_SEED picks another moment."""
    dice, out = random.Random(os.environ.get("STUDY_KILL_SEED", "0")), tmp_path / "out"
    child = children.start("-m", "jaxmeta", "run", home / "study.toml", "--out", out)
    count = dice.randint(1, COMPILED_CELLS - 1)
    children.wait_for(lambda: len(stored(out)) >= count)
    time.sleep(dice.uniform(0, 0.01))
    child.kill()
    assert child.wait() == -signal.SIGKILL
    assert_resumes(home, out, unbroken)


def test_a_second_process_is_kept_out_and_ctrl_c_stops_the_first_within_a_run(
    home, unbroken, children, tmp_path, cli
):
    # A process that a shell starts in the background is born ignoring SIGINT.
    command = (
        "import runpy, signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "runpy.run_module('jaxmeta', run_name='__main__')"
    )
    run = "run", home / "study.toml", "--out", (out := tmp_path / "out")
    child = children.start("-c", command, *run)
    children.wait_for(lambda: children.log.exists() and len(stored(out)) == COMPILED_CELLS)
    before = snapshot(out)
    for words in (run, ("report", out)):
        code, _, err = cli(*words)
        assert code == 2 and "Another process is working in" in err
    assert snapshot(out) == before

    child.send_signal(signal.SIGINT)
    assert child.wait(PATIENCE) == 130
    said = (children.place / "output").read_text()
    assert "run the study again" in said and "Traceback" not in said
    assert len(children.log.read_text().splitlines()) < BUDGET
    assert_resumes(home, out, unbroken)


@pytest.fixture
def scheduler(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    extra = {"scheduler_kwargs": {"dashboard": False}, "local_directory": tmp_path}
    with distributed.LocalCluster(n_workers=0, **options, **extra) as own:
        yield own


@contextlib.contextmanager
def meanwhile(scheduler, function):
    """Runs `function` in a thread. Closing the scheduler frees it if the test fails."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(function)
        try:
            yield future
        finally:
            if not future.done():
                scheduler.close()


@pytest.mark.long
def test_two_workers_of_which_one_is_killed_give_the_same_results(
    home, unbroken, children, scheduler, tmp_path
):
    address = scheduler.scheduler_address
    command = "-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", "--no-dashboard"
    loopback = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"
    workers = {child.pid: child for child in (children.start(*command, *loopback) for _ in "ab")}
    children.wait_for(lambda: len(scheduler.scheduler.workers) == 2)

    def run():
        return Ran(home / "study.toml", tmp_path / "out", scheduler=address)

    with meanwhile(scheduler, run) as running:
        children.wait_for(
            lambda: running.done() or children.log.exists() and children.log.read_text()
        )
        assert not running.done(), running.result().failures
        workers[int(os.readlink(f"{children.log}.pid"))].kill()
        ran = running.result(PATIENCE)
    assert ran.csv == unbroken.csv and not ran.jobs and not ran.failures
    assert Path(children.log.read_text().splitlines()[0]).is_relative_to(children.place.resolve())

    faulty = study(problems=[OWN | {"name": "model.py:diverging"}, OWN], runs=1)
    diverged, unlisted = Ran(faulty, tmp_path / "faulty", home, scheduler=address).failures
    assert diverged.endswith("Diverged: at step 3 (model.py, line 15)")
    assert "centre.txt" in unlisted and "list its data under files" in unlisted


def test_a_scheduler_that_goes_away_is_a_clear_error(scheduler, children, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 2)
    notes, options = [], {"scheduler": scheduler.scheduler_address}
    with meanwhile(
        scheduler, lambda: Ran(study(), tmp_path / "out", notify=notes.append, **options)
    ) as running:
        children.wait_for(lambda: running.done() or scheduler.scheduler.tasks)
        scheduler.close()
        with pytest.raises(ConnectionError, match="The scheduler went away"):
            running.result(PATIENCE)
    assert "no workers yet" in notes[0]


def test_an_address_without_a_scheduler_is_a_clear_error(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(ConnectionError, match=f"No Dask scheduler answers at {address}"):
            jm.run_study(study(), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()


def test_a_scheduler_without_dask_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ValueError, match=r"jaxmeta\[cluster\]"):
        jm.run_study(study(), tmp_path, scheduler="tcp://127.0.0.1:0")
