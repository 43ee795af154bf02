"""Plain text in LaTeX: how to write it, how wide it prints, and where it may break."""

import functools
import re
import unicodedata

from jaxmeta.study.report import formatting

SIZE = 8
"""In points, whatever the document's own size, so that widths are known here."""

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "varsigma sigma tau upsilon phi chi psi omega"
)
_TEXT = (
    "textbackslash textasciitilde textasciicircum textless textgreater textbar textasciigrave "
    "textendash dots"
)
_MATHS = "pm infty approx times le ge mu"
_ESCAPES = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # After the end of a row, a bracket or a star would be read as its option.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **{chr(code): f"$\\{name}$" for code, name in enumerate(_GREEK.split(), ord("α"))},
    **{letter: f"\\{name}{{}}" for letter, name in zip("\\~^<>|`–…", _TEXT.split(), strict=True)},
    **{letter: f"$\\{name}$" for letter, name in zip("±∞≈×≤≥µ", _MATHS.split(), strict=True)},
    "ο": "o",
    "−": "$-$",
    '"': r"\texttt{\char34}",
}
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]|[ßæÆøØłŁœŒ]")
_EMS = {
    letter: ems
    for ems, letters in {
        0.30: "il.,:;!'[]|",
        0.36: "fj -",
        0.42: "Irst()_",
        0.48: "cez",
        0.532: '0123456789ago$*/?{}\\~^"`–',
        0.60: "bdhkJnpquSvxy",
        0.77: "BCEFLPTwZ",
        0.89: "Gm%#",
        1.10: "MW∞ÆŒ",
        1.42: "…",
    }.items()
    for letter in letters
}
"""Upper limits in Computer Modern, which is wider than Times and most other text fonts."""
_OTHER_EMS = 0.83
_BOLD = 1.16
_PIECE = re.compile(r"[(=]?[^ _/(=-]*(?:[ _/-]+|(?=[(=])|$)")
_PHRASE = re.compile(r"\(?[^(]*")
_WORD = re.compile(r"[^ ]* *")


@functools.lru_cache(4096)
def escaped(name: str) -> str:
    r"""`name` as LaTeX that prints it. pdfLaTeX prints code points for scripts that it lacks.

    >>> print(escaped("a_b% (μ+λ) 蛙"))
    a\_b\% ($\mu$+$\lambda$) \unicodetext{蛙}{[U+86D9]}
    """
    return re.sub(r"[^A-Za-z0-9 .,+()/-]|-(?=-)", _escape, formatting.one_line(name))


def _escape(match: re.Match) -> str:
    letter = match[0]
    if letter == "-":
        return "-{}"
    if letter in _ESCAPES:
        return _ESCAPES[letter]
    if (
        letter.isascii()
        or letter < "ƀ"
        and _ACCENTED.fullmatch(unicodedata.normalize("NFD", letter))
    ):
        return letter
    return f"\\unicodetext{{{letter}}}{{[U+{ord(letter):04X}]}}"


def width(text: str, bold: bool = False) -> float:
    """How many points wide `text` prints, at most."""
    return SIZE * sum(map(_ems, text)) * (_BOLD if bold else 1)


@functools.lru_cache(4096)
def _ems(letter: str) -> float:
    if escaped(letter).startswith(r"\unicodetext"):
        return sum(map(_ems, f"[U+{ord(letter):04X}]"))
    return _EMS.get(letter, _OTHER_EMS)


def widest_piece(text: str) -> float:
    """The least width at which `wrapped` cuts no word of `text` in two."""
    return max(width(piece.rstrip()) for piece in _PIECE.findall(text))


@functools.lru_cache(4096)
def wrapped(text: str, room: float) -> tuple[str, ...]:
    """`text` in lines of `room` points, broken at a bracket, a space, a mark, or else anywhere.

    >>> wrapped("differential-evolution(mutation=0.5)", 60)
    ('differential-', 'evolution', '(mutation=0.5)')
    """

    def fits(part: str) -> bool:
        return width(part.rstrip()) <= room + 1e-6

    parts = [formatting.one_line(text)]
    for split in (_PHRASE.findall, _WORD.findall, _PIECE.findall, list):
        parts = [each for part in parts for each in ([part] if fits(part) else split(part))]
    lines = [""]
    for part in parts:
        if lines[-1] and not fits(lines[-1] + part):
            lines.append("")
        lines[-1] += part
    return tuple(line.strip() for line in lines)
