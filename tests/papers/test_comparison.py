import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxmeta.papers import comparison, paper

SPREAD = np.linspace(0.5, 1.5, 10)


def results_with(column, cells):
    frames = [
        pd.DataFrame({"algorithm": label, "function": function, "move": move, column: values})
        for (label, function, move), values in cells.items()
    ]
    runs = pd.concat(frames, ignore_index=True)
    niching = column == "peak_ratio"
    values = (
        {"best": 1.0, "error": 0.0, "position_error": 1e-6} if niching else {"best": runs.error}
    )
    rest = {"dim": 2, "nfev": 100, "success": True, "violation": 0.0, "maximize": niching}
    return runs.assign(problem=runs.function + runs.move, **values, **rest)


RESULTS = results_with(
    "error",
    {
        ("centred", "f", "none"): 1e-200 * SPREAD,
        ("centred", "f", "mixed"): 100 * SPREAD,
        ("centred", "g", "none"): SPREAD,
        ("centred", "g", "mixed"): 100 * SPREAD,
        ("fair", "f", "none"): 1e-90 * SPREAD,
        ("fair", "f", "mixed"): 1e-20 * SPREAD,
        ("fair", "g", "none"): 16 * SPREAD,
        ("fair", "g", "mixed"): 4 * SPREAD,
    },
)


def test_final_values_are_those_of_the_unmoved_runs():
    figures = {"centred": {"f": {"mean": 0.0, "std": 0.0}, "g": {"mean": 3.0, "std": 0.5}}}
    experiment = dataclasses.replace(paper.load("narwhal")[0], figures=figures)
    table = comparison.final_values(experiment, RESULTS)
    assert list(table.verdict) == ["agrees", "better", "", ""]
    ours = table.loc[0, ["best", "mean", "worst", "std"]].astype(float)
    np.testing.assert_allclose(ours, 1e-200 * np.array([0.5, 1, 1.5, SPREAD.std(ddof=1)]))
    np.testing.assert_array_equal(table["published mean"], [0, 3, np.nan, np.nan])


def test_a_mean_below_the_published_best_run_is_better():
    figures = {"centred": {"g": {"mean": 3.0, "std": 50.0, "best": 2.0}}}
    experiment = dataclasses.replace(paper.load("narwhal")[0], figures=figures)
    assert comparison.final_values(experiment, RESULTS).verdict[1] == "better"


def test_the_move_floors_errors_and_ranks_each_half():
    assert comparison.effect_of_moving(RESULTS).to_dict("list") == {
        "algorithm": ["centred", "fair"],
        "error ratio": [1e6, 0.5],  # sqrt(1e10 * 100) and sqrt(1 / 4)
        "worse": [2, 0],
        "same": [0, 1],
        "better": [0, 1],
        "rank": [1.25, 1.75],
        "rank moved": [2, 1],
    }


def test_a_function_with_one_half_missing_counts_in_neither():
    lost = (RESULTS.function == "f") & (RESULTS.move == "mixed")
    assert list(comparison.effect_of_moving(RESULTS[~lost])["error ratio"]) == [100, 0.25]
    assert comparison.effect_of_moving(RESULTS[RESULTS.move == "none"]).empty


def test_a_published_percentage_has_a_binomial_spread():
    cells = {
        ("niching-gravitational-search", "niching7_f2", "none"): np.ones(30),
        ("niche-pso", "niching7_f2", "none"): np.ones(30),
        ("niche-pso", "niching7_f2", "mixed"): np.full(30, 0.75),
    }
    experiment, results = paper.load("frog-leaping")[0], results_with("peak_ratio", cells)
    table = comparison.optima_found(experiment, results)
    assert list(table.verdict) == ["agrees", "better"]  # than 99.3 and 93
    assert table.margin[1] == pytest.approx(2.0452 * np.sqrt(93 * 7 / 150) + 0.1, abs=1e-3)
    (moved,) = comparison.effect_of_moving(results).to_dict("records")
    assert (moved["% found"], moved["% found moved"], moved["worse"]) == (100, 75, 1)
