"""One Matplotlib figure with one pair of axes, set up anew for each panel. Lengths are in points.

New axes and ticks for every panel, or a layout engine, would take longer than drawing it.
"""

from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator, NullLocator

from jaxmeta.study.report import fonts, formatting
from jaxmeta.study.report.axis_rules import Span
from jaxmeta.study.report.styles import ALARM, FONT_SIZE, MUTED

WIDTH, HEIGHT = 3.3 * 72, 160.0
"""Of a panel, which fills one column of a two-column paper."""
TOP, BOTTOM, _RIGHT = 21.0, 31.0, 10.0
_TITLE_SIZE = 9.0
_GAP = 4.0
"""Between the data and the spines, in place of margins, which might overflow a float."""


def sheet(width: float, height: float) -> Figure:
    """An empty figure."""
    return Figure(figsize=(width / 72, height / 72))


class Frame:
    """A title, a remark opposite it, and named axes."""

    def __init__(self) -> None:
        self.figure = sheet(WIDTH, HEIGHT)
        self.axes = self.figure.add_axes((0, 0, 1, 1), autoscale_on=False)
        self.axes.patch.set_visible(False)
        for side in ("left", "bottom"):
            self.axes.spines[side].set_position(("outward", _GAP))
        self.axes.xaxis.label.set_verticalalignment("baseline")
        self.axes.yaxis.label.set_verticalalignment("baseline")
        self.axes.xaxis.grid(True)
        self._title = self.figure.text(2 / WIDTH, 0, "", size=_TITLE_SIZE)
        self._remark = self.figure.text(1 - _RIGHT / WIDTH, 0, "", color=MUTED, ha="right")

    def start(
        self,
        heading: tuple[str, str],
        x: tuple[Span, str],
        y: tuple[Span, str],
        height: float = HEIGHT,
        right: float = 0.0,
    ) -> None:
        """Clear the axes, and give each its span and name. `right` is room kept beside them."""
        axes, (title, remark) = self.axes, heading
        for artist in (*axes.lines, *axes.collections, *axes.texts):
            artist.remove()
        self.figure.set_size_inches(WIDTH / 72, height / 72)
        room = WIDTH - _RIGHT - 10 - FONT_SIZE * formatting.width(remark)
        self._title.set(text=formatting.shortened(title, room / _TITLE_SIZE), y=1 - 10 / height)
        self._remark.set(text=remark, y=1 - 10 / height)

        overhang = _widest(x[0]) / 2 + 2
        left = max(_widest(y[0]) + _GAP + 6 + 12 * bool(y[1]), overhang, 44 * bool(y[1]))
        length = WIDTH - left - max(right, overhang, _RIGHT)
        rise = height - TOP - BOTTOM
        axes.set_position((left / WIDTH, BOTTOM / height, length / WIDTH, rise / height))
        axes.set(xscale=x[0].scale, xlim=x[0][:2], xlabel=x[1])
        axes.set(yscale=y[0].scale, ylim=y[0][:2], ylabel=y[1])
        _tick(axes.xaxis, x[0], length, _widest(x[0]) + 3)
        _tick(axes.yaxis, y[0], rise, FONT_SIZE + 1)
        axes.yaxis.grid(bool(y[1]))  # rows of boxes need none
        whole = self.figure.transFigure
        axes.xaxis.set_label_coords((left + length / 2) / WIDTH, 4 / height, whole)
        axes.yaxis.set_label_coords(9 / WIDTH, (BOTTOM + rise / 2) / height, whole)

    def alarm(self, text: str, x: float = 0.5, y: float = 0.5, **style: Any) -> None:
        """Write in red, at these shares of the axes."""
        style = {"ha": "center", "va": "center", "color": ALARM} | style
        self.axes.text(x, y, text, transform=self.axes.transAxes, **style)


def _widest(span: Span) -> float:
    return FONT_SIZE * max(map(fonts.width, span.ticks.values()), default=0)


def _tick(axis: Axis, span: Span, length: float, room: float) -> None:
    """Set the ticks, without the labels that would come within `room` of the one before."""
    low, high, *places = axis.get_transform().transform(np.array([*span[:2], *span.ticks], float))
    labels, last = [], -np.inf
    for place, label in zip(places, span.ticks.values(), strict=True):
        at = (place - low) / (high - low) * length
        if fits := abs(at - last) >= room:
            last = at
        labels.append(label if fits else "")
    axis.set_major_locator(FixedLocator(list(span.ticks)))
    axis.set_major_formatter(FixedFormatter(labels))
    axis.set_minor_locator(NullLocator())
