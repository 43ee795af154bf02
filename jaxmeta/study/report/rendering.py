"""Matplotlib's figures as elements of the page, and side by side on the pages of a PDF file."""

import contextlib
import functools
import html
import io
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import matplotlib
import numpy as np
from matplotlib.backends.backend_pdf import PdfFile, RendererPdf
from matplotlib.backends.backend_svg import RendererSVG
from matplotlib.figure import Figure
from matplotlib.textpath import text_to_path

from jaxmeta.study.report import fonts, formatting

_PIXELS_PER_POINT = 1.35
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])


def svg(figure: Figure, name: str, title: str | None = None) -> str:
    """`figure` in one line. An artist's `gid` becomes its `data-method`.

    Args:
        name: Keeps its ids apart from those of the page's other figures.
        title: What it shows, for those who cannot see it. None if it is an ornament.
    """
    matplotlib.rcParams["svg.hashsalt"] = name
    width, height = figure.bbox.size
    text = io.StringIO()
    renderer = _Svg(width, height, text, metadata=_NO_METADATA)
    figure.draw(renderer)
    renderer.finalize()
    body = text.getvalue().partition("</defs>")[2]  # after a style for the whole document
    body = re.sub(r'<path d="[^"]*', lambda path: re.sub(r"(\.\d\d)\d+", r"\1", path[0]), body)
    size = f'viewBox="0 0 {width:g} {height:g}" width="{width * _PIXELS_PER_POINT:.0f}"'
    role = 'aria-hidden="true">'
    if title is not None:
        role = f'role="img"><title>{html.escape(formatting.one_line(title))}</title>'
    return f"<svg {size} {role}" + re.sub(r"\n *", "", body)


@contextlib.contextmanager
def document(file: BinaryIO) -> Iterator[PdfFile]:
    """A PDF without a date, so that the same study gives the same bytes."""
    with contextlib.closing(PdfFile(file, {"Creator": "jaxmeta", "CreationDate": None})) as pdf:
        yield pdf
        pdf.finalize()


@contextlib.contextmanager
def page(pdf: PdfFile, width: float, height: float) -> Iterator["Page"]:
    """A further page, of a size in points."""
    pdf.newPage(width / 72, height / 72)
    renderer = Page(pdf, 72, height / 72, width / 72)
    yield renderer
    renderer.finalize()


class _Measuring:
    def get_text_width_height_descent(self, s: str, prop: Any, ismath: Any) -> Any:
        return _extent(s, prop.get_size_in_points())


@functools.lru_cache(maxsize=1024)
def _extent(text: str, size: float) -> tuple[float, float, float]:
    """Matplotlib would measure each label anew for each file."""
    text = fonts.spelt(text)
    return text_to_path.get_text_width_height_descent(text, fonts.font_for(text, size), False)


class Page(_Measuring, RendererPdf):
    """A page that takes several figures, one at a time."""

    def place(self, figure: Figure, left: float, top: float) -> None:
        """Draw `figure` this many points from the page's top left corner."""
        home = figure.bbox_inches.get_points().copy()
        corner = np.array([left / 72, self.height - top / 72 - figure.get_figheight()])
        figure.bbox_inches.set_points(home + corner)
        figure.draw(self)
        figure.bbox_inches.set_points(home)

    def draw_text(
        self, gc: Any, x: float, y: float, s: str, prop: Any, *args: Any, **kwargs: Any
    ) -> None:
        text = fonts.spelt(s)
        font = fonts.font_for(text, prop.get_size_in_points())
        super().draw_text(gc, x, y, text, font, *args, **kwargs)


class _Svg(_Measuring, RendererSVG):
    def open_group(self, s: str, gid: str | None = None) -> None:
        self.writer.start("g", {"data-method": gid} if gid else {})
