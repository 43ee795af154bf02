"""The report's four kinds of figure, and their legend."""

from collections.abc import Sequence

import numpy as np

from jaxmeta.study.analysis.comparisons import Ranking
from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.report import curves, formatting, scales
from jaxmeta.study.report.drawing import ALARM, FONT_SIZE, GRID, INK, MUTED, Drawing, Label, Pen
from jaxmeta.study.report.runtimes import Distribution
from jaxmeta.study.report.scales import Scale

WIDTH = 320.0
"""Of a panel."""
_HEIGHT = 230.0
_TOP, _BOTTOM, _RIGHT = 26.0, 38.0, 16.0
_TITLE_SIZE = 12.0
_ROW = 17.0


class Plots:
    """Draws the figures of one study, with the same look for a method in all of them."""

    def __init__(self, methods: Sequence[str], target_error: float | None) -> None:
        self.pens = {method: Pen.of(place) for place, method in enumerate(methods)}
        self._least = target_error or 0.0
        self._short = formatting.distinct(methods, 11.5)
        self._long = formatting.distinct(methods, 22)

    def convergence(self, contest: Contest, runs: dict[str, curves.Curves]) -> Drawing:
        """Each method's median curve, in a band from the first quartile to the third."""
        end = max(each.nfev.max() for each in runs.values())
        bands = {method: each.band(end) for method, each in runs.items()}
        scores = np.concatenate([quartiles.ravel() for _, quartiles in bands.values()])
        x = scales.logarithmic(min(budgets[0] for budgets, _ in bands.values()), end, 5)
        frame = _Frame.of(contest.problem, f"{contest.dim}-D", x, self._scale(contest, scores, 5))
        frame.name("evaluations", _measure(contest))
        shade = min(0.18, 0.7 / len(bands))
        for method, (budgets, quartiles) in bands.items():
            seen = np.isfinite(quartiles[0])
            low, high = (frame.points(budgets, contest.sign * q)[seen] for q in quartiles[::2])
            pen = self.pens[method]._replace(width=0, dashes=(), fill=shade)
            frame.drawing.draw(pen, np.vstack([low, high[::-1]]))
        for method, (budgets, (_, median, _)) in bands.items():
            points = frame.points(budgets, contest.sign * median)[np.isfinite(median)]
            frame.line(self.pens[method], points)
        frame.say_if_empty(scores)
        return frame.drawing

    def runtimes(self, distribution: Distribution) -> Drawing:
        """Each method's share of targets reached, against the budget."""
        budgets = distribution.budgets
        x = scales.logarithmic(budgets[0], budgets[-1], 5)
        y = Scale(-0.03, 1.03, {share / 4: f"{share / 4:.0%}" for share in range(5)})
        title = f"{distribution.dim}-D" if distribution.dim else "All dimensions"
        frame = _Frame.of(title, formatting.count(distribution.problems, "problem"), x, y)
        frame.name("evaluations per variable", "targets reached")
        for method, shares in distribution.shares.items():
            steps = frame.points(np.repeat(budgets, 2)[1:], np.repeat(shares, 2)[:-1])
            frame.line(self.pens[method], steps)
        return frame.drawing

    def boxes(self, contest: Contest) -> Drawing:
        """A row for each method: its quartiles, with whiskers to its best and worst finite run."""
        scores = np.concatenate(list(contest.scores.values()))
        left = 10 + FONT_SIZE * max(map(formatting.width, self._short.values()))
        rows = Scale(len(self.pens) - 0.4, -0.6, {})
        frame = _Frame(
            _panel(
                contest.problem, f"{contest.dim}-D", _TOP + _BOTTOM + _ROW * (len(self.pens) + 1)
            ),
            self._scale(contest, scores, 3 if left > 90 else 4),
            rows,
            left,
            right=_RIGHT + 20 * bool(np.isinf(scores).any()),
        )
        frame.name(_measure(contest), "")
        drawing = frame.drawing
        for place, (method, pen) in enumerate(self.pens.items()):
            y = frame.bottom + (place - rows.low) / (rows.high - rows.low) * (_TOP - frame.bottom)
            drawing.labels.append(
                Label(left - 6, y, self._short[method], "end", INK, room=left - 8)
            )
            own = contest.scores.get(method)
            if own is None:
                drawing.labels.append(Label(left + 6, y, "no runs", "start", ALARM))
                continue
            finite = own[np.isfinite(own)]
            if failed := len(own) - len(finite):
                drawing.labels.append(Label(WIDTH - 1, y, f"×{failed}", "end", ALARM))
            if len(finite):
                five = np.r_[finite.min(), curves.quartiles(own), finite.max()]
                _box(drawing, pen._replace(dashes=()), frame.across(contest.sign * five), y)
        return drawing

    def _scale(self, contest: Contest, scores: np.ndarray, steps: int) -> Scale:
        if contest.measure == "peak ratio":
            return Scale(-0.04, 1.04, {0.0: "0", 0.5: "0.5", 1.0: "1"})
        errors = contest.measure == "error"
        return scales.fitting(contest.sign * scores, steps, errors=errors, least=self._least)

    def critical_difference(self, ranking: Ranking) -> Drawing:
        """Methods on an axis of mean ranks, with a bar under each group that is not told apart."""
        count, groups = len(ranking.ranks), ranking.groups()
        room = 14 + FONT_SIZE * max(map(formatting.width, self._long.values()))
        left, length, axis = room + 44, 380.0, 58.0
        first_row, half = axis + 20 + 7 * len(groups), (count + 1) // 2
        drawing = Drawing(2 * left + length, first_row + 20 * half, "Critical-difference diagram")
        span = max(count - 1, ranking.critical_difference)

        def x(rank: float) -> float:
            return left + length * (rank - 1) / span

        ticks = range(1, count + 1, -(-count // 16))
        drawing.draw(Pen(), [(left, axis), (x(count), axis)])
        drawing.draw(Pen(), *([(x(rank), axis - 5), (x(rank), axis)] for rank in ticks))
        drawing.labels += [Label(x(rank), axis - 14, str(rank)) for rank in ticks]
        end = x(1 + ranking.critical_difference)
        drawing.draw(Pen(), [(left, 24), (end, 24)], *([(e, 20), (e, 28)] for e in (left, end)))
        text = f"critical difference {ranking.critical_difference:.2f}"
        drawing.labels.append(Label(left, 10, text, "start"))
        for place, (method, rank) in enumerate(ranking.ranks.items()):
            y = first_row + 20 * min(place, count - 1 - place)
            edge, out = (left - 8, -1) if place < half else (left + length + 8, 1)
            pen = self.pens[method]._replace(dashes=(), width=1.3)
            drawing.draw(pen, [(x(rank), axis), (x(rank), y), (edge, y)])
            name = Label(edge + 42 * out, y, self._long[method], "end", INK, room=room - 10)
            drawing.labels.append(name if out < 0 else name._replace(anchor="start"))
            drawing.labels.append(Label(edge + 21 * out, y, f"{rank:.2f}"))
        for row, group in enumerate(groups):
            y, ranks = axis + 11 + 7 * row, ranking.ranks
            drawing.draw(Pen(width=3), [(x(ranks[group[0]]) - 3, y), (x(ranks[group[-1]]) + 3, y)])
        return drawing

    def legend(self, methods: Sequence[str], width: float) -> Drawing:
        """The lines of `methods` with their names, in as many rows as `width` needs."""
        drawing, x, y = Drawing(width, 0, "Legend"), 8.0, 12.0
        for method in methods:
            room = FONT_SIZE * formatting.width(self._long[method])
            if x > 8 and x + 32 + room > width:
                x, y = 8.0, y + _ROW
            drawing.draw(self.pens[method], [(x, y), (x + 26, y)])
            drawing.labels.append(Label(x + 32, y, self._long[method], "start", INK, room=room))
            x += room + 48
        drawing.height = y + 14
        return drawing


def _measure(contest: Contest) -> str:
    return (
        "value (maximised)" if contest.measure == "value" and contest.sign < 0 else contest.measure
    )


def _box(drawing: Drawing, pen: Pen, five: np.ndarray, y: float) -> None:
    best, first, median, third, worst = five
    top, bottom = y - 5, y + 5
    drawing.draw(pen._replace(width=1), [(best, y), (first, y)], [(third, y), (worst, y)])
    corners = [(first, top), (third, top), (third, bottom), (first, bottom)]
    drawing.draw(pen._replace(width=1, fill=0.25), corners)
    drawing.draw(pen._replace(width=2.4), [(median, top - 1), (median, bottom + 1)])


def _panel(title: str, remark: str, height: float) -> Drawing:
    drawing = Drawing(WIDTH, height, f"{title}, {remark}")
    room = WIDTH - _RIGHT - 12 - FONT_SIZE * formatting.width(remark)
    short = formatting.shortened(title, room / (1.15 * _TITLE_SIZE))  # bold is wider
    drawing.labels.append(Label(4, 11, short, "start", INK, _TITLE_SIZE, bold=True, room=room))
    drawing.labels.append(Label(WIDTH - _RIGHT, 11, remark, "end"))
    return drawing


class _Frame:
    """A panel's two axes, with their grid and ticks."""

    def __init__(self, drawing: Drawing, x: Scale, y: Scale, left: float, right: float) -> None:
        self.drawing, self.x, self.y = drawing, x, y
        self.left, self.right, self.bottom = left, WIDTH - right, drawing.height - _BOTTOM
        grid, free = [], 0.0
        for share, text in x.marks():
            at, half = left + share * (self.right - left), FONT_SIZE * formatting.width(text) / 2
            grid.append([(at, _TOP), (at, self.bottom)])
            if at - half >= free and at + half <= WIDTH:
                drawing.labels.append(Label(at, self.bottom + 11, text))
                free = at + half + 3
        for share, text in y.marks():
            at = self.bottom + share * (_TOP - self.bottom)
            grid.append([(left, at), (self.right, at)])
            drawing.labels.append(Label(left - 5, at, text, "end"))
        drawing.draw(Pen(GRID), *grid)
        corner = [(left, _TOP), (left, self.bottom), (self.right, self.bottom)]
        drawing.draw(Pen(MUTED, 0.8), corner)

    @classmethod
    def of(cls, title: str, remark: str, x: Scale, y: Scale) -> "_Frame":
        widest = max(map(formatting.width, ["1e-10", *y.ticks.values()]))
        return cls(_panel(title, remark, _HEIGHT), x, y, 24 + FONT_SIZE * widest, _RIGHT)

    def name(self, across: str, up: str) -> None:
        self.drawing.labels.append(Label((self.left + self.right) / 2, self.bottom + 27, across))
        if up:
            self.drawing.labels.append(Label(9, (_TOP + self.bottom) / 2, up, upright=True))

    def across(self, x: np.ndarray) -> np.ndarray:
        return self.left + self.x.share(x) * (self.right - self.left)

    def points(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.column_stack(
            [self.across(x), self.bottom + self.y.share(y) * (_TOP - self.bottom)]
        )

    def line(self, pen: Pen, points: np.ndarray) -> None:
        """Draw a line; a single point becomes a dash, so that it shows."""
        self.drawing.draw(pen, points + [(-3, 0), (3, 0)] if len(points) == 1 else points)

    def say_if_empty(self, scores: np.ndarray) -> None:
        if not np.isfinite(scores).any():
            middle = (self.left + self.right) / 2, (_TOP + self.bottom) / 2
            self.drawing.labels.append(
                Label(*middle, "too few finite, feasible runs", colour=ALARM)
            )
