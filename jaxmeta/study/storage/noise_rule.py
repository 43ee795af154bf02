"""A folder of least draws goes on with them, so that no problem is judged by two rules."""

import contextlib
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxmeta.study.planning.cells import Cell
from jaxmeta.study.storage import folder
from jaxmeta.study.storage.cell_files import DamagedError, Piece


def as_stored(out: Path, cells: list[Cell]) -> tuple[list[Cell], list[str]]:
    """`cells` under the rule that `out` has used for their noisy problems, and what to say."""
    noisy = {_function(cell.settings): cell.names.problem for cell in cells if cell.is_noisy}
    drawn = (_function(each) for each in _stored_settings(out) if each.get("least_draw", True))
    if not noisy or (found := next((each for each in drawn if each in noisy), None)) is None:
        return cells, []
    note = (
        f"{out} holds runs on {noisy[found]} that report their least draw, which is partly luck, "
        "so all its noisy problems go on by that rule. For the mean value of each run's "
        "recommendation, choose a new folder. To keep the rule, set least_draw = true."
    )
    return [
        dataclasses.replace(cell, problem=dataclasses.replace(cell.problem, least_draw=True))
        for cell in cells
    ], [note]


def _function(settings: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(settings.get(name) for name in ("problem", "suite", "stochastic"))


def _stored_settings(out: Path) -> Iterator[dict[str, Any]]:
    for spans in folder.spans(out).values():
        for span in spans:
            with contextlib.suppress(DamagedError):
                yield Piece.read(span.path).header.settings
                break
