"""Findings made from given or random numbers, with no optimizer."""

import dataclasses

import numpy as np
import pandas as pd

from jaxmeta.study.analysis import statistics
from jaxmeta.study.analysis.findings import Findings, Section
from jaxmeta.study.report import curves as report_curves
from jaxmeta.study.report import tables
from jaxmeta.study.report.runtimes import Runtimes
from jaxmeta.study.report.shared_statistics import Analysis

BUDGET = 10_000


def runs(algorithm, best, problem="sphere", dim=2, optimum=0.0, maximize=False, **columns):
    """The rows of one method on one problem."""
    best = np.asarray(best, float)
    rows = {
        "algorithm": algorithm,
        "problem": problem,
        "dim": dim,
        "instance": 1,
        "run": np.arange(len(best)),
        "best": best,
        "error": optimum - best if maximize else best - optimum,
        "nfev": BUDGET,
        "success": np.isfinite(best),
        "violation": 0.0,
        "maximize": maximize,
        "max_evals": BUDGET,
    }
    return pd.DataFrame(rows | columns)


def table(*cells):
    return pd.concat(cells, ignore_index=True)


def frame_of(*points, method="a"):
    """Curves from each run's errors by evaluations."""
    rows = [(run, n, error) for run, curve in enumerate(points) for n, error in curve.items()]
    frame = pd.DataFrame(rows, columns=["run", "nfev", "error"])
    return frame.assign(algorithm=method, instance=1, best=frame.error)


def contest_of(methods="a", dim=2, measure="error"):
    return statistics.Contest("p", dim, measure, 1, dict.fromkeys(methods, np.zeros(1)))


def no_curves(problem, dim):
    return pd.DataFrame(columns=["algorithm", "instance", "run", "nfev", "best", "error"])


def findings(*cells, curves=no_curves, **fields):
    return Findings("A study", table(*cells), curves, **fields)


def study(methods, problems, count=30, points=40, **fields):
    """Curves that fall at random rates, earlier methods mostly faster."""
    budgets = np.geomspace(20, BUDGET, points).round().astype(int)
    target = fields.get("target_error") or 0.0
    cells = []

    def errors(problem):
        rng = np.random.default_rng(problems.index(problem))
        depth = rng.uniform(2, 16) * np.linspace(1, 0.4, len(methods))
        depth = depth * rng.lognormal(0, 0.25, len(methods))
        falls = (
            rng.exponential(size=(len(methods), count, points))
            * np.linspace(0.02, 1.4, points) ** 2
        )
        return 10 ** (
            rng.uniform(1, 5) - depth[:, None, None] * 1.5 * falls.cumsum(axis=2) / points
        )

    def curves(problem, dim):
        error = errors(problem).ravel()
        rows = {
            "algorithm": np.repeat(methods, count * points),
            "instance": 1,
            "run": np.tile(np.repeat(np.arange(count), points), len(methods)),
            "nfev": np.tile(budgets, len(methods) * count),
        }
        return pd.DataFrame(rows | {"best": error, "error": error})

    for place, problem in enumerate(problems):
        for method, final in zip(methods, errors(problem)[:, :, -1], strict=True):
            success = final <= target if target else True
            cells.append(runs(method, final, problem, (10, 30)[place % 2], success=success))
    return findings(*cells, curves=curves, **fields)


AWKWARD = [
    "<b>bold</b><script>document.title='x'</script>",
    "a_b% & #1 {~^\\}",
    "$x$",
    "_a",
    "=1+1",
    "../x",
    "[μ+λ] 蛙跳 Лягушка é",
    "W" * 300 + "1" + "W" * 300,
    "W" * 300 + "2" + "W" * 300,
    'two\nlines, "quoted"',
]
"""Names that markup, LaTeX, a spreadsheet or a file system would take for something else."""


def awkward():
    """A study with such names wherever text can go."""
    names = pd.DataFrame(dict.fromkeys(AWKWARD[:5], AWKWARD))
    return dataclasses.replace(
        study(AWKWARD, AWKWARD[:8], count=3, points=4),
        title=AWKWARD[0],
        settings=dict(zip(AWKWARD, AWKWARD, strict=True)),
        failures=AWKWARD,
        sections=[Section(name, name, [name], names) for name in (*AWKWARD[5:9], "Summary")],
    )


RIVALS = [
    "my-method",
    "differential-evolution(mutation=0.5)",
    "differential-evolution(mutation=0.9)",
    "cma-es",
    "l-shade",
    "particle-swarm(population_size=100)",
    "teaching-learning",
    "simulated-annealing",
]


def paper(methods=RIVALS, problems=6, count=30):
    """A study with every table, long names, and a section like a paper's published figures."""
    stems = "schwefel_2_26 (shift ±0.1)", "sphere", "rastrigin (rotated)", "cec2017_f23"
    names = [stems[n % 4] + f" {n}" * (n > 3) for n in range(problems)]
    made = study(methods, names, count, 12, target_error=1e-8, settings={"seed": "7"})
    cells = made.results[["algorithm", "problem", "dim"]].drop_duplicates()
    values = {"population_size": (10 * cells.dim).astype(str), "mutation": "0.5", "sigma": "None"}
    parameters = table(*(cells.assign(parameter=name, value=v) for name, v in values.items()))
    figures = statistics.summary(made.results).rename(columns={"problem": "function"})
    published = figures[["algorithm", "function"]].assign(verdict="not published")
    for name in ("mean", "std", "best", "worst", "mean_evals"):
        published[name], published[f"published {name}"] = figures[name], -1.01 * figures[name]
    section = Section("published", "Final values beside the published", [], published)
    return dataclasses.replace(made, parameters=parameters, sections=[section])


def tables_of(made):
    """The report's tables, without the time that its figures take."""
    analysis, runtimes = Analysis.of(made), Runtimes(made.target_error)
    for contest in analysis.contests:
        runtimes.add(contest, report_curves.of(made.curves(contest.problem, contest.dim), contest))
    return tables.of(analysis, runtimes.expected())
