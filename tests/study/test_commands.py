"""`run_study`, `load_study`, `jaxmeta run` and `jaxmeta report`, with their reports."""

import csv
import errno
import html
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.study import text_files
from tests.cli import conftest
from tests.study.studies import (
    EVOLUTION,
    OWN,
    RANDOM,
    RUNS,
    SPHERE,
    Ran,
    snapshot,
    study,
    toml,
    write,
)

cli = conftest.cli

BROKEN = "def cost(x):\n    return 1 / 0\n"
FAILURE = "model.py:cost (2-D) failed: ZeroDivisionError: division by zero (model.py, line 2)"


def test_run_study_load_study_and_the_command_give_one_table(tmp_path, cli):
    table = study([RANDOM, EVOLUTION])
    returned = jm.run_study(table, str(tmp_path / "api"))
    assert {"algorithm", "problem", "dim", "run", "best", "error", "nfev"} <= set(returned)
    pd.testing.assert_frame_equal(jm.load_study(tmp_path / "api"), returned, check_exact=True)
    path = tmp_path / "api/results.csv"
    exact = pd.read_csv(path, converters={"best": float, "error": float})
    pd.testing.assert_frame_equal(exact, returned, check_exact=True)

    write(tmp_path, study_toml=toml(table))
    code, out, err = cli("run", tmp_path / "study.toml", "--out", tmp_path / "cli")
    assert code == 0 and "report.html" in out and "left, 6 of 6 runs" in " ".join(err.split())
    assert (tmp_path / "cli/results.csv").read_bytes() == path.read_bytes()


def test_report_adds_other_results_to_the_page_but_not_to_the_runs(tmp_path, cli):
    ran = Ran(study(), tmp_path)
    rows = "".join(f"rival,sphere,2,{run},0.{run + 1}\n" for run in range(RUNS))
    write(tmp_path, other_csv="algorithm,problem,dim,run,best\n" + rows)
    code, out, _ = cli("report", tmp_path, "--add", tmp_path / "other.csv")
    assert code == 0 and "rival" in out
    assert "rival" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (tmp_path / "results.csv").read_bytes() == ran.csv
    assert "rival,other.csv,1,3" in (tmp_path / "tables/added.csv").read_text(encoding="utf-8")


def test_added_results_stay_in_an_old_folder_until_they_are_removed(tmp_path, cli, monkeypatch):
    def methods(folder, findings):
        return " ".join(findings.results["algorithm"].unique())

    monkeypatch.setattr("jaxmeta.study.report.write", methods)  # which takes seconds
    out = shutil.copytree(Path(__file__).parent / "storage/format-1/out", tmp_path / "out")
    own = jm.load_study(out)
    write(tmp_path, rival_csv="run,sphere,bbob_f1\n1,0.5,394.48\n", bad_csv="run,sphere\n1,-5\n")
    for words in [("--add", tmp_path / "rival.csv")] * 2 + [()]:
        code, said, _ = cli("report", out, *words)
        assert code == 0 and "rival" in said
    before = snapshot(out)
    code, _, err = cli("report", out, "--remove", "rival", "--add", tmp_path / "bad.csv")
    assert code == 2 and "below the optimum" in err and snapshot(out) == before
    pd.testing.assert_frame_equal(jm.load_study(out), own)
    code, said, _ = cli("report", out, "--remove", "rival")
    assert code == 0 and "rival" not in said


def test_added_results_join_the_report_of_a_later_run(tmp_path, cli, monkeypatch):
    reported = []
    monkeypatch.setattr("jaxmeta.study.report.write", lambda _, f: reported.append(f) or "")
    jm.run_study(study(), tmp_path)
    cli("report", tmp_path, "--add", write(tmp_path, rival_csv="run,sphere\n1,2\n") / "rival.csv")
    assert "rival" not in set(jm.run_study(study(), tmp_path)["algorithm"])
    assert reported[-1].results["algorithm"].iloc[-1] == "rival"


def test_a_failing_cell_sets_the_exit_code_and_the_others_finish(tmp_path, cli):
    write(tmp_path, model_py=BROKEN, study_toml=toml(study(problems=[OWN, SPHERE])))
    code, _, err = cli("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert code == 1 and FAILURE in err
    assert "ZeroDivisionError" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    with pytest.warns(RuntimeWarning, match="ZeroDivisionError"):
        assert jm.load_study(tmp_path / "out")["problem"].tolist() == ["sphere"] * RUNS


def test_run_study_raises_if_every_cell_fails(tmp_path):
    write(tmp_path, model_py=BROKEN, study_toml=toml(study(problems=[OWN])))
    with pytest.raises(RuntimeError) as caught:
        jm.run_study(tmp_path / "study.toml", tmp_path / "out")
    assert FAILURE in str(caught.value) and pd.read_csv(tmp_path / "out/results.csv").empty


def test_bad_input_exits_with_2_in_one_line_and_leaves_nothing(tmp_path, cli):
    home = write(tmp_path / "home", study_toml=toml(study(run=3)))
    code, _, err = cli("run", home / "study.toml", "--out", home / "out")
    assert code == 2 and "Did you mean 'runs'?" in err and err.count("\n") == 1
    code, _, err = cli("report", home)
    assert code == 2 and "not a study's folder" in err
    assert os.listdir(home) == ["study.toml"]


def test_a_full_disk_exits_with_1_and_says_how_to_go_on(tmp_path, cli, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Ran(study(), tmp_path / "out")
    write(tmp_path, study_toml=toml(study(runs=5)))
    monkeypatch.setattr(os, "fsync", full)
    code, _, err = cli("run", tmp_path / "study.toml", "--out", tmp_path / "out")
    assert code == 1 and "No space left on device" in err and "run the study again" in err
    assert len(jm.load_study(tmp_path / "out")) == RUNS


def test_awkward_names_stay_text(tmp_path):
    names = ["<b>", "a_b%", "=1+1", "../x", 'a,"b"']
    methods = [EVOLUTION | {"label": name, "mutation": n / 5} for n, name in enumerate(names)]
    out = tmp_path / "a/out"
    results = jm.run_study(study(methods, [SPHERE | {"label": "-../../y"}], title="<i>"), out)
    assert results["algorithm"].unique().tolist() == names
    assert pd.read_parquet(out / "points.parquet")["algorithm"].unique().tolist() == names
    with (out / "results.csv").open(newline="", encoding="utf-8") as file:
        cells = list(dict.fromkeys((row[0], row[1]) for row in csv.reader(file)))[1:]
    assert cells[2] == ("'=1+1", "'-../../y")
    assert [text_files.from_spreadsheet(method) for method, _ in cells] == names
    page = (out / "report.html").read_text(encoding="utf-8")
    assert html.escape("<b>") in page and html.escape("<i>") in page
    assert all(path.is_relative_to(out) for path in tmp_path.rglob("*") if path.is_file())
    assert not any(set("<%=") & set(path.name) for path in out.rglob("*"))
