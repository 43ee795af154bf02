import dataclasses
import errno
import json
import re
import shutil
import weakref

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

from jaxmeta.study import report, text_files
from jaxmeta.study.analysis.findings import Findings, Section
from tests.study import synthetic
from tests.study.synthetic import AWKWARD, findings, runs

pytestmark = pytest.mark.filterwarnings("error")

LOW, HIGH = np.arange(10.0), np.arange(20.0, 30.0)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def on_problems(count, **samples):
    return [runs(name, best, f"p{p}") for p in range(count) for name, best in samples.items()]


def test_the_tables_hold_the_hand_worked_figures(tmp_path):
    cells = runs("a", LOW), runs("b", HIGH), runs("a", [nan] * 9, "q"), runs("b", LOW, "q")
    report.write(tmp_path, findings(*cells, runs("a", [7], "r"), target_error=1))
    means = pd.read_csv(tmp_path / "tables/means.csv")
    assert means["mean"].tolist() == [4.4, 24.5, inf, 4.4, 7]
    assert means["against_first"].fillna("").tolist() == ["", "loss", "", "win", ""]
    assert pd.read_csv(tmp_path / "tables/success.csv").expected_evals.tolist()[:2] == [5e4, inf]
    latex = (tmp_path / "tables/means.tex").read_text()
    assert r"sphere & 2 & \textbf{4.40e+00} $\pm$3.17e+00 & 2.45e+01 $\pm$3.03e+00 & " in latex
    assert r"failed 9 of 9 & \textbf{4.40e+00} $\pm$3.17e+00 & \jaxmetasign{+} \\" in latex
    assert r"r & 2 & \textbf{7.00e+00} & no runs" in latex
    assert r" & 1/0/1 & " in latex


def _peaks(ratio):
    return {"optima": 3, "peak_ratio": ratio, "position_error": ratio / 10}


EDGES = {
    "one run": ([runs("a", [3])], "a ran alone on 1 problem"),
    "all failed": ([runs("a", [nan] * 2), runs("b", [inf])], "No method ranks above"),
    "all solved": (on_problems(2, a=[0, 0], b=[0, 0], c=[0]), "No method ranks above"),
    "nothing shared": ([runs("a", LOW), runs("b", LOW, "q")], "The methods cannot be ranked"),
    "extremes": ([runs("a", [-1.7e308, 5e-324]), runs("b", [1.7e308, 0])], "a ranks first"),
    "maximised": (
        [runs(name, best, optimum=nan, maximize=True) for name, best in (("a", LOW), ("b", HIGH))],
        "b ranks first on sphere (2-D), significantly ahead of a",
    ),
    "niching": (
        [runs("a", LOW, **_peaks(0.5)), runs("b", HIGH, **_peaks(1.0))],
        "b ranks first on sphere (2-D), significantly ahead of a",
    ),
}


@pytest.mark.parametrize(("cells", "headline"), EDGES.values(), ids=EDGES)
def test_unusual_studies_get_a_whole_report(tmp_path, cells, headline):
    results = synthetic.table(*cells)

    def curves(problem, dim):
        return results[results.problem == problem][: 0 if "optima" in results else None]

    assert report.write(tmp_path, Findings("A study", results, curves)).startswith(headline)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert headline in page
    assert not re.search(r"(\b|M)(nan|inf)\b", page)
    for link in re.findall(r'href="([a-z]+/[^"]+)"', page):
        assert (tmp_path / link).stat().st_size


def test_a_study_in_which_every_cell_failed_says_so(tmp_path):
    empty = Findings("A study", pd.DataFrame(), synthetic.no_curves, failures=["It broke."])
    assert "1 cell of the study has no results" in report.write(tmp_path, empty)
    assert "It broke." in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder = tmp_path_factory.mktemp("awkward") / "study"
    report.write(folder, synthetic.awkward())
    return folder


@pytest.mark.long
def test_awkward_names_stay_out_of_paths(awkward):
    names = list(contents(awkward.parent))
    assert all(re.fullmatch(r"study(/[\w-]{1,80})*/\.?[\w-]{1,80}\.\w+", n, re.A) for n in names)
    assert sum(name.endswith(".dat") for name in names) == 10 * 8
    assert sum(name.endswith(".tex") for name in {name.lower() for name in names}) == 7 + 5
    indexes = [json.loads(path.read_text()) for path in awkward.glob("ioh/*/*.json")]
    assert {index["algorithm"]["name"] for index in indexes} == set(AWKWARD)


