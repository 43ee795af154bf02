"""Adding files to a table of runs, with no study behind it."""

import tempfile
from pathlib import Path

import openpyxl
from numpy import nan

from jaxmeta.study.importing import added_results
from jaxmeta.study.importing.study_problems import Problems
from tests.study.synthetic import runs, table

OWN = table(
    runs("cma-es", [1.0, 2.0]),
    runs("cma-es", [1.0], "ackley"),
    runs("cma-es", [1.0], "schwefel_2_22", 10, optimum=-5.0),
    runs("cma-es", [1.0], "rastrigin", 2),
    runs("cma-es", [1.0], "rastrigin", 10),
    runs("cma-es", [7.0], "peak", optimum=10.0, maximize=True),
    runs("cma-es", [7.0], "model", optimum=nan),
    runs("cma-es", [1e9 + 0.123], "f1", optimum=79.48),
    runs("cma-es", [400.0], "f1", optimum=394.48, instance=2),
    runs("cma-es", [1.0], "shift 0.1"),
    runs("cma-es", [1.0], "shift -0.1"),
)


class Added:
    """A folder of added runs. `said` has the notes so far, and `sections` the report's part."""

    def __init__(self, folder):
        self.folder, self.said = folder, ""

    def file(self, content, name="other.csv"):
        """From text, from bytes, or from a workbook or the rows of each of its sheets."""
        path = self.folder / name
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        else:
            (workbook(content) if isinstance(content, dict) else content).save(path)
        return path

    def change(self, add=(), remove=(), own=OWN):
        added_results.change(self.folder, *_study(own), add, remove, self._note)
        return self.rows(own)

    def rows(self, own=OWN):
        joined, self.sections = added_results.join(self.folder, own, *_study(own), self._note)
        return joined[len(own) :].reset_index(drop=True)

    def read(self, content, own=OWN, name="other.csv"):
        """The rows of this file alone."""
        self.folder = Path(tempfile.mkdtemp(dir=self.folder))
        return self.change([self.file(content, name)], own=own)

    def _note(self, text):
        self.said += text + "\n"


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def values(rows):
    """The `best` of each method on each problem."""
    return {key: each.best.tolist() for key, each in rows.groupby(["algorithm", "problem"])}


def _study(own):
    first = own.drop_duplicates(["problem", "dim", "instance"])
    optima = {
        (r.problem, r.dim, r.instance): round(r.best + (r.error if r.maximize else -r.error), 4)
        for r in first.itertuples()
    }
    return Problems(own, optima, set(own.problem) if "fun_error" in own else ()), set(own.algorithm)
