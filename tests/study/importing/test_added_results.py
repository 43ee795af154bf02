import hashlib
import json

import pandas as pd
import pytest

from tests.study.importing.adding import OWN, Added, values
from tests.study.synthetic import runs, table

FIRST = "problem,run,GWO,=DE\nsphere,1,1,2\nackley,1,3,inf\n"


@pytest.fixture
def added(tmp_path):
    added = Added(tmp_path)
    added.change([added.file(FIRST)])
    return added


def stored(added):
    return {path.name: path.read_bytes() for path in (added.folder / "added").iterdir()}


def test_the_same_file_again_changes_nothing(added):
    before = stored(added)
    added.change([added.file(FIRST)] * 2)
    assert stored(added) == before and "replace" not in added.said


def test_an_assumed_dimension_is_told(tmp_path):
    added = Added(tmp_path)
    added.read("run,schwefel_2_22\n1,3\n2,4\n", name="GWO_D10.csv")
    assert "assumed" not in added.said
    added.read("run,schwefel_2_22\n1,3\n2,4\n", name="GWO.csv")
    assert "GWO.csv gives no dimension; the study's is assumed: 10-D." in added.said


def test_a_corrected_file_replaces_runs_and_the_old_ones_can_come_back(added):
    before = values(added.rows())
    rows = added.change([added.file("problem,run,=DE\nsphere,1,7\nsphere,2,8")])
    assert values(rows) == before | {("=DE", "sphere"): [7, 8]}
    assert "replace its earlier runs on 'sphere'" in added.said and "stay: 'GWO'" in added.said
    assert b"\n'=DE,sphere" in stored(added)["replaced-1.csv"]
    assert values(added.change([added.folder / "added/replaced-1.csv"])) == before


def test_a_method_may_come_in_several_files_that_do_not_overlap(added):
    paths = [added.file("run,rastrigin\n1,5", f"GWO_D{dim}.csv") for dim in (2, 10)]
    assert values(added.change(paths))["GWO", "rastrigin"] == [5, 5]
    origins = added.sections[0].table.query("algorithm == 'GWO'")
    assert origins.file.tolist() == ["other.csv", "GWO_D2.csv", "GWO_D10.csv"]
    before = stored(added)
    with pytest.raises(ValueError, match="both have runs of 'GWO' on 'rastrigin'"):
        added.change([paths[0], added.file("run,dim,rastrigin\n2,2,6", "GWO.csv")])
    with pytest.raises(ValueError, match="differ only in case"):
        added.change([added.file("run,peak\n1,5", "gwo.csv")])
    assert stored(added) == before


def test_a_method_can_be_removed(added):
    assert set(added.change(remove=["gwo"]).algorithm) == {"=DE"}
    with pytest.raises(ValueError, match="added method"):
        added.change(remove=["cma-es"])
    assert added.change(remove=["=DE"]).empty and not added.sections


@pytest.mark.parametrize(
    ("sphere", "note"),
    [
        (runs("cma-es", [1], dim=3), "they return when it has"),
        (runs("cma-es", [1], optimum=-1), "optimum or direction has changed"),
        (runs("cma-es", [-1], maximize=True), "optimum or direction has changed"),
    ],
)
def test_runs_that_no_longer_fit_the_study_wait_outside(added, sphere, note):
    before = added.rows()
    assert set(added.rows(table(sphere, OWN[OWN.problem != "sphere"])).problem) == {"ackley"}
    assert note in added.said and note in " ".join(added.sections[0].paragraphs)
    pd.testing.assert_frame_equal(added.rows(), before)


def test_a_label_that_the_study_takes_later_is_not_pooled(added):
    own = table(OWN, runs("gwo", [1]))
    assert set(added.rows(own).algorithm) == {"GWO (added)", "=DE"}
    assert set(added.change(remove=["GWO (added)"], own=own).algorithm) == {"=DE"}


def test_damage_is_reported_and_a_later_format_left_alone(added):
    path, sound = added.folder / "added/runs.json", stored(added)["runs.json"]
    for content in (sound[:50], b"[]", sound.replace(b'"best": 3.0', b'"best": 0.0')):
        path.write_bytes(content)
        assert added.rows().empty and "is damaged" in added.sections[0].paragraphs[0]
    added.change([added.file(FIRST)])
    assert stored(added) == {"runs.json": sound, "runs-1.damaged": content}
    path.write_bytes(sound.replace(b'"format_version": 1', b'"format_version": 2'))
    with pytest.raises(ValueError, match="upgrade jaxmeta"):
        added.change([added.file(FIRST)])


def test_version_1_stays_readable(added):
    run = {"algorithm": "x", "problem": "sphere", "dim": 2, "instance": 1, "run": 0}
    run |= {"best": 1.5, "error": 1.5, "violation": 0.0, "maximize": False, "f_opt": 0.0}
    run |= dict.fromkeys(["nfev", "max_evals", "optima", "peak_ratio", "position_error"], "nan")
    sources = [{"file": "x.csv", "notes": [], "runs": [run]}]
    digest = hashlib.sha256(json.dumps(sources, sort_keys=True).encode()).hexdigest()
    fields = {"format_version": 1, "sha256": digest, "sources": sources}
    added.file(json.dumps(fields), "added/runs.json")
    assert values(added.rows()) == {("x", "sphere"): [1.5]}
