"""A folder with runs of the first `auto`, as release 0.1.0 left it when it was interrupted.

Of four runs, it has all on `sphere`, two on `rastrigin` and none on `ackley`. It stays as it is for
good.
"""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from tests.study.studies import Ran, cells, snapshot, study, write

RELEASED = Path(__file__).with_name("auto-edition-1")
WHOLE = tomllib.loads((RELEASED / "study.toml").read_text())
FINISHED = WHOLE | {"problems": [{"name": "sphere", "dim": 2}]}
EXPECTED = pd.read_csv(RELEASED / "expected.csv", float_precision="round_trip")
NEW = "auto (edition 2)"


@pytest.fixture
def out(tmp_path):
    return shutil.copytree(RELEASED / "out", tmp_path / "out")


def rows(table, query):
    return table.query(query).reset_index(drop=True)


def assert_released(results, query="algorithm == 'auto'"):
    found = rows(results, "algorithm == 'auto'")
    pd.testing.assert_frame_equal(found, rows(EXPECTED, query), check_exact=True)


def test_it_opens(out):
    with pytest.warns(RuntimeWarning, match="unfinished: 12 runs"):
        pd.testing.assert_frame_equal(jm.load_study(out), EXPECTED)


def test_finished_cells_are_shown_and_not_computed(out):
    ran = Ran(FINISHED, out)
    assert not ran.jobs and not any("edition" in note for note in ran.notes)
    assert_released(ran.results, "algorithm == 'auto' and problem == 'sphere'")


@pytest.mark.long
def test_resuming_keeps_the_old_rows_and_runs_the_new_edition_beside_them(out, tmp_path):
    before = snapshot(out / "cells")
    with pytest.warns(RuntimeWarning, match=r"earlier edition of auto.*'auto \(edition 2\)'"):
        results = jm.run_study(WHOLE, out)
    assert before.items() < snapshot(out / "cells").items()
    assert_released(results)
    fresh = Ran(WHOLE, tmp_path / "fresh").results
    pd.testing.assert_frame_equal(
        rows(results, "algorithm != 'auto'").replace(NEW, "auto"), fresh, rtol=1e-9
    )
    assert results.equals(jm.load_study(out))
    assert f"auto: 1, {NEW}: 2" in (out / "report.html").read_text(encoding="utf-8")

    (out / "manifest.json").unlink()
    again = Ran(WHOLE, out)
    assert not again.jobs and again.results.equals(results)
    assert NEW in set(Ran(FINISHED, out).results["algorithm"])


def test_more_runs_are_all_of_the_new_edition(out):
    results = Ran(FINISHED | {"runs": 5}, out).results
    assert_released(results, "algorithm == 'auto' and problem == 'sphere'")
    sphere = jm.problems.get("sphere", 2)
    direct = jm.minimize(sphere, sphere.bounds, key=1, runs=5, max_evals=100, history=3)
    np.testing.assert_array_equal(results["best"][results["algorithm"] == NEW], direct.fun)


def test_a_damaged_old_file_is_not_replaced_with_new_runs(out):
    entry = json.loads((out / "manifest.json").read_text())["cells"][0]
    (out / "cells" / f"{entry['key']}-0-2.npz").write_bytes(b"")
    results = Ran(FINISHED, out).results
    assert_released(results, "algorithm == 'auto' and problem == 'sphere' and run >= 2")
    assert sum(results["algorithm"] == NEW) == 4


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"algorithms": ["auto"], "max_evals": 99}, r"D\), max_evals was 100 and is now 99\. "),
        ({"algorithms": ["auto", {"name": "whale", "label": NEW}]}, "relabel"),
    ],
)
def test_a_study_that_does_not_fit_is_refused_with_nothing_changed(out, changes, message):
    before = snapshot(out)
    with pytest.raises(ValueError, match=message):
        Ran(WHOLE | changes, out)
    assert snapshot(out) == before


def test_a_new_folder_records_the_edition(tmp_path):
    assert not Ran(FINISHED, tmp_path).notes
    entries = json.loads((tmp_path / "manifest.json").read_text())["cells"]
    editions = {entry["algorithm"]: entry["edition"] for entry in entries}
    assert editions == {"auto": 2, "differential-evolution": 1}


def test_a_users_own_auto_has_its_edition(tmp_path):
    write(tmp_path, own_py="import jaxmeta as jm\nwide = jm.Auto()\nclass Mine(jm.Auto): pass")
    planned = cells(study(["own.py:wide", "own.py:Mine"]), tmp_path)
    assert [cell.settings["edition"] for cell in planned] == [2, 2]
