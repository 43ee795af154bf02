import numpy as np
import pytest

from benchmarks.quality.bbob_cec import scores
from benchmarks.quality.bbob_cec.trial import MAIN, Ending, Record, Trial


def test_a_run_reaches_five_targets_for_each_decade():
    errors = np.array([101, 100, 0.99, 1.1e-8, 1e-8, -1e-13, np.nan])
    np.testing.assert_allclose(scores.shares(errors) * 51, [0, 1, 11, 50, 51, 51, 0])


def test_only_scatter_within_a_function_is_noise():
    assert scores.Mean.of(np.array([[0.0, 0.0], [1.0, 1.0]])) == (0.5, 0)
    assert scores.Mean.of(np.array([[0.0, 1.0], [1.0, 1.0]])) == (0.75, 0.25)


def test_auto_must_lead_each_peer_and_keep_up_with_its_better_part():
    solved, failed = np.zeros((24, 3)), np.full((24, 3), 1e3)
    errors = {"auto": solved, "cma-es": failed, "l-shade": solved, "pycma-bipop": solved}
    assert [v.met for v in scores.verdicts(MAIN, errors)] == [True, False, True, False, True]
    assert [v.met for v in scores.verdicts("bbob-5", errors | {"auto": failed})] == [False, False]


def test_saved_runs_outlive_a_line_that_was_cut_short(tmp_path):
    path, first = tmp_path / "runs.jsonl", Trial("auto", "a", MAIN, 1, 1)
    Record(path).add(first, Ending(0.5, 10))
    path.write_text(path.read_text() + '{"side": "au')
    Record(path).add(second := first._replace(edition="b"), Ending(0.25, 20))
    assert Record(path).endings == {first: (0.5, 10), second: (0.25, 20)}


@pytest.mark.parametrize("text", ["notes", "notes\n", '{"x": 1}\n'])
def test_another_file_is_left_alone(tmp_path, text):
    path = tmp_path / "notes"
    path.write_text(text)
    with pytest.raises(ValueError, match="does not hold saved runs"):
        Record(path)
    assert path.read_text() == text
