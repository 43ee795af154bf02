"""Resuming, extending and guarding a study's folder."""

import errno
import io
import json
import random
import shutil
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.core import files
from jaxmeta.study.running import one_job
from jaxmeta.study.storage import cell_files, tables
from tests.study.studies import EVOLUTION, RANDOM, RUNS, SPHERE, Ran, snapshot, study

SHIFTED = SPHERE | {"shift": 0.1}
TWO = study([RANDOM, EVOLUTION | {"mutation": 0.6}])
FORMAT_1 = Path(__file__).with_name("format-1")


def stored_files(out):
    return sorted((out / "cells").glob("*.npz"))


def test_running_again_computes_nothing(tmp_path):
    first, before = Ran(TWO, tmp_path), snapshot(tmp_path / "cells")
    again = Ran(TWO, tmp_path)
    assert len(first.computed) == 2 * RUNS and not again.jobs and not again.notes
    assert again.csv == first.csv and snapshot(tmp_path / "cells") == before


@pytest.mark.parametrize(
    ("larger", "new_runs"),
    [
        (study([EVOLUTION, RANDOM]), RUNS),
        (study(problems=[SHIFTED, SPHERE]), RUNS),
        (study(runs=RUNS + 2), 2),
        (study([RANDOM, EVOLUTION], [SPHERE, SHIFTED], runs=5), 20 - RUNS),
    ],
    ids=["method", "problem", "runs", "all"],
)
def test_extending_changes_no_row_and_recomputes_nothing(tmp_path, larger, new_runs):
    small = Ran(study(), tmp_path / "grown")
    grown = Ran(larger, tmp_path / "grown")
    assert len(grown.computed) == new_runs and not set(grown.computed) & set(small.computed)
    assert set(small.csv.splitlines()) < set(grown.csv.splitlines())
    assert grown.csv == Ran(larger, tmp_path / "fresh").csv


def test_what_leaves_the_study_is_kept_and_returns(tmp_path):
    whole = Ran(TWO, tmp_path / "out")
    less = Ran(study(runs=2), tmp_path / "out")
    assert less.csv == Ran(study(runs=2), tmp_path / "fresh").csv
    assert less.notes[0].startswith("4 finished runs are no longer part")
    back = Ran(TWO, tmp_path / "out")
    assert not less.jobs and not back.jobs and back.csv == whole.csv


def test_labels_and_spellings_do_not_recompute(tmp_path):
    first = Ran(study([EVOLUTION | {"mutation": 1}]), tmp_path)
    method = {"name": "Differential_Evolution", "label": "DE", "MUTATION": 1.0}
    again = Ran(study([method], [SPHERE | {"label": "bowl"}], max_evals=1.5e2), tmp_path)
    assert not again.jobs and again.results["best"].equals(first.results["best"])
    assert set(zip(again.results["algorithm"], again.results["problem"], strict=True)) == {
        ("DE", "bowl")
    }


