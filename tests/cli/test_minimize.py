import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.interop.user_code.references import load

MODEL = """
import ctypes, math, os, signal, sys
import jax.numpy as jnp
import jaxmeta as jm

print("loading")
calls = []

def traced(x):
    print("tracing")
    return jnp.sum((x - 1.5) ** 2)

def plain(x):
    return math.dist(x, (1.5, 1.5)) ** 2

def nan(x):
    return float("nan")

def breaks(x):
    calls.append(plain(x))
    return calls[-1] / (len(calls) != 73)

def exits(x):
    calls.append(plain(x))
    return calls[-1] if len(calls) < 4 else sys.exit(0)

def loud(x):
    calls.append(plain(x))
    if len(calls) == 9:
        print("from Python")
        os.system("echo from a child")
        ctypes.CDLL(None).printf(b"from C")
        signal.raise_signal(signal.SIGINT)
    return calls[-1]

def bug(x):
    return x[0] + x[2]

def vector(x):
    return x

def nothing(x):
    plain(x)

def balance(x):
    return float(x[0] + x[1])

def limit(x):
    return x[0] + 1

network = jm.problems.get("reactor_network")
Mine = jm.DifferentialEvolution
number = 3
"""
OPTIONS = ["--lower", -5, "--upper", 5, "--dim", 2, "--algorithm", "differential-evolution"]