@pytest.mark.long
def test_awkward_names_stay_text_in_a_spreadsheet(awkward):
    for path in awkward.glob("tables/*.csv"):
        cells = pd.read_csv(path, header=None, dtype=str).stack().dropna()
        assert not cells.str.startswith("=").any()
    methods = pd.read_csv(awkward / "tables/summary.csv").algorithm.unique()
    assert list(map(text_files.from_spreadsheet, methods)) == AWKWARD


def test_a_section_shows_its_index_and_blanks(tmp_path):
    table = pd.DataFrame({"ours": [1.5, nan], "agrees": [True, False]}, index=["F1", "F2"])
    report.write(tmp_path, findings(runs("a", [1]), sections=[Section("paper", "P", table=table)]))
    assert "F1 & 1.50e+00 & yes \\\\\nF2 & \\textendash{} & no" in (
        (tmp_path / "tables/paper.tex").read_text()
    )


def test_the_same_findings_give_the_same_bytes_and_leave_matplotlib_alone(tmp_path):
    study, before = synthetic.study(["a", "b"], ["p", "q"], 3, 4), dict(matplotlib.rcParams.copy())
    report.write(tmp_path / "one", study)
    assert dict(matplotlib.rcParams.copy()) == before
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "font.size": 30}):
        report.write(tmp_path / "two", study)
    files = contents(tmp_path / "one")
    assert files == contents(tmp_path / "two")
    figures = [content for name, content in files.items() if name.endswith(".pdf")]
    assert len(figures) >= 4
    assert all(pdf.startswith(b"%PDF") and pdf.endswith(b"%%EOF\n") for pdf in figures)


def test_stale_files_go_and_a_users_stay(tmp_path):
    report.write(tmp_path, synthetic.study(["a", "b"], ["p", "q"], 3, 4))
    own = dict.fromkeys(["tables/mine.csv", "tables/wins.tex", "ioh/2_b/notes.txt"], b"mine")
    for name in [*own, "figures/.0123456789abcdef.unfinished"]:
        (tmp_path / name).write_bytes(b"mine")
    smaller = synthetic.study(["a"], ["p"], 3, 4)
    report.write(tmp_path, smaller)
    left = contents(tmp_path)
    report.write(tmp_path / "fresh", smaller)
    assert left == contents(tmp_path / "fresh") | own
    assert [path.name for path in (tmp_path / "ioh/2_b").iterdir()] == ["notes.txt"]


def test_a_damaged_list_of_files_removes_nothing_else(tmp_path):
    study = findings(runs("a", [1]))
    report.write(tmp_path, study)
    listed = tmp_path / ".report-files.json"
    digest = json.loads(listed.read_text())["tables/means.csv"]
    shutil.copy(tmp_path / "tables/means.csv", tmp_path / "results.csv")
    for damage in ("{", "[1]", json.dumps({"tables/../results.csv": digest})):
        listed.write_text(damage)
        report.write(tmp_path, study)
    assert (tmp_path / "results.csv").exists()


def test_a_report_that_breaks_off_leaves_the_old_page_and_no_drafts(tmp_path):
    study = synthetic.study(["a"], ["p", "q"], 3, 4)
    report.write(tmp_path, study)
    before = contents(tmp_path)

    def curves(problem, dim):
        if problem == "q":
            raise OSError(errno.EIO, "The disk broke")
        return study.curves(problem, dim)

    with pytest.raises(OSError, match="The disk broke"):
        report.write(tmp_path, dataclasses.replace(study, title="New", curves=curves))
    assert contents(tmp_path) == before


def test_the_curves_of_one_problem_are_held_at_a_time(tmp_path):
    study, given = synthetic.study(["a"], ["p", "q", "r"], 3, 4), []

    def curves(problem, dim):
        assert all(frame() is None for frame in given)
        frame = study.curves(problem, dim)
        given.append(weakref.ref(frame))
        return frame

    report.write(tmp_path, dataclasses.replace(study, curves=curves))
    assert len(given) == 3
