"""First hitting times, against a log of every evaluation and against COCO's own."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.interop.user_code import references
from jaxmeta.study import reporting
from jaxmeta.study.planning import study_file
from jaxmeta.study.storage.tables import Store
from tests.study.studies import EVOLUTION, OWN, SPHERE, Ran, study, write

TARGETS = 10 ** (np.arange(10, -41, -1) / 5)
LOGGED = """\
import numpy as np
seen = []

def cost(x):
    error = float(np.sum(np.asarray(x) ** 2))
    seen.append(error if x[0] > -0.2 and x[1] < 0.1 else np.inf)
    return 3 - error if x[1] < 0.1 else np.nan

def limit(x):
    return -0.2 - np.asarray(x)[:1]
"""


def test_hits_are_the_first_feasible_evaluations_within_each_target(tmp_path):
    problem = OWN | {"f_opt": 3, "maximize": True, "constraints": "model.py:limit"}
    table = study([EVOLUTION], [problem], runs=1, max_evals=1500)
    Ran(table, tmp_path / "out", write(tmp_path, model_py=LOGGED))
    seen = np.array(references.load("model.py:seen", tmp_path)[-1500:])
    hits = pd.read_parquet(tmp_path / "out" / "hits.parquet")[::-1]
    reached = TARGETS[seen.min() <= TARGETS]
    firsts = np.array([np.argmax(seen <= target) for target in reached])
    assert len(set(firsts)) > 8 and hits["target"].to_numpy() == pytest.approx(reached)
    assert hits["nfev"].tolist() == (firsts + 1).tolist()
    assert hits["best"].tolist() == (3 - seen[firsts]).tolist()


COCO = """\
import cocoex
import numpy as np

suite = cocoex.Suite("bbob", "instances: 1", "dimensions: 2 function_indices: 1")
observer = cocoex.Observer("bbob", "result_folder: log number_target_triggers: 5")
problem = suite.get_problem(0, observer)
cost = lambda x: problem(np.asarray(x))
"""


@pytest.mark.long
def test_expected_running_times_are_those_of_cocos_log(tmp_path, monkeypatch):
    pytest.importorskip("cocoex")
    monkeypatch.chdir(write(tmp_path, model_py=COCO))
    own = OWN | {"lower": -5, "upper": 5, "f_opt": 79.48}
    table = study([EVOLUTION], [own, {"name": "bbob_f1", "dim": 2}], runs=1, max_evals=5000)
    jm.run_study(table, "out")
    problem = references.load("model.py:problem", tmp_path)
    probes = problem.evaluations - 5000
    problem.free()
    nfev, _, error = np.loadtxt(next(tmp_path.rglob("*.dat")), comments="%", usecols=(0, 1, 2)).T
    expected = pd.read_csv("out/tables/ert.csv").query("target <= 1")
    firsts = [nfev[np.argmax(error <= target)] - probes for target in TARGETS[TARGETS <= 1]]
    assert error[-1] < 1e-8 and expected["expected_evals"].tolist() == firsts * 2


def test_a_run_that_stops_has_hit_its_target_in_the_last_batch(tmp_path):
    ran = Ran(study([EVOLUTION], [SPHERE], max_evals=5000, target_error=1e-3), tmp_path)
    hits = pd.read_parquet(tmp_path / "hits.parquet").query("target == 1e-3")
    early = ran.results["nfev"].to_numpy() - hits["nfev"].to_numpy()
    assert np.all((early >= 0) & (early < 50)) and early.any()


def test_a_released_folder_has_no_hits_until_it_grows(tmp_path):
    home = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "study")
    content = study_file.read(home / "study.toml")[0].model_dump(exclude_unset=True)
    assert Ran(content, home / "out", home).computed == []
    assert pd.read_parquet(home / "out" / "hits.parquet").empty
    Ran(content | {"runs": 3}, home / "out", home)
    assert set(pd.read_parquet(home / "out" / "hits.parquet")["run"]) == {2}
    assert reporting._without_hits(Store(home / "out"))
