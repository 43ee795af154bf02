"""A cell's rows are the runs that the library's own functions give."""

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.interop.user_code import references
from jaxmeta.study.storage import folder
from tests.study.studies import (
    BUDGET,
    EVOLUTION,
    HISTORY,
    OWN,
    RANDOM,
    RUNS,
    SEED,
    SPHERE,
    Ran,
    cells,
    study,
    write,
)

get = jm.problems.get


def direct(fn, method=None, *, search=jm.minimize, bounds=None, **options):
    options = {"key": SEED, "runs": RUNS, "max_evals": BUDGET, "history": HISTORY} | options
    return search(
        fn, fn.bounds if bounds is None else bounds, method or jm.RandomSearch(), **options
    )


def assert_same(rows, result):
    for column, field in (("best", "fun"), ("nfev",) * 2, ("success",) * 2, ("violation",) * 2):
        np.testing.assert_array_equal(rows[column], getattr(result, field))
    assert rows["run"].tolist() == list(range(len(rows)))


def best_points(out):
    return np.stack(pd.read_parquet(out / "points.parquet")["x"])


def test_rows_points_and_curves_are_those_of_minimize(tmp_path):
    ran = Ran(study([EVOLUTION]), tmp_path)
    result = direct(get("sphere", 2), jm.DifferentialEvolution())
    assert_same(ran.results, result)
    np.testing.assert_array_equal(best_points(tmp_path), result.x)
    curves = pd.read_parquet(tmp_path / "curves.parquet")
    np.testing.assert_array_equal(curves["nfev"], np.ravel(result.history.nfev))
    np.testing.assert_array_equal(curves["best"], np.ravel(result.history.fun))
    assert curves["run"].tolist() == np.repeat(range(RUNS), HISTORY).tolist()


def test_a_cell_of_several_jobs_has_the_same_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_RUNS_IN_A_JOB", (2, 2))
    ran = Ran(study(runs=23), tmp_path)
    assert len(ran.jobs) == 12
    assert_same(ran.results, direct(get("sphere", 2), runs=23))


def test_a_sweep_is_the_product_of_its_lists(tmp_path):
    sweep = EVOLUTION | {"mutation": [0.3, 1], "crossover": [0.2, 0.8], "population_size": 5e1}
    groups = Ran(study([sweep]), tmp_path).results.groupby("algorithm", sort=False)
    points = [(0.3, 0.2), (0.3, 0.8), (1.0, 0.2), (1.0, 0.8)]
    for (label, rows), (mutation, crossover) in zip(groups, points, strict=True):
        assert label == f"differential-evolution({mutation=}, {crossover=})"
        method = jm.DifferentialEvolution(mutation=mutation, crossover=crossover)
        assert_same(rows, direct(get("sphere", 2), method))


def test_dims_have_their_budgets_and_a_problem_may_set_its_own(tmp_path):
    special = SPHERE | {"label": "near", "lower": [-1, -2], "upper": 3, "max_evals": 60}
    table = study([RANDOM], [SPHERE | {"dim": [2, 3]}, special], max_evals=None)
    groups = Ran(table | {"max_evals_per_dim": 40}, tmp_path).results.groupby(["problem", "dim"])
    for dim in (2, 3):
        assert_same(
            groups.get_group(("sphere", dim)), direct(get("sphere", dim), max_evals=40 * dim)
        )
    near = get("sphere", 2, lower=[-1, -2], upper=3)
    assert_same(groups.get_group(("near", 2)), direct(near, max_evals=60))


def test_a_problem_may_set_parameters_of_the_methods(tmp_path):
    ran = Ran(study([EVOLUTION], [SPHERE | {"parameters": {"Mutation": 0.9}}]), tmp_path)
    assert_same(ran.results, direct(get("sphere", 2), jm.DifferentialEvolution(mutation=0.9)))


def test_instances_are_cocos(tmp_path):
    table = study(problems=[{"name": "bbob_f1", "dim": 2, "instance": [1, 4]}])
    groups = Ran(table, tmp_path).results.groupby("instance")
    for (instance, rows), wanted in zip(groups, (1, 4), strict=True):
        problem = jm.problems.bbob(1, 2, wanted)
        assert instance == wanted
        assert_same(rows, direct(problem))
        np.testing.assert_array_equal(rows["error"], rows["best"] - problem.f_opt)


