"""Putting the report together."""

import contextlib
import importlib.resources
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jinja2

from jaxmeta.study.analysis.findings import Findings
from jaxmeta.study.report import exports, figures, formatting, tables, verdict
from jaxmeta.study.report.output_files import Folder, claim
from jaxmeta.study.report.runtimes import Runtimes
from jaxmeta.study.report.shared_statistics import Analysis

_MOST_FOLDED_ROWS = 3000
"""A longer table of details is left to its files, so that the page opens quickly."""


def write(folder: Path, findings: Findings) -> str:
    """Write report.html, tables/, figures/ and ioh/ into `folder`, and return the verdict."""
    analysis = Analysis.of(findings)
    outcome = verdict.of(analysis)
    runtimes = Runtimes(findings.target_error)
    with Folder(Path(folder)) as out, contextlib.ExitStack() as stack:
        drawn, keys = figures.write(out, analysis, runtimes, stack)
        all_tables = tables.of(analysis, runtimes.expected())
        sections = []
        taken = {name.lower() for name in (*tables.NAMES, *all_tables)}
        for section in findings.sections:
            name = None
            if section.table is not None:
                name = claim(formatting.stem(section.name), taken)
                own = tables.plain(section.heading, "", section.table)
                all_tables[name] = own._replace(name=name)
            sections.append((section, name))
        for name, table in all_tables.items():
            out.write(f"tables/{name}.csv", exports.csv(table))
            out.stream(f"tables/{name}.tex", exports.latex(table))
        page = _page(
            findings=findings,
            size=_size(analysis),
            verdict=outcome,
            sections=sections,
            tables=all_tables,
            figures=drawn,
            keys=keys,
            most_folded_rows=_MOST_FOLDED_ROWS,
        )
        out.stream("report.html", page)
    return str(outcome)


def _size(analysis: Analysis) -> list[str]:
    if not analysis.methods:
        return []
    runs = analysis.summary["runs"]
    budgets = analysis.findings.results["max_evals"].astype(float)
    size = [
        formatting.count(len(analysis.methods), "method"),
        formatting.count(len(analysis.contests), "problem"),
        f"{_span(runs.min(), runs.max(), 'run')} each",
    ]
    if budgets.notna().any():
        size.append(f"{_span(int(budgets.min()), int(budgets.max()), 'evaluation')} a run")
    return size


def _span(low: int, high: int, noun: str) -> str:
    return f"{low:,} to " * bool(low < high) + formatting.count(high, noun)


def _page(**parts: Any) -> Iterator[str]:
    home = importlib.resources.files(__package__)
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (home / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("page.html").generate(parts)
