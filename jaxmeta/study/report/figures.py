"""One pass over the problems that writes the figures and the curves, one problem in memory."""

import contextlib
import tempfile
from collections.abc import Iterable, Iterator
from typing import Any

from jaxmeta.study.report import curves, formatting, ioh_export, pdf
from jaxmeta.study.report.drawing import Drawing
from jaxmeta.study.report.output_files import Folder
from jaxmeta.study.report.plots import WIDTH, Plots
from jaxmeta.study.report.runtimes import Runtimes
from jaxmeta.study.report.shared_statistics import Analysis

_COLUMNS = 3
_PAGE_HEIGHT = 1200


class Figure:
    """Panels that go to a PDF file page by page, and wait on the disk for the report's page.

    A figure that gets no panel is false, and leaves no file.
    """

    def __init__(self, name: str, folder: Folder, plots: Plots, stack: contextlib.ExitStack):
        self.file, self.note = f"figures/{name}.pdf", ""
        self._folder, self._plots = folder, plots
        self._svg = stack.enter_context(tempfile.TemporaryFile(dir=folder.root))  # noqa: SIM115
        self._writing = stack.enter_context(contextlib.ExitStack())
        self._pages: Any = None
        self._waiting: list[Drawing] = []
        self._methods: set[str] = set()

    def __bool__(self) -> bool:
        return self._pages is not None

    @property
    def legend(self) -> list[str]:
        """The methods whose lines need naming."""
        return [method for method in self._plots.pens if method in self._methods]

    def add(self, panel: Drawing, legend: Iterable[str] = ()) -> None:
        """Add a panel that has unnamed lines for the methods of `legend`."""
        if not self:
            file = self._writing.enter_context(self._folder.open(self.file))
            self._pages = self._writing.enter_context(pdf.document(file))
        self._methods.update(legend)
        self._svg.write(f"{panel.svg()}\n".encode())
        self._waiting.append(panel)
        if len(self._waiting) >= _COLUMNS * max(_PAGE_HEIGHT // panel.height, 1):
            self._turn_page()

    def finish(self, note: str) -> None:
        """Complete the PDF file."""
        self.note = note
        if self._waiting:
            self._turn_page()
        self._writing.close()

    def panels(self) -> Iterator[str]:
        """Each panel as SVG."""
        self._svg.seek(0)
        return (line.decode() for line in self._svg)

    def _turn_page(self) -> None:
        panels, self._waiting = self._waiting, []
        rows = [panels[start : start + _COLUMNS] for start in range(0, len(panels), _COLUMNS)]
        if self.legend:
            rows.append([self._plots.legend(self.legend, WIDTH * len(rows[0]))])
        pdf.add_page(self._pages, rows)


def write(
    folder: Folder, analysis: Analysis, runtimes: Runtimes, stack: contextlib.ExitStack
) -> dict[str, Figure]:
    """Write `figures/` and `ioh/`, and fill `runtimes`. Panels can be read until `stack` closes."""
    findings = analysis.findings
    plots = Plots(analysis.methods, findings.target_error)
    names = "convergence", "boxes", "runtimes", "critical-difference"
    figures = {name: Figure(name, folder, plots, stack) for name in names}
    places = {method: place for place, method in enumerate(analysis.methods)}
    function_ids: dict[str, int] = {}
    for contest in analysis.contests:
        figures["boxes"].add(plots.boxes(contest))
        function_id = function_ids.setdefault(contest.problem, len(function_ids) + 1)
        frame = findings.curves(contest.problem, contest.dim)
        if runs := curves.of(frame, contest):
            on_grid = curves.of(frame[~frame["is_hit"]], contest) if "is_hit" in frame else runs
            figures["convergence"].add(plots.convergence(contest, on_grid), runs)
            if "fun_error" in findings.results:
                runs = {method: own.held() for method, own in runs.items()}
            runtimes.add(contest, runs)
            for method, own in runs.items():
                ioh_export.write(folder, contest, function_id, method, places[method], own)
    distributions = runtimes.distributions()
    for distribution in distributions:
        figures["runtimes"].add(plots.runtimes(distribution), distribution.shares)
    if len(analysis.methods) > 1 and analysis.ranking.problems > 1:
        figures["critical-difference"].add(plots.critical_difference(analysis.ranking))
    counted = distributions[0].problems if distributions else 0
    notes = _notes(analysis, figures["convergence"].legend, runtimes, counted)
    for name, figure in figures.items():
        figure.finish(notes[name])
    return {name: figure for name, figure in figures.items() if figure}


def _notes(
    analysis: Analysis, drawn: list[str], runtimes: Runtimes, counted: int
) -> dict[str, str]:
    notes = {
        "convergence": "The median of the best so far, in a band from the first quartile to the "
        "third. A run that stops early keeps its last value.",
        "boxes": "Where the runs end: the median, the quartiles, and whiskers to the best and "
        "the worst.",
        "runtimes": f"The share of {len(runtimes.targets)} target errors, log-spaced from "
        f"{runtimes.targets[-1]:g} to {runtimes.targets[0]:g}, that a run has reached, averaged "
        "over runs and problems. Higher is better.",
        "critical-difference": "Mean ranks, best on the left. Methods that a bar joins are not "
        "significantly different by Friedman's and Nemenyi's tests.",
    }
    if "fun_error" in analysis.findings.results:
        notes["convergence"] += (
            " On a noisy problem a curve is the mean value of the points being tried, and at its "
            "end that of the point recommended, so it may rise."
        )
        notes["runtimes"] += " Under noise a target counts only once the run stays within it."
    if undrawn := [method for method in analysis.methods if method not in drawn]:
        notes["convergence"] += f" There are no curves for {formatting.listed(undrawn)}."
    if analysis.has_target and analysis.findings.target_error:
        for name in ("convergence", "boxes"):
            notes[name] += " On a logarithmic axis, errors within the target are drawn at it."
    if analysis.summary["failed"].any():
        notes["boxes"] += " A red × counts failed runs, which lie beyond the worse end of the axis."
    if coarse := analysis.findings.without_hits:
        notes["runtimes"] += (
            f" Some runs of {formatting.listed(list(coarse))} have no exact hits, so their times "
            "are those of the curve's next point."
        )
    if left_out := len(analysis.contests) - counted:
        notes["runtimes"] += (
            f" This leaves out {formatting.count(left_out, 'problem')} with an unknown optimum or "
            "with missing curves."
        )
    return notes
