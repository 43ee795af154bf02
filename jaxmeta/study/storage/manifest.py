"""`manifest.json`: which study a folder holds, and what made it."""

import json
from pathlib import Path
from typing import Any, Literal

import pydantic

from jaxmeta.core import files
from jaxmeta.study.planning.cells import Cell, Names
from jaxmeta.study.storage.cell_files import FORMAT, DamagedError, LaterFormatError, check_format

NAME = "manifest.json"


class Entry(pydantic.BaseModel):
    """One cell of the study.

    Attributes:
        edition: That of its method.
        kept_runs: For an earlier edition, which cannot be run again: how many runs it has.
        noise: For a noisy problem, what a run reports.
        is_vector: False if its points have names or another structure.
        parameters: Those of its method as it ran, in text. Empty for an earlier edition.
    """

    key: str
    algorithm: str
    problem: str
    dim: int
    instance: int
    edition: int = 1
    kept_runs: int | None = None
    noise: Literal["mean", "least draw"] | None = None
    is_vector: bool = True
    parameters: dict[str, str] = {}

    @classmethod
    def of(cls, cell: Cell) -> "Entry":
        rule: Any = "least draw" if cell.problem.least_draw else "mean"
        return cls(
            key=cell.key,
            edition=cell.method.edition,
            kept_runs=cell.kept_runs,
            noise=rule if cell.is_noisy else None,
            is_vector=cell.is_vector,
            parameters=dict(cell.parameters) if cell.kept_runs is None else {},
            **cell.names._asdict(),
        )

    @property
    def names(self) -> Names:
        return Names(self.algorithm, self.problem, self.dim, self.instance)


class Manifest(pydantic.BaseModel):
    """Written before the first cell, and again after the last.

    Attributes:
        study: The study file's content, with its defaults filled in.
        versions: Those of the process that ran it. Each piece records its own.
        failures: By key, why a cell has no results.
        sections: What a reproduction adds to the report.
        codes: For each digest of a user's code that was seen, the one that its cells are kept by.
    """

    format_version: int = FORMAT
    finished: bool = False
    versions: dict[str, str]
    backend: str
    precision: str
    study: dict[str, Any]
    cells: list[Entry]
    failures: dict[str, str] = {}
    sections: list[dict[str, Any]] = []
    codes: dict[str, str] = {}

    @pydantic.field_validator("study")
    @classmethod
    def _is_whole(cls, study: dict[str, Any]) -> dict[str, Any]:
        kinds = {"title": str, "seed": int, "runs": int, "precision": str}
        if not all(isinstance(study.get(name), kind) for name, kind in kinds.items()):
            raise ValueError(f"the study needs {', '.join(kinds)}")
        return study

    def write(self, folder: Path) -> None:
        files.write(folder / NAME, json.dumps(self.model_dump(), indent=1) + "\n")

    @classmethod
    def read_if_sound(cls, folder: Path) -> "Manifest | None":
        """None if it is missing or damaged. A later format is still refused."""
        try:
            return cls.read(folder) if (folder / NAME).is_file() else None
        except DamagedError:
            return None

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        path = folder / NAME
        if not path.is_file():
            lost = any(folder.glob("cells/*.npz"))
            cure = "run the study again to restore it" if lost else "it is not a study's folder"
            raise ValueError(f"{folder} has no {NAME}; {cure}")
        try:
            fields = json.loads(path.read_bytes())
            check_format(fields["format_version"], path)
            return cls.model_validate(fields)
        except LaterFormatError:
            raise
        except (ValueError, KeyError, TypeError):
            raise DamagedError(f"{path} is damaged; run the study again to restore it") from None
