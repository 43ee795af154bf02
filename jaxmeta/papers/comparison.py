"""Our figures beside the published ones, and beside ours with the optimum moved."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxmeta import problems
from jaxmeta.papers import agreement
from jaxmeta.papers.paper import Experiment
from jaxmeta.study.analysis import comparisons, moved_optimum, statistics

FIGURES = ("mean", "std", "best", "worst", "evals")
_VERDICT = ("verdict", "low", "high", "margin")


def final_values(experiment: Experiment, results: pd.DataFrame) -> pd.DataFrame:
    """A row for each method and unmoved function: `FIGURES`, the published ones, the verdict."""
    rows = []
    for row, summary, runs, published in _cells(experiment, results):
        ours = summary | {"evals": summary["mean_evals"]}
        for figure in FIGURES:
            row |= {figure: ours[figure], f"published {figure}": published.get(figure, math.nan)}
        rows.append(row | _judged(row, runs["best"], row["published std"], experiment.runs))
    return pd.DataFrame(rows)


def optima_found(experiment: Experiment, results: pd.DataFrame) -> pd.DataFrame:
    """Likewise for the percentage of the listed optima that the runs found."""
    rows = []
    for row, summary, runs, published in _cells(experiment, results):
        percent = published.get("success", math.nan)
        row |= {"mean": 100 * summary["peak_ratio"], "published mean": percent}
        binomial = math.sqrt(percent * (100 - percent) / len(problems.get(row["function"]).optima))
        rows.append(row | _judged(row, 100 * runs["peak_ratio"], binomial, experiment.runs, -1))
    return pd.DataFrame(rows)


def position_errors(experiment: Experiment, results: pd.DataFrame) -> pd.DataFrame:
    """Likewise for the distance from a found optimum to the true one."""
    rows = []
    for row, summary, runs, published in _cells(experiment, results):
        row["mean"] = summary["position_error"]
        row["published mean"] = published.get("position_error", math.nan)
        rows.append(row | _judged(row, runs["position_error"].dropna(), math.nan, experiment.runs))
    return pd.DataFrame(rows)


def _cells(
    experiment: Experiment, results: pd.DataFrame
) -> Iterator[tuple[dict[str, Any], dict[str, Any], pd.DataFrame, dict[str, float]]]:
    """The names, statistics, runs and published figures of each unmoved cell."""
    unmoved = results[results["move"] == "none"]
    summaries = statistics.summary(unmoved).set_index(["algorithm", "problem"]).to_dict("index")
    for label, own in unmoved.groupby("algorithm", sort=False):
        for (problem, function), runs in own.groupby(["problem", "function"], sort=False):
            published = experiment.figures.get(label, {}).get(function, {})
            names = {"algorithm": label, "function": function}
            yield names, summaries[label, problem], runs, published


def _judged(
    row: dict[str, Any], ours: pd.Series, std: float, runs: int, sign: int = 1
) -> dict[str, Any]:
    if math.isnan(mean := row["published mean"]):
        return dict.fromkeys(_VERDICT, math.nan) | {"verdict": ""}
    best = row.get("published best", math.nan)
    return agreement.judge(ours.to_numpy(float), mean, std, runs, sign, best)._asdict()


def effect_of_moving(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each method, over the functions on which it has runs both in place and moved."""
    niching = "peak_ratio" in results
    places = results.groupby(["algorithm", "function"])["move"].transform("nunique")
    paired = results[places == 2]
    paired = paired.assign(
        problem=paired["function"], error=paired["error"].clip(moved_optimum.FLOOR)
    )
    methods = list(paired["algorithm"].unique())
    ranks = {}
    for column, move in {"rank": "none", "rank moved": "mixed"}.items():
        contests = statistics.contests(paired[paired["move"] == move], moved_optimum.FLOOR)
        ranks[column] = comparisons.friedman(list(map(comparisons.places, contests)), methods).ranks

    rows = []
    for method, runs in paired.groupby("algorithm", sort=False):
        row = {"algorithm": method}
        if niching:
            found = (100 * runs.groupby("move")["peak_ratio"].mean()).round(1)
            row |= {"% found": found["none"], "% found moved": found["mixed"]}
        else:
            errors = moved_optimum.mean_errors(runs)
            row["error ratio"] = float(
                f"{moved_optimum.ratio(errors['mixed'], errors['none']):.3g}"
            )
        row |= _changes(runs)
        if len(methods) > 1:
            row |= {name: round(rank.get(method, math.nan), 2) for name, rank in ranks.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _changes(runs: pd.DataFrame) -> dict[str, int]:
    """On how many functions one method's moved runs are worse, no different, and better."""
    contests = statistics.contests(runs.assign(algorithm=runs["move"]), moved_optimum.FLOOR)
    tests = comparisons.rank_sum_tests(contests, ["none", "mixed"])
    worse, same, better = comparisons.records(tests)["none", "mixed"]
    return {"worse": worse, "same": same, "better": better}
