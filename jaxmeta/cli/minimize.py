"""`jaxmeta minimize`."""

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
from jaxmeta.core.search.objective import Call
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.search.setup import Setup, default_budget
from jaxmeta.core.space.box import Box
from jaxmeta.interop.user_code import references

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
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Minimise a function of a vector, written with JAX, NumPy or plain Python."""
    box = _box(lower, upper, dim)
    checks.count("--runs", runs)
    checks.count("--seed", seed, least=0, most=2**64 - 1)
    budget = checks.count(
        "--max-evals", default_budget(box.dim) if max_evals is None else max_evals
    )
    with stdout_to_stderr():
        setup = Setup.of(_method(algorithm), box, budget, maximize=maximize)
        fn = references.load(reference, Path.cwd())
        results, error = _search(setup, fn, box, seed, runs)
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


def _search(
    setup: Setup, fn: Any, box: Box, seed: int, runs: int
) -> tuple[list[Result], BaseException | None]:
    """The runs that evaluated anything, and what cut them short."""
    error: BaseException | None = None
    try:
        stacked = solve(Call(references.as_objective(fn, box)), box, lambda _: setup, seed, runs)
    except BaseException as raised:
        error, stacked = raised, getattr(raised, "partial_result", None)
    if stacked is None:
        return [], error
    leaves, structure = jax.tree.flatten(jax.device_get(stacked))
    each = (jax.tree.unflatten(structure, run) for run in zip(*leaves, strict=True))
    return [result for result in each if result.nfev], error


def _show_error(error: BaseException, searched: bool) -> None:
    """Print the traceback from the user's function on. An error of ours is raised as it is."""
    libraries = (Path(jaxmeta.__file__).parent, Path(jax.__file__).parent)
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
        "status": result.status.name,
    }


def _summary(
    records: list[dict[str, Any]], maximize: bool, error: BaseException | None
) -> dict[str, Any]:
    """The best run, then every run."""

    def rank(record: dict[str, Any]) -> tuple[bool, float]:
        return math.isnan(record["fun"]), -record["fun"] if maximize else record["fun"]

    best = min(records, key=rank, default={"fun": None, "x": None, "nfev": 0})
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
    if len(summary["runs"]) > 1:
        values = np.sort([run["fun"] for run in summary["runs"]])
        low, middle, high = values[[0, (len(values) - 1) // 2, -1]]
        rows["runs"] = f"{len(values)}: min {low:.6g}, median {middle:.6g}, max {high:.6g}"
    for name, text in rows.items():
        print(f"{name:>6}: {text}")
