"""Test problems with known optima, alone or in the suites that papers use."""

from jaxmeta.problems.benchmark_suites.bbob.suite import bbob
from jaxmeta.problems.benchmark_suites.cec import cec2017, cec2022
from jaxmeta.problems.benchmark_suites.cec2013_niching import cec2013_niching
from jaxmeta.problems.problem import Problem
from jaxmeta.problems.registry import get, names, suite, suites
from jaxmeta.problems.stacking import stack

__all__ = [
    "Problem",
    "bbob",
    "cec2013_niching",
    "cec2017",
    "cec2022",
    "get",
    "names",
    "stack",
    "suite",
    "suites",
]
