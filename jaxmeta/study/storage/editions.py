"""Runs of an earlier edition of a method: they stay in the tables, and are never added to."""

import dataclasses
import itertools
from collections.abc import Sequence
from pathlib import Path

from jaxmeta.study.planning.cells import Cell
from jaxmeta.study.storage import folder


def with_earlier(
    out: Path, stored: folder.Stored, cells: Sequence[Cell], runs: int
) -> tuple[list[Cell], list[str]]:
    """`cells` with those of earlier editions that `out` holds, and what to tell the user.

    A label stands for one edition on every problem, since the statistics compare labels across
    problems. The earliest edition keeps the label, so that stored rows stay as they are. The
    current one joins it under another, unless the folder holds all that the study asks for.
    """
    labels = {cell.names.algorithm for cell in cells}
    joined, notes = [], []
    for label, group in itertools.groupby(cells, lambda cell: cell.names.algorithm):
        current = list(group)
        edition = current[0].method.edition
        earlier = ([_closed(cell, n, stored, runs) for cell in current] for n in range(1, edition))
        rows = [row for row in earlier if any(cell.kept_runs for cell in row)]
        is_whole = rows and all(cell.kept_runs == runs for cell in rows[-1])
        if not is_whole or any(cell.key in stored for cell in current):
            rows.append(current)
        joined += rows[0]
        for row in rows[1:]:
            name = f"{label} (edition {row[0].method.edition})"
            if name in labels:
                raise ValueError(f"{out} needs the label {name!r} for {label}; relabel the other")
            joined += [dataclasses.replace(c, names=c.names._replace(algorithm=name)) for c in row]
        if len(rows) > 1:
            notes.append(
                f"{out} holds runs of an earlier edition of {label}, which this jaxmeta cannot "
                f"continue. They stay in the tables as {label!r}. The current edition runs on "
                f"every problem as {name!r}. For tables with that alone, choose a new folder."
            )
    return joined, notes


def _closed(cell: Cell, edition: int, stored: folder.Stored, runs: int) -> Cell:
    """`cell` in an earlier edition, with the runs that are stored of it."""
    cell = dataclasses.replace(cell, method=dataclasses.replace(cell.method, edition=edition))
    return dataclasses.replace(cell, kept_runs=folder.sound_runs(stored.get(cell.key, []), runs))
