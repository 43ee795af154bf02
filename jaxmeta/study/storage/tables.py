"""A folder's pieces as tables. Each is written piece by piece, so memory stays flat."""

import csv
import io
import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmeta.core import files
from jaxmeta.study import text_files
from jaxmeta.study.planning.cells import Names, targets
from jaxmeta.study.storage import folder
from jaxmeta.study.storage.cell_files import DamagedError, Piece
from jaxmeta.study.storage.manifest import Entry, Manifest

_NICHING = ("optima", "peak_ratio", "position_error")
_CURVE = ("instance", "run", "nfev", "best", "error")
_GROUP_BYTES = 2**22
"""How much is gathered for one row group of a Parquet file."""

Columns = dict[str, Any]


class Part(NamedTuple):
    """A piece, as the study now names and cuts it.

    Attributes:
        has_means: Whether any cell of the study does, so that every part needs `fun_error`.
        has_structures: Likewise, for `point`.
    """

    names: Names
    first: int
    piece: Piece
    has_means: bool = False
    has_structures: bool = False

    @property
    def has_hits(self) -> bool:
        """They need a known optimum and no means under noise, and early pieces have none."""
        return "hit" in (self.piece.rows.dtype.names or ())

    def column(self, name: str, otherwise: Any) -> np.ndarray:
        """A column that only some pieces have."""
        rows = self.piece.rows
        return rows[name] if name in (rows.dtype.names or ()) else np.full(len(rows), otherwise)

    def keys(self, row: np.ndarray) -> Columns:
        """The columns that say which run each of the piece's rows `row` is."""
        columns = {  # `np.full` would make a new string for each row
            name: np.array([value], object if isinstance(value, str) else int).repeat(len(row))
            for name, value in self.names._asdict().items()
        }
        return columns | {"run": self.first + row}


class Store:
    """The finished runs of the study that a folder's manifest describes."""

    def __init__(self, path: Path) -> None:
        self.path, self.manifest, self._spans = path, Manifest.read(path), folder.spans(path)
        self._has_means = any(cell.noise == "mean" for cell in self.manifest.cells)
        self._has_structures = not all(cell.is_vector for cell in self.manifest.cells)

    def parts(self, cells: Iterable[Entry] | None = None) -> Iterator[Part]:
        """In the study's order. A failed cell has none, even if some of its runs ended."""
        for cell in self.manifest.cells if cells is None else cells:
            stored = [] if cell.key in self.manifest.failures else self._spans.get(cell.key, [])
            try:
                for first, piece in folder.pieces(stored, self.manifest.study["runs"]):
                    yield Part(cell.names, first, piece, self._has_means, self._has_structures)
            except DamagedError as error:
                raise DamagedError(f"{error}; run the study again to recompute it") from None

    def table(
        self, columns: Callable[[Part], Columns], cells: Iterable[Entry] | None = None
    ) -> pd.DataFrame:
        """`columns` of every part, joined."""
        each = [columns(part) for part in self.parts(cells)]
        if not each:
            return pd.DataFrame(columns=[*Names._fields, "run", "best", "error", "nfev"])
        joined = {name: np.concatenate([c.pop(name) for c in each]) for name in list(each[0])}
        return pd.DataFrame(joined, copy=False)

    def curves_of(self, cells: Iterable[Entry]) -> pd.DataFrame:
        """The curves and hits of one problem, in narrow types: the report's largest table."""
        cells = list(cells)
        methods = {name: n for n, name in enumerate(dict.fromkeys(c.algorithm for c in cells))}

        def narrow(part: Part) -> Columns:
            points, firsts = curves(part), hits(part)
            firsts["error"] = np.minimum(firsts["error"], firsts["target"])  # but for rounding
            # One evaluation may reach several targets, of which the hardest comes first.
            fresh = np.diff(firsts["nfev"], prepend=0) | np.diff(firsts["run"], prepend=-1) != 0
            wide = {name: np.concatenate([points[name], firsts[name][fresh]]) for name in _CURVE}
            return {
                "algorithm": np.full(len(wide["run"]), methods[part.names.algorithm], np.int32),
                **{name: wide[name].astype(np.int32) for name in ("instance", "run", "nfev")},
                **{name: wide[name] for name in ("best", "error")},
                "is_hit": np.arange(len(wide["run"])) >= len(points["run"]),
            }

        table = self.table(narrow, cells)
        table["algorithm"] = pd.Categorical.from_codes(table["algorithm"].astype(int), [*methods])
        return table

    def write_tables(self) -> None:
        """`results.csv` and the Parquet files."""
        with files.replacing(self.path / "results.csv") as file:
            for number, part in enumerate(self.parts()):
                file.write(_as_csv(results(part), header=number == 0))
            if not file.tell():
                file.write(_as_csv(dict.fromkeys(self.table(results, []), ()), header=True))
        for columns in (curves, hits, points):
            _write_parquet(self.path / f"{columns.__name__}.parquet", map(columns, self.parts()))


