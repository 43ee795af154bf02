"""`jaxmeta minimize`."""

import contextlib
import json
import math
import sys
import traceback
from pathlib import Path
from typing import Annotated, Any

import jax
import numpy as np
import typer

import jaxmeta
from jaxmeta.algorithms.registry import resolve
from jaxmeta.cli.output import stdout_to_stderr
from jaxmeta.core import checks
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.search.setup import Setup, default_budget
from jaxmeta.core.space.box import Box
from jaxmeta.interop.user_code import references
from jaxmeta.problems import Problem

FAILED = 1
_BOUND = "One number, or one for each variable with commas between."
_BUDGET = "For each run. The default is 2,000 for each variable, and at least 10,000."


def minimize(
    reference: Annotated[
        str, typer.Argument(metavar="FILE:FUNCTION", help="Such as model.py:cost.")
    ],
    lower: Annotated[str, typer.Option(metavar="NUMBERS", help=_BOUND)],
    upper: Annotated[str, typer.Option(metavar="NUMBERS", help=_BOUND)],
    dim: Annotated[int | None, typer.Option(help="The number of variables.")] = None,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="From `jaxmeta list`, or FILE:CLASS.")
    ] = "auto",
    max_evals: Annotated[float | None, typer.Option(metavar="COUNT", help=_BUDGET)] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    runs: Annotated[int, typer.Option(help="Independent runs; the best is shown.")] = 1,
    maximize: Annotated[bool, typer.Option("--maximize", help="Find the greatest value.")] = False,
    constraints: Annotated[
        str | None, typer.Option(metavar="FILE:FUNCTION", help="Met where all entries are <= 0.")
    ] = None,
    equalities: Annotated[
        str | None, typer.Option(metavar="FILE:FUNCTION", help="Met where all entries are 0.")
    ] = None,
    equality_tolerance: Annotated[
        float, typer.Option(metavar="NUMBER", help="How far from 0 an equality may be.")
    ] = 1e-6,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Minimise a function of a vector, written with JAX, NumPy or plain Python."""
    box = _box(lower, upper, dim)
    checks.count("--runs", runs)
    checks.count("--seed", seed, least=0, most=2**64 - 1)
    budget = checks.count(
        "--max-evals", default_budget(box.dim) if max_evals is None else max_evals
    )
    checks.number("--equality-tolerance", equality_tolerance, least=0)
    with stdout_to_stderr():
        setup = Setup.of(
            _method(algorithm),
            box,
            budget,
            maximize=maximize,
            equality_tolerance=equality_tolerance,
        )
        fn = references.load(reference, Path.cwd())
        rules = _rules(fn, constraints=constraints, equalities=equalities)
        results, error = _search(setup, fn, rules, box, seed, runs)
    if error is not None and not isinstance(error, KeyboardInterrupt):
        _show_error(error, searched=bool(results))
    if error is not None and results:
        print("jaxmeta: stopped early; this is the best so far.", file=sys.stderr)
    summary = _summary([_record(result) for result in results], maximize, error)
    if as_json:
        print(json.dumps(_finite(summary), allow_nan=False))
    elif results:
        _show(summary)
    if isinstance(error, KeyboardInterrupt):
        raise typer.Abort
    if not summary["success"]:
        raise typer.Exit(FAILED)


def _box(lower: str, upper: str, dim: int | None) -> Box:
    sides = {"--lower": _numbers("--lower", lower), "--upper": _numbers("--upper", upper)}
    longest = max(map(len, sides.values()))
    if dim is None and longest == 1:
        raise ValueError("Give --dim, or a bound for each variable, as in --lower 0,0,-1")
    size = longest if dim is None else checks.count("--dim", dim)
    for name, side in sides.items():
        if len(side) not in (1, size):
            raise ValueError(
                f"{name} has {len(side)} numbers; give one, or {size} for {size} variables"
            )
    return Box(sides["--lower"], sides["--upper"], shape=size)


def _numbers(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{name} must be numbers with commas between, not {text!r}") from None


def _method(name: str) -> Algorithm:
    if ":" not in name:
        return resolve(name)
    found = references.load(name, Path.cwd())
    return resolve(found() if isinstance(found, type) and issubclass(found, Algorithm) else found)


def _rules(fn: Any, **given: str | None) -> dict[str, Any]:
    """The functions that the options name, or else those that a `Problem` brings."""
    rules = {}
    for name, reference in given.items():
        if reference is not None:
            rules[name] = references.load(reference, Path.cwd())
            if not callable(rules[name]):
                raise ValueError(f"--{name} must name a function, and {reference} is not one")
        elif isinstance(fn, Problem) and (own := getattr(fn, name)) is not None:
            rules[name] = own
    return rules


def _search(
    setup: Setup, fn: Any, rules: dict[str, Any], box: Box, seed: int, runs: int
) -> tuple[list[Result], BaseException | None]:
    """The runs that evaluated anything, and what cut them short."""
    error: BaseException | None = None
    try:
        ready: dict[str, Any] = {
            name: references.as_objective(each, box) for name, each in {"fn": fn, **rules}.items()
        }
        stacked = solve(Call(**ready), box, lambda _: setup, seed, runs)
    except BaseException as raised:
        error, stacked = raised, getattr(raised, "partial_result", None)
    if stacked is None:
        return [], error
    leaves, structure = jax.tree.flatten(jax.device_get(stacked))
    each = (jax.tree.unflatten(structure, run) for run in zip(*leaves, strict=True))
    return [result for result in each if result.nfev], error


def _show_error(error: BaseException, searched: bool) -> None:
    """Print the traceback from the user's function on. An error of ours is raised as it is."""
    libraries = Path(jaxmeta.__file__).parent, Path(jax.__file__).parent, Path(contextlib.__file__)
    level = error.__traceback__
    while level is not None:
        file = Path(level.tb_frame.f_code.co_filename)
        if not any(map(file.is_relative_to, libraries)):
            break
        level = level.tb_next
    if level is None and not searched:
        raise error
    vars(error).pop("__notes__", None)  # they tell a programmer where to find the result
    traceback.print_exception(type(error), error, level)


