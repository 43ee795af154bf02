"""Draw the README's picture, docs/moved-optimum.png."""

from argparse import Namespace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import jaxmeta as jm
from benchmarks.report import Verdict

METHODS = {"squid-game": "Squid Game", "narwhal": "Narwhal", "l-shade": "L-SHADE", "auto": "Auto"}
COLOURS = ("#d55e00", "#e69f00", "#56b4e9", "#0072b2")
DIM, RUNS, BUDGET, FLOOR = 30, 30, 100_000, 1e-8


def measure(_: Namespace) -> list[Verdict]:
    ackley = jm.problems.get("ackley", dim=DIM)
    offsets = {"Optimum at the origin": 0.0, "Optimum moved by a tenth of the range": 6.4}
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for panel, (title, offset) in zip(panels, offsets.items(), strict=True):
        problem = ackley.shifted(offset)
        for (name, label), colour in zip(METHODS.items(), COLOURS, strict=True):
            options = {"max_evals": BUDGET, "runs": RUNS, "history": 120}
            nfev, best = jm.minimize(problem, problem.bounds, name, key=0, **options).history
            low, median, high = np.quantile(np.maximum(best, FLOOR), [0.25, 0.5, 0.75], axis=0)
            panel.fill_between(nfev[0], low, high, color=colour, alpha=0.2, linewidth=0)
            panel.loglog(nfev[0], median, color=colour, label=label, linewidth=2)
        panel.set(title=title, xlabel="Evaluations", xlim=(30, BUDGET))
        panel.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylabel(f"Error on {DIM}-D Ackley, median of {RUNS} runs")
    panels[1].legend(frameon=False, loc="lower left")
    figure.savefig(Path(__file__).parents[2] / "docs/moved-optimum.png", dpi=110)
    return []
