"""Results of other software: adding and removing them, and joining them to a study's own."""

import collections
import math
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from jaxmeta.core import checks
from jaxmeta.study.analysis.findings import Section
from jaxmeta.study.importing import labels, reading
from jaxmeta.study.importing.study_problems import Problems
from jaxmeta.study.storage import added_runs
from jaxmeta.study.storage.added_runs import Run, Source
from jaxmeta.study.storage.cell_files import DamagedError

Notify = Callable[[str], None]

_INTRODUCTION = (
    "These methods were run by other software. They have no curves, and the study's budget is "
    "assumed unless their file gives one."
)


def change(
    folder: Path,
    problems: Problems,
    own: Collection[str],
    add: Sequence[Path],
    remove: Sequence[str],
    notify: Notify,
) -> None:
    """Remove methods, then add files, beside the study's `own` methods. All of it or none."""
    try:
        stored, is_damaged = added_runs.read(folder), False
    except DamagedError:
        if not add:
            raise
        stored, is_damaged = [], True
    gone = _named(stored, own, remove)
    sources, retired = _without(stored, lambda run: run.algorithm in gone)
    notes = [f"Removed {name!r}." for name in gone]
    methods = reading.Methods(own, _methods(sources))
    for source in _read(add, problems, methods):
        sources, replaced = _with(sources, source, notes)
        retired += replaced
    if is_damaged:
        notes.append(f"The damaged file is kept as {added_runs.set_aside_damaged(folder)}.")
    if retired:
        notes.append(f"The earlier runs are kept in {added_runs.retire(folder, retired)}.")
    added_runs.write(folder, sources)
    for note in notes:
        notify(note)


def _read(paths: Sequence[Path], problems: Problems, methods: reading.Methods) -> list[Source]:
    sources = []
    homes: dict[tuple, Path] = {}
    for path in {path.resolve(): path for path in paths}.values():
        if not problems.by_name:
            raise ValueError(f"The study has no results that {path} could join; run it first")
        runs, notes = reading.read(path, problems, methods)
        for run in runs:
            if (home := homes.setdefault(run.cell, path)) != path:
                raise ValueError(
                    f"{home} and {path} both have runs of {run.algorithm!r} on {run.problem!r}. "
                    "Put those runs in one file, or give the methods different names."
                )
        # A report is passed on, so it names the file and not the folders above it.
        name = path.name.encode(errors="replace").decode()
        notes = [note.replace(str(path), name) for note in notes]
        sources.append(Source(file=name, notes=notes, runs=runs))
    return sources


def _with(sources: list[Source], new: Source, notes: list[str]) -> tuple[list[Source], list[Run]]:
    """`sources` with `new` in place of their runs in its cells, and the runs that are lost so."""
    cells = _by_cell(new.runs)
    before = _by_cell([run for source in sources for run in source.runs])
    changed = [cell for cell in cells if cell in before and repr(before[cell]) != repr(cells[cell])]
    notes += new.notes
    for method in _methods([new]):
        count = sum(len(runs) for cell, runs in cells.items() if cell[0] == method)
        notes.append(f"Added {count:,} run{'s' * (count > 1)} of {method!r} from {new.file}.")
        if names := [repr(cell[1]) for cell in changed if cell[0] == method]:
            notes.append(f"They replace its earlier runs on {labels.listed(names)}.")
    # In the place of the first file that it overlaps, so that the methods keep their order.
    overlaps = (n for n, old in enumerate(sources) if any(run.cell in cells for run in old.runs))
    place = next(overlaps, len(sources))
    rest, _ = _without(sources[place:], lambda run: run.cell in cells)
    namesakes = (old for old in sources[:place] + rest if old.file == new.file)
    if kept := [_where(run) for old in namesakes for run in old.runs]:
        notes.append(
            f"Runs from another file named {new.file} stay: {labels.listed(kept)}. "
            "To drop a method's runs, use --remove."
        )
    return [*sources[:place], new, *rest], [run for cell in changed for run in before[cell]]


def _where(run: Run) -> str:
    return f"{run.algorithm!r} on {run.problem!r} ({run.dim}-D)"


def _by_cell(runs: list[Run]) -> dict[tuple, list[Run]]:
    cells = collections.defaultdict(list)
    for run in runs:
        cells[run.cell].append(run)
    return cells


