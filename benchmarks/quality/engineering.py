"""How often `Auto` and SciPy's SLSQP solve designs with constraints, equalities or a huge box."""

import argparse
from functools import partial

import jax
import numpy as np
from scipy.optimize import NonlinearConstraint

import jaxmeta as jm
from benchmarks import command, report
from benchmarks.quality import rivals
from benchmarks.quality.problems.designs import Design, designs
from benchmarks.quality.tally import Tally

RELATIVE, ABSOLUTE = 1e-3, 1e-6
EQUALITY_TOLERANCE = 1e-6
MARGIN = 1e-8
"""How far inside the inequalities SLSQP aims, since it ends on either side of its limits."""
LIMIT = report.Limit("at least", 0.9)


def allowance(optimum: float) -> float:
    return RELATIVE * abs(optimum) or ABSOLUTE


def solved(values: np.ndarray, optimum: float) -> int:
    return int(np.sum(np.abs(values - optimum) <= allowance(optimum)))


def _auto(design: Design, runs: int) -> np.ndarray:
    """Each run's final value, or infinity if that is not feasible."""
    result = jm.minimize(
        design.function,
        design.box,
        key=0,
        runs=runs,
        max_evals=design.budget,
        x0=design.x0,
        constraints=design.constraints,
        equalities=design.equalities,
        equality_tolerance=EQUALITY_TOLERANCE,
    )
    violation = 0 if result.violation is None else np.asarray(result.violation)
    return np.where(violation == 0, result.fun, np.inf)


def _slsqp(design: Design, runs: int) -> np.ndarray:
    """Each run's least feasible value. A point's objective and constraints are one evaluation."""
    g, h = (each and jax.jit(partial(each)) for each in (design.constraints, design.equalities))
    limits = [NonlinearConstraint(g, -np.inf, -MARGIN)] if g else []
    limits += [NonlinearConstraint(h, 0, 0)] if h else []

    def feasible(x: np.ndarray) -> bool:
        inside = g is None or np.all(np.asarray(g(x)) <= 0)
        return bool(inside and (h is None or np.all(np.abs(h(x)) <= EQUALITY_TOLERANCE)))

    batched = jax.jit(jax.vmap(design.function))
    bounds = np.column_stack([design.box.lower, design.box.upper])
    target = design.optimum + allowance(design.optimum)
    tallies = [Tally(batched, bounds, design.budget, target, feasible) for _ in range(runs)]
    for seed, tally in enumerate(tallies):
        rivals.slsqp(tally, seed, design.x0, limits)
    return np.array([tally.least for tally in tallies])


def add_options(parser: argparse.ArgumentParser) -> None:
    add, known = parser.add_argument, list(designs())
    add("--runs", type=command.count, default=30)
    add("--problems", type=command.names(known), default=known, help=f"some of {','.join(known)}")


def measure(options: argparse.Namespace) -> list[report.Verdict]:
    report.say_versions([report.version("scipy")])
    known, runs, rows, verdicts = designs(), options.runs, [], []
    for name in options.problems:
        report.progress(f"Solving {name}")
        design = known[name]
        ours = solved(_auto(design, runs), design.optimum)
        whole = np.any(design.box.integer)
        theirs = "has integers" if whole else solved(_slsqp(design, runs), design.optimum)
        rows.append((name, f"{design.optimum:.7g}", f"{design.budget:,}", ours, theirs))
        figure = f"{name}: share of auto's runs that succeed"
        verdicts.append(report.Verdict.of(figure, ours / runs, LIMIT))
    report.say(
        "## Designs",
        f"Runs of {runs} that end feasible and within {RELATIVE:.1%} of the best known value, or "
        f"within {ABSOLUTE:g} if that is 0. Equalities must hold to {EQUALITY_TOLERANCE:g}.",
        report.table(("Problem", "Best known", "Evaluations", "auto", "scipy-slsqp"), rows),
        f"{rivals.SLSQP} Its first start is `x0`, if the problem has one, and it aims {MARGIN:g} "
        "inside the inequalities.",
    )
    return verdicts
