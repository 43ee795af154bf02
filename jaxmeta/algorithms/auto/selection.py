"""The searches for which the default runs another method in place of its own."""

from jaxmeta.algorithms.auto.averaging_cma import AveragingCMA
from jaxmeta.algorithms.auto.self_tuning import SelfTuningES
from jaxmeta.algorithms.auto.surrogate import SurrogateSearch
from jaxmeta.algorithms.local.descent import MOST_VARIABLES
from jaxmeta.core.search.algorithm import Algorithm, Facts

_TUNING_BUDGET, _TUNING_COORDINATES = 1000, 100
_ONE_BY_ONE = 250
"""Up to this budget each value is waited for; beyond it the model's own cost would show."""
_FEW_VARIABLES = 32


def substitute(facts: Facts, size: int | None) -> Algorithm | None:
    """The method that suits `facts` better, if one does. `size` is the user's for a batch."""
    dim, budget = facts.dim, facts.max_evals
    is_tuning = facts.is_mixed and budget <= _TUNING_BUDGET and dim <= _TUNING_COORDINATES
    if is_tuning and not facts.has_equalities:
        batch = size or (1 if budget <= _ONE_BY_ONE else 4)
        first = max(10 if budget >= 30 else 4, batch)
        return SurrogateSearch(population_size=first, batch_size=batch)
    members = size and max(size, SelfTuningES.least_size)
    strategy = SelfTuningES(population_size=members, mirrors=facts.is_noisy)
    if facts.is_noisy:
        return AveragingCMA(population_size=size) if dim <= _FEW_VARIABLES else strategy
    # A state that a user has stored of a search in a plain box must go on loading.
    if facts.has_equalities or (facts.is_stepped and not facts.is_local):
        return None
    # Below these budgets finite differences, or above MOST_VARIABLES CMA-ES, get too few steps.
    is_short = dim > 100 and budget < dim * (10 if dim <= MOST_VARIABLES else 100)
    return strategy if is_short and (facts.has_start or facts.is_model) else None
