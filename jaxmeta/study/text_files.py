"""Text as people save it, and text that a spreadsheet must not take for a formula."""

import codecs
import re
import warnings
from pathlib import Path

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_GUESSED = re.compile("[\udc80-\udcff]")
_LIKE_A_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def read(path: Path, comment: str | None = None) -> str:
    """A text file in UTF-8, UTF-16 or UTF-32, with any line ends.

    Other bytes pass for Windows-1252, with a warning unless their line starts with `comment`.
    """
    raw = path.read_bytes()
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise ValueError(f"{path} is not a text file; save it as UTF-8 text")
    text = re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff"))
    for number, line in enumerate(text.split("\n"), 1):
        if _GUESSED.search(line) and not (comment and line.lstrip().startswith(comment)):
            message = (
                f"{path} is not UTF-8, so line {number} was read as Windows-1252: "
                f"{line.translate(_WINDOWS_1252)[:100]}. If that is wrong, save the file as UTF-8."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)
            break
    return text.translate(_WINDOWS_1252) if _GUESSED.search(text) else text


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:200:2].count(0), raw[1:200:2].count(0)
    if max(even, odd) > len(raw[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def for_spreadsheet(name: str) -> str:
    """`name`, behind an apostrophe if a spreadsheet would compute it.

    >>> for_spreadsheet("=1+1"), for_spreadsheet("sphere")
    ("'=1+1", 'sphere')
    """
    return f"'{name}" if _LIKE_A_FORMULA.match(name) else name


def from_spreadsheet(cell: str) -> str:
    """The name that `for_spreadsheet` wrote as `cell`."""
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell
