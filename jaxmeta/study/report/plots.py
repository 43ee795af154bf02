"""What each kind of figure shows, and the legend."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxmeta.study.analysis.comparisons import Ranking
from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.report import axis_rules, curves, fonts, formatting, frame, styles
from jaxmeta.study.report.axis_rules import Span
from jaxmeta.study.report.runtimes import Distribution, Scaling
from jaxmeta.study.report.styles import FONT_SIZE, INK, MUTED

_ROW = 12.0
_KEY = 28.0
"""The length of a line in a legend, which shows the longest dashes twice."""
_MARKS = 5


class Plots:
    """Draws the figures of one study. Panels share one figure, so each lasts until the next."""

    def __init__(
        self,
        methods: Sequence[str],
        target_error: float | None = None,
        x_axis: str | None = None,
        y_axis: str | None = None,
    ) -> None:
        self.styles = {method: styles.line(place) for place, method in enumerate(methods)}
        self._least, self._x_axis, self._y_axis = target_error or 0.0, x_axis or "log", y_axis
        self._short = formatting.distinct(methods, 11.5)
        self._long = formatting.distinct(methods, 22)
        self._frame = frame.Frame()
        self.legend = functools.lru_cache(maxsize=4)(self._legend)

    def bands(self, runs: dict[str, curves.Curves]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """All that `convergence` needs of the curves."""
        end = max(each.nfev.max() for each in runs.values())
        return {method: each.band(end, self._x_axis == "log") for method, each in runs.items()}

    def convergence(
        self, contest: Contest, bands: dict[str, tuple[np.ndarray, np.ndarray]]
    ) -> Figure:
        """Each method's median curve, in a band from the first quartile to the third."""
        scores = np.concatenate([quartiles.ravel() for _, quartiles in bands.values()])
        x = self._budgets(np.concatenate([budgets for budgets, _ in bands.values()]))
        y = self._scores(contest, scores, 5)
        self._frame.start(_heading(contest), (x, "evaluations"), (y, _measure(contest)))
        for method, (budgets, quartiles) in bands.items():
            first, median, third = y.clip(contest.sign * quartiles)
            if (seen := np.isfinite(quartiles[0])).any():
                low, high = np.c_[budgets, first][seen], np.c_[budgets, third][seen]
                style = {name: self.styles[method][name] for name in ("color", "gid")}
                shade = min(0.16, 0.6 / len(bands))
                outline = np.vstack([low, high[::-1]])
                self._add(PolyCollection([outline], alpha=shade, linewidth=0, **style))
            seen = np.isfinite(quartiles[1])
            self._curve(method, budgets[seen], median[seen])
        if not np.isfinite(scores).any():
            self._frame.alarm("too few finite, feasible runs")
        return self._frame.figure

    def runtimes(self, distribution: Distribution) -> Figure:
        """Each method's share of targets reached, against the budget."""
        x = self._budgets(distribution.budgets)
        y = Span(0, 1, {share / 4: f"{share / 4:.0%}" for share in range(5)})
        self._frame.start(
            distribution.heading,
            (x, "evaluations per variable"),
            (y, f"targets reached, {formatting.count(distribution.problems, 'problem')}"),
        )
        for method, shares in distribution.shares.items():
            self._curve(method, distribution.budgets, shares)
        return self._frame.figure

    def scaling(self, scaling: Scaling) -> Figure:
        """Each method's expected running time per variable, against the dimension."""
        dims = scaling.dims
        x = Span(dims[0], dims[-1], {dim: str(dim) for dim in dims}, "log")
        y = axis_rules.fitting(list(scaling.times.values()), 5, "log")
        self._frame.start(scaling.heading, (x, "dimension"), (y, "ERT / dimension"))
        for method, times in scaling.times.items():
            self._add(Line2D(dims, np.where(np.isinf(times), np.nan, times), **self.styles[method]))
        if not y.ticks:
            self._frame.alarm("no run reaches a target")
        return self._frame.figure

    @property
    def boxes_height(self) -> float:
        return frame.TOP + frame.BOTTOM + _ROW * len(self.styles)

    def boxes(self, contest: Contest) -> Figure:
        """A row for each method: its quartiles, with whiskers to its best and worst finite run."""
        scores = np.concatenate(list(contest.scores.values()))
        x = self._scores(contest, scores, 4)
        rows = Span(len(self.styles) - 0.5, -0.5, dict(enumerate(self._short.values())))
        right = 32 * bool(np.isinf(scores).any())
        self._frame.start(
            _heading(contest), (x, _measure(contest)), (rows, ""), self.boxes_height, right
        )
        boxes, colours = [], []
        strokes: list[list[tuple[float, float]]] = []
        for row, (method, style) in enumerate(self.styles.items()):
            share = 1 - (row + 0.5) / len(self.styles)
            if (own := contest.scores.get(method)) is None:
                self._frame.alarm("no runs", 0, share, ha="left")
                continue
            finite = own[np.isfinite(own)]
            if failed := len(own) - len(finite):
                self._frame.alarm(f"×{failed}", 1.03, share, ha="left")
            if len(finite):
                five = np.r_[finite.min(), curves.quartiles(own), finite.max()]
                best, first, median, third, worst = x.clip(contest.sign * five)
                top, bottom = row - 0.3, row + 0.3
                boxes.append([(first, top), (third, top), (third, bottom), (first, bottom)])
                strokes += [[(best, row), (first, row)], [(third, row), (worst, row)]]
                strokes.append([(median, row - 0.38), (median, row + 0.38)])
                colours.append(style["color"])
        if boxes:
            faces = [to_rgba(colour, 0.25) for colour in colours]
            self._add(PolyCollection(boxes, facecolors=faces, edgecolors=colours, linewidths=0.7))
            thrice, widths = np.repeat(colours, 3).tolist(), [0.8, 0.8, 1.8] * len(boxes)
            self._add(LineCollection(strokes, colors=thrice, linewidths=widths))
        return self._frame.figure

    def _budgets(self, budgets: np.ndarray) -> Span:
        start = budgets.min() if self._x_axis == "log" else 0
        return axis_rules.fitting([start, budgets.max()], 5, self._x_axis)

    def _scores(self, contest: Contest, scores: np.ndarray, steps: int) -> Span:
        if contest.measure == "peak ratio":
            return Span(0, 1, {0.0: "0", 0.5: "0.5", 1.0: "1"})
        values, errors = contest.sign * scores, contest.measure == "error"
        return axis_rules.fitting(values, steps, self._y_axis, errors=errors, least=self._least)

    def _curve(self, method: str, x: np.ndarray, y: np.ndarray) -> None:
        """A line whose few markers are out of step with the others', so that none hides one."""
        if len(x):
            along = np.log(x) if self._x_axis == "log" else x
            delay = (list(self.styles).index(method) + 0.5) / len(self.styles)
            shares = (np.arange(_MARKS) + delay) / _MARKS
            if self._x_axis == "log":
                shares **= 0.4  # towards the end, where the curves part
            wanted = along[0] + np.ptp(along) * shares
            marked = np.unique(np.abs(along - wanted[:, None]).argmin(axis=1)).tolist()
            self._add(Line2D(x, y, markevery=marked, **self.styles[method]))

    def _add(self, artist: Line2D | LineCollection | PolyCollection) -> None:
        artist.set_clip_on(False)  # data may lie on the ends of an axis
        self._frame.axes.add_artist(artist)

    def critical_difference(self, ranking: Ranking) -> Figure:
        """Methods on an axis of mean ranks, with a bar under each group that is not told apart."""
        ranks, groups, count = ranking.ranks, ranking.groups(), len(ranking.ranks)
        first_row, half = 14 + 5 * len(groups), (count + 1) // 2
        rooms = [36 + FONT_SIZE * fonts.width(self._long[method]) for method in ranks]
        left, right = max(rooms[:half]), max(rooms[half:])
        length = max(frame.WIDTH - left - right, 90, 14 * min(count, 16))
        width, depth = left + length + right, first_row + _ROW * (half - 0.4)
        figure = frame.sheet(width, depth + 38)
        axes = figure.add_axes((left / width, 0, length / width, depth / (depth + 38)))
        end = max(count, 1 + ranking.critical_difference)
        axes.set(xlim=(1, end), ylim=(depth, 0), xticks=range(1, count + 1, -(-count // 16)))
        axes.tick_params(top=True, labeltop=True, labelbottom=False, length=3, pad=2)
        axes.yaxis.set_visible(False)
        axes.spines[["left", "bottom"]].set_visible(False)
        axes.spines["top"].set(visible=True, bounds=(1, count))
        point = (end - 1) / length

        def draw(x: Sequence[float], y: Sequence[float], **style: Any) -> None:
            style.setdefault("color", INK)
            axes.add_artist(Line2D(x, y, clip_on=False, **style))

        draw([1, 1 + ranking.critical_difference], [-22, -22], marker="|", linewidth=0.7)
        axes.text(1, -28, f"critical difference {ranking.critical_difference:.2f}", color=MUTED)
        for place, (method, rank) in enumerate(ranks.items()):
            y = first_row + _ROW * min(place, count - 1 - place)
            edge, out, align = (1, -point, "right") if place < half else (end, point, "left")
            draw([rank, rank, edge + 5 * out], [0, y, y], color=self.styles[method]["color"])
            axes.text(edge + 19 * out, y, f"{rank:.2f}", color=MUTED, ha="center", va="center")
            axes.text(edge + 34 * out, y, self._long[method], ha=align, va="center")
        for row, group in enumerate(groups):
            draw([ranks[group[0]], ranks[group[-1]]], [7 + 5 * row] * 2, linewidth=2.2)
        return figure

    def _legend(self, methods: Sequence[str], width: float) -> Figure:
        """The lines of `methods` with their names, in as many columns as fit in `width`."""
        rooms = [_KEY + 9 + FONT_SIZE * fonts.width(self._long[method]) for method in methods]
        for rows in range(1, len(methods) + 1):
            columns = [max(rooms[first : first + rows]) for first in range(0, len(rooms), rows)]
            if sum(columns) <= width:
                break
        figure = frame.sheet(width, height := _ROW * rows + 4)
        for place, method in enumerate(methods):
            column, row = divmod(place, rows)
            x = (width - sum(columns)) / 2 + sum(columns[:column]) + 2
            y = height - 2 - _ROW * (row + 0.5)
            self._key(figure, method, x, y)
            name = self._long[method]
            figure.text((x + _KEY + 4) / width, y / height, name, va="center_baseline")
        return figure

    def key(self, method: str) -> Figure:
        """A piece of a method's line."""
        figure = frame.sheet(_KEY, 8)
        self._key(figure, method, 0, 4)
        return figure

    def _key(self, figure: Figure, method: str, x: float, y: float) -> None:
        points = np.array([(x, y), (x + _KEY / 2, y), (x + _KEY, y)]) / figure.bbox.size
        figure.add_artist(Line2D(points[:, 0], points[:, 1], markevery=[1], **self.styles[method]))


def _heading(contest: Contest) -> tuple[str, str]:
    return contest.problem, f"{contest.dim}-D"


def _measure(contest: Contest) -> str:
    return (
        "value (maximised)" if contest.measure == "value" and contest.sign < 0 else contest.measure
    )
