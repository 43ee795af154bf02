"""What a study knows of its problems, and which of them a name stands for."""

import collections
import difflib
import math
import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmeta.study.importing import labels

Optima = Mapping[tuple[str, int, int], float]
"""By problem, dimension and instance; NaN if unknown."""

_STANDARD_ERRORS = 10
"""Many, since other software may average fewer draws."""
_ARITHMETIC = 1e-5
"""What float32 may lose in an objective's sums, relative to an optimum of at least 1."""


class Problem(NamedTuple):
    """One problem in one dimension.

    Attributes:
        optima: Each instance's, NaN if unknown.
        least_error: 0, or that of a run of the study's own that did better.
        leeway: How far an error may fall below 0, by arithmetic or by noise.
    """

    name: str
    dim: int
    maximize: bool
    max_evals: int
    optima: dict[int, float]
    has_peaks: bool
    is_noisy: bool
    least_error: float
    leeway: float


class Problems:
    """The problems of `own`, a study's results, of which those named in `noisy` have noise."""

    def __init__(self, own: pd.DataFrame, optima: Optima, noisy: Collection[str] = ()) -> None:
        self.is_niching = "peak_ratio" in own
        self.by_name: dict[str, dict[int, Problem]] = {}
        for (name, dim), runs in own.groupby(["problem", "dim"], sort=False, observed=True):
            known = {int(n): optima[name, dim, n] for n in runs["instance"].unique()}
            problem = _problem(name, int(dim), runs, known, name in noisy)
            self.by_name.setdefault(name, {})[int(dim)] = problem
        self._alike: dict[str, list[str]] = collections.defaultdict(list)
        for name in self.by_name:
            self._alike[labels.plain(name)].append(name)

    def matches(self, name: str) -> list[str]:
        """The problems that `name` may be. Case and punctuation count only to tell them apart."""
        if name in self.by_name:
            return [name]
        alike = self._alike.get(labels.plain(name), []) if labels.plain(name) else []
        return [each for each in alike if labels.folded(each) == labels.folded(name)] or alike

    def split(self, name: str) -> tuple[str, str]:
        """The problem and dimension in a name such as `sphere (10-D)`; else `name` and ""."""
        if not self.matches(name) and self.matches((parts := labels.without_dim(name))[0]):
            return parts
        return name, ""

    def has(self, name: str) -> bool:
        """Whether `name` stands for a problem, with or without a dimension."""
        return bool(self.matches(self.split(name)[0]))

    def misspelt(self, name: str) -> str | None:
        """The problem of which `name` is likely a misspelling. Another number is no slip."""
        for close in difflib.get_close_matches(labels.plain(name), self._alike, cutoff=0.8):
            if _numbers(close) == _numbers(labels.plain(name)):
                return self._alike[close][0]
        return None

    def __str__(self) -> str:
        return labels.listed([repr(name) for name in self.by_name])


def _numbers(name: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"\d+", name)]


def _problem(
    name: str, dim: int, runs: pd.DataFrame, optima: dict[int, float], is_noisy: bool
) -> Problem:
    errors = runs["error"][np.isfinite(runs["error"]) & ~(runs["violation"] > 0)].to_numpy(float)
    least_error = float(errors.min(initial=0))
    leeway = _ARITHMETIC * float(np.nanmax([1, *map(abs, optima.values())]))
    if is_noisy:
        # Least draws have no standard error, so the size of the errors stands in for it.
        scale = runs["fun_error"].max() if "fun_error" in runs else np.abs(errors).max(initial=0)
        leeway += math.inf if math.isnan(scale) else _STANDARD_ERRORS * scale - least_error
    elif least_error < -leeway:
        leeway, least_error = math.inf, -math.inf  # the stated optimum is no bound
    return Problem(
        name=name,
        dim=dim,
        maximize=bool(runs["maximize"].iloc[0]),
        max_evals=int(runs["max_evals"].iloc[0]),
        optima=optima,
        has_peaks="peak_ratio" in runs and bool(runs["peak_ratio"].notna().any()),
        is_noisy=is_noisy,
        least_error=least_error,
        leeway=leeway,
    )
