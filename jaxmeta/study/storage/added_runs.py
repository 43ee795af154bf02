"""`added/`: the runs of other software that a study keeps. docs/adding-results.md has the form."""

import csv
import hashlib
import io
import itertools
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import pydantic

from jaxmeta.core import files
from jaxmeta.study import text_files
from jaxmeta.study.storage.cell_files import DamagedError, LaterFormatError, check_format

PATH = "added/runs.json"
_VERSION = 1


class Run(NamedTuple):
    """As a row of `results.csv`, with NaN for what its file did not say.

    Attributes:
        f_opt: The study's optimum when the run was added, by which a change is noticed.
    """

    algorithm: str
    problem: str
    dim: int
    instance: int
    run: int
    best: float
    error: float
    nfev: float
    violation: float
    maximize: bool
    max_evals: float
    optima: float
    peak_ratio: float
    position_error: float
    f_opt: float

    @property
    def cell(self) -> tuple[str, str, int, int]:
        """What a later file replaces as a whole."""
        return self.algorithm, self.problem, self.dim, self.instance


class Source(NamedTuple):
    """What came from one file, and what was said when it was read."""

    file: str
    notes: list[str]
    runs: list[Run]


def read(folder: Path) -> list[Source]:
    """Empty if nothing was added."""
    path = folder / PATH
    if not path.exists():
        return []
    try:
        fields = json.loads(path.read_bytes())
        check_format(fields["format_version"], path)
        if fields["sha256"] != _digest(fields["sources"]):
            raise DamagedError
        return pydantic.TypeAdapter(list[Source]).validate_python(fields["sources"])
    except LaterFormatError:
        raise
    except (ValueError, KeyError, TypeError):
        raise DamagedError(
            f"{path} is damaged, so the added results are left out. Add their files again, or "
            "delete it."
        ) from None


def write(folder: Path, sources: list[Source]) -> None:
    """Replace all that is stored, in one step."""
    plain = [source._asdict() | {"runs": list(map(_plain, source.runs))} for source in sources]
    fields = {"format_version": _VERSION, "sha256": _digest(plain), "sources": plain}
    (folder / PATH).parent.mkdir(exist_ok=True)
    files.write(folder / PATH, json.dumps(fields, allow_nan=False) + "\n")


def retire(folder: Path, runs: list[Run]) -> Path:
    """Keep runs that are replaced or removed, in a file that can be added again."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(Run._fields)
    for run in runs:
        names = map(text_files.for_spreadsheet, run[:2])
        writer.writerow([*names, *("" if value != value else value for value in run[2:])])
    path = _free(folder, "replaced-{}.csv")
    files.write(path, out.getvalue())
    return path


def set_aside_damaged(folder: Path) -> Path:
    """Move the stored file out of the way, and say where to."""
    return (folder / PATH).replace(_free(folder, "runs-{}.damaged"))


def _free(folder: Path, pattern: str) -> Path:
    paths = ((folder / PATH).with_name(pattern.format(number)) for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _plain(run: Run) -> dict[str, Any]:
    """JSON has no NaN or infinity, so they are text."""
    return {
        name: str(value) if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in run._asdict().items()
    }


def _digest(sources: Any) -> str:
    return hashlib.sha256(json.dumps(sources, sort_keys=True).encode()).hexdigest()
