"""The bias audit: does a method depend on where the optimum lies, or on the axes?"""

import dataclasses
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from jaxmeta.core import checks
from jaxmeta.study import reporting
from jaxmeta.study.analysis import moved_optimum
from jaxmeta.study.planning import method_recipes, study_file
from jaxmeta.study.running import engine

RUNS = 20
MAX_EVALS = 50_000
DIM = 30
FUNCTIONS = tuple(range(1, 14))
SHIFT = 0.1
LIMIT = 10
"""A greater ratio is a bias, or a dependence on the axes."""

RATIOS = {"centre": ("equal", "none"), "diagonal": ("mixed", "equal"), "axes": ("rotated", "none")}
"""The moves whose errors are above and below the line."""

_FINDINGS = {"centre": "centre-biased", "diagonal": "diagonal-biased", "axes": "axis-dependent"}


class AuditError(RuntimeError):
    """The method failed, so there are no ratios."""


@dataclasses.dataclass(frozen=True)
class Audit:
    """One method's mean errors, with a row for each function and a column for each move."""

    errors: pd.DataFrame

    @classmethod
    def of(cls, results: pd.DataFrame) -> Self:
        """From runs as `moved_optimum.results_of` gives them."""
        errors = moved_optimum.mean_errors(results)
        if lacking := list(errors.index[~np.isfinite(errors).all(axis=1)]):
            raise AuditError(f"A run found no finite value on {', '.join(lacking)}")
        return cls(errors)

    @property
    def ratios(self) -> dict[str, float]:
        """`centre`, `diagonal` and `axes`."""
        return {
            name: moved_optimum.ratio(self.errors[after], self.errors[before])
            for name, (after, before) in RATIOS.items()
        }

    @property
    def findings(self) -> dict[str, str]:
        """A word for each ratio that is above the limit."""
        return {name: _FINDINGS[name] for name, ratio in self.ratios.items() if ratio > LIMIT}


def study_of(
    algorithm: str, parameters: Mapping[str, Any], runs: int = RUNS, max_evals: int = MAX_EVALS
) -> dict[str, Any]:
    """The audit in the format of a study file."""
    for name, value in parameters.items():
        if checks.plain(name) in study_file.AlgorithmEntry.model_fields:
            raise ValueError(f"{name} cannot be set, because a study keeps that key for itself")
        if isinstance(value, list):
            raise ValueError(f"{name} must be one value; audit each of {value} in turn")
    classic = {"suite": "classic23", "functions": list(FUNCTIONS), "dim": DIM}
    return {
        "runs": runs,
        "max_evals": max_evals,
        "target_error": moved_optimum.FLOOR,  # going on below the floor would change no ratio
        "history": 2,
        "find_optima": False,
        # The mean of F7's noise, 0.5, would drown its errors and pull every ratio toward 1.
        "least_draw": True,
        "algorithms": [{"name": algorithm, **parameters}],
        "problems": [
            classic,
            classic | {"shift": SHIFT, "shift_signs": ["equal", "mixed"]},
            classic | {"rotation": 1},
        ],
    }


def audit(study: Mapping[str, Any], notify: engine.Notify, progress: bool = False) -> Audit:
    """Carry out what `study_of` describes, and leave no file behind."""
    checked, home = study_file.read(study)
    # Checked here, because the engine's message would point into a study file.
    list(method_recipes.expand(checked.algorithms[0], home))
    with (
        tempfile.TemporaryDirectory(prefix="jaxmeta-bias-") as out,
        engine.carried_out(checked, home, Path(out), notify=notify, progress=progress) as store,
    ):
        if failures := reporting.failures_of(store):
            cells = f"{len(failures)} of the audit's {len(store.manifest.cells)} cells"
            raise AuditError(f"{cells} failed. The first: {failures[0]}")
        return Audit.of(moved_optimum.results_of(store))
