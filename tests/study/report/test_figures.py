import json

import numpy as np
import pytest
from numpy import inf, nan

from jaxmeta.study import report
from jaxmeta.study.analysis import statistics
from jaxmeta.study.report import curves, formatting, scales
from jaxmeta.study.report.plots import Plots
from tests.study.synthetic import contest_of, findings, frame_of, runs

pytestmark = pytest.mark.filterwarnings("error")


def test_a_stopped_run_keeps_its_value_and_an_infeasible_one_counts():
    frame = frame_of({10: 8, 20: 0}, {10: 6, 20: 4, 40: 2}, {10: inf, 20: nan, 40: 10})
    budgets, band = curves.of(frame[::-1], contest_of())["a"].band(80)
    assert budgets.tolist() == [10, 20, 40, 80]
    assert band.tolist() == [[7, 2, 1, 1], [8, 4, 2, 2], [inf, inf, 6, 6]]


def test_a_long_curve_is_thinned_to_some_of_its_own_points():
    frame = frame_of({nfev: 1 / nfev for nfev in range(7, 7000, 7)})
    budgets, band = curves.of(frame, contest_of())["a"].band(6993)
    assert (budgets[0], budgets[-1]) == (7, 6993) and len(budgets) < 100
    assert band[1] == pytest.approx(1 / budgets)


def test_quartiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(14, 3))
    np.testing.assert_allclose(curves.quartiles(values), np.percentile(values, [25, 50, 75], 0))


@pytest.mark.parametrize(
    "values",
    [
        [0, 1e-300, 1e5],
        [-1e-15, 1e-9, 3],
        [-12569.5, -3000],
        [-1.03162845, -1.03162801],
        [1e-200, 3e-200],
        [2e9, 7e9],
        [0, 5e-324, 1],
        [-1.7e308, 1.7e308],
        [0.3, 20],
    ],
)
def test_an_axis_keeps_the_order_and_its_ticks_say_where_they_are(values):
    scale = scales.fitting(np.array(values), 4, errors=True)
    shares = scale.share(values)
    assert (np.diff(shares) > 0).all() and shares[0] > 0 and shares[-1] < 1
    assert len(scale.ticks) >= 2
    for share, label in scale.marks():
        assert scale.share(float(label.lstrip("≤"))) == pytest.approx(share, abs=1e-3)


def test_a_box_stands_where_the_ticks_say():
    (contest,) = statistics.contests(runs("a", [0, 10, 20, 30, 40], optimum=nan, maximize=True))
    drawing = Plots(["a"], None).boxes(contest)
    ticks = {label.text: label.x for label in drawing.labels}
    whiskers, box, median = (np.vstack(shape.strokes)[:, 0] for shape in drawing.shapes[-3:])
    at = np.interp([40, 30, 10, 0], [0, 40], [ticks["0"], ticks["40"]])
    assert whiskers == pytest.approx(at)
    assert (box.max(), box.min()) == pytest.approx(at[1:3])
    assert median == pytest.approx(ticks["20"])


def test_shortened_names_fit_and_differ():
    names = ["x" * 50 + middle + "y" * 50 for middle in "12"] + ["short"]
    short = formatting.distinct(names, 10)
    assert len(set(short.values())) == 3
    assert max(map(formatting.width, short.values())) <= 10


def test_curves_are_written_as_the_ioh_logger_writes_them(tmp_path):
    ioh = pytest.importorskip("ioh")
    logger = ioh.logger.Analyzer(root=str(tmp_path), folder_name="theirs", algorithm_name="a")
    problem = ioh.get_problem(1, 1, 2)
    problem.attach_logger(logger)
    points = []
    for offsets in ([4, 2, 2, 1, 1], [3, 0.5]):
        for offset in offsets:
            problem(problem.optimum.x + [offset, 0])
        problem.reset()
        points.append({nfev: offset**2 for nfev, offset in enumerate(offsets, 1)})
    logger.close()
    cell = runs("a", [1, 0.25], "Sphere")
    report.write(tmp_path, findings(cell, curves=lambda *_: frame_of(*points)))

    def parsed(folder):
        (path,) = folder.rglob("*.json")
        index = json.loads(path.read_text())
        del index["version"], index["algorithm"]["info"]
        (scenario,) = index["scenarios"]
        for run in scenario["runs"]:
            run["best"] |= {"x": None, "y": round(run["best"]["y"], 9)}
        cells = (path.parent / scenario["path"]).read_text().split()
        return index, [round(float(cell), 9) if cell[0].isdigit() else cell for cell in cells]

    assert parsed(tmp_path / "ioh") == parsed(tmp_path / "theirs")


def test_ioh_files_minimise_and_keep_a_run_that_found_nothing(tmp_path):
    cell = runs("a", [7, nan], optimum=nan, maximize=True)
    frame = frame_of({1: -inf, 5: 3, 9: 7}, {1: -inf, 9: -inf})
    report.write(tmp_path, findings(cell, curves=lambda *_: frame))
    (data,) = tmp_path.glob("ioh/*/*/*.dat")
    assert data.read_text() == "evaluations raw_y\n5 -3.0\n9 -7.0\nevaluations raw_y\n9 1e+300\n"
