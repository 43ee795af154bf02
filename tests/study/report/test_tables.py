"""What the tables' cells say."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from numpy import nan

from jaxmeta.study.report import exports, tables
from tests.study import synthetic
from tests.study.synthetic import findings, runs, tables_of

pytestmark = pytest.mark.filterwarnings("error")


def texts(table):
    return [[f"{cell.text} {cell.detail}".strip() for cell in row] for row in table.rows()]


def test_values_errors_and_p_have_one_format_and_evaluations_another():
    study = synthetic.paper(problems=2, count=5)
    found = tables_of(study)
    found["published"] = tables.plain("", "", study.sections[0].table)
    for name in ("summary", "tests", "published"):
        for title, *cells in zip(found[name].header, *texts(found[name]), strict=True):
            if "evals" in title:
                assert all(re.fullmatch(r"-?(\d{1,3}(,\d{3})*|∞)", cell) for cell in cells)
            elif re.search(r"best|mean|median|worst|std|^p\b", title):
                assert all(re.fullmatch(r"-?\d\.\d{2,}e[+-]\d\d", cell) for cell in cells)


def test_close_values_of_an_unknown_optimum_stay_apart():
    values = {"camel": (-1.0316, -1.0315), "beam": (1.7248523, 1.7248524), "far": (5.0, 700.0)}
    cells = [
        runs(method, [value], problem, optimum=nan)
        for problem, pair in values.items()
        for method, value in zip("ab", pair, strict=True)
    ]
    found = tables_of(findings(*cells))
    means = [row[2:] for row in texts(found["means"])[:3]]
    assert means == [
        ["-1.0316e+00", "-1.0315e+00"],
        ["1.7248523e+00", "1.7248524e+00"],
        ["5.0000e+00", "7.0000e+02"],
    ]
    column = found["summary"].header.index("mean")
    assert [row[column] for row in texts(found["summary"])] == sum(means, [])


def test_without_a_target_success_is_empty_in_the_csv_and_not_printed():
    summary = tables_of(findings(runs("de", [42.0, 43.0])))["summary"]
    assert not {"success rate", "expected evals"} & set(summary.header)
    header, row = exports.csv(summary).splitlines()
    assert header.startswith("algorithm,problem,dim,runs,")
    assert header.endswith(",success_rate,mean_evals,expected_evals") and row.endswith(",,10000.0,")


def test_expected_running_times_at_five_targets():
    slow = synthetic.frame_of({10: 5.0, 3000: 1e-4}, {10: 50.0, 3000: 20.0})
    fast = synthetic.frame_of({20: 1e-9}, {40: 1e-6}, method="b")
    cells = runs("a", [1e-4, 20]), runs("b", [1e-9, 1e-6]), runs("added", [1.0])
    study = findings(*cells, curves=lambda *_: pd.concat([slow, fast]), without_hits=["a"])
    ert = tables_of(study)["ert"]
    assert ert.header == ["problem", "dim", "target", "a", "b"]
    assert [row[2:] for row in texts(ert)] == [
        ["1.00e+01", "3,010 (1/2)", "30 (2/2)"],
        ["1.00e-01", "6,000 (1/2)", "30 (2/2)"],
        ["1.00e-03", "6,000 (1/2)", "30 (2/2)"],
        ["1.00e-05", "∞ (0/2)", "30 (2/2)"],
        ["1.00e-08", "∞ (0/2)", "60 (1/2)"],
    ]
    assert {(a.strong, b.strong) for *_, a, b in ert.rows()} == {(False, True)}
    assert "runs of a have no exact hits" in ert.note and "no times, for added." in ert.note
    assert len(ert.data) == 2 * 51


def test_settings_say_where_a_value_differs():
    problems = [(problem, dim) for problem in "pqr" for dim in (2, 5)]
    cells = [runs(m, np.ones(3), p, d, max_evals=1000 * d) for p, d in problems for m in "ab"]
    rows = [
        ("a", problem, dim, *pair)
        for problem, dim in problems
        for pair in {
            "rate": "0.5",
            "size": str(10 * dim),
            "step": "2" if problem == "q" else "None",
            "odd": "1" if (problem, dim) == ("p", 5) else "0",
            **({"runs as": "Other"} if problem == "r" else {}),
        }.items()
    ]
    parameters = pd.DataFrame(rows, columns=["algorithm", "problem", "dim", "parameter", "value"])
    study = findings(*cells, parameters=parameters, settings={"seed": "7"}, target_error=1e-8)
    settings = tables_of(study)["settings"]
    assert texts(settings) == [
        ["a", "rate", "0.5"],
        ["a", "size", "20 at 2-D; 50 at 5-D"],
        ["a", "step", "2 on q; otherwise None"],
        ["a", "odd", "1 on p (5-D); otherwise 0"],
        ["a", "runs as", "Other on r"],
        ["b", "–", "not on record"],
    ]
    assert settings.note == (
        "3 runs of each method on each problem. Evaluations a run: 2,000 at 2-D; 5,000 at 5-D. "
        "Seed: 7. Target error: 1.00e-08. None means that the method decides."
    )
    assert settings.data.equals(parameters)
    unknown = tables_of(dataclasses.replace(study, parameters=None))["settings"]
    assert [row[2] for row in texts(unknown)] == ["not on record"] * 2
