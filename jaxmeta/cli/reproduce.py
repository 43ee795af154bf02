"""`jaxmeta reproduce`. It imports the table libraries only when called."""

import functools
from pathlib import Path
from typing import Annotated

import typer

from jaxmeta.cli.output import notify, say
from jaxmeta.cli.study import Scheduler
from jaxmeta.core import checks
from jaxmeta.papers import paper

_PAPER = f"One of {', '.join(paper.names())}, or all."
_QUICK = f"Only {paper.QUICK_RUNS} runs of at most {paper.QUICK_EVALS:,} evaluations."
_OUT = "The folder for the results; by default results/PAPER, or results/quick/PAPER."


def reproduce(
    name: Annotated[str, typer.Argument(metavar="PAPER", help=_PAPER)],
    quick: Annotated[bool, typer.Option("--quick", help=_QUICK)] = False,
    algorithms: Annotated[
        str | None, typer.Option(metavar="A,B", help="Only these of the paper's methods.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help=_OUT)] = None,
    scheduler: Scheduler = None,
) -> None:
    """Run a paper's experiment, also with the optimum moved, and compare with its figures."""
    experiments = paper.load(name)
    if algorithms is not None:
        chosen = [word for word in algorithms.split(",") if word.strip()]
        if not chosen:
            raise ValueError("--algorithms is empty; name at least one, or leave it out")
        experiments = paper.narrowed(experiments, chosen)

    from jaxmeta.cli.reproduction_tables import show_reproduction
    from jaxmeta.papers.reproduction import carry_out

    root = out or Path("results", "quick" * quick)
    nested = out is None or checks.plain(name) == "all"
    failed, notify_once = False, functools.cache(notify)
    for place, whole in enumerate(experiments):
        experiment = whole.cut_down() if quick else whole
        folder = root / (experiment.paper * nested) / experiment.part
        say("\n" * bool(place) + experiment.title, "bold")
        say(f"The paper's protocol: {experiment.protocol}")
        if experiment.departure:
            say(experiment.departure, "yellow")
        try:
            reproduction = carry_out(experiment, folder, notify_once, scheduler, progress=True)
        except KeyboardInterrupt:
            notify(f"Stopped. Finished cells are kept in {folder}; repeat the command to go on.")
            raise
        show_reproduction(experiment, reproduction)
        print(f"Report: {folder / 'report.html'}")
        for failure in reproduction.failures:
            notify(failure)
            failed = True
    if failed:
        raise typer.Exit(1)
