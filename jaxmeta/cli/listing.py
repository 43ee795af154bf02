"""`jaxmeta list`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from jax.typing import ArrayLike

from jaxmeta import algorithms, problems
from jaxmeta.cli.output import say
from jaxmeta.core import checks
from jaxmeta.core.search import parameters
from jaxmeta.niching import registry as niching
from jaxmeta.papers import paper
from jaxmeta.problems.problem import Problem


def list_names(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A problem, suite or method, or my_file.py:MyMethod."
        ),
    ] = None,
) -> None:
    """List the algorithms, papers, suites and problems, or describe one."""
    if name is not None:
        if chosen := _problems_named(name):
            _describe_problems(chosen)
        else:
            _describe_method(name)
        return
    groups = {
        "Algorithms": algorithms.names(),
        "Niching algorithms": sorted(niching.METHODS),
        "Papers": paper.names(),
        "Suites": problems.suites(),
        "Problems": problems.names(),
    }
    for heading, names in groups.items():
        say(heading, "bold")
        _print_indented(", ".join(names), 2)


def _problems_named(name: str) -> list[Problem]:
    if checks.plain(name) in map(checks.plain, problems.suites()):
        return problems.suite(name)
    try:
        return [problems.get(name)]
    except ValueError:
        return []


def _describe_problems(chosen: list[Problem]) -> None:
    def ends(values: ArrayLike) -> str:
        each = [f"{value:g}" for value in np.ravel(values)]
        return each[0] if len(set(each)) == 1 else f"({', '.join(each)})"

    for problem in chosen:
        box = f"from {ends(problem.bounds.lower)} to {ends(problem.bounds.upper)}"
        aim = "maximum" if problem.maximize else "minimum"
        print(f"{problem.name}: {problem.dim}-D, {box}, {aim} {problem.f_opt:.10g}")


def _describe_method(name: str) -> None:
    from jaxmeta.study.planning import method_recipes

    source = method_recipes.source_of(name, Path.cwd())
    method, given = method_recipes.class_of(source), getattr(source, "value", None)
    say(f"{source} (jm.{method.__name__})" if isinstance(source, str) else name, "bold")
    if summary := parameters.summary(method):
        _print_indented(summary, 2)
    print()
    meanings = parameters.meanings(method)
    for key, value in parameters.defaults(given if isinstance(given, method) else method).items():
        print(f"  {key} = {value}")
        if key in meanings:
            _print_indented(meanings[key], 6)


def _print_indented(text: str, spaces: int) -> None:
    width = max(shutil.get_terminal_size().columns - spaces, 20)
    lines = textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False)
    print(textwrap.indent(lines, " " * spaces))
