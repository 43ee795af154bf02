"""A run's value and error, held to what the study knows of the optimum."""

import math
from typing import NamedTuple

from jaxmeta.study.importing.study_problems import Problem


class Stated(NamedTuple):
    """A number of the file, NaN if there is none, and how far rounding may have moved it."""

    value: float
    rounding: float = 0.0


def best_and_error(
    problem: Problem, instance: int | None, best: Stated, error: Stated, is_feasible: bool
) -> tuple[float, float]:
    """Each from the other, if need be. Refuses what cannot be a run on `problem`."""
    sign, name = -1 if problem.maximize else 1, problem.name
    known = {optimum for optimum in problem.optima.values() if not math.isnan(optimum)}
    if not known:
        if math.isnan(best.value) and math.isfinite(error.value):
            cause = f"the study knows no optimum of {name!r}, so an error says nothing. "
            raise ValueError(cause + "Give the value in a column best.")
        return best.value, math.nan
    if instance is None:
        optimum = known.pop() if len(known) == 1 else math.nan
    else:
        optimum = problem.optima.get(instance, math.nan)
    if math.isnan(optimum) and math.isfinite(best.value) != math.isfinite(error.value):
        instances = ", ".join(map(str, problem.optima))
        raise ValueError(
            f"the optimum of {name!r} depends on the instance, and the study has {instances}. "
            "Give one of those in a column instance, or give both best and error."
        )
    derived = Stated(sign * (best.value - optimum), best.rounding)
    # Wide enough for numbers saved to three digits, or to three decimals.
    if abs(derived.value - error.value) > 1e-2 * (abs(best.value) + abs(error.value)) + 1e-3:
        raise ValueError(
            f"best {best.value:g} and error {error.value:g} do not fit the study's optimum of "
            f"{name!r}, {optimum:g}. Is it the same problem?"
        )
    value = optimum + sign * error.value if math.isnan(best.value) else best.value
    gap = derived if math.isnan(error.value) else error
    if not is_feasible or not math.isfinite(gap.value):
        return value, gap.value
    if gap.value < -(gap.rounding * (1 + 1e-9) + problem.leeway):
        side = "above" if problem.maximize else "below"
        raise ValueError(
            f"{value:.10g} is {side} the optimum of {name!r}, {value - sign * gap.value:.10g}, "
            "which no run can beat. Is it the same problem, with the same sign? Errors belong in "
            "a column error, and an infeasible run needs a column violation."
        )
    # So that rounding cannot win a comparison.
    return value, gap.value if problem.is_noisy else max(gap.value, problem.least_error)
