import itertools
import math

import numpy as np
import pytest
from numpy import nan
from scipy import integrate, special

from jaxmeta.study.analysis import comparisons, statistics
from tests.study.synthetic import runs, table

pytestmark = pytest.mark.filterwarnings("error")


def compare(*cells, target_error=None):
    results = table(*cells)
    contests = statistics.contests(results, target_error)
    return comparisons.rank_sum_tests(contests, list(results.algorithm.unique()))


def pair(first, second, target_error=None, **options):
    cells = runs("a", first, **options), runs("b", second, **options)
    (test,) = compare(*cells, target_error=target_error).itertuples()
    return test


def places(*cells):
    (contest,) = statistics.contests(table(*cells))
    return comparisons.places(contest)


def friedman(*rows):
    methods = "abcdefgh"[: len(rows[0])]
    return comparisons.friedman([dict(zip(methods, row, strict=False)) for row in rows], methods)


def test_few_runs_get_the_p_value_of_all_permutations():
    first, second = [1, 2, 4, 7], [3, 5, 6, 8, 9, 10]
    sums = [sum(some) for some in itertools.combinations(range(1, 11), 4)]
    test = pair(first, second)
    assert test.p == pytest.approx(2 * np.mean(np.array(sums) <= sum(first)))
    assert test.a12 == pytest.approx(20 / 24)


def test_many_runs_with_ties_get_the_hand_worked_normal_approximation():
    test = pair([0] * 8 + [1] * 2, [0] * 2 + [1] * 8)
    u = 8 * 8 + (8 * 2 + 2 * 8) / 2
    variance = 10 * 10 / 12 * (21 - 2 * (10**3 - 10) / (20 * 19))
    assert test.p == pytest.approx(math.erfc((u - 50 - 0.5) / math.sqrt(2 * variance)))
    assert (test.a12, test.outcome) == (0.8, "win")


def test_three_tied_runs_cannot_win():
    test = pair([0, 0, 0], [1, 1, 1])
    assert (test.p, test.outcome) == (pytest.approx(2 / 20), "tie")


@pytest.mark.parametrize("values", [[1.0], [0.0] * 5, [0.0] * 30, [nan] * 30, range(30)])
def test_identical_samples_tie(values):
    test = pair(values, values)
    assert (test.p, test.a12, test.outcome) == (1, 0.5, "tie")


def test_errors_within_the_target_are_equal():
    tiny, small = np.geomspace(1e-30, 1e-20, 10), np.geomspace(1e-12, 1e-8, 10)
    assert pair(tiny, small).outcome == "win"
    assert pair(tiny, small, target_error=1e-8).a12 == 0.5


@pytest.mark.parametrize("optimum", [100, nan])
def test_larger_values_win_when_maximising(optimum):
    assert pair(range(10), range(20, 30), maximize=True, optimum=optimum).outcome == "loss"


def test_failed_runs_lose_to_any_number():
    assert pair([0] + [nan] * 9, [1e300] * 10).a12 == 0.1
    infeasible = runs("a", [0] * 10, violation=1e-3)
    assert list(compare(infeasible, runs("b", [5] * 10)).outcome) == ["loss"]


def test_holm_is_the_hand_worked_correction():
    p = np.array([0.01, 0.04, 0.03, 0.005, 0.6, 0.7])
    assert comparisons.holm(p) == pytest.approx([0.05, 0.12, 0.12, 0.03, 1, 1])


def test_holm_covers_the_pairs_of_each_problem_and_missing_cells_are_not_tested():
    samples = {"a": range(4), "b": range(10, 14), "c": range(20, 25)}
    cells = [runs(name, values, "p") for name, values in samples.items()]
    tests = compare(*cells, runs("b", range(4), "q"), runs("a", range(10, 14), "q"))
    assert tests.p.tolist() == pytest.approx([2 / 70, 2 / 126, 2 / 126, 2 / 70])
    assert tests.p_holm.tolist() == pytest.approx([6 / 126, 6 / 126, 6 / 126, 2 / 70])
    records = comparisons.records(tests)
    assert (records["a", "b"], records["c", "a"]) == ((1, 0, 1), (0, 0, 1))


def test_in_a_large_sweep_only_the_first_method_meets_the_others():
    tests = compare(*(runs(f"m{number}", [number]) for number in range(31)))
    assert (len(tests), set(tests.algorithm)) == (30, {"m0"})


def test_places_go_by_failures_then_by_the_mean():
    cells = {"a": [0, nan], "b": [0.1] * 3, "c": [0.1] * 7, "d": [nan, nan], "e": [1, nan]}
    found = places(*(runs(name, values) for name, values in cells.items()))
    assert found == {"a": 3, "b": 1.5, "c": 1.5, "d": 5, "e": 4}


def test_niching_methods_are_placed_by_peak_ratio():
    ratios = {"a": [0.2, 0.4], "b": [0.0, 0.6], "c": [1.0, 0.8]}
    cells = (runs(name, [ord(name)] * 2, peak_ratio=ratio) for name, ratio in ratios.items())
    assert places(*cells) == {"a": 2.5, "b": 2.5, "c": 1}


def test_friedman_with_ties_is_the_hand_worked_statistic():
    ranking = friedman([1, 2, 3], [1, 2, 3], [1.5, 1.5, 3], [1, 3, 2])
    assert ranking.ranks == {"a": 1.125, "b": 2.125, "c": 2.75}
    statistic = (12 / (4 * 3 * 4) * (4.5**2 + 8.5**2 + 11**2) - 48) / (1 - 6 / (4 * 24))
    assert ranking.p == pytest.approx(math.exp(-statistic / 2))


@pytest.mark.parametrize("methods", [2, 4, 8])
def test_the_critical_difference_is_the_range_that_equal_methods_pass_once_in_twenty(methods):
    ranking = friedman(*[range(1, methods + 1)] * 14)
    reach = ranking.critical_difference / math.sqrt(methods * (methods + 1) / (12 * 14))

    def lowest_at(z):
        rest = (special.ndtr(z + reach) - special.ndtr(z)) ** (methods - 1)
        return methods * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * rest

    assert integrate.quad(lowest_at, -9, 9)[0] == pytest.approx(0.95)


def test_two_methods_get_the_sign_test():
    ranking = friedman(*[[1, 2]] * 5, [1.5, 1.5])
    assert ranking.p == 2 / 2**5
    assert not ranking.differ("a", "b")


def test_rankings_with_nothing_to_test():
    assert friedman([2, 2, 2], [2, 2, 2]).p == 1
    assert math.isnan(friedman([1], [1]).p)
    assert math.isnan(friedman([2, 1, 3]).critical_difference)
    assert friedman([2, 1, 3], [1, 2])[:2] == ({"b": 1, "a": 2, "c": 3}, 1)
    assert comparisons.friedman([{"a": 1}, {"b": 1}], "ab").ranks == {}


def test_groups_are_the_longest_stretches_within_the_critical_difference():
    ranking = comparisons.Ranking({"a": 1, "b": 2.2, "c": 2.8, "d": 3, "e": 3.9}, 30, 0.01, 1.0)
    assert ranking.groups() == [["b", "c", "d"], ["d", "e"]]
    assert ranking._replace(p=0.2).groups() == [list("abcde")]
