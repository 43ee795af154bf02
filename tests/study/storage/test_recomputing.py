"""Editing one's own code between runs of a study."""

import shutil
from pathlib import Path

import pytest

import jaxmeta as jm
from jaxmeta.cli import main
from tests.study.studies import (
    NUMPY_MODEL,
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

METHOD = """\
import jaxmeta as jm

class Mine(jm.RandomSearch):
    pull: float = 1.0

    def ask(self, state, context):
        return jm.Batch(0.5 * self.pull * context.sample(self.population_size)), state
"""
EDITED = METHOD.replace("0.5", "0.25")
MINE = {"name": "mine.py:Mine"}


def test_comments_docstrings_and_layout_change_nothing(tmp_path):
    table, out = study([MINE], [OWN]), tmp_path / "out"
    first = Ran(table, out, write(tmp_path, mine_py=METHOD, model_py=NUMPY_MODEL))
    for number in range(2):
        method = METHOD.replace("    pull:", f'    """Take {number}."""\n\n    pull :')
        write(tmp_path, mine_py=method, model_py=f"{NUMPY_MODEL}# remark {number}\n")
        again = Ran(table, out, tmp_path)
        assert (again.computed, again.notes, again.csv) == ([], [], first.csv)
    assert len(Ran(table | {"runs": RUNS + 1}, out, tmp_path).computed) == 1


def test_a_released_folder_takes_a_comment_once_it_has_been_opened(tmp_path):
    home = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "study")
    first = Ran(home / "study.toml", home / "out")
    write(home, model_py=(home / "model.py").read_text() + "# a remark\n")
    again = Ran(home / "study.toml", home / "out")
    assert (again.computed, again.csv) == ([], first.csv)


def test_an_edited_method_is_recomputed_on_request_and_its_old_runs_stay(tmp_path, monkeypatch):
    monkeypatch.chdir(write(tmp_path, mine_py=METHOD))
    table, out = study([MINE | {"pull": [1, 0.5]}, RANDOM]), tmp_path / "out"
    old = Ran(table, out).results
    write(tmp_path, mine_py=EDITED)
    before = snapshot(out)
    with pytest.raises(ValueError, match=r"was edited.*recompute=\['Mine\(pull=.*', 'Mine\(pull"):
        jm.run_study(table, out)
    with pytest.raises(ValueError, match="was edited.*Nothing was changed"):
        Ran(table, out, recompute=["random-search", "Mine(pull=0.5)"])
    with pytest.raises(ValueError, match="'random-serch'.*Did you mean 'random-search'"):
        Ran(table, out, recompute=["Mine", "random-serch"])
    assert snapshot(out) == before
    new = Ran(table, out, recompute=["Mine"])
    assert {label for label, *_ in new.computed} == {"Mine(pull=1.0)", "Mine(pull=0.5)"}
    assert new.csv == Ran(table, tmp_path / "fresh").csv and "6 earlier runs" in new.notes[0]
    assert jm.load_study(out / "replaced" / "1").equals(old[: 2 * RUNS])
    Ran(table, out, recompute=["Mine"])
    assert jm.load_study(out / "replaced" / "2").equals(new.results[: 2 * RUNS])


def test_the_command_offers_a_flag_that_works_for_an_edited_problem(tmp_path, capsys):
    table = study(problems=[OWN | {"label": "my cost"}, SPHERE])
    write(tmp_path, model_py=NUMPY_MODEL, study_toml=toml(table))
    old = Ran(table, tmp_path / "out", tmp_path).results
    write(tmp_path, model_py=NUMPY_MODEL.replace("return", "return 1 +"))
    command = ["run", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out")]
    assert main(command) == 2 and "pass --recompute 'my cost', which" in capsys.readouterr().err
    assert main([*command, "--recompute", "my cost"]) == 0
    gain = jm.load_study(tmp_path / "out")["best"] - old["best"]
    assert gain.tolist() == pytest.approx([1] * RUNS + [0] * RUNS)


def test_another_seed_is_not_offered_a_recompute(tmp_path):
    Ran(study(), tmp_path)
    with pytest.raises(ValueError, match="seed was 7 and is now 8.*new folder$"):
        jm.run_study(study(seed=8), tmp_path)
