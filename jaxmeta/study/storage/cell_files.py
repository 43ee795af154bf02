"""A finished job as one file: a NumPy archive, whose checksums reveal any damage."""

import dataclasses
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxmeta.core import files
from jaxmeta.study.planning.cells import Job, Names

FORMAT = 1
"""The version of a study folder, in its manifest and in every piece."""


class DamagedError(ValueError):
    """A file is not as it was written."""


class LaterFormatError(ValueError):
    """A file comes from a later release, and must be left as it is."""


def check_format(version: Any, path: Path) -> None:
    """Refuse what a later release wrote."""
    if not isinstance(version, int) or version < 1:
        raise DamagedError(f"{path} is damaged")
    if version > FORMAT:
        raise LaterFormatError(
            f"{path} has format version {version}, and this jaxmeta reads version {FORMAT}; "
            "upgrade jaxmeta"
        )


@dataclasses.dataclass(frozen=True)
class Header:
    """What a piece says of itself, so that a folder needs no index that could be lost."""

    key: str
    first: int
    runs: int
    names: Names
    settings: dict[str, Any]
    f_opt: float | None
    maximize: bool
    environment: dict[str, str]

    @property
    def file_name(self) -> str:
        return f"{self.key}-{self.first}-{self.runs}.npz"


@dataclasses.dataclass(frozen=True)
class Piece:
    """Consecutive runs of one cell. `rows` is a structured array with a row for each."""

    header: Header
    rows: np.ndarray

    @classmethod
    def of(
        cls,
        job: Job,
        columns: dict[str, np.ndarray],
        f_opt: float,
        maximize: bool,
        environment: dict[str, str],
    ) -> "Piece":
        kinds = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
        rows = np.zeros(job.runs, kinds)
        for name, column in columns.items():
            rows[name] = column
        cell, known = job.cell, None if np.isnan(f_opt) else f_opt
        facts = cell.names, cell.settings, known, maximize, environment
        return cls(Header(cell.key, job.first, job.runs, *facts), rows)

    def errors(self, values: np.ndarray) -> np.ndarray:
        """By how much `values` are worse than the optimum; NaN if that is unknown."""
        f_opt = np.nan if self.header.f_opt is None else self.header.f_opt
        wide = values.astype(float)
        return f_opt - wide if self.header.maximize else wide - f_opt

    def write(self, folder: Path) -> None:
        header = json.dumps({"format": FORMAT, **vars(self.header)}).encode()
        with files.replacing(folder / self.header.file_name) as file:
            np.savez(file, header=np.frombuffer(header, np.uint8), rows=self.rows)

    @classmethod
    def read(cls, path: Path) -> "Piece":
        content = path.read_bytes()
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                # Whole reads, since a checksum is compared only at the end of a member.
                fields = json.loads(np.load(io.BytesIO(archive.read("header.npy"))).tobytes())
                check_format(fields.pop("format"), path)
                rows = np.load(io.BytesIO(archive.read("rows.npy")))
            piece = cls(Header(**fields | {"names": Names(*fields["names"])}), rows)
        except LaterFormatError:
            raise
        except Exception as error:  # zipfile meets damage with errors of many kinds
            raise DamagedError(f"{path} is damaged") from error
        if piece.header.file_name != path.name:
            raise DamagedError(f"{path} holds other runs than its name says")
        return piece