def test_shifts_are_shares_of_the_range(tmp_path):
    moved = SPHERE | {"shift": [0, 0.1], "shift_signs": ["equal", "mixed"]}
    results = Ran(study(problems=[moved]), tmp_path).results
    optima = {"sphere": (0, 0), "sphere (shift 0.1)": (20, 20), "sphere (shift ±0.1)": (20, -20)}
    assert results["problem"].tolist() == np.repeat(list(optima), RUNS).tolist()
    offsets = best_points(tmp_path) - np.repeat(list(optima.values()), RUNS, axis=0)
    np.testing.assert_allclose(results["best"], np.sum(offsets**2, axis=1), rtol=1e-12)


def test_a_rotation_is_picked_by_its_number(tmp_path):
    table = study(problems=[{"name": "sum_squares", "dim": 2, "rotation": [1, 2]}])
    groups = Ran(table, tmp_path).results.groupby("problem")
    for (name, rows), number in zip(groups, (1, 2), strict=True):
        assert name == f"sum_squares (rotation {number})"
        assert_same(rows, direct(get("sum_squares", 2).rotated(number)))


def test_a_suite_gives_each_function_in_its_own_range(tmp_path):
    whole = Ran(study(problems=[{"suite": "goa10"}]), tmp_path / "whole").results
    suite = {problem.name: problem for problem in jm.problems.suite("goa10")}
    assert whole["problem"].unique().tolist() == list(suite)
    points = best_points(tmp_path / "whole")
    for name in ("sphere", "booth", "matyas"):
        rows = whole[whole["problem"] == name]
        assert np.all(np.abs(points[rows.index]) <= suite[name].bounds.upper)
        values = [suite[name](x) for x in points[rows.index]]
        np.testing.assert_allclose(rows["best"], values, rtol=1e-9)
    some = study(problems=[{"suite": "goa10", "functions": [2, "F7", "Matyas"]}])
    chosen = whole[whole["problem"].isin(["rastrigin", "booth", "matyas"])]
    pd.testing.assert_frame_equal(
        Ran(some, tmp_path / "some").results, chosen.reset_index(drop=True)
    )


def test_a_function_that_does_not_scale_is_run_once():
    planned = cells(study(problems=[{"suite": "classic23", "functions": [1, 17], "dim": [5, 30]}]))
    assert [cell.names[1:3] for cell in planned] == [("sphere", 5), ("branin", 2), ("sphere", 30)]


def test_target_error_stops_runs_and_decides_success(tmp_path):
    rows = Ran(study(runs=8, target_error=50), tmp_path).results
    assert_same(rows, direct(get("sphere", 2), runs=8, target=50))
    assert set(rows["success"]) == {True, False} and rows["nfev"].min() < BUDGET
    curves = pd.read_parquet(tmp_path / "curves.parquet")
    assert not curves.duplicated(["run", "nfev"]).any()
    assert curves.groupby("run")["nfev"].max().tolist() == rows["nfev"].tolist()


def test_a_noisy_problem_gets_its_noise(tmp_path):
    rows = Ran(study(problems=[{"name": "quartic", "dim": 2}]), tmp_path).results
    assert_same(rows, direct(get("quartic", 2), stochastic=True))


def test_a_constrained_problem_gets_its_constraints(tmp_path):
    rows = Ran(study(problems=[{"name": "tension_spring"}], max_evals=50, runs=8), tmp_path).results
    spring = get("tension_spring")
    assert_same(rows, direct(spring, constraints=spring.constraints, max_evals=50, runs=8))
    assert (rows["violation"] > 0).any()


@pytest.mark.parametrize("where", [{"name": "reactor_network"}, {"suite": "equalities"}])
def test_a_problem_gets_its_equalities(tmp_path, where):
    entry = where | ({"functions": 3} if "suite" in where else {})
    rows = Ran(study(problems=[entry]), tmp_path).results
    network = get("reactor_network")
    result = direct(network, constraints=network.constraints, equalities=network.equalities)
    np.testing.assert_allclose(rows["violation"], result.violation, rtol=1e-9)
    assert (rows["violation"] > 0).all()