def _without(sources: list[Source], goes: Callable[[Run], bool]) -> tuple[list[Source], list[Run]]:
    kept = [each._replace(runs=[run for run in each.runs if not goes(run)]) for each in sources]
    gone = [run for source in sources for run in source.runs if goes(run)]
    return [source for source in kept if source.runs], gone


def _methods(sources: list[Source]) -> list[str]:
    return list(dict.fromkeys(run.algorithm for source in sources for run in source.runs))


def _named(sources: list[Source], own: Collection[str], names: Sequence[str]) -> list[str]:
    """The stored methods that go by `names`, in their files or in the report."""
    shown = _labels(sources, own)
    known = {labels.folded(name): pair[0] for pair in shown.items() for name in pair}
    for name in names:
        if labels.folded(name) not in known:
            if not shown:
                raise ValueError(f"Cannot remove {name!r}: the study has no added results")
            raise ValueError(checks.unknown("added method", name, list(shown.values())))
    return list(dict.fromkeys(known[labels.folded(name)] for name in names))


def _labels(sources: list[Source], own: Collection[str]) -> dict[str, str]:
    """Each method's name in the report: another, if the study has since taken its own."""
    shown = {method: method for method in _methods(sources)}
    of_study = set(map(labels.folded, own))
    for method in shown:
        if labels.folded(method) in of_study:
            taken = of_study | set(map(labels.folded, shown.values()))
            while labels.folded(shown[method]) in taken:
                shown[method] += " (added)"
    return shown


def join(
    folder: Path, results: pd.DataFrame, problems: Problems, own: Collection[str], notify: Notify
) -> tuple[pd.DataFrame, list[Section]]:
    """`results` with the stored runs that still fit the study, and the report's part on those."""
    try:
        sources = added_runs.read(folder)
    except DamagedError as error:
        notify(str(error))
        cause = str(error).replace(str(folder / added_runs.PATH), added_runs.PATH)
        return results, [Section("added", "Added results", [cause])]
    if not sources:
        return results, []
    shown = _labels(sources, own)
    notes = [
        f"The study now has a method {method!r}, so the added one is shown as {label!r}."
        for method, label in shown.items()
        if label != method
    ]
    rows, misfits = [], collections.defaultdict(list)
    for source in sources:
        for run in source.runs:
            if misfit := _misfit(run, problems):
                misfits[misfit].append(_where(run))
                continue
            row = run._asdict() | {"algorithm": shown[run.algorithm], "file": source.file}
            budget = problems.by_name[run.problem][run.dim].max_evals
            row["max_evals"] = budget if math.isnan(run.max_evals) else int(run.max_evals)
            rows.append(row)
    for cause, cells in misfits.items():
        notes.append(f"The added runs of {labels.listed(cells)} are left out: {cause}.")
    for note in notes:
        notify(note)
    of_files = dict.fromkeys(note for source in sources for note in source.notes)
    paragraphs = [_INTRODUCTION, *notes, *of_files]
    if not rows:
        return results, [Section("added", "Added results", notes)]
    added = pd.DataFrame(rows)
    # The report holds `success` to the study's target as well.
    is_short = (added["violation"] > 0) | (added["peak_ratio"] < 1)
    added["success"] = np.isfinite(added["best"]) & ~is_short
    joined = pd.concat([results, added.reindex(columns=results.columns)], ignore_index=True)
    return joined, [Section("added", "Added results", paragraphs, _origins(added))]


def _misfit(run: Run, problems: Problems) -> str | None:
    """Why a run no longer belongs to the study, if it does not."""
    problem = problems.by_name.get(run.problem, {}).get(run.dim)
    if problem is None:
        return "the study has no runs there now, and they return when it has"
    optimum = problem.optima.get(run.instance, run.f_opt)
    is_same = np.isclose(optimum, run.f_opt, rtol=1e-12, atol=0, equal_nan=True)
    if not is_same or problem.maximize != run.maximize:
        return "the problem's optimum or direction has changed. If they hold, add their file again"
    if problem.has_peaks and math.isnan(run.peak_ratio):
        return "the study now counts optima. Add their file again, with a peak_ratio"
    return None


def _origins(added: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (method, file, len(runs[["problem", "dim"]].drop_duplicates()), len(runs))
        for (method, file), runs in added.groupby(["algorithm", "file"], sort=False)
    ]
    return pd.DataFrame(rows, columns=["algorithm", "file", "problems", "runs"])
