import dataclasses
import html

import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.papers import agreement, paper, reproduction
from jaxmeta.study.running import one_job

SMALL = {  # problems, and the methods kept
    ("squid-game", ""): ({"suite": "goa10", "functions": [2, 3], "dim": 7}, [0, 6]),
    ("frog-leaping", ""): ({"suite": "niching7", "functions": [1, 6]}, [3]),
    ("frog-leaping", "appendix"): ({"name": "sphere", "dim": 2}, [0]),
}


@pytest.fixture
def small(monkeypatch, tmp_path):
    """Two papers with few problems and methods, and a folder to work in."""
    load = paper.load

    def shrunk(whole):
        problems, kept = SMALL[whole.paper, whole.part]
        algorithms = [whole.study["algorithms"][place] for place in kept]
        study = whole.study | {"problems": [problems], "algorithms": algorithms}
        study |= {"runs": 6, "max_evals": 6000}
        return dataclasses.replace(whole, study=study, quick={"max_evals": 3000})

    monkeypatch.setattr(
        paper, "load", lambda name: [shrunk(e) for e in load(name) if (e.paper, e.part) in SMALL]
    )
    monkeypatch.chdir(tmp_path)


def lines_of(out):
    return [" ".join(line.split()) for line in out.splitlines()]


def page_of(folder):
    return html.unescape((folder / "report.html").read_text(encoding="utf-8"))


@pytest.mark.usefixtures("small")
def test_a_paper_with_a_rival(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    code, out, _ = cli("reproduce", "squid-game", "--out", "here")
    assert code == 0
    folder, lines = tmp_path / "here", lines_of(out)
    runs = jm.load_study(folder).query("algorithm == 'squid-game' and problem == 'rastrigin'")
    row = next(line for line in lines if line.startswith("rastrigin") and "agrees" in line)
    printed = [float(word.replace(",", "")) for word in row.split()[1:-1]]
    expected = runs.best.min(), runs.best.mean(), runs.best.max(), runs.best.std(), runs.nfev.mean()
    np.testing.assert_allclose(printed, expected, rtol=5e-3)
    assert "published - 96.1 - 13.8 -" in lines and "Function whale" in lines

    published = pd.read_csv(folder / "tables/published.csv")
    assert list(published.verdict) == ["agrees", "better"]  # 7 dimensions against the paper's 100
    moved = pd.read_csv(folder / "tables/moved.csv", index_col="algorithm")
    assert list(moved.index) == ["squid-game", "whale"] and moved["error ratio"].iloc[0] > 1000

    (whole,) = paper.load("squid-game")
    assert cli("report", folder)[0] == 0
    prose, page = "".join(out.split()), page_of(folder)
    for text in (whole.source, agreement.RULE, *whole.caveats, *whole.notes.values()):
        assert text in page and "".join(text.split()) in prose
    assert "not the paper's protocol" not in page

    code, _, err = cli("reproduce", "squid-game", "--out", "here", "--quick")
    assert code == 2 and "other settings" in err


@pytest.mark.usefixtures("small")
@pytest.mark.long
def test_all_has_a_folder_for_each_paper_and_one_below_for_an_appendix(cli, tmp_path):
    chosen = "deterministic-crowding, frog-leaping,squid-game"
    code, out, _ = cli("reproduce", "all", "--quick", "--algorithms", chosen, "--out", "here")
    folders = sorted(path.parent for path in (tmp_path / "here").rglob("report.html"))
    names = [folder.relative_to(tmp_path / "here").as_posix() for folder in folders]
    assert code == 0 and names == ["frog-leaping", "frog-leaping/appendix", "squid-game"]
    assert all("not the paper's protocol" in page_of(folder) for folder in folders)
    assert set(jm.load_study(folders[2]).algorithm) == {"squid-game"}
    lines = lines_of(out)
    assert lines.count("Method F1 F6") == 2
    assert "deterministic-crowding 100 100\npublished 100 -\nours agrees" in "\n".join(lines)
    assert "published * 2.6461e-05 5.9526e-05 7.231e-05 3.18e-05 50,000" in lines


@pytest.mark.usefixtures("small")
@pytest.mark.parametrize(("shifts", "tables"), [([0.1], 1), ([0], 0), ([0, 0.1], 0)])
def test_failed_cells_are_named_and_the_rest_reported(cli, tmp_path, monkeypatch, shifts, tables):
    real = one_job._compute

    def failing(job, *rest):
        if job.cell.problem.shift in shifts:
            raise MemoryError("too large")
        return real(job, *rest)

    monkeypatch.setattr(one_job, "_compute", failing)
    code, out, err = cli("reproduce", "squid-game", "--algorithms", "squid-game")
    assert code == 1 and "MemoryError: too large" in err
    assert out.count("final values") == tables and "optimum moved" not in out
    assert "too large" in page_of(tmp_path / "results/squid-game")


@pytest.mark.parametrize(
    ("words", "folder"),
    [
        (["narwhal"], "results/narwhal"),
        (["narwhal", "--quick"], "results/quick/narwhal"),
        (["all", "--algorithms", "frog-leaping"], "results/frog-leaping/appendix"),
        (["frog-leaping", "--algorithms", "frog-leaping", "--out", "x"], "x/appendix"),
    ],
)
def test_an_interrupt_says_where_the_cells_are(cli, monkeypatch, words, folder):
    seen = []

    def interrupt(experiment, out, notify, scheduler, progress):
        seen.append((out.as_posix(), scheduler))
        raise KeyboardInterrupt

    monkeypatch.setattr(reproduction, "carry_out", interrupt)
    code, _, err = cli("reproduce", *words, "--scheduler", "unused")
    assert (code, seen) == (130, [(folder, "unused")]) and "Finished cells are kept" in err


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [("wale", "Did you mean 'whale'?"), ("cheetah", "of this paper"), (" , ", "is empty")],
)
def test_a_wrong_algorithm_is_refused_before_any_work(cli, tmp_path, chosen, cause):
    code, out, err = cli("reproduce", "squid-game", "--algorithms", chosen, "--out", tmp_path / "x")
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err
    assert not (tmp_path / "x").exists()
