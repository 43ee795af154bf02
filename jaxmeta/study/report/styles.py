"""How figures look: the settings of Matplotlib, and each method's colour, dashes and marker."""

import contextlib
import threading
from collections.abc import Iterator
from typing import Any

import matplotlib.style

from jaxmeta.study.report import fonts

INK, MUTED, GRID, ALARM = "#1c2430", "#4a5462", "#e4e7ec", "#b42318"
FONT_SIZE = 8.0
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#b5539c", "#d09000"),
    *("#3c3c46", "#3fa2dc", "#8c5a2b", "#6f4fd8", "#7d9a1c"),
)
_DASHES = (
    *((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (9, 2), (2, 2)),
    *((4, 1, 1, 1, 1, 1), (1, 3), (7, 1.2, 2.5, 1.2), (1, 1, 1, 3.5), (4, 4)),
)
_MARKERS = "os^Dv*P<X>hpd"
"""The three lengths share no factor, so that a pair of looks is long in coming round again."""
_SETTINGS: dict[Any, Any] = {
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "font.family": fonts.FAMILY,
    "font.size": FONT_SIZE,
    "text.parse_math": False,
    "text.color": INK,
    "figure.dpi": 72,
    "figure.frameon": False,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # or every drawing searches for a place for the title
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 3,
    "ytick.major.pad": 3,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "lines.markeredgewidth": 0.7,
    "lines.scale_dashes": False,
}
_IN_USE = threading.RLock()


@contextlib.contextmanager
def applied() -> Iterator[None]:
    """The report's settings in place of the user's, which are global and come back afterwards."""
    with _IN_USE, matplotlib.style.context(["default", _SETTINGS]):
        yield


def line(place: int) -> dict[str, Any]:
    """The properties of the line of the method at `place` in the study, in every figure."""
    colour, dashes = _COLOURS[place % len(_COLOURS)], _DASHES[place % len(_DASHES)]
    marker = _MARKERS[place % len(_MARKERS)]
    return {
        "color": colour,
        "linestyle": (0, dashes) if dashes else "-",
        "marker": marker,
        "markersize": {"*": 6, "D": 3.4, "s": 3.6}.get(marker, 4.2),
        "markerfacecolor": "white" if place % 2 else colour,
        "gid": str(place),
    }
