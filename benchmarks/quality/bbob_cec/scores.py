"""Shares of targets, their tables and their verdicts. Errors have a row for each function."""

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from benchmarks import report
from benchmarks.quality.bbob_cec.peer_runs import RIVALS
from benchmarks.quality.bbob_cec.trial import MAIN, PRECISION, SETTINGS
from benchmarks.report import Limit, Verdict

TARGETS = np.geomspace(1e2, PRECISION, 51)
GROUPS = {
    "Separable, f1-5": range(1, 6),
    "Moderate, f6-9": range(6, 10),
    "Ill-conditioned, f10-14": range(10, 15),
    "Multimodal, f15-19": range(15, 20),
    "Weak structure, f20-24": range(20, 25),
}
LEAST_SHARES = {
    "bbob-10-200": {"auto": 0.19},
    "bbob-10-1000": {"auto": 0.42},
    "bbob-10-10000": {"auto": 0.70},
    MAIN: {"auto": 0.84, "cma-es": 0.76, "l-shade": 0.76},
}
_ENTRIES = Path(__file__).parents[1] / "cec2022.toml"
_DIGITS = 5
"""Medians that agree to this many digits are tied: those runs ended in one local optimum."""

Errors = Mapping[str, np.ndarray]


class Mean(NamedTuple):
    value: float
    standard_error: float

    @classmethod
    def of(cls, table: np.ndarray) -> "Mean":
        """The functions are fixed, so only the scatter within each row is noise."""
        functions, runs = table.shape
        variance = table.var(axis=1, ddof=1).sum() / runs if runs > 1 else np.nan
        return cls(float(table.mean()), float(np.sqrt(variance)) / functions)

    def __str__(self) -> str:
        noise = "" if np.isnan(self.standard_error) else f" ± {self.standard_error:.3f}"
        return f"{self.value:.3f}{noise}"


def shares(errors: np.ndarray) -> np.ndarray:
    """The share of the targets that each run reached."""
    return np.mean(errors[..., None] <= TARGETS, axis=-1)


def by_group(errors: Errors, functions: Sequence[int]) -> str:
    groups = {"All": functions, **GROUPS}
    rows = {name: np.isin(functions, group) for name, group in groups.items()}
    rows = {name: chosen for name, chosen in rows.items() if chosen.any()}
    return report.table(
        ("Side", *rows, "Runs solved"),
        (
            (
                side,
                *(Mean.of(shares(table[chosen])) for chosen in rows.values()),
                f"{np.sum(table <= PRECISION)} of {table.size}",
            )
            for side, table in errors.items()
        ),
    )


def by_setting(settings: Mapping[str, Errors]) -> str:
    sides = dict.fromkeys(side for errors in settings.values() for side in errors)
    return report.table(
        ("Side", *(f"{SETTINGS[name].dim}-D, {SETTINGS[name].budget:,}" for name in settings)),
        (
            (side, *(Mean.of(shares(of[side])) if side in of else "" for of in settings.values()))
            for side in sides
        ),
    )


def by_function(errors: Errors, functions: Sequence[int]) -> str:
    return report.table(
        ("Function", *errors),
        (
            (f"f{function}", *(f"{shares(table[row]).mean():.2f}" for table in errors.values()))
            for row, function in enumerate(functions)
        ),
    )


def beside_entries(errors: Errors, functions: Sequence[int], dim: int) -> str:
    """CEC2022's median final errors, ranked with those of the competition's entries."""
    published = tomllib.loads(_ENTRIES.read_text())
    entries, rows = published[f"D{dim}"], np.subtract(functions, 1)
    medians = {side: np.median(table, axis=1) for side, table in errors.items()}
    medians |= {name: np.take(entry["median"], rows) for name, entry in entries.items()}
    cells = [
        [f"{0 if median <= PRECISION else median:.{_DIGITS}g}" for median in row]
        for row in zip(*medians.values(), strict=True)
    ]
    ranks = rankdata(np.array(cells, float), axis=1).mean(axis=0)
    reached = [str(Mean.of(shares(table))) for table in errors.values()]
    reached += [f"{np.take(entry['share'], rows).mean():.3f}" for entry in entries.values()]
    lines = [(f"F{function}", *row) for function, row in zip(functions, cells, strict=True)]
    lines += [("Mean rank", *(f"{rank:.2f}" for rank in ranks)), ("Share of targets", *reached)]
    return f"{report.table(('Median error', *medians), lines)}\n\n{published['source']}"


def verdicts(setting: str, errors: Errors) -> Iterator[Verdict]:
    reached = {side: shares(table) for side, table in errors.items()}
    for side, least in LEAST_SHARES.get(setting, {}).items():
        if side in reached:
            share, limit = Mean.of(reached[side]), Limit("at least", least)
            yield Verdict(f"{setting}: {side}", str(share), str(limit), limit.met(share.value))
    if "auto" not in reached:
        return
    for side in (side for side in reached if side in RIVALS):
        lead = Mean.of(reached["auto"] - reached[side])
        yield Verdict(f"{setting}: auto less {side}", str(lead), "above 0", lead.value > 0)
    if {"cma-es", "l-shade"} <= reached.keys():
        better = max("cma-es", "l-shade", key=lambda side: reached[side].mean())
        lead = Mean.of(reached["auto"] - reached[better])
        margin = lead.value + 2 * lead.standard_error
        yield Verdict(
            f"{setting}: auto less {better}, the better of cma-es and l-shade",
            str(lead),
            "at most two standard errors below 0",
            None if np.isnan(margin) else margin >= 0,
        )