def test_a_name_may_pass_to_other_settings_once_the_old_ones_are_relabelled(tmp_path):
    old, new = EVOLUTION | {"mutation": 0.4}, EVOLUTION | {"mutation": 0.8}
    Ran(study([old]), tmp_path)
    Ran(study([old | {"label": "old"}, new]), tmp_path)
    assert not Ran(study([new]), tmp_path).jobs


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 8}, "seed was 7 and is now 8"),
        ({"max_evals": 200}, "max_evals was 150 and is now 200"),
        ({"target_error": 0.5}, "target_error was not set and is now 0.5"),
        ({"history": 10}, "history was 40 and is now 10"),
        ({"precision": "float32"}, "precision was float64 and is now float32"),
        ({"algorithms": [EVOLUTION | {"mutation": 0.7}]}, "mutation was 0.6 and is now 0.7"),
        ({"problems": [SPHERE | {"upper": 5}]}, "upper was not set and is now 5"),
        ({"seed": 8, "problems": [SHIFTED]}, "seed was 7 and is now 8"),
    ],
)
@pytest.mark.parametrize("manifest", ["kept", "lost"])
def test_other_settings_are_refused_with_nothing_changed(tmp_path, changes, message, manifest):
    Ran(TWO, tmp_path)
    if manifest == "lost":
        (tmp_path / "manifest.json").unlink()
    before = snapshot(tmp_path)
    with pytest.raises(ValueError, match=message):
        Ran(TWO | changes, tmp_path)
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("name", ["results.csv", "manifest.json", "report.html"])
def test_files_that_no_study_wrote_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(ValueError, match=f"{name} that no study wrote"):
        Ran(study(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == [name]
    with pytest.raises(ValueError, match="is a file"):
        Ran(study(), tmp_path / name)


def test_only_the_studys_own_drafts_are_cleared(tmp_path):
    places = (".", "cells", "ioh/1_a/data", "another-study")
    drafts = [tmp_path / place / f".ab{files.UNFINISHED}" for place in places]
    for draft in drafts:
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    Ran(study(), tmp_path)
    assert [draft.exists() for draft in drafts] == [False, False, False, True]


def flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "flipped": flip,
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-30]),
    "emptied": lambda path: path.write_bytes(b""),
    "swapped": lambda path: shutil.copy(stored_files(path.parent.parent)[1], path),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cell_file_is_named_and_recomputed(tmp_path, damage):
    whole = Ran(TWO, tmp_path)
    victim = stored_files(tmp_path)[0]
    DAMAGE[damage](victim)
    with pytest.raises(ValueError, match="run the study again"):
        jm.load_study(tmp_path)
    again = Ran(TWO, tmp_path)
    assert len(again.computed) == RUNS and again.csv == whole.csv
    assert [victim.name in note for note in again.notes] == [True] * (damage != "missing")


def test_no_flipped_bit_changes_a_piece_unnoticed(tmp_path):
    Ran(study(), tmp_path)
    (path,) = stored_files(tmp_path)
    whole, content, noticed = cell_files.Piece.read(path), path.read_bytes(), 0
    for place in random.Random(0).sample(range(len(content)), 300):
        path.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            piece = cell_files.Piece.read(path)
        except cell_files.DamagedError:
            noticed += 1
        else:
            assert piece.header == whole.header and piece.rows.tobytes() == whole.rows.tobytes()
    assert noticed > 250


def test_a_gap_among_a_cells_files_is_filled(tmp_path):
    for runs in (2, 4, 6):
        whole = Ran(study(runs=runs), tmp_path)
    stored_files(tmp_path)[1].unlink()
    again = Ran(study(runs=6), tmp_path)
    assert [run for *_, run in again.computed] == [2, 3] and again.csv == whole.csv


@pytest.mark.parametrize(
    "damage",
    [
        DAMAGE["truncated"],
        DAMAGE["emptied"],
        DAMAGE["missing"],
        lambda path: path.write_bytes(b"\xff\x00[]"),
        lambda path: path.write_text(path.read_text().replace('"runs"', '"rums"')),
        lambda path: path.write_text(path.read_text().replace('version": 1', 'version": 0')),
    ],
)
def test_a_damaged_manifest_is_restored_without_recomputing(tmp_path, damage):
    whole, manifest = Ran(TWO, tmp_path), (tmp_path / "manifest.json").read_bytes()
    damage(tmp_path / "manifest.json")
    with pytest.raises(ValueError, match="manifest.json.*run the study again"):
        jm.load_study(tmp_path)
    again = Ran(TWO, tmp_path)
    assert not again.jobs and again.csv == whole.csv
    assert (tmp_path / "manifest.json").read_bytes() == manifest


class Disk:
    """Has room for `room` more files; the next one takes a few bytes and no more."""

    def __init__(self, monkeypatch, room):
        self.room, disk, real = room, self, Path.open

        class Filling(io.FileIO):
            def write(self, data):
                if self.tell() + len(data) > 20:
                    raise OSError(errno.ENOSPC, "No space left on device")
                return super().write(data)

        def open_file(path, mode="r", *args, **options):
            if "x" in mode:
                disk.room -= 1
                if disk.room < 0:
                    return Filling(path, mode)
            return real(path, mode, *args, **options)

        monkeypatch.setattr(Path, "open", open_file)