def results(part: Part) -> Columns:
    """A row for each run."""
    rows, header = part.piece.rows, part.piece.header
    return part.keys(np.arange(len(rows))) | {
        "best": rows["best"].astype(float),
        "error": part.piece.errors(rows["best"]),
        "nfev": rows["nfev"].astype(int),
        "success": rows["success"].copy(),
        "violation": rows["violation"].astype(float),
        "maximize": np.full(len(rows), header.maximize),
        "max_evals": np.full(len(rows), header.settings["max_evals"]),
        **{name: rows[name].copy() for name in _NICHING if name in (rows.dtype.names or ())},
        **({"fun_error": part.column("fun_error", 0).astype(float)} if part.has_means else {}),
    }


def curves(part: Part) -> Columns:
    """A row for each point of each run's curve. A niching study has none."""
    rows = part.piece.rows
    if "curve" in (rows.dtype.names or ()):
        nfev, best = rows["curve_nfev"], rows["curve"]
    else:
        nfev = best = np.zeros((len(rows), 0))
    row, point = np.nonzero(np.diff(nfev, axis=1, prepend=0))  # a stopped run repeats its last
    return part.keys(row) | {
        "nfev": nfev[row, point].astype(int),
        "best": best[row, point].astype(float),
        "error": part.piece.errors(best[row, point]),
    }


def hits(part: Part) -> Columns:
    """A row for each target that a run reached, with the first evaluation to do so."""
    rows = part.piece.rows
    nfev, best = (rows["hit_nfev"], rows["hit"]) if part.has_hits else np.zeros((2, len(rows), 0))
    row, place = np.nonzero(nfev)
    return part.keys(row) | {
        "target": targets(part.piece.header.settings["target_error"])[place],
        "nfev": nfev[row, place].astype(int),
        "best": best[row, place].astype(float),
        "error": part.piece.errors(best[row, place]),
    }


def points(part: Part) -> Columns:
    """A row for each run's best point, or for each optimum that it found, best first."""
    rows = part.piece.rows
    counts = part.column("optima", 1)
    row, rank = np.nonzero(np.arange(rows["fun"].shape[1]) < counts[:, None])
    x = rows["x"][row, rank].astype(float)
    offsets = np.arange(len(x) + 1) * part.names.dim
    columns = part.keys(row) | {
        "rank": rank,
        "value": rows["fun"][row, rank].astype(float),
        "x": pa.ListArray.from_arrays(offsets, x.ravel()),
    }
    if part.has_structures:
        columns["point"] = pa.array(part.column("point", None)[row].tolist(), pa.string())
    return columns


def _as_csv(columns: Columns, header: bool) -> bytes:
    def cells(column: Any) -> list[Any]:
        values = np.asarray(column).tolist()
        if values and isinstance(values[0], str):
            return [text_files.for_spreadsheet(values[0])] * len(values)
        return ["" if value != value else value for value in values]

    out = io.StringIO()
    rows = zip(*map(cells, columns.values()), strict=True)
    csv.writer(out, lineterminator="\n").writerows(itertools.chain([columns] * header, rows))
    return out.getvalue().encode()


def _write_parquet(path: Path, parts: Iterable[Columns]) -> None:
    def as_table(columns: Columns) -> pa.Table:
        names = {name: pa.array(columns[name], pa.string()) for name in ("algorithm", "problem")}
        return pa.table(columns | names)

    tables = map(as_table, parts)
    group = [next(tables, pa.table({}))]
    with files.replacing(path) as file, pq.ParquetWriter(file, group[0].schema) as writer:
        size = 0
        for table in tables:
            if size > _GROUP_BYTES:
                writer.write_table(pa.concat_tables(group))
                group, size = [], 0
            group.append(table)
            size += table.nbytes
        writer.write_table(pa.concat_tables(group))
