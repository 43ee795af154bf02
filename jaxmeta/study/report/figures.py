"""One pass over the problems that writes the figures and the curves, one problem in memory."""

import contextlib
from functools import partial

from jaxmeta.study.analysis.findings import Findings
from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.report import curves, formatting, frame, ioh_export, rendering, styles
from jaxmeta.study.report.gallery import Gallery, Panel
from jaxmeta.study.report.output_files import Folder, claim
from jaxmeta.study.report.plots import Plots
from jaxmeta.study.report.runtimes import Runtimes
from jaxmeta.study.report.shared_statistics import Analysis


@styles.applied()
def write(
    folder: Folder, analysis: Analysis, runtimes: Runtimes, stack: contextlib.ExitStack
) -> tuple[dict[str, Gallery], dict[str, tuple[int, str]]]:
    """Write `figures/` and `ioh/`, and fill `runtimes`.

    Returns:
        The figures, whose panels can be read until `stack` closes, and for each method its place
        in the study and a piece of its line as SVG.
    """
    findings = analysis.findings
    plots = Plots(analysis.methods, findings.target_error, findings.x_axis, findings.y_axis)
    gallery = partial(Gallery, folder=folder, plots=plots, stack=stack)
    figures = {name: gallery(name) for name in ("convergence", "runtimes", "scaling")}
    figures["boxes"] = gallery("boxes", size=(frame.WIDTH, plots.boxes_height))
    _by_problem(folder, analysis, runtimes, plots, figures)
    distributions = runtimes.distributions()
    for each in distributions:
        stem = formatting.stem(f"{each.dim}d {each.group or ''}") if each.dim else "all"
        draw = partial(plots.runtimes, each)
        figures["runtimes"].add(Panel(stem, ", ".join(each.heading), draw, [*each.shares]))
    stems: set[str] = set()
    for scaling in runtimes.scalings():
        stem, draw = claim(formatting.stem(scaling.problem), stems), partial(plots.scaling, scaling)
        figures["scaling"].add(Panel(stem, ", ".join(scaling.heading), draw, [*scaling.times]))
    if len(analysis.methods) > 1 and analysis.ranking.problems > 1:
        diagram, name = plots.critical_difference(analysis.ranking), "critical-difference"
        figures[name] = gallery(name, size=diagram.bbox.size)
        figures[name].add(Panel(None, "Critical-difference diagram", lambda: diagram))
    counted = distributions[0].problems if distributions else 0
    notes = _notes(analysis, figures["convergence"].legend, runtimes, counted)
    for name, figure in figures.items():
        figure.finish(notes[name])
    keys = {
        method: (place, rendering.svg(plots.key(method), f"key {place}"))
        for place, method in enumerate(analysis.methods)
        if method in figures["convergence"].legend
    }
    return {name: figure for name, figure in figures.items() if figure}, keys


def _by_problem(
    folder: Folder,
    analysis: Analysis,
    runtimes: Runtimes,
    plots: Plots,
    figures: dict[str, Gallery],
) -> None:
    findings = analysis.findings
    places = {method: place for place, method in enumerate(analysis.methods)}
    function_ids: dict[str, int] = {}
    stems: set[str] = set()
    for contest in analysis.contests:
        stem = claim(f"{formatting.stem(contest.problem)}-{contest.dim}d", stems)
        title = formatting.problem(contest)
        figures["boxes"].add(Panel(stem, title, partial(plots.boxes, contest)))
        function_id = function_ids.setdefault(contest.problem, len(function_ids) + 1)
        runs, on_grid = _curves(findings, contest)
        if runs:
            draw = partial(plots.convergence, contest, plots.bands(on_grid))
            figures["convergence"].add(Panel(stem, title, draw, [*runs]))
            if "fun_error" in findings.results:
                runs = {method: own.held() for method, own in runs.items()}
            runtimes.add(contest, runs)
            for method, own in runs.items():
                ioh_export.write(folder, contest, function_id, method, places[method], own)


def _curves(findings: Findings, contest: Contest) -> tuple[dict[str, curves.Curves], ...]:
    """A problem's curves with their exact hits, and without."""
    rows = findings.curves(contest.problem, contest.dim)
    runs = curves.of(rows, contest)
    return runs, curves.of(rows, contest, hits=False) if runs and "is_hit" in rows else runs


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
        "scaling": "The expected running time (ERT) per variable: the evaluations of all runs "
        "until they reach the panel's target error or end, divided by the runs that reach it. "
        "Lower is better. A method has no point where none of its runs does.",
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
