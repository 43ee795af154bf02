import numpy as np
import pandas as pd
import pytest
from numpy import inf

import jaxmeta as jm
from jaxmeta.study.report import curves
from jaxmeta.study.report.runtimes import Runtimes, group_of
from tests.study.synthetic import contest_of, frame_of

pytestmark = pytest.mark.filterwarnings("error")


def runtimes_of(*problems, target_error=None):
    runtimes = Runtimes(target_error)
    for contest, frames in problems:
        runtimes.add(contest, curves.of(pd.concat(frames), contest))
    return runtimes


def test_distributions_count_the_targets_reached():
    pooled, two, five = runtimes_of(
        (contest_of("ab"), [frame_of({2: 1e3, 20: 1.0}, {2: 100, 200: 0}, method=m) for m in "ab"]),
        (contest_of("ab", 5), [frame_of({5: inf, 500: 1e-8}, method=m) for m in "ab"]),
        (contest_of("a"), [frame_of({2: 0})]),
        (contest_of("ab", measure="value"), [frame_of({2: 0}, method=m) for m in "ab"]),
    ).distributions()
    assert [each[:3] for each in (pooled, two, five)] == [
        (None, None, 2),
        (2, None, 1),
        (5, None, 1),
    ]
    assert two.budgets[::20] == pytest.approx([1, 10, 100])
    assert two.shares["a"][::20] * 102 == pytest.approx([0 + 1, 11 + 1, 11 + 51])
    assert pooled.shares["b"][::20] * 204 == pytest.approx([1, 12, 62 + 102])


def test_each_group_of_a_suite_has_a_distribution():
    ends = {"bbob_f1": 0, "bbob_f5": 1e3, "bbob_f20 (shift 0.1)": 1.0, "mine": 1e3}
    found = runtimes_of(
        *((contest_of()._replace(problem=name), [frame_of({2: end})]) for name, end in ends.items())
    ).distributions()
    assert [(each.group, each.problems, each.shares["a"][-1] * 51) for each in found] == [
        (None, 4, pytest.approx((51 + 11) / 4)),
        ("bbob: separable", 2, 25.5),
        ("bbob: multimodal, weak structure", 1, 11),
    ]
    assert found[1].heading == ("bbob: separable", "2-D")


def test_the_groups_have_their_published_sizes():
    sizes = {"bbob": [5, 4, 5, 5, 5], "cec2022": [1, 4, 3, 4]}
    for suite, expected in sizes.items():
        groups = pd.Series([group_of(each.name) for each in jm.problems.suite(suite, 10)])
        assert groups.value_counts(sort=False).tolist() == expected


def test_expected_running_time_by_hand():
    runs = {4: 50, 30: 0.5, 100: 0.5}, {10: 1, 70: 1e-9}, {100: 20}
    table = runtimes_of((contest_of(), [frame_of(*runs)])).expected().set_index("target")
    assert len(table) == 51 and set(table["runs"]) == {3}
    rows = table.loc[[100, 1, 0.1, 1e-8]]
    assert rows["successes"].tolist() == [3, 2, 1, 1]
    assert rows["expected_evals"].tolist() == [114 / 3, (30 + 10 + 100) / 2, 270, 270]
    never = runtimes_of((contest_of(), [frame_of({9: 1e3})])).expected()
    assert np.isinf(never["expected_evals"]).all() and runtimes_of().expected().empty


def test_scaling_takes_the_hardest_target_reached_in_every_dimension():
    def cell(name, dim, **ends):
        frames = [frame_of({100: end}, {100: 1e3}, method=method) for method, end in ends.items()]
        return contest_of(ends, dim)._replace(problem=name), frames

    some, none = runtimes_of(
        cell("some", 10, a=1e3, b=1.0),
        cell("some", 2, a=0, b=0, c=0),
        cell("one dimension", 2, a=0),
        *(cell("none", dim, a=1e3) for dim in (2, 10)),
    ).scalings()
    assert (some.heading, some.dims) == (("some", "target 1"), [2, 10])
    np.testing.assert_equal(some.times, {"a": [100, inf], "b": [100, 20], "c": [100, np.nan]})
    assert none.target == 100 and np.isinf(none.times["a"]).all()
