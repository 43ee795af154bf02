import collections
import json
import tempfile

import numpy as np
import pandas as pd
import pytest

from jaxmeta.study.analysis import bias
from jaxmeta.study.planning import plan, problem_recipes, study_file
from tests.cli.conftest import cli  # noqa: F401

CLIMBER = """
import jax.numpy as jnp
import jaxmeta as jm

print("loading")


class Climber(jm.Algorithm):
    population_size: int = 10
    on_diagonal: float = 0.0

    def ask(self, state, context):
        print("tracing")
        step = 0.1 * (1 - context.progress) * context.span * context.random.normal(state.x.shape)
        x = context.best_x[None] + step
        return jm.Batch(x + self.on_diagonal * (x.mean(axis=1, keepdims=True) - x)), state

    def tell(self, state, batch, values, context):
        return state


class Broken(Climber):
    def ask(self, state, context):
        raise KeyError("no step")
"""


@pytest.fixture
def reduced(monkeypatch, tmp_path):
    """The sphere and Schwefel 2.22 in few dimensions, in a folder with a user's file."""
    monkeypatch.setattr(bias, "FUNCTIONS", (1, 2))
    monkeypatch.setattr(bias, "DIM", 8)
    (tmp_path / "own.py").write_text(CLIMBER)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.chdir(tmp_path)


def runs_with(errors):
    rows = [(*where, error) for where, each in errors.items() for error in each]
    return pd.DataFrame(rows, columns=["function", "move", "error"])


def test_ratios_of_a_case_worked_on_paper():
    errors = {
        ("b", "none"): [0.0, -1e-13],  # 1e-8
        ("b", "equal"): [1e-4, 7e-4],  # 4e-4
        ("b", "mixed"): [8e-4, 8e-4],
        ("b", "rotated"): [0.0, 3e-8],  # 2e-8: the floor comes before the mean
        ("a", "none"): [1.0, 7.0],  # 4
        ("a", "equal"): [1.0, 1.0],
        ("a", "mixed"): [6.0, 30.0],  # 18
        ("a", "rotated"): [0.5, 0.5],
    }
    audit = bias.Audit.of(runs_with(errors))
    # sqrt(40,000 / 4), sqrt(2 * 18) and sqrt(2 / 8)
    assert audit.ratios == pytest.approx({"centre": 100, "diagonal": 6, "axes": 0.5})
    assert audit.findings == {"centre": "centre-biased"}
    assert list(audit.errors.index) == ["b", "a"]

    with pytest.raises(bias.AuditError, match="no finite value on a"):
        bias.Audit.of(runs_with(errors | {("a", "mixed"): [1.0, np.nan]}))


def test_the_study_is_the_protocol():
    study, home = study_file.read(bias.study_of("whale", {}))
    cells = plan.cells_of(study, home)
    assert (study.runs, len(cells)) == (20, 4 * 13)
    assert {(cell.max_evals, cell.names.dim) for cell in cells} == {(50_000, 30)}
    problems = collections.defaultdict(list)
    for cell in cells:
        problems[cell.problem.problem].append(
            problem_recipes.build(cell.problem, "float64").problem
        )
    assert list(problems)[::6] == ["sphere", "quartic", "penalized2"]
    for name, (plain, *moved) in problems.items():
        span = plain.bounds.upper - plain.bounds.lower
        equal, mixed, rotated = ((each.x_opt - plain.x_opt) / span for each in moved)
        edge = name == "schwefel_2_26"
        np.testing.assert_allclose(equal, -0.1 if edge else 0.1)
        np.testing.assert_allclose(np.abs(mixed), 0.1)
        assert np.sum(mixed < 0) == (30 if edge else 15)
        assert not rotated.any()
    plain, *_, rotated = problems["schwefel_2_21"]
    assert rotated(np.ones(30)) > 1.5 * plain(np.ones(30))


@pytest.mark.usefixtures("reduced")
@pytest.mark.long
def test_a_reduced_audit_tells_narwhal_from_differential_evolution():
    narwhal = bias.audit(bias.study_of("narwhal", {}, 4, 30_000), pytest.fail)
    assert narwhal.ratios["centre"] > 1e4

    study = bias.study_of("differential-evolution", {}, 4, 30_000)
    evolution = bias.audit(study, pytest.fail)
    assert not {"centre", "diagonal"} & set(evolution.findings)
    assert evolution.errors.loc["sphere", "none"] == 1e-8
    unstopped = bias.audit(study | {"target_error": None}, pytest.fail)
    assert unstopped.ratios == evolution.ratios


@pytest.mark.usefixtures("reduced")
def test_a_users_method_with_and_without_a_pull_to_the_diagonal(cli, tmp_path):  # noqa: F811
    words = "bias", "own.py:Climber", "--runs", 4, "--max-evals", "2e3"
    code, out, err = cli(*words, "--json")
    ratios = json.loads(out)
    assert code == 0 and list(ratios) == ["centre", "diagonal", "axes"]
    assert all(0.3 < ratio < 3 for ratio in ratios.values())
    assert "off the protocol" in err and "tracing" in err

    code, out, _ = cli(*words, "--set", "on-diagonal = 1")
    rows = {line.split()[0]: line.split() for line in out.splitlines() if line}
    assert code == 0 and len(rows["sphere"]) == 5
    assert (rows["centre"][-1], rows["diagonal"][-1]) == ("none", "diagonal-biased")
    assert not list((tmp_path / "temporary").glob("jaxmeta-bias-*"))


@pytest.mark.usefixtures("reduced")
def test_a_failing_method_gives_no_ratios(cli):  # noqa: F811
    code, out, err = cli("bias", "own.py:Broken", "--json")
    assert (code, out) == (1, "")
    assert "8 of the audit's 8 cells failed" in err and "'no step' (own.py, line" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["wale"], "Did you mean 'whale'?"),
        (["missing.py:Method"], "missing.py"),
        (["frog-leaping", "--set", "restat=diagonal"], "Did you mean 'restart'?"),
        (["frog-leaping", "--set", "restart=diagonl"], "Did you mean 'diagonal'?"),
        (["whale", "--set", "spiral"], "NAME=VALUE"),
        (["whale", "--set", "spiral=[1, 2]"], "one value"),
        (["whale", "--set", "spiral=1", "--set", "spiral=2"], "twice"),
        (["whale", "--set", "name=narwhal"], "cannot be set"),
        (["whale", "--runs", "0"], "--runs"),
        (["whale", "--max-evals", "0.5"], "--max-evals"),
    ],
)
def test_bad_input_is_one_line(cli, words, cause):  # noqa: F811
    code, out, err = cli("bias", *words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err and "[[" not in err
