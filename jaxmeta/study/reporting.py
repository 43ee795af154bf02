"""What a folder's results come to: the table of runs, and the report on it."""

import collections
import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from jaxmeta.study.analysis.findings import Findings, Section
from jaxmeta.study.running.engine import Notify
from jaxmeta.study.storage import added_runs, tables
from jaxmeta.study.storage.tables import Store

_NOISE = {
    "mean": "A run's value there is the mean of fresh evaluations of the point that it recommends, "
    "so by chance it may beat the optimum. Its standard error is fun_error in results.csv. The "
    "noise of a built-in problem has a mean of 0.5, which is part of the error.",
    "least draw": "A run's value there is the best single draw that it saw. That is partly luck, "
    "and better than the point's mean value.",
}


def results_of(store: Store, notify: Notify) -> pd.DataFrame:
    """A row for each finished run. It says so if that is not all of them."""
    results, manifest = store.table(tables.results), store.manifest
    cells = (cell for cell in manifest.cells if cell.key not in manifest.failures)
    if missing := sum(cell.kept_runs or manifest.study["runs"] for cell in cells) - len(results):
        if manifest.finished:
            raise ValueError(
                f"{store.path} has lost the files of {missing:,} runs; run the study again to "
                "recompute them"
            )
        notify(f"The study in {store.path} is unfinished: {missing:,} runs are still to do.")
    return results


def failures_of(store: Store) -> list[str]:
    """A sentence for each failed cell."""
    failures = store.manifest.failures
    return [
        f"{c.names} failed: {failures[c.key]}" for c in store.manifest.cells if c.key in failures
    ]


def add_sections(store: Store, sections: Sequence[Section]) -> None:
    """Keep further parts for the report, so that it has them whenever it is written."""
    store.manifest.sections = [
        {
            "name": section.name,
            "heading": section.heading,
            "paragraphs": list(section.paragraphs),
            "table": None if section.table is None else _plain(section.table),
        }
        for section in sections
    ]
    store.manifest.write(store.path)


def _plain(table: pd.DataFrame) -> dict[str, list[object]]:
    known: dict[str, list[object]] = table.astype(object).where(table.notna(), None).to_dict("list")
    return known


def write_report(
    store: Store, notify: Notify, add: Sequence[Path] = (), remove: Sequence[str] = ()
) -> str:
    """Write every table and the report, with all added results, and return its verdict.

    Args:
        add: Files of other software's runs, to be stored first.
        remove: Added methods, to be dropped before that.
    """
    from jaxmeta.study import report

    manifest = store.manifest
    results, on_added = _with_added(store, results_of(store, notify), add, remove, notify)
    by_problem = collections.defaultdict(list)
    for cell in manifest.cells:
        by_problem[cell.problem, cell.dim].append(cell)
    store.write_tables()
    findings = Findings(
        title=manifest.study["title"],
        results=results,
        curves=lambda problem, dim: store.curves_of(by_problem[problem, dim]),
        target_error=manifest.study.get("target_error"),
        settings=_settings(store, notify),
        failures=failures_of(store),
        sections=[
            Section(**each | {"table": each["table"] and pd.DataFrame(each["table"])})
            for each in manifest.sections
        ]
        + on_added
        + _on_noise(store),
        without_hits=_without_hits(store),
        parameters=_parameters(store),
        x_axis=manifest.study.get("x_axis"),
        y_axis=manifest.study.get("y_axis"),
    )
    return report.write(store.path, findings)


def _with_added(
    store: Store, results: pd.DataFrame, add: Sequence[Path], remove: Sequence[str], notify: Notify
) -> tuple[pd.DataFrame, list[Section]]:
    if not add and not remove and not (store.path / added_runs.PATH).exists():
        return results, []
    from jaxmeta.study.importing import added_results, study_problems

    cells = store.manifest.cells
    optima = {part.names[1:]: part.piece.header.f_opt for part in store.parts()}
    problems = study_problems.Problems(
        results,
        {key: math.nan if optimum is None else optimum for key, optimum in optima.items()},
        noisy={cell.problem for cell in cells if cell.noise},
    )
    own = {cell.algorithm for cell in cells}
    if add or remove:
        added_results.change(store.path, problems, own, add, remove, notify)
    return added_results.join(store.path, results, problems, own, notify)


def _without_hits(store: Store) -> list[str]:
    parts = (part for part in store.parts() if part.piece.header.f_opt is not None)
    return list(dict.fromkeys(part.names.algorithm for part in parts if not part.has_hits))


def _parameters(store: Store) -> pd.DataFrame:
    rows = [
        (cell.algorithm, cell.problem, cell.dim, *pair)
        for cell in store.manifest.cells
        for pair in cell.parameters.items()
    ]
    table = pd.DataFrame(rows, columns=["algorithm", "problem", "dim", "parameter", "value"])
    return table.drop_duplicates(ignore_index=True)


def _on_noise(store: Store) -> list[Section]:
    noisy = {cell.problem: cell.noise for cell in store.manifest.cells if cell.noise}
    if not noisy:
        return []
    paragraphs = [f"Noisy problems: {', '.join(noisy)}.", _NOISE[next(iter(noisy.values()))]]
    return [Section("noise", "Noise", paragraphs)]


def _settings(store: Store, notify: Notify) -> dict[str, str]:
    seen: dict[str, set[str]] = collections.defaultdict(set)
    for part in store.parts():
        for name, version in part.piece.header.environment.items():
            seen[name].add(version)
    made_with = {name: " and ".join(sorted(versions)) for name, versions in seen.items()}
    if mixed := [f"{name} {made_with[name]}" for name in seen if len(seen[name]) > 1]:
        notify(
            f"The cells in {store.path} were made with {', '.join(mixed)}, so an unbroken run may "
            "not give the same bits. For that, run the study into a new folder."
        )
    study, cells = store.manifest.study, store.manifest.cells
    if editions := {c.algorithm: c.edition for c in cells if c.edition > 1 or c.kept_runs}:
        made_with["editions"] = ", ".join(f"{label}: {n}" for label, n in editions.items())
    return {name: str(study[name]) for name in ("seed", "runs", "precision")} | made_with
