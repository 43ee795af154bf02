"""The results of `jaxmeta minimize`, as text and as JSON."""

import json
import math
from typing import Any

import jax
import numpy as np

from jaxmeta.core.search.result import Result, Status
from jaxmeta.interop.user_code import points


def records_of(stacked: Result | None, has_aux: bool) -> list[dict[str, Any]]:
    """The runs that evaluated anything."""
    if stacked is None:
        return []
    result = jax.device_get(stacked.replace(aux=None))
    columns = {
        "fun": result.fun.tolist(),
        "fun_error": result.fun_error.tolist(),
        "x": points.of_each_run(result.x, len(result.fun)),
        "nfev": result.nfev.tolist(),
        "success": result.success.tolist(),
        "violation": result.violation.tolist(),
        "status": [Status(code).name for code in result.status.tolist()],
    }
    if has_aux:
        columns["aux"] = _auxes(stacked.aux, len(result.fun))
    each = (dict(zip(columns, run, strict=True)) for run in zip(*columns.values(), strict=True))
    return [record for record in each if record["nfev"]]


def _auxes(aux: Any, runs: int) -> list[Any]:
    """A Python objective's come as a list, unless they could be stacked."""
    leading = {getattr(leaf, "shape", ())[:1] for leaf in jax.tree.leaves(aux)}
    is_list = isinstance(aux, list) and len(aux) == runs and leading != {(runs,)}
    return points.as_data(aux) if is_list else points.of_each_run(aux, runs)


def summary_of(
    records: list[dict[str, Any]], maximize: bool, error: BaseException | None
) -> dict[str, Any]:
    """The best run, then every run."""

    def rank(record: dict[str, Any]) -> tuple[bool, float, float]:
        fun = record["fun"]
        return math.isnan(fun), record["violation"], -fun if maximize else fun

    nothing = {"fun": None, "fun_error": None, "x": None, "nfev": 0, "violation": None}
    best = min(records, key=rank, default=nothing)
    if error is None:
        return best | {"error": None, "runs": records}
    cause = ": ".join(filter(None, (type(error).__name__, str(error))))
    ending = {"success": False, "status": Status.INTERRUPTED.name, "error": cause}
    return best | ending | {"runs": records}


def as_json(summary: dict[str, Any]) -> str:
    """One line of strict JSON."""
    return json.dumps(_finite(summary), allow_nan=False)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def show(summary: dict[str, Any]) -> None:
    """Print the best run, and the spread of the others."""
    rows = {
        "fun": f"{summary['fun']:.10g}",
        "x": _text(summary["x"]),
        "nfev": f"{summary['nfev']:,}",
        "status": summary["status"],
    }
    if summary["fun_error"] > 0:
        rows["fun"] += f" +- {summary['fun_error']:.2g} (standard error)"
    if "aux" in summary:
        rows["aux"] = _text(summary["aux"])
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


def _text(value: Any, nested: bool = False) -> str:
    if isinstance(value, dict):
        text = ", ".join(f"{name} = {_text(each, True)}" for name, each in value.items())
        return f"{{{text}}}" if nested else text
    if isinstance(value, list):
        text = ", ".join(_text(each, True) for each in value)
        return f"[{text}]" if nested else text
    return f"{value:.10g}" if isinstance(value, float) else str(value)
