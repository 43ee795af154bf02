"""Names as people type and paste them."""

import functools
import re
import unicodedata

from jaxmeta.core import checks

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\u034f\u115f\u1160\u3164\ufe00-\ufe0f]")
_UNSEEN = ("Cf", "Cc", "Cs")
_JOINERS = "\u200c\u200d"
_DASHES = str.maketrans(dict.fromkeys("‐‑‒–—−", "-"))
_DIM = re.compile(
    r"(?<![^\W_])(?:(?:d|dim|dimension)[ _=:-]*(\d{1,6})|(\d{1,6})[ _-]?(?:d|dim))(?![^\W_])",
    re.IGNORECASE,
)


@functools.lru_cache(maxsize=4096)
def tidy(name: str) -> str:
    """`name` with plain spaces and nothing invisible, but for joiners that its script may need."""
    letters = _INVISIBLE.sub("", " ".join(name.split()))
    kept = "".join(c for c in letters if c in _JOINERS or unicodedata.category(c) not in _UNSEEN)
    bare = _without_joiners(kept)
    return unicodedata.normalize("NFC", " ".join((bare if bare.isascii() else kept).split()))


@functools.lru_cache(maxsize=4096)
def look(name: str) -> str:
    """The same for names that look the same. A raised or lowered letter looks different.

    >>> look("µ‑GA") == look("μ-GA"), look("DE²") == look("DE2")
    (True, False)
    """
    letters = (
        c if unicodedata.decomposition(c).startswith("<su") else unicodedata.normalize("NFKC", c)
        for c in _without_joiners(tidy(name))
    )
    return unicodedata.normalize("NFC", "".join(letters)).translate(_DASHES)


def folded(name: str) -> str:
    """The same for names that differ at most in letter case."""
    return look(name).casefold()


@functools.lru_cache(maxsize=4096)
def plain(name: str) -> str:
    """The same for names that differ at most in letter case and punctuation."""
    return checks.plain(unicodedata.normalize("NFKC", name))


def words(name: str) -> list[str]:
    """The words of `name`, in lower case.

    >>> words("meanError (GWO_2)")
    ['mean', 'error', 'gwo']
    """
    return re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())


def without_dim(name: str) -> tuple[str, str]:
    """`name` without the dimension that it states, and that dimension if there is just one.

    >>> without_dim("GWO_D30"), without_dim("sphere (10-D)"), without_dim("DE")
    (('GWO', '30'), ('sphere', '10'), ('DE', ''))
    """
    found = list(_DIM.finditer(name))
    if len(found) != 1:
        return name, ""
    before, after = name[: found[0].start()], name[found[0].end() :]
    if before.endswith("(") and after.startswith(")"):
        before, after = before[:-1], after[1:]
    return (before.rstrip(" _-,") + after).strip(" _-,"), found[0][1] or found[0][2]


def listed(names: list[str], most: int = 8) -> str:
    """The first few of `names`, each once, for a message."""
    names = list(dict.fromkeys(names))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _without_joiners(name: str) -> str:
    return name.translate(dict.fromkeys(map(ord, _JOINERS)))
