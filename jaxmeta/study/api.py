"""`run_study` and `load_study`."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxmeta.study import reporting
from jaxmeta.study.planning import study_file
from jaxmeta.study.running import engine
from jaxmeta.study.storage import agreement
from jaxmeta.study.storage.tables import Store


def run_study(
    path_or_dict: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str],
    *,
    scheduler: str | None = None,
    progress: bool = False,
    recompute: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Run a study, write its tables and report, and return a table with a row for each run.

    Running it again computes only what the folder lacks. On a backend without float64, a study
    that states no `precision` runs in float32, with a warning.

    Args:
        path_or_dict: A TOML file, or its content as a dictionary.
        out: The folder for the results.
        scheduler: The address of a Dask scheduler. By default the study runs in this process.
        progress: Show the time left: in a bar on a terminal, and otherwise in plain lines.
        recompute: Labels of methods or problems to run anew, such as after an edit to their code.
            Their stored runs move to a folder under `replaced/`.

    Raises:
        RuntimeError: If a cell failed. The others are finished first, and `load_study` has them.
    """
    study, home = study_file.read(path_or_dict)
    options: dict[str, Any] = {"notify": _warn, "scheduler": scheduler, "progress": progress}
    options["recompute"] = [recompute] if isinstance(recompute, str) else list(recompute)
    with (
        agreement.offering(lambda labels: f"recompute={labels!r}"),
        engine.carried_out(study, home, Path(out).expanduser(), **options) as store,
    ):
        reporting.write_report(store, _warn)
        if failures := reporting.failures_of(store):
            rest = f"The other cells are finished; jm.load_study({str(out)!r}) has them."
            raise RuntimeError("\n".join([*failures, rest]))
        return reporting.results_of(store, _warn)


def load_study(out: str | os.PathLike[str]) -> pd.DataFrame:
    """The table that `run_study` returned, from its folder; of an unfinished study, so far."""
    store = Store(Path(out).expanduser())
    if failures := reporting.failures_of(store):
        _warn("\n".join(failures))
    return reporting.results_of(store, _warn)


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
