"""Which font sets a label in a PDF file, and what stands for a letter that no font has."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.font_manager import FontProperties

from jaxmeta.study.report import formatting

FAMILY = "DejaVu Sans"
_FALLBACKS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic"),
    *("Arial Unicode MS", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Noto Sans"),
)
_COMMON = frozenset(map(chr, range(32, 127))) | frozenset("…×≤")
_ROOM_TO_SPELL = 11.5


def spelt(text: str) -> str:
    """`text` with code points for the letters that no installed font has."""
    full = "".join(c if c in _COMMON or _is_installed(c) else f"[U+{ord(c):04X}]" for c in text)
    if full == text:
        return text
    return formatting.shortened(full, max(formatting.width(text), _ROOM_TO_SPELL))


def width(text: str) -> float:
    """The room that `text` needs both on the page and in a PDF, in multiples of its size."""
    return max(formatting.width(text), formatting.width(spelt(text)))


def font_for(text: str, size: float) -> FontProperties:
    """A font that has the letters of `text`, which is `spelt`."""
    if _COMMON.issuperset(text):
        if not Path(_small_font()).exists():  # a process may outlive its temporary files
            _small_font.cache_clear()
        return FontProperties(fname=_small_font(), size=size)
    return FontProperties(family=_families(), size=size)


@functools.cache
def _small_font() -> str:
    """A file with only the common letters of `FAMILY`.

    Every PDF embeds its own subset. Cutting that from the whole font takes longer than drawing.
    """
    options = subset.Options(hinting=False, layout_features=[])
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    cutter = subset.Subsetter(options)
    cutter.populate(text="".join(_COMMON))
    folder = tempfile.mkdtemp(prefix="jaxmeta-font-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = str(Path(folder, "common.ttf"))
    with subset.load_font(_file_of(FAMILY), options) as font:
        cutter.subset(font)
        font.save(path)
    return path


@functools.lru_cache(maxsize=1024)
def _is_installed(letter: str) -> bool:
    faces = (font_manager.get_font(_file_of(family)) for family in _families())
    return any(face.get_char_index(ord(letter)) for face in faces)


def _file_of(family: str) -> str:
    return font_manager.findfont(FontProperties(family=[family]))


@functools.cache
def _families() -> tuple[str, ...]:
    installed = set(font_manager.get_font_names())
    return FAMILY, *(name for name in _FALLBACKS if name in installed and _is_truetype(name))


def _is_truetype(family: str) -> bool:
    """Matplotlib would embed PostScript outlines too as if they were TrueType."""
    with TTFont(_file_of(family), fontNumber=0, lazy=True) as font:
        return "glyf" in font
