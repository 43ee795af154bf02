"""Small studies. They keep to a few methods, problems and sizes, so that they share programs."""

import contextlib
from pathlib import Path
from unittest import mock

from jaxmeta.study import reporting
from jaxmeta.study.planning import plan, study_file
from jaxmeta.study.running import engine, local

SEED, RUNS, BUDGET, HISTORY = 7, 3, 150, 40
RANDOM, EVOLUTION = {"name": "random-search"}, {"name": "differential-evolution"}
SPHERE = {"name": "sphere", "dim": 2}
OWN = {"name": "model.py:cost", "dim": 2, "lower": -1, "upper": 1}
NUMPY_MODEL = """\
import numpy as np

def cost(x):
    return float(np.sum(np.asarray(x) ** 2))
"""


def study(algorithms=(RANDOM,), problems=(SPHERE,), **settings):
    basis = {"seed": SEED, "runs": RUNS, "max_evals": BUDGET}
    return basis | {"algorithms": list(algorithms), "problems": list(problems)} | settings


def toml(table):
    """A study as the text of its file."""
    lists = {key: table[key] for key in ("algorithms", "problems")}
    lines = [f"{key} = {value!r}" for key, value in table.items() if key not in lists]
    for key, entries in lists.items():
        for entry in entries:
            lines += [f"[[{key}]]", *(f"{name} = {value!r}" for name, value in entry.items())]
    return "\n".join(lines) + "\n"


def write(folder, **files):
    """Write files, with `model_py` for `model.py`."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / ".".join(name.rsplit("_", 1))).write_text(content, encoding="utf-8")
    return folder


def cells(table, home=Path()):
    return plan.cells_of(study_file.read(table)[0], home)


class Ran:
    """A study carried out as far as its tables, since the report takes far longer."""

    def __init__(self, table, out, home=None, **options):
        self.notes, self.jobs, attempt = [], [], local.attempt

        def recording(job, *rest):
            self.jobs.append(job)
            return attempt(job, *rest)

        checked, beside = study_file.read(table)
        options.setdefault("notify", self.notes.append)
        with contextlib.ExitStack() as stack:
            stack.enter_context(mock.patch.object(local, "attempt", recording))
            store = stack.enter_context(engine.carried_out(checked, home or beside, out, **options))
            store.write_tables()
        self.results = reporting.results_of(store, self.notes.append)
        self.failures = reporting.failures_of(store)
        self.csv = (out / "results.csv").read_bytes()

    @property
    def computed(self):
        """The method, problem and number of each run that was computed in this process."""
        return sorted(
            (*job.cell.names[:2], job.first + run) for job in self.jobs for run in range(job.runs)
        )


def snapshot(folder):
    """Each file's content, and which file it is, so that writing the same bytes again shows."""
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: (path.read_bytes(), path.stat().st_ino) for path in paths}