WRITTEN = ["manifest.json", "npz", "npz", "manifest.json", "results.csv", "curves.parquet"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("room", "name"), list(enumerate(WRITTEN)))
def test_a_full_disk_is_named_and_loses_no_stored_cell(tmp_path, monkeypatch, room, name):
    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        Disk(patch, room)
        with pytest.raises(OSError, match=f"Cannot write .*{name}: No space left") as caught:
            Ran(TWO, out)
    stored = min(max(room - 1, 0), 2)
    assert caught.value.errno == errno.ENOSPC and len(stored_files(out)) == stored
    assert not list(out.rglob(f"*{files.UNFINISHED}"))
    again = Ran(TWO, out)
    assert len(again.jobs) == 2 - stored and again.csv == Ran(TWO, tmp_path / "fresh").csv


def test_an_unfinished_study_loads_with_a_warning(tmp_path, monkeypatch):
    Disk(monkeypatch, 2)
    with pytest.raises(OSError):
        Ran(TWO, tmp_path)
    with pytest.warns(RuntimeWarning, match=f"unfinished: {RUNS} runs"):
        assert len(jm.load_study(tmp_path)) == RUNS


def test_the_manifest_says_what_made_the_folder(tmp_path):
    Ran(TWO, tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["precision"]) == (1, "float64")
    assert manifest["backend"] == jax.default_backend()
    assert (
        manifest["versions"].items() >= {"jax": jax.__version__, "jaxmeta": jm.__version__}.items()
    )
    assert not Ran(manifest["study"], tmp_path).jobs


def test_cells_of_two_versions_are_pointed_out(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(one_job, "__version__", "0.0.1")
        Ran(study(runs=1), tmp_path)
    with pytest.warns(RuntimeWarning, match=f"jaxmeta 0.0.1 and {jm.__version__}"):
        jm.run_study(study(), tmp_path)


@pytest.mark.parametrize("where", ["manifest", "cell"])
def test_a_later_format_is_refused_with_nothing_changed(tmp_path, where):
    Ran(study(), tmp_path)
    if where == "manifest":
        (tmp_path / "manifest.json").write_text('{"format_version": 2}')
    else:
        np.savez(stored_files(tmp_path)[0], header=np.frombuffer(b'{"format": 2}', np.uint8))
    before = snapshot(tmp_path)
    for action in (lambda: jm.load_study(tmp_path), lambda: Ran(study(), tmp_path)):
        with pytest.raises(ValueError, match="format version 2.*upgrade jaxmeta"):
            action()
    assert snapshot(tmp_path) == before


def test_a_folder_of_format_1_opens_and_resumes_without_recomputing(tmp_path):
    """The folder stays as it is for good: every later release must pass this."""
    home = shutil.copytree(FORMAT_1, tmp_path / "home")
    expected = pd.read_csv(home / "expected.csv")
    with warnings.catch_warnings(action="error"):
        loaded = jm.load_study(home / "out")
    pd.testing.assert_frame_equal(loaded[expected.columns], expected, rtol=1e-12, atol=0)
    again = Ran(home / "study.toml", home / "out")
    assert not again.jobs and not again.notes
    pd.testing.assert_frame_equal(again.results, loaded)
    points = pd.read_parquet(home / "out/points.parquet").query("problem == 'sphere'")
    np.testing.assert_allclose(points["value"], np.sum(np.stack(points["x"]) ** 2, axis=1))


def test_parquet_files_of_many_row_groups_hold_the_same(tmp_path, monkeypatch):
    table = study([RANDOM, EVOLUTION], [SPHERE, SHIFTED])
    Ran(table, tmp_path)
    names = ("curves.parquet", "points.parquet")
    whole = [pd.read_parquet(tmp_path / name) for name in names]
    monkeypatch.setattr(tables, "_GROUP_BYTES", 1)
    Ran(table, tmp_path)
    for name, expected in zip(names, whole, strict=True):
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / name), expected)