@pytest.fixture(autouse=True)
def model(tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solve(cli):
    def solve(name, *words):
        code, out, err = cli("minimize", f"model.py:{name}", *OPTIONS, "--json", *words)
        return code, json.loads(out, parse_constant=pytest.fail), err

    return solve


def test_a_traceable_function_gives_the_runs_of_the_library(solve, cli):
    code, result, err = solve("traced", "--runs", 3, "--seed", 4, "--max-evals", "1.01e3")
    assert (code, result["success"], result["nfev"]) == (0, True, 1010) and "loading" in err
    fn, box = jm.host(load("model.py:plain", Path())), jm.Box(-5, 5, shape=2)
    expected = jm.minimize(fn, box, jm.DifferentialEvolution(), key=4, max_evals=1010, runs=3)
    np.testing.assert_allclose([run["x"] for run in result["runs"]], expected.x, rtol=1e-9)
    assert result["fun"] == min(run["fun"] for run in result["runs"])
    assert err.count("tracing") < 10

    code, out, _ = cli("minimize", "model.py:traced", *OPTIONS, "--runs", 2)
    assert code == 0 and "x: 1.5, 1.5\n" in out and "nfev: 10,000" in out and "runs: 2" in out


def test_a_plain_function_with_a_bound_for_each_variable(cli):
    words = ["--lower", "-5,2", "--upper", 5, "--algorithm", "model.py:Mine", "--json"]
    code, out, _ = cli("minimize", "model.py:plain", *words, "--max-evals", 4000)
    assert code == 0 and json.loads(out)["x"] == pytest.approx([1.5, 2], abs=1e-6)


def test_maximize(solve):
    _, result, _ = solve("plain", "--maximize", "--max-evals", 20, "--runs", 4)
    assert result["fun"] == max(run["fun"] for run in result["runs"]) > 40


def test_constraints_and_equalities(solve):
    rules = ["--constraints", "model.py:limit", "--equalities", "model.py:balance"]
    code, result, _ = solve("plain", *rules, "--equality-tolerance", 0.25, "--max-evals", 4000)
    assert (code, result["violation"]) == (0, 0)
    assert result["x"] == pytest.approx([-1, 1.25], abs=1e-3)


def test_the_best_run_is_the_nearest_to_feasible(solve, cli):
    words = ["--equalities", "model.py:balance", "--max-evals", 20, "--runs", 6]
    code, result, _ = solve("plain", *words)
    assert (code, result["status"]) == (1, "INFEASIBLE")
    assert result["x"] == min((run["x"] for run in result["runs"]), key=lambda x: abs(sum(x)))
    _, out, _ = cli("minimize", "model.py:plain", *OPTIONS, *words)
    assert "with a violation of" in out and "6, of which 0 feasible\n" in out


def test_a_problem_brings_its_constraints_and_equalities(solve):
    _, result, _ = solve("network", "--lower", 5, "--upper", 6, "--dim", 6, "--max-evals", 20)
    network, x = jm.problems.get("reactor_network"), np.array(result["x"])
    missed = np.sum(np.abs(network.equalities(x)) - 1e-6) + network.constraints(x)[0]
    assert result["violation"] == pytest.approx(float(missed), rel=1e-12)


def test_equalities_must_be_a_function(cli):
    code, _, err = cli("minimize", "model.py:plain", *OPTIONS, "--equalities", "model.py:number")
    assert code == 2 and "--equalities must name a function" in err


def test_nan_is_null(solve):
    code, result, _ = solve("nan", "--max-evals", 60)
    assert (code, result["fun"], result["status"]) == (1, None, "NO_FINITE_VALUE")


@pytest.mark.parametrize(
    ("name", "nfev", "error"), [("breaks", 72, "ZeroDivisionError"), ("exits", 3, "SystemExit")]
)
def test_an_exception_shows_its_place_and_the_best_so_far(solve, name, nfev, error):
    code, result, err = solve(name)
    assert (code, result["nfev"], result["success"]) == (1, nfev, False)
    assert result["fun"] == min(load("model.py:calls", Path())[:nfev])
    assert error in result["error"] and f"in {name}" in err and "host.py" not in err


def test_a_bug_shows_its_line(solve):
    code, result, err = solve("bug")
    assert (code, result["x"]) == (1, None) and "x[0] + x[2]" in err and "IndexError" in err


def test_ctrl_c_in_a_compiled_search(solve, ctrl_c):
    code, result, _ = solve("traced", "--max-evals", 2e9)
    assert (code, result["status"]) == (130, "INTERRUPTED") and 0 < result["nfev"] < 2e9
    assert result["fun"] == pytest.approx(np.sum((np.array(result["x"]) - 1.5) ** 2))


@pytest.mark.skipif(os.name != "posix", reason="calls the C library")
@pytest.mark.long
def test_stdout_is_json_alone_despite_printing_and_a_real_ctrl_c(tmp_path):
    command = [sys.executable, "-m", "jaxmeta", "minimize", "model.py:loud", "--json"]
    # A shell starts background jobs with SIGINT ignored, and children inherit that.
    handler = "\nsignal.signal(signal.SIGINT, signal.default_int_handler)"
    (tmp_path / "model.py").write_text(MODEL + handler)
    done = subprocess.run([*command, *map(str, OPTIONS)], capture_output=True, text=True)
    assert (done.returncode, json.loads(done.stdout)["nfev"]) == (130, 8)
    assert all(f"from {source}" in done.stderr for source in ("Python", "a child", "C"))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["model.py:plane", *OPTIONS], "Did you mean 'plain'?"),
        (["model.py", *OPTIONS], "such as model.py:cost"),
        (["model.py:number", *OPTIONS], "must be a function"),
        (["model.py:vector", *OPTIONS], "must return a scalar"),
        (["model.py:nothing", *OPTIONS], "not None"),
        (["model.py:plain", "--lower", 0, "--upper", 1], "--dim"),
        (["model.py:plain", *OPTIONS, "--lower", "0,0,0"], "--lower has 3 numbers"),
        (["model.py:plain", *OPTIONS, "--upper", "1;2"], "--upper must be numbers"),
        (["model.py:plain", *OPTIONS, "--lower", 6], "lower is above upper"),
        (["model.py:plain", *OPTIONS, "--runs", 0], "--runs must be at least 1"),
        (["model.py:plain", *OPTIONS, "--max-evals", 2.5], "--max-evals must be a whole"),
        (["model.py:plain", *OPTIONS, "--algorithm", "cmaez"], "Did you mean 'cma-es'?"),
    ],
)
def test_bad_input(cli, words, cause):
    code, out, err = cli("minimize", *words)
    assert (code, out) == (2, "") and cause in err.splitlines()[-1] and "Traceback" not in err
