"""CEC2017 and CEC2022 against minionpy, which wraps the organisers' C code."""

import pickle
import shutil
import sys
from functools import partial
from pathlib import Path

import jax
import minionpy
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.problems import cec2017, cec2022
from jaxmeta.problems.benchmark_suites.cec_data import VARIABLE

MAKE = {2017: cec2017, 2022: cec2022}
OFFICIAL = {2017: minionpy.CEC2017Functions, 2022: minionpy.CEC2022Functions}
DATA = Path(minionpy.__file__).parent / "cec_input_data"
ROWS = 64

CASES = [
    *((2017, function, dim) for dim in (10, 30) for function in range(1, 31)),
    *((2022, function, dim) for dim in (10, 20) for function in range(1, 13)),
    *((2017, function, 50) for function in (9, 13, 20)),
    *((2017, function, 100) for function in (2, 9, 17, 21)),
]
# Between them, these use every basic function and every way to combine them.
VARIED = [(2017, 2), (2017, 7), (2017, 9), (2017, 11), (2017, 19), (2017, 28), (2022, 7)]


@pytest.fixture(autouse=True)
def no_named_folder(monkeypatch):
    monkeypatch.delenv(VARIABLE, raising=False)


# Optimising a program costs far more than these few points gain from it.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


@quick_jit
def _batch(problem, points):
    return jax.vmap(problem)(points)


def evaluate(problem, points):
    """Padded and without the name, so that equal functions share one program."""
    padded = np.resize(points, (ROWS, problem.dim))
    return np.asarray(_batch(problem.replace(name=""), padded))[: len(points)]


def scattered(problem, reach=100.0):
    return np.random.default_rng(0).uniform(-reach, reach, (ROWS, problem.dim))


def around(problem, centre):
    return centre + scattered(problem, 1) * np.logspace(-9, 1, ROWS)[:, None]


