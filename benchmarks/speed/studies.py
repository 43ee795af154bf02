"""How studies scale, and what they cost beside the search.

Every figure is for the whole command `jaxmeta run` in a fresh process, imports and report
included.
"""

import argparse
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import command, report
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import process

TIME = Limit("at most", 12)
"""Ten, and a fifth more for noise, since the fixed cost is taken off both times."""
MEMORY = Limit("at most", 1.25)
OVERHEAD = Limit("at most", 15)
MINUTE = 60

METHODS = ("differential-evolution", "particle-swarm", "cheetah", "whale", "genetic", "narwhal")


def scaling_study(problems: int, runs: int) -> str:
    """Short runs of one compiled program, so that storing and reporting weigh heavily."""
    shifts = [round(0.4 * (place + 1) / problems, 6) for place in range(problems)]
    return f"""
        runs = {runs}
        max_evals = 2000
        algorithms = [{{ name = "differential-evolution", mutation = [0.4, 0.5, 0.6, 0.7, 0.8] }}]
        problems = [{{ name = "rastrigin", dim = 10, shift = {shifts} }}]
    """


def paper_study(methods: int, runs: int, budget: int) -> str:
    """The comparison of a typical paper."""
    return f"""
        runs = {runs}
        max_evals = {budget}
        algorithms = {list(METHODS[:methods])}
        problems = [{{ suite = "classic23", functions = {list(range(1, 14))}, shift = [0, 0.1] }}]
    """


def run(study: str, scratch: Path, *launcher: str, cache: str | None = None) -> process.Usage:
    path, out = scratch / "study.toml", scratch / "out"
    path.write_text(study)
    usage = process.measure([sys.executable, *launcher, "run", str(path), "--out", str(out)], cache)
    shutil.rmtree(out)
    return usage


def scaling(problems: int, runs: int, scratch: Path) -> list[Verdict]:
    sizes = {
        "fixed cost": (2, 2),
        "few cells": (problems, 30),
        "ten times the cells": (10 * problems, 30),
        "few runs": (4, runs),
        "ten times the runs": (4, 10 * runs),
    }
    cache = str(scratch / "programs")
    run(scaling_study(2, 2), scratch, "-m", "jaxmeta", cache=cache)
    usage = {
        name: run(scaling_study(*size), scratch, "-m", "jaxmeta", cache=cache)
        for name, size in sizes.items()
    }
    rows = [
        (name, 5 * count, f"{each:,}", *map(number, usage[name]))
        for name, (count, each) in sizes.items()
    ]
    report.say(
        "## Scaling",
        "Five settings of differential evolution on shifts of Rastrigin's function at 10-D, with "
        "2,000 evaluations a run. The compiled program is in the cache.",
        report.table(("Study", "Cells", "Runs in a cell", "Seconds", "Peak MB"), rows),
    )
    verdicts, fixed = [], usage["fixed cost"].seconds
    for what in ("cells", "runs"):
        few, many = usage[f"few {what}"], usage[f"ten times the {what}"]
        figure = f"Time above the fixed cost, at ten times the {what}"
        if few.seconds > 1.2 * fixed:
            verdicts.append(
                Verdict.of(figure, (many.seconds - fixed) / (few.seconds - fixed), TIME)
            )
        else:
            verdicts.append(Verdict(figure, "lost in noise; take a larger study", str(TIME), None))
        growth = many.megabytes / few.megabytes
        verdicts.append(Verdict.of(f"Peak memory at ten times the {what}", growth, MEMORY))
    return verdicts


def overhead(methods: int, runs: int, budget: int, scratch: Path) -> list[Verdict]:
    path = scratch / "times.json"
    launcher = "-m", __name__, str(path)
    total = run(paper_study(methods, runs, budget), scratch, *launcher).seconds
    times = json.loads(path.read_text())
    parts = {
        "Importing, planning and exiting": total - times["searching"] - times["report"],
        "Preparing and storing cells, in CPU seconds": times["cells"],
        "Tables and report, with their imports": times["report"],
    }
    rest = sum(parts.values())
    rows = {"Compiling and optimizing": total - rest, **parts, "The whole command": total}
    report.say(
        "## Overhead",
        f"{methods} methods on classic F1 to F13 at 30-D, unshifted and shifted: {26 * methods} "
        f"cells of {runs} runs with {budget:,} evaluations, from an empty compilation cache. Cells "
        "are stored while others run, but that is counted as if all else waited. The share is of "
        "the whole command, or of a minute if it took longer; `--budget` sets the length.",
        report.table(("Part", "Seconds"), [(name, number(each)) for name, each in rows.items()]),
    )
    figure, share = "All but compiling and optimizing, in %", 100 * rest / min(total, MINUTE)
    verdict = Verdict.of(figure, share, OVERHEAD)
    return [verdict if verdict.met or total > 0.8 * MINUTE else verdict._replace(met=None)]


def timed_command(path: Path, words: list[str]) -> int:
    """The command line, with clocks around its parts."""
    from jaxmeta.cli import main
    from jaxmeta.study import reporting
    from jaxmeta.study.running import engine, local, one_job

    def clock(module: Any, name: str, now: Callable[[], float]) -> list[tuple[float, float]]:
        function, spans = getattr(module, name), []

        def timed(*args: Any, **options: Any) -> Any:
            start = now()
            result = function(*args, **options)
            spans.append((start, now()))
            return result

        setattr(module, name, timed)
        return spans

    def seconds(spans: list[tuple[float, float]]) -> float:
        return sum(end - start for start, end in spans)

    searching, reporting = (
        clock(*place, time.perf_counter)
        for place in ((one_job, "solve"), (reporting, "write_report"))
    )
    solving, attempting, storing = (
        clock(*place, time.thread_time)
        for place in ((one_job, "solve"), (local, "attempt"), (engine, "_keep"))
    )
    status = main(words)
    covered = reached = 0.0
    for start, end in sorted(searching):
        covered += max(end - max(start, reached), 0)
        reached = max(reached, end)
    cells = seconds(attempting) - seconds(solving) + seconds(storing)
    path.write_text(
        json.dumps({"searching": covered, "cells": cells, "report": seconds(reporting)})
    )
    return status


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", choices=("scaling", "overhead"))
    add("--problems", type=command.count, default=32, help="of the study with few cells")
    add("--runs", type=command.count, default=200, help="of the study with few runs")
    add("--methods", type=int, default=len(METHODS), choices=range(1, 7))
    add("--budget", type=command.count, default=15_000, help="of the minute-long study")


def measure(options: argparse.Namespace) -> list[Verdict]:
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        # An installation has its bytecode; without it, each command would compile what it imports.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(scratch / "bytecode"))
        if options.only == "overhead":
            run(scaling_study(2, 2), scratch, "-m", "jaxmeta")
        else:
            verdicts += scaling(options.problems, options.runs, scratch)
        if options.only != "scaling":
            verdicts += overhead(options.methods, 30, options.budget, scratch)
    report.say_versions(map(report.version, ("pandas", "pyarrow", "matplotlib")))
    return verdicts


if __name__ == "__main__":  # the process that `overhead` measures
    sys.exit(timed_command(Path(sys.argv[1]), sys.argv[2:]))
