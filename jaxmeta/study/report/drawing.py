"""Figures as lines, areas and labels, laid out once for both the page and the PDF files.

Matplotlib's axes take tens of milliseconds each to draw, and a report has two to a problem.
Lengths are in the page's pixels, from the top left corner.
"""

import dataclasses
import html
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jaxmeta.study.report import formatting

INK, MUTED, GRID, ALARM = "#1c2430", "#5a6472", "#e4e7ec", "#b42318"
FONT_SIZE = 11.0
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#b5539c", "#e0a000"),
    *("#3c3c46", "#56b4e9", "#8c5a2b", "#6f4fd8", "#8aa624"),
)
_DASHES = (), (6, 3), (1.5, 2.5), (8, 3, 1.5, 3)


class Pen(NamedTuple):
    """How a shape is drawn. `method` is the place in the study of the one that it stands for."""

    colour: str = INK
    width: float = 1.0
    dashes: tuple[float, ...] = ()
    fill: float = 0.0
    method: int | None = None

    @classmethod
    def of(cls, method: int) -> "Pen":
        """A method's own line, the same in every figure."""
        lap, place = divmod(method, len(_COLOURS))
        return cls(_COLOURS[place], 1.6, _DASHES[lap % len(_DASHES)], method=method)


class Shape(NamedTuple):
    """Lines through each of `strokes`, closed and filled if the pen's `fill` is above 0."""

    strokes: list[np.ndarray]
    pen: Pen


class Label(NamedTuple):
    """One line of text, centred on `y`. It may be as wide as `room`."""

    x: float
    y: float
    text: str
    anchor: Literal["start", "middle", "end"] = "middle"
    colour: str = MUTED
    size: float = FONT_SIZE
    bold: bool = False
    upright: bool = False
    room: float = 0.0


@dataclasses.dataclass
class Drawing:
    """A figure, or one panel of it. `title` says what it shows to those who cannot see it."""

    width: float
    height: float
    title: str
    shapes: list[Shape] = dataclasses.field(default_factory=list)
    labels: list[Label] = dataclasses.field(default_factory=list)

    def draw(self, pen: Pen, *strokes: ArrayLike) -> None:
        """Add lines, each given as its points."""
        if drawn := [np.asarray(stroke, float) for stroke in strokes if np.size(stroke)]:
            self.shapes.append(Shape(drawn, pen))

    def svg(self) -> str:
        """The drawing as an element of the page."""
        return (
            f'<svg viewBox="0 0 {self.width:g} {self.height:g}" width="{self.width:g}" role="img">'
            f"<title>{html.escape(formatting.one_line(self.title))}</title>"
            f"{''.join(map(_path, self.shapes))}{''.join(map(_text, self.labels))}</svg>"
        )


def _path(shape: Shape) -> str:
    pen = shape.pen
    steps = "".join(
        "M" + " ".join(f"{v:g}" for v in stroke.round(1).ravel().tolist()) + "Z" * (pen.fill > 0)
        for stroke in shape.strokes
    )
    style = f'fill="{pen.colour}" fill-opacity="{pen.fill:g}"' if pen.fill else 'fill="none"'
    if pen.width:
        style += f' stroke="{pen.colour}" stroke-width="{pen.width:g}"'
    if pen.dashes:
        style += f' stroke-dasharray="{" ".join(map(str, pen.dashes))}"'
    if pen.method is not None:
        style += f' data-method="{pen.method}"'
    return f'<path d="{steps}" {style}/>'


def _text(label: Label) -> str:
    place = f"{label.x:.1f} {label.y:.1f}"
    style = f'text-anchor="{label.anchor}" fill="{label.colour}" font-size="{label.size:g}"'
    if label.bold:
        style += ' font-weight="600"'
    move = f"translate({place})" + " rotate(-90)" * label.upright
    return f'<text transform="{move}" dy=".35em" {style}>{html.escape(label.text)}</text>'
