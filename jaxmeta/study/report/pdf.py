"""Drawings as PDF, through Matplotlib's renderer, a page at a time."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.backends.backend_pdf import FigureCanvasPdf, PdfPages
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.ft2font import LoadFlags
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

from jaxmeta.study.report import formatting
from jaxmeta.study.report.drawing import Drawing, Label, Shape

_POINTS_PER_PIXEL = 0.55
"""Three panels then span the text of a two-column paper."""
_FAMILY = "DejaVu Sans"
_FALLBACKS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic"),
    *("Arial Unicode MS", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Noto Sans"),
)
_ANCHORS = {"start": 0.0, "middle": 0.5, "end": 1.0}


@contextlib.contextmanager
def document(file: BinaryIO) -> Iterator[PdfPages]:
    """A PDF without a date, so that the same study gives the same bytes."""
    with PdfPages(file, metadata={"Creator": "jaxmeta", "CreationDate": None}) as pages:
        yield pages


def add_page(pages: PdfPages, rows: Sequence[Sequence[Drawing]]) -> None:
    """Add a page that is just large enough for the rows of drawings."""
    placed, width, top = [], 0.0, 0.0
    for row in rows:
        left = 0.0
        for drawing in row:
            placed.append((left, top, drawing))
            left += drawing.width
        width, top = max(width, left), top + max(drawing.height for drawing in row)
    inches = np.array([width, top]) * _POINTS_PER_PIXEL / 72
    figure = Figure(figsize=tuple(inches), frameon=False)
    figure.set_layout_engine("none")
    figure.add_artist(_Page(placed, top))
    FigureCanvasPdf(figure).print_pdf(pages)
    placed.clear()  # a figure refers to itself, and would hold its drawings until collected


class _Page(Artist):
    def __init__(self, placed: list[tuple[float, float, Drawing]], height: float) -> None:
        super().__init__()
        self._placed, self._height = placed, height

    def draw(self, renderer: Any) -> None:
        for left, top, drawing in self._placed:
            move = Affine2D().translate(left, top - self._height)
            move.scale(_POINTS_PER_PIXEL, -_POINTS_PER_PIXEL)
            for shape in drawing.shapes:
                _draw_shape(renderer, shape, move)
            for label in drawing.labels:
                _draw_label(renderer, label, move)


def _draw_shape(renderer: Any, shape: Shape, move: Affine2D) -> None:
    pen, strokes = shape.pen, shape.strokes
    if pen.fill:
        strokes = [np.vstack([stroke, stroke[:1]]) for stroke in strokes]
    codes = np.full(sum(map(len, strokes)), Path.LINETO)
    codes[np.cumsum([0, *map(len, strokes[:-1])])] = Path.MOVETO
    context = renderer.new_gc()
    context.set_foreground(pen.colour)
    context.set_linewidth(pen.width * _POINTS_PER_PIXEL)
    if pen.dashes:
        context.set_dashes(0, [dash * _POINTS_PER_PIXEL for dash in pen.dashes])
    face = to_rgba(pen.colour, pen.fill) if pen.fill else None
    renderer.draw_path(context, Path(np.vstack(strokes), codes), move, face)


def _draw_label(renderer: Any, label: Label, move: Affine2D) -> None:
    text = _printable(label)
    families = (_FAMILY,) if text.isascii() else _families()
    font = _font(label.size * _POINTS_PER_PIXEL, label.bold, families)
    back = _ANCHORS[label.anchor]
    if back:
        back *= label.size * _width(text, label.bold)
    drop = 0.35 * label.size
    x, y = (label.x + drop, label.y + back) if label.upright else (label.x - back, label.y + drop)
    context = renderer.new_gc()
    context.set_foreground(label.colour)
    renderer.draw_text(context, *move.transform((x, y)), text, font, 90 * label.upright)


def _printable(label: Label) -> str:
    """The label's text, with code points for letters that no installed font has."""
    if label.text.isascii():
        return label.text
    spelt = "".join(c if _face(c, label.bold) else f"[U+{ord(c):04X}]" for c in label.text)
    return (
        spelt
        if spelt == label.text
        else formatting.shortened(spelt, max(label.room / label.size, 6))
    )


@functools.lru_cache(maxsize=1024)
def _width(text: str, bold: bool) -> float:
    """The advance of `text` in multiples of the font size."""
    total = 0.0
    for letter in text:
        face = font_manager.get_font(_face(letter, bold))
        face.set_size(100, 72)
        total += face.load_char(ord(letter), LoadFlags.NO_HINTING).horiAdvance / 6400
    return total


@functools.lru_cache(maxsize=1024)
def _face(letter: str, bold: bool) -> str:
    """The file of the first font that has `letter`; empty if none has."""
    for family in _families():
        file = font_manager.findfont(_font(10, bold, (family,)))
        if font_manager.get_font(file).get_char_index(ord(letter)):
            return file
    return ""


@functools.cache
def _families() -> tuple[str, ...]:
    installed = set(font_manager.get_font_names())
    return _FAMILY, *(family for family in _FALLBACKS if family in installed)


@functools.cache
def _font(size: float, bold: bool, families: tuple[str, ...]) -> font_manager.FontProperties:
    weight = "bold" if bold else "normal"
    return font_manager.FontProperties(family=families, style="normal", weight=weight, size=size)
