"""Every example runs, and achieves what it says. A check gets its variables and its output."""

import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import jax
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxmeta as jm

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*.py"))
LONG = {"all_optima", "first_steps", "train_policy", "train_with_optax", "tune_sklearn"}


def check_all_optima(example, output):
    assert output.count("found: 100%") == 2


def check_constrained_design(example, output):
    assert example.best.success and (example.best.x["shell"], example.best.x["head"]) == (13, 7)
    assert example.best.fun == pytest.approx(6059.714, rel=1e-4)


def check_first_steps(example, output):
    np.testing.assert_allclose(example.best.x, 1.5, atol=1e-4)
    assert example.many.fun.shape == (30,) and example.many.status[0] == jm.Status.BUDGET_SPENT


def check_new_algorithm(example, output):
    smooth, greedy, evolution = example.medians.values()
    assert smooth < 1e-3 and smooth < evolution < greedy


def check_ode_fit(example, output):
    for name, truth in example.truth.items():
        errors = np.abs(np.asarray(example.fits.x[name]) / truth - 1)
        assert errors.shape == (1000,) and np.quantile(errors, 0.95) < 0.03
    assert np.median(example.fits.fun) == pytest.approx(example.NOISE**2, rel=0.2)


def check_train_policy(example, output):
    best, (untrained, trained) = example.best, example.returns.values()
    assert untrained.mean() < 0.3 * example.STEPS and trained.mean() > 0.9 * example.STEPS
    error = np.hypot(best.fun_error, trained.std() / len(trained) ** 0.5)
    assert best.nfev == 4000 and abs(best.fun - trained.mean()) < 4 * error


def check_train_with_optax(example, output):
    assert example.params["jump"] == pytest.approx(example.JUMP, abs=0.02)
    assert np.median(example.losses[-50:]) < 0.01 * example.losses[0]


def check_tune_sklearn(example, output):
    best = example.best
    assert best.nfev == 60 and best.fun == pytest.approx(example.accuracy(best.x))
    assert best.fun > 0.95 and type(best.x["components"]) is int
    assert best.x["scaler"] in example.space["scaler"].options
    assert example.scores["tuned"] > max(0.9, example.scores["default"] + 0.1)


def case(path):
    return pytest.param(path, marks=[pytest.mark.long] if path.stem in LONG else [])


@pytest.mark.parametrize("path", [case(path) for path in EXAMPLES], ids=lambda path: path.stem)
def test_example(path, tmp_path, monkeypatch, capsys):
    check = globals().get(f"check_{path.stem}")
    assert check, f"add check_{path.stem} to say what {path.name} achieves"
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    # JAX's defaults, which are what a reader of the examples has.
    with jax.enable_x64(False), jax.numpy_rank_promotion("allow"):
        example = SimpleNamespace(**runpy.run_path(str(path), run_name="__main__"))
        output = capsys.readouterr().out
        check(example, output)
    plt.close("all")
    saved = re.findall(r"^Saved (\S+)$", output, re.MULTILINE)
    assert sorted(saved) == sorted(file.name for file in tmp_path.iterdir())