@pytest.mark.parametrize("total", ["x.sum()", "float(x[0] + x[1])"], ids=["traced", "in Python"])
def test_own_equalities_are_met_to_their_tolerance_and_edits_are_noticed(tmp_path, total):
    write(tmp_path, model_py="def cost(x): return x @ x", rule_py=f"def h(x): return {total} - 1")
    entry = OWN | {"equalities": "rule.py:h", "equality_tolerance": 0.2}
    rows = Ran(study([EVOLUTION], [entry], max_evals=1500), tmp_path / "out", tmp_path).results
    np.testing.assert_allclose(rows["best"], 2 * 0.4**2, atol=0.01)  # at x = (0.4, 0.4)
    assert rows["success"].all()
    write(tmp_path, rule_py="def h(x): return x[0]")
    with pytest.raises(ValueError, match="rule.py:h was edited"):
        Ran(study([EVOLUTION], [entry], max_evals=1500), tmp_path / "out", tmp_path)


@pytest.mark.parametrize(
    ("method", "entry", "message"),
    [
        (RANDOM, SPHERE | {"equalities": "model.py:cost"}, "a built-in problem sets its own"),
        (RANDOM, {"suite": "equalities", "equality_tolerance": 0.1}, "sets its own"),
        (RANDOM, OWN | {"equality_tolerance": 0.1}, "needs equalities"),
        (RANDOM, OWN | {"equality_tolerance": -1}, "equality_tolerance: must be greater"),
        (RANDOM, OWN | {"equalities": "model.py:number"}, "is not a function"),
        ("deterministic-crowding", {"name": "two_heat_exchangers"}, "noisy or constrained"),
    ],
)
def test_equalities_that_cannot_be_used_are_refused(tmp_path, method, entry, message):
    write(tmp_path, model_py="number = 3\ndef cost(x): return x @ x")
    with pytest.raises(ValueError, match=message):
        cells(study([method], [entry]), tmp_path)


def test_own_function_maximised_with_noise_constraints_and_integers(tmp_path):
    model = """\
import jax

def cost(x, key):
    return 5 - (x[0] - 1) ** 2 - x[1] ** 2 - 0.01 * jax.random.uniform(key)

def limits(x):
    return 0.5 - x[1]
"""
    write(tmp_path, model_py=model)
    entry = OWN | {"lower": -3, "upper": 3, "integer": [True, False], "f_opt": 4.75}
    entry |= {"maximize": True, "stochastic": True, "constraints": "model.py:limits"}
    rows = Ran(study(problems=[entry], target_error=0.5), tmp_path / "out", tmp_path).results
    cost, limits = (references.load(f"model.py:{name}", tmp_path) for name in ("cost", "limits"))
    options = {"stochastic": True, "constraints": limits, "target": 4.25}
    box = jm.Box(-3, 3, 2, [True, False])
    assert_same(rows, direct(cost, search=jm.maximize, bounds=box, **options))
    np.testing.assert_array_equal(rows["error"], 4.75 - rows["best"])
    assert rows["maximize"].all() and rows["success"].any()


def test_float32_is_the_search_with_float32_bounds(tmp_path):
    rows = Ran(study(precision="float32"), tmp_path).results
    with jax.enable_x64(False):
        result = direct(get("sphere", 2))
    assert result.fun.dtype == np.float32
    assert_same(rows, result)


def test_a_niching_study_lists_and_counts_the_optima_of_find_optima(tmp_path):
    method = {"name": "deterministic-crowding", "population_size": 20}
    table = study([method], [{"name": "niching7_f1"}], max_evals=1500)
    rows = Ran(table, tmp_path).results
    problem, crowding = get("niching7_f1"), jm.DeterministicCrowding(population_size=20)
    options = {"key": SEED, "max_evals": 1500, "runs": RUNS, "maximize": True}
    found = jm.find_optima(problem, problem.bounds, crowding, **options)
    np.testing.assert_array_equal(rows["optima"], found.count)
    np.testing.assert_array_equal(rows["best"], found.fun[:, 0])
    points = pd.read_parquet(tmp_path / "points.parquet")
    for run, own in points.groupby("run"):
        x = np.stack(own["x"])
        np.testing.assert_array_equal(x, found.x[run, : found.count[run]])
        gaps = np.abs(x - [0.1, 0.3, 0.5, 0.7, 0.9]).min(axis=0)
        assert rows["peak_ratio"][run] == np.mean(gaps <= 0.005) > 0
        assert rows["position_error"][run] == pytest.approx(gaps[gaps <= 0.005].mean(), abs=1e-9)
        assert rows["success"][run] == np.all(gaps <= 0.005)
    assert pd.read_parquet(tmp_path / "curves.parquet").empty
    pd.testing.assert_frame_equal(jm.run_study(table, tmp_path), rows)
    assert "peak ratio" in (tmp_path / "report.html").read_text(encoding="utf-8").lower()
