"""`jaxmeta minimize`."""

import contextlib
import sys
import traceback
from pathlib import Path
from typing import Annotated, Any

import jax
import typer

import jaxmeta
from jaxmeta.algorithms.registry import resolve
from jaxmeta.cli import search_results, search_space
from jaxmeta.cli.output import notify, stdout_to_stderr
from jaxmeta.core import backend, checks
from jaxmeta.core.execution.solve import solve
from jaxmeta.core.execution.watch import Watch
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.setup import Setup, default_budget
from jaxmeta.interop.user_code import points, probing, references
from jaxmeta.problems import Problem

FAILED = 1
_BOUND = "One number, or one for each variable with commas between. May be inf or -inf."
_START = "Where to start: numbers, NAME=VALUE,... with --var, or FILE:NAME. It needs no bounds."
_VARIABLE = (
    "A named variable, such as x=-5:5, rate=1e-6:0.1:log, depth=1:8:int or kernel=rbf,poly. "
    "May be repeated. The function then gets a dict."
)
_NOISE = "The function is noisy, and takes `key`. The result is a mean of fresh evaluations."
_SHARED = "As --stochastic, with one key for all points of a generation."
_BUDGET = "For each run. The default is 2,000 for each variable, and at least 10,000."


def minimize(
    reference: Annotated[
        str, typer.Argument(metavar="FILE:FUNCTION", help="Such as model.py:cost.")
    ],
    lower: Annotated[str | None, typer.Option(metavar="NUMBERS", help=_BOUND)] = None,
    upper: Annotated[str | None, typer.Option(metavar="NUMBERS", help=_BOUND)] = None,
    dim: Annotated[int | None, typer.Option(help="The number of variables.")] = None,
    integer: Annotated[bool, typer.Option("--integer", help="All are whole numbers.")] = False,
    log: Annotated[bool, typer.Option("--log", help="All are on a log scale.")] = False,
    variables: Annotated[
        list[str] | None, typer.Option("--var", metavar="NAME=RANGE", help=_VARIABLE)
    ] = None,
    x0: Annotated[str | None, typer.Option(metavar="POINT", help=_START)] = None,
    scale: Annotated[
        str | None, typer.Option(metavar="NUMBERS", help="The size of the first steps about --x0.")
    ] = None,
    algorithm: Annotated[
        str, typer.Option(metavar="NAME", help="From `jaxmeta list`, or FILE:CLASS.")
    ] = "auto",
    max_evals: Annotated[float | None, typer.Option(metavar="COUNT", help=_BUDGET)] = None,
    max_seconds: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="Searching time, which the runs share.")
    ] = None,
    patience: Annotated[
        float | None, typer.Option(metavar="COUNT", help="End after so many without a gain.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    runs: Annotated[int, typer.Option(help="Independent runs; the best is shown.")] = 1,
    maximize: Annotated[bool, typer.Option("--maximize", help="Find the greatest value.")] = False,
    stochastic: Annotated[bool, typer.Option("--stochastic", help=_NOISE)] = False,
    shared: Annotated[bool, typer.Option("--shared", help=_SHARED)] = False,
    vectorized: Annotated[
        bool, typer.Option("--vectorized", help="The function takes a batch of points.")
    ] = False,
    has_aux: Annotated[
        bool, typer.Option("--has-aux", help="The function returns (value, aux).")
    ] = False,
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
    """Minimise a function written with JAX, NumPy or plain Python."""
    checks.count("--runs", runs)
    checks.count("--seed", seed, least=0, most=2**64 - 1)
    checks.number("--equality-tolerance", equality_tolerance, least=0)
    if max_seconds is not None:
        checks.number("--max-seconds", max_seconds, least=0, above=True)
    if not backend.has_float64():
        notify(f"{backend.NO_FLOAT64}, so the search runs in float32; {backend.ON_THE_CPU}.")
    noise = "shared" if shared else stochastic
    error: BaseException | None = None
    with stdout_to_stderr():
        vector = {"lower": lower, "upper": upper, "dim": dim, "integer": integer, "log": log}
        box, start, size = search_space.read(variables or [], x0, scale, **vector)
        budget = default_budget(points.variable_count(box)) if max_evals is None else max_evals
        fn = references.load(reference, Path.cwd())
        rules = _rules(fn, constraints=constraints, equalities=equalities)
        call = Call(fn, stochastic=noise, has_aux=has_aux, vectorized=vectorized, **rules)
        setup = Setup.of(
            _method(algorithm),
            box,
            checks.count("--max-evals", budget),
            x0=start,
            scale=size,
            maximize=maximize,
            stochastic=noise,
            equality_tolerance=equality_tolerance,
            patience=None if patience is None else checks.count("--patience", patience),
            has_equalities="equalities" in rules,
        )
        try:
            call, watch = probing.as_call(call, box, start), Watch(max_seconds=max_seconds)
            stacked = solve(call, box, lambda _: setup, seed, runs, watch=watch)
        except BaseException as raised:
            error, stacked = raised, getattr(raised, "partial_result", None)
    records = search_results.records_of(stacked, has_aux)
    if error is not None and not isinstance(error, KeyboardInterrupt):
        _show_error(error, searched=bool(records))
    if error is not None and records:
        print("jaxmeta: stopped early; this is the best so far.", file=sys.stderr)
    summary = search_results.summary_of(records, maximize, error)
    if as_json:
        print(search_results.as_json(summary))
    elif records:
        search_results.show(summary)
    if isinstance(error, KeyboardInterrupt):
        raise typer.Abort
    if not summary["success"]:
        raise typer.Exit(FAILED)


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
