"""The niching suites against ioh, the paper's formulas and a grid search for peaks."""

import functools
import shutil

import ioh
import jax
import mpmath
import numpy as np
import pytest

from jaxmeta import problems
from jaxmeta.problems.benchmark_suites import cec2013_niching, cec_data
from jaxmeta.problems.functions.compositions import weierstrass

cec = functools.cache(problems.cec2013_niching)


def values(problem, x):
    return np.asarray(jax.jit(jax.vmap(problem))(x))


@pytest.mark.parametrize("number", range(1, 21))
def test_cec2013_agrees_with_ioh(number):
    problem = cec(number)
    oracle = ioh.get_problem(1100 + number, 1, problem.dim, ioh.ProblemClass.CEC2013)
    optima, lower, upper = problem.optima, problem.bounds.lower, problem.bounds.upper
    random = np.random.default_rng(number)
    near = [optima + step * random.normal(size=optima.shape) for step in (1e-9, 1e-6, 1e-3, 0.1)]
    x = np.vstack([optima, *near, random.uniform(lower, upper, (100, problem.dim)), lower, upper])
    x = np.clip(x, lower, upper)
    ours, theirs = values(problem, x), np.array([oracle(point) for point in x])
    # Near an optimum the oracle's Weierstrass terms cancel, which costs it about 1e-9.
    np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=5e-9)
    np.testing.assert_allclose(ours[: len(optima)], problem.f_opt, rtol=1e-14)
    assert ours.max() <= problem.f_opt + 1e-14 * abs(problem.f_opt)

    assert problem.maximize and problem.name == f"cec2013_niching_f{number}"
    assert len(optima) == oracle.n_optima
    gaps = np.linalg.norm(optima[:, None] - optima, axis=2)
    assert (gaps <= problem.radius).sum() == len(optima)
    # ioh departs from the organisers' code in the radius of F7 and F9 and in the box of F5.
    assert problem.radius == (0.2 if number in (7, 9) else oracle.rho)
    box = ([-1.9, -1.1], [1.9, 1.1]) if number == 5 else (oracle.bounds.lb, oracle.bounds.ub)
    np.testing.assert_array_equal((lower, upper), box)


def test_cec2013_has_the_official_dimensions_and_budgets():
    suite = problems.suite("cec2013-niching")
    assert [p.dim for p in suite] == [1, 1, 1, 2, 2, 2, 2, 3, 3, 2, 2, 2, 2, 3, 3, 5, 5, 10, 10, 20]
    thousands = [50] * 5 + [200] * 2 + [400] * 2 + [200] * 4 + [400] * 7
    assert [p.max_evals / 1000 for p in suite] == thousands


def test_a_composition_in_float32_and_made_under_jit():
    x = np.random.default_rng(0).uniform(-5, 5, (200, 2)).astype(np.float32)
    x = np.vstack([cec(11).optima.astype(np.float32), x])
    with jax.enable_x64(False):
        single = values(lambda point: problems.cec2013_niching(11)(point), x)
    assert single.dtype == np.float32 and (single[:6] == 0).all()
    np.testing.assert_allclose(single[6:], values(cec(11), x[6:].astype(float)), rtol=1e-2)


def _uneven(x):
    return np.sin(5 * np.pi * (x**0.75 - 0.05)) ** 6


PAPER = {
    1: (lambda x: np.sin(5 * np.pi * x) ** 6, 0, 1),
    2: (lambda x: 4 ** -(((x - 0.1) / 0.8) ** 2) * np.sin(5 * np.pi * x) ** 6, 0, 1),
    3: (_uneven, 0, 1),
    4: (lambda x: 4 ** -(((x - 0.08) / 0.854) ** 2) * _uneven(x), 0, 1),
    6: (lambda x: np.interp(x, range(7), [1, 0, 0.4, 0.64, 0.4, 0, 1]), 0, 6),
    7: (lambda x: sum(i * np.cos((i + 1) * x + i) for i in range(1, 6)), -10, 10),
}


