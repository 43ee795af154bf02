"""`jaxmeta list`."""

import shutil
import textwrap
from pathlib import Path
from typing import Annotated

import typer

from jaxmeta import algorithms, problems
from jaxmeta.cli.output import say
from jaxmeta.core.search import parameters
from jaxmeta.niching import registry as niching
from jaxmeta.papers import paper


def list_names(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="A method, or your own as my_file.py:MyMethod."),
    ] = None,
) -> None:
    """List the algorithms, papers, suites and problems, or one method's parameters."""
    if name is not None:
        _describe(name)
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


def _describe(name: str) -> None:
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
