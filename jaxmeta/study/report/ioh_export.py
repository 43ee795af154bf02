"""Curves in the format of IOHexperimenter's Analyzer logger, which IOHanalyzer reads."""

import json

import numpy as np

from jaxmeta.study.analysis.statistics import Contest
from jaxmeta.study.report import formatting
from jaxmeta.study.report.curves import Curves
from jaxmeta.study.report.output_files import Folder

_FORMAT_VERSION = "0.4.2"
_NO_VALUE = 1e300
"""For a run that found nothing: it must still count, and JSON has no infinity."""


def write(
    folder: Folder, contest: Contest, function_id: int, method: str, place: int, curves: Curves
) -> None:
    """Write the index and the data of the method at `place` in the study, on one problem."""
    function = f"f{function_id}_{formatting.stem(contest.problem)}"
    home = f"ioh/{place + 1}_{formatting.stem(method)}"
    data = f"data_{function}/IOHprofiler_f{function_id}_DIM{contest.dim}.dat"
    lines, runs = [], []
    ends = curves.starts.tolist()
    for instance, start, end in zip(curves.instances.tolist(), ends, ends[1:], strict=False):
        points = _improvements(curves.nfev[start:end], curves.scores[start:end])
        evals, (reached, score) = int(curves.nfev[end - 1]), points[-1]
        if reached < evals:
            points.append((evals, score))
        lines.append("evaluations raw_y\n" + "".join(f"{n} {y!r}\n" for n, y in points))
        best = {"evals": reached, "y": score, "x": []}
        runs.append({"instance": instance, "evals": evals, "best": best})
    meaning = "negated value" if contest.sign < 0 else contest.measure
    index = {
        "version": _FORMAT_VERSION,
        "suite": "unknown_suite",
        "function_id": function_id,
        "function_name": contest.problem,
        "maximization": False,
        "algorithm": {"name": method, "info": f"jaxmeta; raw_y is the best {meaning} so far"},
        "attributes": ["evaluations", "raw_y"],
        "scenarios": [{"dimension": contest.dim, "path": data, "runs": runs}],
    }
    folder.write(f"{home}/{data}", "".join(lines))
    folder.write(f"{home}/IOHprofiler_{function}_DIM{contest.dim}.json", json.dumps(index))


def _improvements(nfev: np.ndarray, scores: np.ndarray) -> list[tuple[int, float]]:
    points: dict[int, float] = {}
    record = np.inf
    for evals, score in zip(nfev.tolist(), scores.tolist(), strict=True):
        if score < record:
            points[evals] = record = score
    return list(points.items()) or [(int(nfev[-1]), _NO_VALUE)]
