import math
import statistics as exact

import pytest
from numpy import inf, nan

from jaxmeta.study.analysis import statistics
from tests.study.synthetic import runs, table


def only_row(cell, **options):
    (row,) = statistics.summary(cell, **options).to_dict("records")
    return row


def test_summary_of_a_hand_worked_cell():
    cell = runs("a", [3, 1, 2, 10], optimum=1, nfev=[40, 10, 30, 40], success=[0, 1, 1, 0])
    assert only_row(cell, target_error=1) == {
        "algorithm": "a",
        "problem": "sphere",
        "dim": 2,
        "runs": 4,
        "failed": 0,
        "best": 1,
        "mean": 4,
        "median": 2.5,
        "worst": 10,
        "std": pytest.approx(math.sqrt(50 / 3)),
        "mean_error": 3,
        "median_error": 1.5,
        "success_rate": 0.5,
        "mean_evals": 30,
        "expected_evals": 60,
    }


def test_the_largest_value_is_best_when_maximising():
    row = only_row(runs("a", [3, 1, 8], optimum=10, maximize=True))
    assert (row["best"], row["median"], row["worst"], row["mean_error"]) == (8, 3, 1, 6)


@pytest.mark.parametrize("values", [[1e-200, 3e-200, 8e-200], [1e308, 1.7e308], [1, 1 + 2**-52]])
def test_mean_and_std_hold_at_the_limits_of_floats(values):
    row = only_row(runs("a", values))
    assert row["std"] == pytest.approx(exact.stdev(values), rel=1e-14, abs=0)
    assert row["mean"] == pytest.approx(exact.mean(values), rel=1e-14, abs=0)


def test_equal_values_have_their_own_mean_and_no_spread():
    row = only_row(runs("a", [0.1] * 3))
    assert (row["mean"], row["std"]) == (0.1, 0)


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize(("value", "violation"), [(nan, 0), (inf, 0), (-inf, 0), (2.0, 0.1)])
def test_a_failed_run_is_the_worst(value, violation, maximize):
    cell = runs("a", [1, value, 3], maximize=maximize, violation=[0, violation, 0], success=True)
    row = only_row(cell, target_error=5)
    assert (row["runs"], row["failed"], row["success_rate"]) == (3, 1, 2 / 3)
    assert (row["best"], row["median"]) == ((3, 1) if maximize else (1, 3))
    assert row["mean"] == row["worst"] == (-inf if maximize else inf)
    assert row["mean_error"] == inf
    assert math.isnan(row["std"])


def test_what_cannot_be_known_is_nan():
    row = only_row(runs("a", [5], optimum=nan, nfev=nan))
    unknown = {name for name, value in row.items() if value != value}
    errors, success = {"mean_error", "median_error"}, {"success_rate", "expected_evals"}
    assert unknown == {"std", "mean_evals"} | errors | success


def test_success_needs_a_target_and_an_optimum_or_a_niching_study():
    for row in only_row(runs("a", [42])), only_row(runs("a", [0], optimum=nan), target_error=1):
        assert math.isnan(row["success_rate"]) and math.isnan(row["expected_evals"])
    niching = runs("a", [0, 0], success=[1, 0], peak_ratio=[1, 0.5], position_error=0.1)
    assert only_row(niching)["success_rate"] == 0.5


def test_without_a_success_the_expected_evaluations_are_infinite():
    assert only_row(runs("a", [5, 6], success=False), target_error=9)["expected_evals"] == inf


def test_a_target_holds_for_runs_that_did_not_know_it():
    stopped = 1000 + 1e-8
    assert stopped - 1000 > 1e-8
    cell = runs("a", [1000, stopped, 1000.0001, 1010], optimum=1000)
    assert only_row(cell, target_error=1e-8)["success_rate"] == 0.5
    (contest,) = statistics.contests(cell, 1e-8)
    assert contest.scores["a"] == pytest.approx([0, 0, 1e-4, 10])


def test_rows_keep_the_study_order_pool_instances_and_skip_missing_cells():
    results = table(
        runs("z", [1], "q", 3),
        runs("z", [2], "q", 3, instance=2),
        runs("z", [1], "p"),
        runs("z", [1], "q", 2),
        runs("a", [1], "q", 2),
        runs("a", [1], "q", 3),
    )
    rows = statistics.summary(results)[["algorithm", "problem", "dim", "runs"]]
    assert rows.to_numpy().tolist() == [
        ["z", "q", 3, 2],
        ["a", "q", 3, 1],
        ["z", "p", 2, 1],
        ["z", "q", 2, 1],
        ["a", "q", 2, 1],
    ]
    assert list(statistics.summary(results[:0])) == list(statistics.summary(results))


def test_position_error_is_the_mean_over_the_peaks_found():
    row = only_row(runs("a", [0, 0, 0], peak_ratio=[1, 0.25, 0], position_error=[0.1, 0.6, nan]))
    assert row["peak_ratio"] == pytest.approx(5 / 12)
    assert row["position_error"] == pytest.approx((4 * 0.1 + 0.6) / 5)


def test_each_problem_is_scored_by_the_best_measure_it_has():
    peaks = {"peak_ratio": nan, "position_error": nan}
    results = table(
        runs("a", [1, 2], "listed", peak_ratio=[0.5, 1], position_error=0.0),
        runs("a", [1, nan], "known", optimum=-1, **peaks),
        runs("a", [1, nan], "unknown", optimum=nan, maximize=True, **peaks),
    )
    assert [(c.measure, c.scores["a"].tolist()) for c in statistics.contests(results)] == [
        ("peak ratio", [-0.5, -1]),
        ("error", [2, inf]),
        ("value", [-1, inf]),
    ]
