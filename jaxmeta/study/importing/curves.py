"""Telling the steps of a run from separate runs."""

import collections
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from jaxmeta.study.importing import labels, vocabulary
from jaxmeta.study.importing.sheets import NoRunsError
from jaxmeta.study.importing.tables import Table

_LEAST_WITHOUT_A_CLOCK = 10
"""So many runs are all but never in order by chance."""


class Point(NamedTuple):
    """A value, lower being better, and the reading of each clock. One `run` may have several."""

    run: tuple[object, ...]
    value: float
    clocks: dict[str, float]


def refusal(table: Table, evidence: str, otherwise: str = "") -> ValueError:
    """The error for a table of curves."""
    cure = "Add the final value of each run."
    cause = f"{evidence}, so this is a convergence curve, not a table of runs. {cure} {otherwise}"
    return table.error(cause.strip(), NoRunsError)


def is_clock(heading: str) -> bool:
    """Whether a column other than `nfev` may say how far a run has come."""
    return vocabulary.is_step(heading) or labels.plain(heading) in vocabulary.COUNTS


def check(table: Table, points: Sequence[Point]) -> None:
    """Refuse rows that follow a run through time."""
    by_run = collections.defaultdict(list)
    for point in points:
        by_run[point.run].append(point)
    groups = [group for group in by_run.values() if len(group) > 1]
    if not groups:
        return
    is_numbered = "run" in table.places
    otherwise = "" if is_numbered else "If each row is one run, number them in a column run."
    for clock in points[0].clocks:
        tracks = [[(point.clocks[clock], point.value) for point in group] for group in groups]
        if is_numbered:
            is_curve = any(a[0] < b[0] or a[0] > b[0] for a, b, *_ in tracks)
        else:
            is_step = vocabulary.is_step(clock)
            steps = [max(_steps(t, is_step), _steps(t[::-1], is_step)) for t in tracks]
            is_curve = max(steps) >= 5 or all(steps) and sum(steps) >= (1 if is_step else 2)
        if is_curve:
            raise refusal(table, f"{clock!r} rises within one run", otherwise)
    if is_numbered or table.is_complete:
        return
    values = [[point.value for point in group] for group in groups]
    improves = any(len(each) >= _LEAST_WITHOUT_A_CLOCK and each[0] > each[-1] for each in values)
    if improves and not any(a < b for each in values for a, b in itertools.pairwise(each)):
        raise refusal(table, "the values only improve from row to row", otherwise)


def _steps(track: list[tuple[float, float]], is_step: bool) -> int:
    """How often the clock rises, if the track looks like curves; else 0.

    The final counts of separate runs rise here and there by chance. Curves all start at one
    reading, and their values improve; under a heading such as `epoch` they need not.
    """
    pairs = list(itertools.pairwise(track))
    rises = [(a, b) for a, b in pairs if a[0] < b[0]]
    if any(b[0] < a[0] and b[0] != track[0][0] for a, b in pairs):
        return 0
    if is_step:
        return len(rises)
    improves = any(b[1] < a[1] for a, b in rises) and not any(b[1] > a[1] for a, b in rises)
    return len(rises) if improves and 2 * len(rises) > len(pairs) else 0
