"""A folder with least draws of `quartic`, as release 0.1.0 wrote it. It stays as it is for good."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.papers import paper
from jaxmeta.study.analysis import bias
from tests.study.studies import Ran, cells, snapshot

RELEASED = Path(__file__).with_name("least-draw")
STUDY = tomllib.loads((RELEASED / "study.toml").read_text())
EXPECTED = pd.read_csv(RELEASED / "expected.csv", float_precision="round_trip")


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(RELEASED / "out", tmp_path / "out")


def test_it_opens_and_is_complete(out):
    pd.testing.assert_frame_equal(jm.load_study(out), EXPECTED)
    ran = Ran(STUDY, out)
    assert not ran.jobs and ran.csv == (RELEASED / "expected.csv").read_bytes()
    assert len(ran.notes) == 1 and "least draw" in ran.notes[0]
    assert not Ran(STUDY | {"least_draw": True}, out).notes


def test_more_runs_and_methods_keep_the_folders_rule(out, tmp_path):
    more = STUDY | {"runs": 3, "algorithms": [*STUDY["algorithms"], "random-search"]}
    resumed = Ran(more, out).results
    fresh = Ran(more | {"least_draw": True}, tmp_path / "fresh").results
    pd.testing.assert_frame_equal(resumed, fresh, rtol=1e-9)
    old = resumed.query("run < 2 and algorithm != 'random-search'").reset_index(drop=True)
    pd.testing.assert_frame_equal(old, EXPECTED, check_exact=True)


def test_the_rule_holds_when_only_other_methods_are_left(out):
    assert "fun_error" not in Ran(STUDY | {"algorithms": ["random-search"]}, out).results


def test_asking_for_the_other_rule_is_refused_with_nothing_changed(out, tmp_path):
    before = snapshot(out)
    with pytest.raises(ValueError, match="least_draw was true and is now false"):
        Ran(STUDY | {"least_draw": False}, out)
    assert snapshot(out) == before
    assert "fun_error" in Ran(STUDY, tmp_path / "means").results
    assert not Ran(STUDY, tmp_path / "means").notes
    with pytest.raises(ValueError, match="least_draw was false and is now true"):
        Ran(STUDY | {"least_draw": True}, tmp_path / "means")


def test_only_noisy_cells_have_another_key():
    stored = {path.name.partition("-")[0] for path in (RELEASED / "out/cells").iterdir()}
    assert {cell.names.problem: cell.key in stored for cell in cells(STUDY)} == {
        "quartic": False,
        "sphere": True,
    }


def test_the_papers_and_the_audit_report_least_draws():
    studies = [each.cut_down().with_repeat() for each in paper.load("all")]
    studies.append(bias.study_of("whale", {}))
    assert all(each.get("least_draw") or each.get("find_optima") for each in studies)
