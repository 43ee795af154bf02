"""`jaxmeta run` and `jaxmeta report`. They import the table libraries only when called."""

import contextlib
import os
import shlex
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxmeta.cli.output import notify, say

Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
]


def run(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="A study file, in TOML.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    scheduler: Scheduler = None,
    recompute: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Run this method or problem anew; keep its old runs."),
    ] = None,
) -> None:
    """Run a study, or resume or extend it, and write its tables and report."""
    from jaxmeta.study.planning import study_file
    from jaxmeta.study.storage import manifest

    # Before the slow imports, so that a slip is refused at once.
    with _warnings_as_notices():
        checked, home = study_file.read(study)
    from jaxmeta.study import reporting
    from jaxmeta.study.running import engine
    from jaxmeta.study.storage import agreement

    options: dict[str, Any] = {
        "scheduler": scheduler,
        "progress": True,
        "recompute": recompute or (),
    }
    try:
        with (
            agreement.offering(_as_flags),
            engine.carried_out(checked, home, out, notify=notify, **options) as store,
        ):
            conclude(out, reporting.write_report(store, notify), reporting.failures_of(store))
    except (KeyboardInterrupt, OSError):
        if os.path.isfile(out / manifest.NAME):
            notify(f"Stopped. Finished cells are kept in {out}; run the study again to go on.")
        raise


def _as_flags(labels: list[str]) -> str:
    return " ".join(f"--recompute {shlex.quote(label)}" for label in labels)


def report(
    out: Annotated[Path, typer.Argument(metavar="DIR", help="A study's folder.")],
    add: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Keep and compare other software's runs: CSV or .xlsx."),
    ] = None,
    remove: Annotated[
        list[str] | None,
        typer.Option(metavar="LABEL", help="Take this added method out of the report."),
    ] = None,
) -> None:
    """Write a study's tables and report again."""
    from jaxmeta.study import reporting
    from jaxmeta.study.storage import folder, tables

    tables.Store(out)  # so that no lock is left in a folder that is not a study's
    with folder.locked(out), _warnings_as_notices():
        store = tables.Store(out)
        verdict = reporting.write_report(store, notify, add or (), remove or ())
    for failure in reporting.failures_of(store):
        notify(failure)
    conclude(out, verdict, [])


@contextlib.contextmanager
def _warnings_as_notices() -> Iterator[None]:
    with warnings.catch_warnings(action="always", category=RuntimeWarning):
        warnings.showwarning = lambda message, *_, **__: notify(str(message))
        yield


def conclude(out: Path, verdict: str, failures: list[str]) -> None:
    """Say what was found and where, and exit with 1 if a cell failed."""
    encoding = sys.stdout.encoding or "utf-8"  # a pipe on Windows cannot take every name
    say(verdict.encode(encoding, "backslashreplace").decode(encoding))
    print(f"Report: {out / 'report.html'}")
    for failure in failures:
        notify(failure)
    if failures:
        raise typer.Exit(1)
