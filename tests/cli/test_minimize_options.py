"""Starts, named variables, noise and the ways to end, on the command line."""

import json

import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.cli import search_space

MODEL = """
import math, time
import jax, jax.numpy as jnp, numpy as np

def cost(x):
    return jnp.sum((x - 30) ** 2)

def noisy(x, key):
    return jnp.sum(x**2) + jax.random.normal(key)

def only_noise(x, key):
    keys.append(tuple(np.asarray(jax.random.key_data(key))))
    return np.random.default_rng(keys[-1]).normal(), len(set(keys)) / len(keys)
keys = []

def train(p):
    assert type(p["depth"]) is int
    return math.log10(p["rate"] / 1e-3) ** 2 + abs(p["depth"] - 5) + (p["kernel"] != "poly")

def looked_up(p):
    return {16: 1.0, 32: 0.0}[p["width"]] + p["x"] ** 2

def batch(x):
    return jnp.sum(x**2, axis=1), {"twice": 2 * x}

def described(x):
    return jnp.sum(x**2), "a note"

def slow(x):
    time.sleep(0.01)
    return float(x[0])

def flat(x):
    return 0 * x[0]

start = {"w": np.zeros((1, 2))}

def loss(p):
    return cost(p["w"])
"""
BOX = "--lower -1 --upper 1 --dim 2"
MIXED = "--var rate=1e-6:1:log --var depth=1:8:int --var kernel=rbf,poly"


@pytest.fixture
def call(cli, tmp_path, monkeypatch):
    (tmp_path / "model.py").write_text(MODEL)
    monkeypatch.chdir(tmp_path)
    method = "--algorithm", "differential-evolution"
    return lambda line: cli("minimize", *f"model.py:{line}".split(), *method)


@pytest.fixture
def solve(call):
    def solve(line):
        code, out, err = call(f"{line} --json")
        assert code == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return solve


@pytest.mark.parametrize(
    ("line", "x"),
    [
        ("cost --x0 1,2", [30, 30]),
        ("cost --x0 1 --scale 5 --lower -inf --upper inf,20", [30, 20]),
        ("cost --lower 1e-3 --upper 1e6 --dim 2 --log", [30, 30]),
        ("cost --lower 0 --upper 20.5 --dim 2 --integer", [20, 20]),
    ],
)
def test_starts_and_scales(solve, line, x):
    result = solve(line)
    assert result["x"] == pytest.approx(x, abs=1e-3) and result["fun_error"] == 0


def test_a_start_in_a_file(solve):
    np.testing.assert_allclose(solve("loss --x0 model.py:start")["x"]["w"], [[30, 30]], atol=1e-3)


def test_named_variables(solve, call):
    x = solve(f"train {MIXED} --max-evals 2000 --runs 2")["x"]
    assert x == {"rate": pytest.approx(1e-3, rel=0.1), "depth": 5, "kernel": "poly"}
    start = "--x0 rate=1e-3,depth=5,kernel=poly --scale rate=1e-4,depth=1"
    code, out, _ = call(f"train {MIXED} {start} --max-evals 60")
    assert code == 0 and "x: depth = 5, kernel = poly, rate = 0.001\n" in out
    assert solve("looked_up --var width=16,32 --var x=-1:1 --max-evals 200")["x"]["width"] == 32


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-5:5", (-5, 5, False, False)),
        (" 0.5 .. 2 ", (0.5, 2, False, False)),
        ("1:1e3:LOG:int", (1, 1000, True, True)),
        ("1..8:integer,log", (1, 8, True, True)),
        ("16, 0.5,true,None,l2", (16, 0.5, True, None, "l2")),
        ("cuda:0,cuda:1", ("cuda:0", "cuda:1")),
    ],
)
def test_ways_to_write_a_variable(text, expected):
    found = search_space._named([f"a={text}"])["a"]
    if isinstance(found, jm.Choice):
        assert repr(found.options) == repr(expected)
    else:
        assert (found.lower, found.upper, found.integer, found.log) == expected


def test_noise_gives_a_mean_and_its_error(solve, call):
    result = solve(f"noisy {BOX} --stochastic --max-evals 2500")
    assert result["fun_error"] == pytest.approx(150**-0.5, rel=0.3)
    assert abs(result["fun"] - np.sum(np.square(result["x"]))) < 4 * result["fun_error"]
    assert "(standard error)" in call(f"noisy {BOX} --stochastic --max-evals 2500")[1]


@pytest.mark.parametrize(
    "flag", ["--stochastic", "--shared", "--stochastic shared", "--stochastic=shared"]
)
def test_shared_noise_repeats_keys(solve, flag):
    share_of_new_keys = solve(f"only_noise {BOX} {flag} --has-aux --max-evals 300")["aux"]
    assert (share_of_new_keys < 0.5) == ("shared" in flag)


def test_vectorized_and_aux(solve):
    for run in solve(f"batch {BOX} --vectorized --has-aux --runs 2 --max-evals 100")["runs"]:
        assert run["aux"] == {"twice": [2 * each for each in run["x"]]}
    assert solve(f"described {BOX} --has-aux --runs 2 --max-evals 100")["aux"] == "a note"


def test_time_and_patience_end_a_search(solve, call):
    result = solve(f"slow {BOX} --max-seconds 0.2")
    assert result["status"] == "TIME_SPENT" and result["nfev"] < 200
    assert "status: NO_PROGRESS" in call(f"flat {BOX} --patience 1e2")[1]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("cost", "--lower and --upper, --x0, or --var"),
        ("cost --lower 0 --dim 2", "give --x0"),
        ("cost --x0 1", "Give --dim"),
        ("cost --x0 1,2 --scale 1,2,3", "--x0 has 2 numbers"),
        (f"cost {BOX} --scale 1", "give --x0 too"),
        (f"cost {BOX} --x0 2", "outside the bounds"),
        (f"cost {BOX} --log", "lower bound above 0"),
        (f"cost {BOX} --var a=0:1", "--lower is for a vector"),
        (f"cost {BOX} --patience 0", "--patience must be at least 1"),
        (f"cost {BOX} --max-seconds 0", "--max-seconds must be"),
        (f"cost {BOX} --stochastic", "give it the argument `key`"),
        (f"cost {BOX} --has-aux", "must return (value, aux)"),
        ("cost --var a", "depth=1:8:int"),
        ("cost --var a=0:1,b=0:1", "Each --var takes one"),
        ("cost --var a=0:1 --var a=0:2", "twice"),
        ("cost --var a=0:10:2", "LOW:HIGH"),
        ("cost --var a=0,5:1,5", "LOW:HIGH"),
        ("cost --var a=0:", "LOW:HIGH"),
        ("cost --var a=1-8", "write a range"),
        ("cost --var a=[0,1]", "write a range"),
        ("cost --var a=1,8,int", "write a range"),
        ("cost --var a=0:1:log", "--var a=0:1:log: "),
        (f"train {MIXED} --x0 0.1,2,rbf", "--x0 rate=...,depth=...,kernel=..."),
        (f"train {MIXED} --x0 rate=0.1,depth=2,kernel=rfb", "not among the options"),
    ],
)
def test_bad_input(call, line, cure):
    code, out, err = call(line)
    assert (code, out) == (2, "") and cure in err and "Traceback" not in err
