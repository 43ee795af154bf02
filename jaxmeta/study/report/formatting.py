"""Numbers, counts and names as a reader sees them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence

from jaxmeta.study.analysis.statistics import Contest

UNKNOWN = "–"
_MOST_LISTED = 5
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\ud800-\udfff]+")


def number(value: float, digits: int = 4) -> str:
    """`value` to `digits` significant digits, though whole numbers below a million stay whole.

    >>> number(0.5), number(12345.6), number(-1.23456e-7), number(float("inf"))
    ('0.5', '12346', '-1.235e-07', '∞')
    """
    if math.isnan(value):
        return UNKNOWN
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0 or 1e-3 <= abs(value) < 1e6:
        return f"{value + 0.0:.{max(digits, len(str(round(abs(value)))))}g}"
    return f"{value:.{digits - 1}e}"


def scientific(value: float, digits: int = 3) -> str:
    """The tables' one format for values, errors, deviations and p-values.

    >>> scientific(1234.0), scientific(-0.0), scientific(-1.0316, 5)
    ('1.23e+03', '0.00e+00', '-1.0316e+00')
    """
    return f"{value + 0.0:.{digits - 1}e}" if math.isfinite(value) else number(value)


def digits_apart(values: Iterable[float], least: int, most: int) -> int:
    """The fewest digits that keep apart all the values that `most` digits do.

    >>> digits_apart([-1.0317, -1.0316, -1.0316 + 1e-15], 3, 10)
    5
    """
    apart = {scientific(value, most): value for value in values}.values()
    enough = (n for n in range(least, most) if len({scientific(v, n) for v in apart}) == len(apart))
    return next(enough, most)


def fixed(value: float, decimals: int = 0) -> str:
    """The tables' one format for evaluations, and with `decimals` for ranks and ratios."""
    return f"{value:,.{decimals}f}" if math.isfinite(value) else number(value)


def percent(share: float) -> str:
    """`share` in whole percent, but never rounded to all or nothing."""
    if math.isnan(share):
        return UNKNOWN
    return "<1%" if 0 < share < 0.01 else ">99%" if 0.99 < share < 1 else f"{share:.0%}"


def count(amount: int, noun: str) -> str:
    """Such as "1 run" and "1,200 runs"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(names: Sequence[str], joint: str = "and") -> str:
    """Such as "a, b and c", or "a, b, c, d and 7 others"."""
    if len(names) > _MOST_LISTED:
        names = [*names[: _MOST_LISTED - 1], f"{len(names) - _MOST_LISTED + 1:,} others"]
    return f" {joint} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def problem(contest: Contest) -> str:
    """A problem's name with its dimension."""
    return f"{contest.problem} ({contest.dim}-D)"


def one_line(text: str) -> str:
    """`text` without line breaks and other characters that steer a display."""
    return _CONTROLS.sub(" ", text)


def width(text: str) -> float:
    """About how many times its font size `text` is wide, erring on the wide side."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    if letter in "fijlrtI.,:;'!|()[]/- ":
        return 0.38
    if letter in "mwMW%@…" or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    return 0.64 if letter.islower() or letter.isdigit() or letter == "_" else 0.8


def shortened(text: str, room: float) -> str:
    """`text` within a `width` of `room`. The middle goes, since a sweep's names differ last."""
    text = one_line(text)
    keep = min(len(text), int(room / _letter_width("i")))
    short = text
    while width(short) > room and keep > 2:
        keep -= 1
        short = f"{text[: keep // 2]}…{text[keep // 2 - keep :]}"
    return short


def distinct(names: Sequence[str], room: float) -> dict[str, str]:
    """Each name `shortened`, with its place in the list if two would then look the same."""
    short = {name: shortened(name, room) for name in names}
    if len(set(short.values())) == len(short):
        return short
    return {name: shortened(f"{name} #{place}", room) for place, name in enumerate(names, 1)}


def stem(name: str) -> str:
    """`name` as part of a file's name on any system. Different names may give the same."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    safe = re.sub(r"[^A-Za-z0-9_]+", "-", letters)[:40].strip("-") or "unnamed"
    return f"{safe}_" if re.fullmatch(r"(?i)con|prn|aux|nul|(com|lpt)\d", safe) else safe