def _record(result: Result) -> dict[str, Any]:
    return {
        "fun": float(result.fun),
        "x": np.asarray(result.x).tolist(),
        "nfev": int(result.nfev),
        "success": bool(result.success),
        "violation": float(result.violation),
        "status": result.status.name,
    }


def _summary(
    records: list[dict[str, Any]], maximize: bool, error: BaseException | None
) -> dict[str, Any]:
    """The best run, then every run."""

    def rank(record: dict[str, Any]) -> tuple[bool, float, float]:
        fun = record["fun"]
        return math.isnan(fun), record["violation"], -fun if maximize else fun

    best = min(records, key=rank, default={"fun": None, "x": None, "nfev": 0, "violation": None})
    if error is None:
        return best | {"error": None, "runs": records}
    cause = ": ".join(filter(None, (type(error).__name__, str(error))))
    ending = {"success": False, "status": Status.INTERRUPTED.name, "error": cause}
    return best | ending | {"runs": records}


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(summary: dict[str, Any]) -> None:
    rows = {
        "fun": f"{summary['fun']:.10g}",
        "x": ", ".join(f"{value:.10g}" for value in summary["x"]),
        "nfev": f"{summary['nfev']:,}",
        "status": summary["status"],
    }
    if summary["violation"] > 0:
        rows["status"] += f", with a violation of {summary['violation']:.6g}"
    if (count := len(summary["runs"])) > 1:
        values = np.sort([run["fun"] for run in summary["runs"] if not run["violation"] > 0])
        rows["runs"] = f"{count}" + f", of which {len(values)} feasible" * (len(values) < count)
        if len(values):
            low, middle, high = values[[0, (len(values) - 1) // 2, -1]]
            rows["runs"] += f": min {low:.6g}, median {middle:.6g}, max {high:.6g}"
    for name, text in rows.items():
        print(f"{name:>6}: {text}")