@pytest.mark.parametrize("number", PAPER)
def test_niching7_lists_the_peaks_of_the_papers_formula(number):
    formula, lower, upper = PAPER[number]
    problem = problems.get(f"niching7_f{number}")
    assert (problem.bounds.lower, problem.bounds.upper) == (lower, upper)
    grid, step = np.linspace(lower, upper, 6001, retstep=True)
    y = formula(grid)
    np.testing.assert_allclose(values(problem, grid[:, None]), y, atol=1e-12)
    peaks = grid[1:-1][(y[1:-1] > y[:-2]) & (y[1:-1] > y[2:])]
    optima = np.sort(problem.optima[:, 0])
    np.testing.assert_allclose(optima, [0, *peaks, 6] if number == 6 else peaks, atol=step)
    assert formula(problem.x_opt[0]) == pytest.approx(problem.f_opt, rel=1e-14)
    assert formula(optima).max() == pytest.approx(problem.f_opt, rel=1e-14)
    if number != 6:
        slopes = formula(optima + 1e-30j).imag / 1e-30
        assert np.abs(slopes).max() < 1e-11


def test_niching7_has_the_papers_counts():
    suite = problems.suite("niching7")
    assert [len(problem.optima) for problem in suite] == [5, 5, 5, 5, 4, 3, 19]
    assert all(problem.maximize for problem in suite)
    assert values(suite[4], np.vstack([suite[4].optima, [0, 0]])).tolist() == [200] * 4 + [30]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "niching7_f8"}, "functions 1 to 7, not 8"),
        ({"name": "CEC2013-niching-F0"}, "functions 1 to 20, not 0"),
        ({"name": "cec2013_niching_f8", "dim": 2}, "only at dim=3"),
        ({"name": "niching7_f1", "upper": 2}, "its own box only"),
        ({"name": "niching7"}, "is a suite"),
    ],
)
def test_get_says_what_exists(arguments, message):
    with pytest.raises(ValueError, match=message):
        problems.get(**arguments)


def test_data_comes_from_the_named_folder(tmp_path, monkeypatch):
    expected = cec(11).optima
    shutil.copy(cec2013_niching._SOURCE.locate("optima.dat"), tmp_path)
    (own := tmp_path / "all" / "cec2013-niching").mkdir(parents=True)
    np.savetxt(own / "optima.dat", expected / 2)
    monkeypatch.setenv("JAXMETA_CEC_DATA", str(own.parent))
    np.testing.assert_array_equal(problems.get("cec2013_niching_f11").optima, expected / 2)
    np.testing.assert_array_equal(problems.cec2013_niching(11, tmp_path).optima, expected)
    with pytest.raises(ValueError, match=r"needs CF3_M_D2\.dat.*which data names.*install ioh"):
        problems.cec2013_niching(13, tmp_path)
    with pytest.raises(ValueError, match="must hold 8 rows of 2"):
        problems.cec2013_niching(12)
    (own / "optima.dat").write_text("<html>")
    with pytest.raises(ValueError, match="not a table of numbers"):
        problems.cec2013_niching(11)
    with pytest.raises(TypeError, match="path of a folder"):
        problems.cec2013_niching(11, data=2)


def test_a_missing_package_is_explained(monkeypatch):
    monkeypatch.delenv("JAXMETA_CEC_DATA", raising=False)
    source = cec_data.DataSource("suite", package="not_installed", inside="data", home="home")
    with pytest.raises(ValueError, match=r"jaxmeta\[cec\].*JAXMETA_CEC_DATA"):
        source.locate("shifts.txt")


def test_weierstrass_keeps_its_digits_near_zero():
    x = [1e-13, 1e-9, -1e-6, 1e-3, 0.3, 0.5 - 1e-9, 71.234]
    with mpmath.workdps(50):
        exact = [
            float(sum((1 - mpmath.cospi(2 * 3**k * mpmath.mpf(z))) / 2**k for k in range(21)))
            for z in x
        ]
    np.testing.assert_allclose(values(weierstrass, np.c_[x]), exact, rtol=1e-11)
