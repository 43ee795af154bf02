"""One figure's panels: on the report's page, in a grid, and each in a file of its own."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from jaxmeta.study.report import frame, rendering
from jaxmeta.study.report.output_files import Folder
from jaxmeta.study.report.plots import Plots

MOST_FILES = 200
"""Later panels are only in the grid and on the page."""
_COLUMNS, _PAGE_HEIGHT = 2, 490
"""So a page of the grid prints at about its own size in a two-column paper, with a caption."""


class Panel(NamedTuple):
    """A panel yet to be drawn. `stem` names its own file, and `legend` its unnamed lines."""

    stem: str | None
    title: str
    draw: Callable[[], Figure]
    legend: Sequence[str] = ()


class Gallery:
    """Panels of one `size` that are drawn page by page, and wait on the disk for report.html.

    A gallery that gets no panel is false, and leaves no file.
    """

    def __init__(
        self,
        name: str,
        folder: Folder,
        plots: Plots,
        stack: contextlib.ExitStack,
        size: Sequence[float] = (frame.WIDTH, frame.HEIGHT),
    ) -> None:
        self.file, self.note = f"figures/{name}.pdf", ""
        self._name, self._folder, self._plots, self._size = name, folder, plots, size
        self._svg = stack.enter_context(tempfile.TemporaryFile(dir=folder.root))  # noqa: SIM115
        self._writing = stack.enter_context(contextlib.ExitStack())
        self._grid: Any = None
        self._waiting: list[Panel] = []
        self._drawn = 0
        self._methods: set[str] = set()

    def __bool__(self) -> bool:
        return self._grid is not None

    @property
    def legend(self) -> list[str]:
        """The methods whose lines need naming."""
        return [method for method in self._plots.styles if method in self._methods]

    def add(self, panel: Panel) -> None:
        if not self:
            file = self._writing.enter_context(self._folder.open(self.file))
            self._grid = self._writing.enter_context(rendering.document(file))
        self._methods.update(panel.legend)
        self._waiting.append(panel)
        if len(self._waiting) >= _COLUMNS * max(_PAGE_HEIGHT // self._size[1], 1):
            self._turn_page()

    def finish(self, note: str) -> None:
        """Complete the files."""
        if self._waiting:
            self._turn_page()
        self._writing.close()
        self.note = note
        if self._drawn > MOST_FILES:
            self.note += f" Only the first {MOST_FILES} panels have files of their own."

    def panels(self) -> Iterator[list[str]]:
        """Each panel's own file, which is empty if it has none, and the panel as SVG."""
        self._svg.seek(0)
        return (line.decode().split(" ", 1) for line in self._svg)

    def _turn_page(self) -> None:
        panels, self._waiting = self._waiting, []
        width, height = self._size
        across, down = min(len(panels), _COLUMNS), math.ceil(len(panels) / _COLUMNS)
        with self._page(self._grid, across * width, down * height, self.legend) as page:
            for place, panel in enumerate(panels):
                figure, file = panel.draw(), ""
                self._drawn += 1
                row, column = divmod(place, _COLUMNS)
                page.place(figure, column * width, row * height)
                if panel.stem and self._drawn <= MOST_FILES:
                    file = f"figures/{self._name}/{panel.stem}.pdf"
                    with (
                        self._folder.open(file) as stream,
                        rendering.document(stream) as pdf,
                        self._page(pdf, width, height, panel.legend) as own,
                    ):
                        own.place(figure, 0, 0)
                svg = rendering.svg(figure, f"{self._name} {self._drawn}", panel.title)
                self._svg.write(f"{file} {svg}\n".encode())

    @contextlib.contextmanager
    def _page(
        self, pdf: Any, width: float, height: float, methods: Sequence[str]
    ) -> Iterator[rendering.Page]:
        """A page with this much room above the legend of `methods`."""
        legend = self._plots.legend(tuple(methods), width) if methods else None
        with rendering.page(pdf, width, height + (legend.bbox.height if legend else 0)) as page:
            yield page
            if legend:
                page.place(legend, 0, height)