@pytest.mark.parametrize(("year", "function", "dim"), CASES)
def test_values_are_the_official_ones(year, function, dim):
    problem, official = MAKE[year](function, dim), OFFICIAL[year](function, dim)
    assert problem.f_opt == official.f_opt
    assert np.all(np.abs(problem.x_opt) < 100)
    assert evaluate(problem, problem.x_opt[None]) == problem.f_opt

    shifts = np.loadtxt(DATA / f"input_data_{year}/shift_data_{function}.txt", ndmin=2)[:, :dim]
    inside, outside = scattered(problem), scattered(problem, 300)
    for points in (inside, outside, problem.x_opt[None], around(problem, problem.x_opt), shifts):
        values, expected = evaluate(problem, points), np.array(official(points.tolist()))
        np.testing.assert_allclose(values, expected, rtol=1e-9)
        assert values.min() >= problem.f_opt
        # Beside an f_opt of 3000, the relative test would miss an error of 1e-8.
        close = expected - problem.f_opt < 1e-6
        np.testing.assert_allclose(values[close], expected[close], rtol=0, atol=1e-9)

    best, rng = problem.x_opt, np.random.default_rng(0)
    for reach in np.logspace(-5, -14, 10):  # A search that selects for rounding errors.
        points = best + rng.uniform(-reach, reach, (ROWS, dim))
        values = evaluate(problem, points)
        best = points[values.argmin()]
        assert values.min() >= problem.f_opt

    one_nan_each = np.where(np.eye(dim)[[0, dim // 2, -1]], np.nan, problem.x_opt)
    assert np.isnan(evaluate(problem, one_nan_each)).all()


@pytest.mark.parametrize(("year", "function"), [(2017, 21), (2022, 10)])
def test_weights_are_equal_where_the_official_ones_underflow(year, function):
    problem = MAKE[year](function, 10)
    points = scattered(problem, 1e4)
    expected = OFFICIAL[year](function, 10)(points.tolist())
    np.testing.assert_allclose(evaluate(problem, points), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["cec2017_f1", "cec2017_f10", "cec2017_f11", "cec2022_f5"])
def test_an_error_of_1e_8_is_measurable(name):
    """These are quadratic at the optimum, so the error at one step foretells that at a shorter."""
    problem = jm.problems.get(name)
    steps = np.logspace(-12, -2, ROWS)[:, None] * scattered(problem, 1)[0]
    errors = evaluate(problem, problem.x_opt + steps) - problem.f_opt
    step = steps[np.argmax(errors > 1e-6)]
    far, near = evaluate(problem, problem.x_opt + np.array([step, step / 10])) - problem.f_opt
    assert near < 3e-8
    assert near == pytest.approx(far / 100, rel=1e-3)


def test_levy_of_2017_has_its_minimum_away_from_the_shift():
    shift = np.loadtxt(DATA / "input_data_2017/shift_data_9.txt")[None, :10]
    assert evaluate(cec2017(9, 10), shift) == pytest.approx(901.4426, abs=1e-4)


@pytest.mark.parametrize(("year", "function"), VARIED)
def test_float32(year, function):
    problem = MAKE[year](function, 10)
    points = scattered(problem).astype(np.float32)
    points[0] = problem.x_opt
    values = evaluate(problem, points)
    assert values.dtype == np.float32
    assert values[0] == problem.f_opt
    np.testing.assert_allclose(values[1:], evaluate(problem, points.astype(float))[1:], rtol=1e-3)


def test_gradient_matches_differences_and_is_finite_at_the_optimum():
    problem = cec2022(10, 10)
    gradient, x = quick_jit(jax.grad(problem)), scattered(problem)[0]
    ahead, behind = (evaluate(problem, x + step * np.eye(10)) for step in (1e-5, -1e-5))
    np.testing.assert_allclose(gradient(x), (ahead - behind) / 2e-5, rtol=1e-5)
    assert np.isfinite(gradient(problem.x_opt)).all()


def test_names_suites_and_budgets():
    assert [p.name for p in jm.problems.suite("cec2022")] == [f"cec2022_f{k}" for k in range(1, 13)]
    assert [p.dim for p in jm.problems.suite("cec2017", 30)] == [30] * 30
    problem = jm.problems.get("CEC2022-F3")
    assert (problem.name, problem.dim, problem.f_opt) == ("cec2022_f3", 10, 600)
    assert (problem.bounds.lower.min(), problem.bounds.upper.max()) == (-100, 100)
    assert [cec2022(1, dim).max_evals for dim in (10, 20)] == [200_000, 1_000_000]
    assert jm.problems.get("cec2017_f1", 50).max_evals == 500_000


def test_one_formula_has_one_structure_even_after_pickling():
    first, second = cec2017(5, 10), pickle.loads(pickle.dumps(cec2022(4, 10)))
    assert jax.tree.structure(first) == jax.tree.structure(second.replace(name=first.name))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cec2017(31, 10), "functions 1 to 30, not 31"),
        (lambda: cec2022(0, 10), "functions 1 to 12, not 0"),
        (lambda: cec2017(1, 20), "dim=10, 30, 50 or 100, not at dim=20"),
        (lambda: cec2022(1, 0), "dim=10 or 20, not at dim=0"),
        (lambda: jm.problems.suite("cec2022", 30), "dim=10 or 20, not at dim=30"),
        (lambda: jm.problems.get("cec2017_f1", lower=-5), "leave out lower and upper"),
    ],
)
def test_what_does_not_exist_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def copy_f6(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for file in ("shift_data_6.txt", "M_6_D10.txt", "shuffle_data_6_D10.txt"):
        shutil.copy(DATA / "input_data_2022" / file, folder)


@pytest.mark.parametrize("inside", ["", "input_data", "cec2022", "cec2022/input_data"])
def test_data_from_a_named_folder(tmp_path, monkeypatch, inside):
    expected = jax.tree.leaves(cec2022(6, 10))
    copy_f6(tmp_path / inside)
    monkeypatch.setitem(sys.modules, "minionpy", None)
    np.testing.assert_equal(jax.tree.leaves(cec2022(6, 10, data=tmp_path)), expected)
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    np.testing.assert_equal(jax.tree.leaves(jm.problems.get("cec2022_f6")), expected)


def test_missing_data_says_how_to_get_it(tmp_path, monkeypatch):
    with pytest.raises(ValueError, match=r"needs shift_data_1.txt.*2022-SO-BO"):
        cec2022(1, 10, data=tmp_path)
    monkeypatch.setitem(sys.modules, "minionpy", None)
    with pytest.raises(ValueError, match=r"install minionpy.*jaxmeta\[cec\].*CEC2017-Bound"):
        cec2017(1, 10)


@pytest.mark.parametrize(("year", "other"), [(2017, 2022), (2022, 2017)])
def test_the_other_suites_folder_is_refused(year, other):
    with pytest.raises(ValueError, match="another suite"):
        MAKE[year](1, 10, data=DATA / f"input_data_{other}")


def test_a_damaged_shuffle_is_refused(tmp_path):
    copy_f6(tmp_path)
    (tmp_path / "shuffle_data_6_D10.txt").write_text("1 1 2 3 4 5 6 7 8 9")
    with pytest.raises(ValueError, match="permutations of 1 to 10"):
        cec2022(6, 10, data=tmp_path)
