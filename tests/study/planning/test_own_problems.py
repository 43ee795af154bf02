"""Noise, starts, mixed spaces and the ways to call a function, in a study."""

import json

import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.interop.user_code.references import load
from tests.study.studies import BUDGET, EVOLUTION, OWN, RUNS, SEED, Ran, cells, study, toml, write

MODEL = """
import jax, jax.numpy as jnp, numpy as np
import jaxmeta as jm

def cost(x):
    return jnp.sum((x - 3) ** 2)

def noisy(x, key):
    return jnp.sum(x**2) + jax.random.normal(key)

def noisy_in_python(x, key):
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    return np.sum(np.asarray(x) ** 2) + rng.normal()

def batch(x):
    return jnp.sum((x - 3) ** 2, axis=1), {"first": x[:, 0]}

def batch_in_python(x):
    return np.sum((np.asarray(x) - 3) ** 2, axis=1), ["text"] * len(x)

def flat(x):
    return 0 * jnp.sum(x)

space = {
    "rate": jm.Box(1e-6, 1.0, log=True),
    "depth": jm.Box(1, 8, integer=True),
    "kernel": jm.Choice(["rbf", "3", None]),
    "width": jm.Choice([64, 16]),
}

def train(p):
    assert type(p["depth"]) is int
    misses = np.log10(p["rate"] / 1e-3) ** 2 + abs(p["depth"] - 5) + 9 * (p["kernel"] != "3")
    return misses + p["width"]

layers = [{"w": np.ones((2, 2))}, {"w": np.zeros(1)}]

def loss(layers):
    return sum(jnp.sum((layer["w"] - 2) ** 2) for layer in layers)
"""
MIXED = {"name": "model.py:train", "bounds": "model.py:space"}
FREE = {"name": "model.py:cost", "x0": [1, 2]}


@pytest.fixture
def home(tmp_path):
    return write(tmp_path, model_py=MODEL)


def run(home, *problems, **settings):
    ran = Ran(study([EVOLUTION], problems, **settings), home / "out", home)
    assert not ran.failures
    return ran.results, pd.read_parquet(home / "out/points.parquet")


def direct(home, name, bounds, **options):
    fn = load(f"model.py:{name}", home)
    fn = jm.host(fn) if name.endswith("python") else fn
    common = {"key": SEED, "runs": RUNS, "max_evals": BUDGET}
    return jm.minimize(fn, bounds, EVOLUTION["name"], **common | options)


@pytest.mark.parametrize(
    ("name", "noise"), [("noisy", True), ("noisy", "shared"), ("noisy_in_python", True)]
)
@pytest.mark.long
def test_a_noisy_run_reports_the_mean_of_its_point(home, name, noise):
    noisy = OWN | {"name": f"model.py:{name}", "stochastic": noise}
    results, points = run(home, noisy, OWN)
    expected = direct(home, name, jm.Box(-1, 1, 2), stochastic=noise)
    np.testing.assert_allclose(results["best"][:RUNS], expected.fun, rtol=1e-9)
    np.testing.assert_allclose(results["fun_error"], [*expected.fun_error, 0, 0, 0], rtol=1e-9)
    truth = np.sum(np.stack(points["x"][:RUNS]) ** 2, axis=1)
    assert np.all(np.abs(results["best"][:RUNS] - truth) < 4 * results["fun_error"][:RUNS])


def test_the_least_draw_is_luck(home):
    results, _ = run(home, OWN | {"name": "model.py:noisy", "stochastic": True}, least_draw=True)
    assert results["best"].max() < -1 and "fun_error" not in results


def test_the_report_of_a_noisy_study_ends_each_curve_at_the_estimate(home):
    entry = OWN | {"name": "model.py:noisy", "stochastic": True, "f_opt": 0}
    write(home, study_toml=toml(study([EVOLUTION], [entry])))
    results = jm.run_study(home / "study.toml", home / "out")
    (index,) = (home / "out/ioh").glob("*/*.json")
    runs = json.loads(index.read_text())["scenarios"][0]["runs"]
    assert [each["best"]["y"] for each in runs] == list(results["error"])
    page = (home / "out/report.html").read_text(encoding="utf-8")
    assert "mean of fresh evaluations" in page and "so it may rise" in page


