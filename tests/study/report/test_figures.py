import dataclasses
import json
import re
import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
from numpy import inf, nan

from jaxmeta.study import report
from jaxmeta.study.analysis import statistics
from jaxmeta.study.report import axis_rules, curves, formatting, gallery, styles
from jaxmeta.study.report.frame import Frame
from jaxmeta.study.report.plots import Plots
from jaxmeta.study.report.runtimes import Scaling
from tests.study.synthetic import contest_of, findings, frame_of, no_curves, runs, study

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def styled():
    with styles.applied():
        yield


@pytest.fixture(scope="module")
def framed():
    with styles.applied():
        return Frame()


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
@pytest.mark.parametrize("choice", [None, "log"])
def test_an_axis_keeps_the_order_and_its_ticks_say_where_they_are(framed, values, choice):
    span = axis_rules.fitting(values, 4, choice, errors=True)
    framed.start(("", ""), (span, "x"), (span, "y"))

    def shares(values):
        points = np.c_[span.clip(values), span.clip(values)]
        return (framed.axes.transScale + framed.axes.transLimits).transform(points)[:, 0]

    assert (np.diff(shares(values)) > 0).all()
    assert shares([span.low, span.high]) == pytest.approx([0, 1])
    assert len(span.ticks) >= 2
    labelled = [float(label.lstrip("≤")) for label in span.ticks.values()]
    assert shares(labelled) == pytest.approx(shares(list(span.ticks)), abs=1e-3)


@pytest.mark.parametrize(
    ("values", "options", "labels"),
    [
        ([0, 1e-4, 1], {}, ["0", "1e-4", "0.01", "1"]),
        ([-1e-15, 1e-4, 1], {"errors": True}, ["≤0", "1e-4", "0.01", "1"]),
        ([0, 1e-9, 1], {"errors": True, "least": 1e-2}, ["0.01", "0.1", "1"]),
        ([-100, -1, 10], {}, ["-100", "-1", "0", "1", "100"]),
        ([-100, -1], {}, ["-100", "-10", "-1"]),
        ([0, 0], {}, ["0"]),
    ],
)
def test_zeros_and_negative_values_on_a_log_axis(values, options, labels):
    assert list(axis_rules.fitting(values, 4, "log", **options).ticks.values()) == labels


@pytest.mark.parametrize(
    ("x_axis", "y_axis", "end", "expected"),
    [
        (None, None, 1e-3, ("log", "log")),
        (None, None, 4, ("log", "linear")),
        ("linear", "linear", 1e-3, ("linear", "linear")),
        ("log", "log", 4, ("log", "log")),
    ],
)
def test_the_study_chooses_the_axes(styled, x_axis, y_axis, end, expected):
    plots, contest = Plots(["a"], None, x_axis, y_axis), contest_of()
    frame = frame_of({10: 8, 500: end}, {10: 6, 500: end}, {10: 9, 500: 5})
    (axes,) = plots.convergence(contest, plots.bands(curves.of(frame, contest))).axes
    assert (axes.get_xscale(), axes.get_yscale()) == expected
    assert axes.lines[0].get_xydata() == pytest.approx(np.array([[10, 8], [500, end]]))
    (axes,) = plots.boxes(contest._replace(scores={"a": np.array([end, 9])})).axes
    assert axes.get_xscale() == expected[1] and not axes.lines


def test_boxes_stand_at_the_quartiles_in_named_rows(styled):
    cells = (runs(name, [0, 10, 20, 30, 40], optimum=nan, maximize=True) for name in "ab")
    (contest,) = statistics.contests(findings(*cells).results)
    (axes,) = Plots(["a", "b", "c"]).boxes(contest).axes
    boxes, lines = axes.collections
    assert set(boxes.get_paths()[0].vertices[:, 0]) == {10, 30}
    assert [line[:, 0].tolist() for line in lines.get_segments()[:3]] == [
        [40, 30],
        [10, 0],
        [20, 20],
    ]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b", "c"]
    assert [text.get_text() for text in axes.texts] == ["no runs"]


def test_ten_methods_differ_in_colour_in_dashes_and_in_marker(styled):
    times = {method: np.array([10, inf, 1000]) for method in "abcdefghij"}
    plots = Plots(list(times), x_axis="linear", y_axis="linear")
    (axes,) = plots.scaling(Scaling("p", 1e-8, [2, 5, 10], times)).axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), [[2, 10], [5, nan], [10, 1000]])
    assert len({line.get_color() for line in axes.lines}) == 10
    assert len({line.get_marker() for line in axes.lines}) == 10
    assert len({style["linestyle"] for style in plots.styles.values()}) == 10


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The figures of a study whose problems would share a file name, under a hostile rc file."""
    folder = tmp_path_factory.mktemp("report")
    cells = [("F 1", 2), ("F 1", 5), ("f.1", 2)]
    found = findings(
        *(runs(method, [1], *cell) for cell in cells for method in ("$x$", "_蛙é")),
        curves=lambda *_: frame_of({1: 9, 50: 1}, {1: 9, 50: 2}).assign(
            algorithm=["$x$", "$x$", "_蛙é", "_蛙é"]
        ),
    )
    with matplotlib.rc_context({"pdf.fonttype": 3, "pdf.use14corefonts": True}):
        report.write(folder, found)
        assert matplotlib.rcParams["pdf.fonttype"] == 3
    figures = folder / "figures"
    return {path.relative_to(figures).as_posix(): path for path in figures.rglob("*.pdf")}


def test_each_panel_has_a_file_as_wide_as_a_column_with_truetype_fonts(written):
    stems = "F-1-2d", "F-1-5d", "f-1-2d-2"
    single = [f"{kind}/{stem}" for kind in ("convergence", "boxes") for stem in stems]
    single += ["runtimes/all", "runtimes/2d", "runtimes/5d", "scaling/F-1"]
    grids = ["convergence", "boxes", "runtimes", "scaling", "critical-difference"]
    assert set(written) == {f"{name}.pdf" for name in single + grids}
    for name, path in written.items():
        content = path.read_bytes()
        assert b"/FontFile2" in content
        assert not re.search(rb"/Type[13]\b|Date", content)
        assert "/" not in name or b"/MediaBox [ 0 0 237.6 " in content
    assert b"/MediaBox [ 0 0 475.2 " in written["convergence.pdf"].read_bytes()


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs Poppler")
def test_a_single_file_names_its_methods_as_they_are_written(written):
    for name in ("convergence/F-1-5d.pdf", "boxes/F-1-5d.pdf", "runtimes/5d.pdf"):
        text = subprocess.check_output(["pdftotext", written[name], "-"], encoding="utf-8")
        assert "$x$" in text and "5-D" in text and re.search(r"_(蛙|\[U\+86D9\])é", text)


def test_later_panels_of_a_huge_study_have_no_files_of_their_own(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "MOST_FILES", 1)
    report.write(tmp_path, dataclasses.replace(study(["a"], ["p", "q"], 2, 2), curves=no_curves))
    assert [path.name for path in tmp_path.glob("figures/boxes/*")] == ["p-10d.pdf"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Only the first 1 panels" in page and page.count("<figure>") == 2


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
