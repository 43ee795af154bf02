"""Problems and suites by name. A new family adds its makers to the tables here."""

from collections.abc import Callable
from functools import partial
from typing import Any

from jax.typing import ArrayLike

from jaxmeta.core import checks
from jaxmeta.problems.benchmark_suites import design, engineering, equalities, paper_suites
from jaxmeta.problems.benchmark_suites.bbob.suite import BBOB
from jaxmeta.problems.benchmark_suites.cec import CEC2017, CEC2022
from jaxmeta.problems.benchmark_suites.cec2013_niching import CEC2013_NICHING
from jaxmeta.problems.benchmark_suites.niching_suites import NICHING7
from jaxmeta.problems.functions import catalogue
from jaxmeta.problems.problem import Problem

ProblemMaker = Callable[[int | None, Any, Any], Problem]
"""`(dim, lower, upper) -> problem`, where None stands for the problem's own."""

SuiteMaker = Callable[[int | None], list[Problem]]
"""`dim -> problems`, where None stands for the suite's own."""

_DESIGNS = {each.name: each for each in (*engineering.DESIGNS, *equalities.DESIGNS)}

_PROBLEMS: dict[str, ProblemMaker] = {**catalogue.DEFINITIONS, **_DESIGNS}

_NUMBERED = (NICHING7, BBOB, CEC2017, CEC2022, CEC2013_NICHING)

_SUITES: dict[str, SuiteMaker] = {
    "sgo25": paper_suites.SGO25,
    "classic23": paper_suites.CLASSIC23,
    "goa10": paper_suites.GOA10,
    "narwhal13": paper_suites.NARWHAL13,
    **{family.name: family for family in _NUMBERED},
    "engineering": partial(design.suite, engineering.DESIGNS),
    "equalities": partial(design.suite, equalities.DESIGNS),
}

_ALIASES = {"ackley1": "ackley"}


def _instance_option(name: str, family: object, instance: int | None) -> dict[str, int]:
    """`instance` as a keyword for the maker, if it was given."""
    if instance is None:
        return {}
    if family is not BBOB:
        raise ValueError(f"{name!r} has no instances, which only bbob has; leave out instance")
    return {"instance": instance}


def names() -> list[str]:
    """The names that `get` knows, in order, but for those of numbered or constrained suites."""
    return sorted(_PROBLEMS.keys() - _DESIGNS.keys())


def suites() -> list[str]:
    """The names that `suite` knows."""
    return list(_SUITES)


def get(
    name: str,
    dim: int | None = None,
    *,
    lower: ArrayLike | list[float] | None = None,
    upper: ArrayLike | list[float] | None = None,
    instance: int | None = None,
) -> Problem:
    """One test problem.

    Args:
        name: One of `names()`, or a member of a suite, such as "niching7_f5" or "welded_beam".
            Letter case, hyphens and underscores do not matter.
        dim: The number of variables. By default 30 (10 in bbob, cec2017 and cec2022), or the
            nearest that the function has.
        lower: Other lower bounds than the usual ones: one number, or one for each variable.
        upper: Likewise. A box in which `f_opt` might not be the optimum is refused.
        instance: For a bbob function, COCO's instance number. By default 1.

    >>> float(get("rastrigin", dim=2)([1.0, 2.0]))
    5.0
    """
    if checks.plain(name) in map(checks.plain, _SUITES):
        raise ValueError(f"{name!r} is a suite, not one problem; use jm.problems.suite({name!r})")
    for family in _NUMBERED:
        if (number := family.number_in(name)) is not None:
            return family.get(number, dim, lower, upper, **_instance_option(name, family, instance))
    make = checks.look_up("problem", _ALIASES.get(checks.plain(name), name), _PROBLEMS)
    return make(dim, lower, upper, **_instance_option(name, make, instance))


def suite(name: str, dim: int | None = None, *, instance: int | None = None) -> list[Problem]:
    """The problems of a suite, in its order and with its ranges.

    Args:
        name: One of `suites()`.
        dim: The dimension of the functions that scale; the others keep theirs.
        instance: For bbob, COCO's instance number. By default 1.

    >>> [problem.dim for problem in suite("goa10", dim=5)]
    [5, 5, 5, 5, 5, 2, 2, 2, 5, 5]
    """
    make = checks.look_up("suite", name, _SUITES)
    return make(dim, **_instance_option(name, make, instance))