@pytest.mark.parametrize(
    ("entry", "bounds", "options"),
    [
        (FREE, None, {"x0": [1.0, 2.0]}),
        (
            FREE | {"x0": 1, "dim": 2, "scale": [0.1, 2], "lower": [0, -np.inf]},
            jm.Box([0, -np.inf], np.inf),
            {"x0": [1.0, 1.0], "scale": [0.1, 2]},
        ),
        (OWN | {"lower": 1e-3, "upper": 1e3, "log": True}, jm.Box(1e-3, 1e3, 2, log=True), {}),
    ],
)
def test_starts_and_scales_give_the_runs_of_the_library(home, entry, bounds, options):
    _, points = run(home, entry)
    expected = direct(home, "cost", bounds, **options)
    np.testing.assert_allclose(np.stack(points["x"]), expected.x, rtol=1e-9)
    assert "point" not in points
    json.loads((home / "out/manifest.json").read_text(), parse_constant=pytest.fail)


def test_a_built_in_problem_takes_a_start(home):
    results, _ = run(home, {"name": "rastrigin", "dim": 2, "x0": 0})
    assert list(results["best"]) == [0] * RUNS


@pytest.mark.parametrize("name", ["batch", "batch_in_python"])
def test_a_vectorized_function_with_aux(home, name):
    results, _ = run(home, OWN | {"name": f"model.py:{name}", "vectorized": True, "has_aux": True})
    np.testing.assert_allclose(results["best"], direct(home, "cost", jm.Box(-1, 1, 2)).fun)


def test_patience(home):
    results, _ = run(home, OWN | {"name": "model.py:flat", "patience": 100}, max_evals=10_000)
    assert results["nfev"].between(100, 300).all()


def test_a_mixed_space_is_stored_by_name(home):
    start = {"rate": 1e-3, "depth": 5, "kernel": "3", "width": 16}
    results, points = run(home, MIXED | {"x0": start}, OWN)
    assert list(results["dim"]) == [4] * RUNS + [2] * RUNS and results["best"][0] == 16
    point = json.loads(points["point"][0])
    assert point == pytest.approx(start) and type(point["depth"]) is int
    np.testing.assert_allclose(points["x"][0], [5, np.nan, 1e-3, 16])
    assert points["point"][RUNS:].isna().all()


def test_a_start_in_the_users_file_gives_the_structure(home):
    results, points = run(home, {"name": "model.py:loss", "x0": "model.py:layers"})
    layers = [{"w": np.array(each["w"])} for each in json.loads(points["point"][0])]
    assert [layer["w"].shape for layer in layers] == [(2, 2), (1,)] and results["dim"][0] == 5
    assert results["best"][0] == pytest.approx(np.sum((points["x"][0] - 2) ** 2))
    assert results["best"][0] < 8


def test_each_setting_is_part_of_the_key(home):
    changes = [{}, {"x0": [1, 3]}, {"scale": 2}, {"patience": 9}, {"lower": 0}, {"has_aux": True}]
    keys = [cells(study(problems=[FREE | each]), home)[0].key for each in changes]
    assert len(set(keys)) == len(changes)
    assert cells(study(problems=[FREE | {"x0": [1.0, "2"]}]), home)[0].key == keys[0]


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        (study(max_seconds=5), "could then not be reproduced"),
        (study(problems=[OWN | {"callback": "model.py:cost"}]), "could then not be reproduced"),
        (study([EVOLUTION | {"max-seconds": 5}]), "could then not be reproduced"),
        (study(problems=[OWN | {"upper": np.inf}]), "pass x0"),
        (study(problems=[OWN | {"upper": np.nan}]), "not nan"),
        (study(problems=[OWN | {"scale": 1}]), "pass x0 too"),
        (study(problems=[OWN | {"x0": 2}]), "outside the bounds"),
        (study(problems=[OWN | {"x0": [0, 0, 0]}]), r"it must be \(2,\)"),
        (study(problems=[OWN | {"x0": {"a": 1}}]), "x0 is not one"),
        (study(problems=[OWN | {"log": True}]), "lower bound above 0"),
        (study(problems=[OWN | {"stochastic": "often"}]), 'true, false or "shared"'),
        (study(problems=[FREE | {"x0": 1}]), "needs dim"),
        (study(problems=[MIXED | {"lower": 0}]), "leave out lower"),
        (study(problems=[MIXED | {"bounds": "model.py:cost"}]), "bounds must be jm.Box"),
        (study(problems=[{"name": "sphere", "dim": 2, "upper": np.inf, "x0": 0}]), "finite"),
        (study(["hill-valley"], [FREE]), "takes no x0"),
        (study(["hill-valley"], [MIXED]), "searches a vector"),
    ],
)
def test_what_cannot_work_is_refused(home, table, cure):
    with pytest.raises(ValueError, match=cure):
        cells(table, home)
