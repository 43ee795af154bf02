"""Setting the runs of a method or a problem aside, so that they are computed again."""

import contextlib
import itertools
from collections.abc import Sequence
from pathlib import Path

from jaxmeta.core import checks
from jaxmeta.study.planning.cells import Cell, Names
from jaxmeta.study.storage import folder
from jaxmeta.study.storage.cell_files import DamagedError, Piece
from jaxmeta.study.storage.folder import Stored
from jaxmeta.study.storage.manifest import Manifest

REPLACED = "replaced"


def check(labels: Sequence[str], cells: Sequence[Cell]) -> None:
    """Refuse a label that the study lacks."""
    for label in labels:
        if not any(_is_named(cell.names, [label]) for cell in cells):
            known = dict.fromkeys(str(name) for cell in cells for name in cell.names[:2])
            raise ValueError(checks.unknown("label to recompute", label, known))


def split(stored: Stored, cells: Sequence[Cell], labels: Sequence[str]) -> tuple[Stored, Stored]:
    """The stored cells that stay, and those that go by one of `labels`."""
    wanted = {cell.key: cell.names for cell in cells}

    def goes(key: str) -> bool:
        if key in wanted:
            return _is_named(wanted[key], labels)
        for span in stored[key]:
            with contextlib.suppress(DamagedError):
                return _is_named(Piece.read(span.path).header.names, labels)
        return False

    going = {key: each for key, each in stored.items() if labels and goes(key)}
    return {key: each for key, each in stored.items() if key not in going}, going


def set_aside(out: Path, going: Stored) -> str:
    """Move these cells to a study folder of their own, and say where."""
    homes = (out / REPLACED / str(number) for number in itertools.count(1))
    home = next(each for each in homes if not each.exists())
    (home / folder.CELLS).mkdir(parents=True)
    if manifest := Manifest.read_if_sound(out):
        cells = [cell for cell in manifest.cells if cell.key in going]
        manifest.model_copy(update={"cells": cells, "finished": False, "sections": []}).write(home)
    spans = [span for each in going.values() for span in each]
    for span in spans:
        span.path.replace(home / folder.CELLS / span.path.name)
    return f"{sum(span.runs for span in spans):,} earlier runs are set aside in {home}."


def _is_named(names: Names, labels: Sequence[str]) -> bool:
    """A label also stands for its swept and moved forms, which add a bracket to it."""
    return any(
        name == label or name.startswith((f"{label}(", f"{label} ("))
        for name in (names.algorithm, names.problem)
        for label in labels
    )
