import jax
import numpy as np
import pytest

from benchmarks.quality import cec2017, engineering, fits, real, rivals
from benchmarks.quality.bbob_cec import scores
from benchmarks.quality.bbob_cec.trial import MAIN, Ending, Record, Trial
from benchmarks.quality.problems import nist
from benchmarks.quality.problems.real import PROBLEMS
from benchmarks.quality.tally import Tally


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


def test_each_budget_has_its_own_target_and_column():
    settings = dict.fromkeys(scores.LEAST_SHARES, {"auto": np.full((24, 2), 1e-3 * 0.99)})
    met = [v.met for name, errors in settings.items() for v in scores.verdicts(name, errors)]
    assert met == [True, True, False, False]
    header, _, row = scores.by_setting(settings).splitlines()
    assert header == "| Side | 10-D, 200 | 10-D, 1,000 | 10-D, 10,000 | 10-D, 100,000 |"
    assert row.count("0.510") == 4


def test_ratios_are_geometric_means_of_floored_medians():
    errors = {"auto": np.array([[0.0], [8.0], [2.0]]), cec2017.REFERENCE: np.c_[[1e-12, 2.0, 1.0]]}
    ratios = {group: each["auto"] for group, each in cec2017.ratios(errors, [1, 3, 4]).items()}
    assert ratios == pytest.approx({"odd": 2, "even": 2, "all": 2})
    assert list(cec2017.ratios(errors, [1, 3, 5])) == ["odd", "all"]


def test_medians_that_agree_to_six_digits_share_their_ranks():
    medians = np.array([[-44.326801, -44.326799, -44.3267], [3.0, 2.0, 1.0]])
    assert real.mean_ranks(medians).tolist() == [2.25, 1.75, 2]


def test_only_feasible_numbers_within_the_budget_count():
    tally = Tally(np.ravel, np.array([[0.0, 9.0]]), budget=4, feasible=lambda x: x[0] != 2)
    tally(np.c_[[np.nan, 5, 2]])
    assert (tally.least, tally.done()) == (5, False)
    tally(np.c_[[4, 1]])
    tally(np.c_[[0]])
    assert (tally.least, tally.evaluations, tally.done()) == (4, 4, True)


@pytest.mark.parametrize("search", [rivals.slsqp, rivals.differential_evolution])
def test_scipy_spends_the_whole_budget(search):
    tally = Tally(lambda x: np.sum(x**2, axis=1), np.tile([-1.0, 2.0], (2, 1)), budget=300)
    search(tally, 1)
    assert tally.evaluations == 300 and tally.least < 1e-2


def test_a_design_is_solved_within_a_thousandth():
    assert engineering.solved(np.array([-99.91, -99.89, -101, np.inf, np.nan]), -100) == 1
    assert engineering.solved(np.array([9e-7, 2e-6]), 0) == 1


@pytest.mark.parametrize("name", nist.MODELS)
def test_the_certified_parameters_are_in_the_box_and_succeed(name):
    fit = nist.load(name)
    assert np.all(np.clip(best := fit.certified_parameters, *fit.bounds.T) == best)
    with jax.enable_x64():
        assert fit.certified_sum * (1 - 1e-9) <= float(fit.sum_of_squares(best)) <= fits.target(fit)


def test_two_close_atoms_among_distant_ones_have_the_energy_of_one_pair():
    energy, _ = PROBLEMS["lennard-jones-13"]()
    places = np.outer(np.arange(13), [1e3, 0, 0])
    places[1, 0] = 2 ** (1 / 6)
    assert energy([places.ravel()]) == pytest.approx([-1])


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
