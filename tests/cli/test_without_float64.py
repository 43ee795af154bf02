"""The commands and `run_study` on a backend that lacks float64."""

import json

import jax
import pytest

import jaxmeta as jm
from jaxmeta.core import backend
from jaxmeta.papers import paper
from jaxmeta.study import reporting
from jaxmeta.study.analysis import bias
from jaxmeta.study.storage.manifest import Manifest
from tests.study.studies import Ran, snapshot, study, toml, write

MODEL = """\
import jaxmeta as jm

def traced(x):
    assert x.dtype == "float32"
    return x @ x

host = jm.host(traced)
"""


@pytest.fixture(autouse=True)
def lacking(monkeypatch, tmp_path):
    monkeypatch.setattr(backend, "has_float64", lambda: False)
    monkeypatch.setattr(reporting, "write_report", lambda *_: "")  # which takes seconds
    monkeypatch.chdir(tmp_path)
    yield
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize("name", ["traced", "host"])
def test_minimize(cli, tmp_path, name):
    write(tmp_path, model_py=MODEL)
    options = "--lower -1 --upper 1 --dim 2 --algorithm random-search --max-evals 100 --json"
    code, out, err = cli("minimize", f"model.py:{name}", *options.split())
    assert (code, json.loads(out)["nfev"]) == (0, 100)
    assert err.count("\n") == 1 and "runs in float32" in err


def test_run_and_resume(cli, tmp_path):
    for runs in (2, 3):
        write(tmp_path, study_toml=toml(study(runs=runs)))
        code, _, err = cli("run", "study.toml", "--out", "out")
        assert code == 0 and err.count("runs in float32") == 1
    manifest = Manifest.read(tmp_path / "out")
    assert manifest.precision == manifest.study["precision"] == "float32"


def test_run_study_warns_unless_float32_was_asked_for(tmp_path):
    with pytest.warns(RuntimeWarning, match="runs in float32"):
        table = jm.run_study(study(), "out")
    asked = Ran(study(precision="float32"), tmp_path / "asked")
    assert table.equals(asked.results) and not asked.notes


def test_reproduce_says_so_once(cli, monkeypatch):
    experiment = paper.load("narwhal")[0]
    monkeypatch.setattr(paper, "load", lambda _: [experiment] * 2)
    monkeypatch.setattr(type(experiment), "with_repeat", lambda _: study())
    code, _, err = cli("reproduce", "narwhal")
    assert code == 0 and err.count("runs in float32") == 1


def test_bias(cli, monkeypatch):
    whole = bias.study_of("random-search", {}, 2, 100)
    problems = [
        {key: entry[key] for key in entry.keys() - {"suite", "functions"}} | {"name": "sphere"}
        for entry in whole["problems"]
    ]
    monkeypatch.setattr(bias, "study_of", lambda *_: whole | {"problems": problems})
    code, out, err = cli("bias", "random-search", "--json")
    assert code == 0 and "centre" in json.loads(out) and err.count("runs in float32") == 1


def test_a_study_that_asks_for_float64_is_refused(cli, tmp_path):
    write(tmp_path, study_toml=toml(study(precision="float64")))
    code, _, err = cli("run", "study.toml", "--out", "out")
    assert code == 2 and '"float32"' in err and "JAX_PLATFORMS=cpu" in err
    assert not (tmp_path / "out").exists()


def test_a_float64_folder_is_left_alone_and_still_reported(cli, tmp_path, monkeypatch):
    monkeypatch.undo()
    Ran(study(), out := tmp_path / "out")
    monkeypatch.setattr(backend, "has_float64", lambda: False)
    before = snapshot(out)
    code, _, err = cli("run", write(tmp_path, s_toml=toml(study(runs=5))) / "s.toml", "--out", out)
    assert code == 2 and "new folder" in err and "JAX_PLATFORMS=cpu" in err
    assert snapshot(out) == before
    assert cli("report", out)[0] == 0 and "float64" in (out / "report.html").read_text("utf-8")
