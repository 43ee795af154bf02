"""Whether a stored cell was made as the study would make it, and what to say if not."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jaxmeta.study.planning.cells import Cell, Protocol
from jaxmeta.study.storage.cell_files import Header

_MOST_LABELS = 12


class Conflict(NamedTuple):
    """What differs in one cell, and the label that it belongs to; None if to the whole study."""

    text: str
    label: str | None


class DisagreementError(ValueError):
    """A folder holds other runs under a name that the study uses.

    Attributes:
        labels: Recomputing these would settle it. Empty if nothing would.
    """

    def __init__(self, folder: Path, found: list[Conflict]) -> None:
        labels = list(dict.fromkeys(each.label for each in found))
        self.labels = [] if None in labels else [str(label) for label in labels]
        super().__init__(
            f"{folder} holds results that were made with other settings or other code. For "
            f"{found[0].text}. Nothing was changed. Undo the change, or choose a new "
            f"{'label or ' if self.labels else ''}folder"
        )


@contextlib.contextmanager
def offering(spelt: Callable[[list[str]], str]) -> Iterator[None]:
    """Add the cure of recomputing to a refusal, as the caller's option is `spelt`."""
    try:
        yield
    except DisagreementError as error:
        offer = f". Or pass {spelt(error.labels)}, which keeps the old runs aside"
        raise ValueError(f"{error}{offer * (0 < len(error.labels) <= _MOST_LABELS)}") from None


def conflicts(stored: Header, namesake: Cell | None, any_cell: Cell) -> list[Conflict]:
    """How a cell that the study does not ask for clashes with it, if at all."""
    old, new = stored.settings, (namesake or any_cell).settings
    shared = {field.name for field in dataclasses.fields(Protocol)}
    compared = old.keys() | new.keys() if namesake else shared
    differing = {name for name in compared if old.get(name) != new.get(name)} - {"edition"}
    if not differing:
        return []
    changes = "; ".join(_change(name, old.get(name), new.get(name)) for name in sorted(differing))
    is_methods = all(name.split()[0] in ("algorithm", "parameter") for name in differing)
    label = stored.names.algorithm if is_methods else stored.names.problem
    return [Conflict(f"{stored.names}, {changes}", None if differing & shared else label)]


def _change(name: str, *settings: Any) -> str:
    if name == "least_draw":  # true is the default of a recipe, so it is not stored
        settings = tuple("true" if setting is None else "false" for setting in settings)
    old, new = ("not set" if setting is None else str(setting) for setting in settings)
    (before, mark, _), (after, _, _) = (each.partition(" with code ") for each in (old, new))
    if mark and before == after:
        return f"the code or data of {before} was edited"
    return f"{name} was {old} and is now {new}"
