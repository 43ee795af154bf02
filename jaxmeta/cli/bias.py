"""`jaxmeta bias`. It imports the table libraries only when called."""

import json
import tomllib
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jaxmeta.cli.output import empty_table, notify, number, say, show, stdout_to_stderr
from jaxmeta.core import checks

if TYPE_CHECKING:
    from jaxmeta.study.analysis.bias import Audit

_OFF_PROTOCOL = "For a quick look, which is off the protocol."
_MOVES = {"none": "In place", "equal": "Shifted", "mixed": "Mixed signs", "rotated": "Rotated"}


def bias(
    algorithm: Annotated[
        str, typer.Argument(metavar="ALGORITHM", help="From `jaxmeta list`, or FILE:CLASS.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A parameter; may be repeated."),
    ] = None,
    runs: Annotated[int | None, typer.Option(metavar="COUNT", help=_OFF_PROTOCOL)] = None,
    max_evals: Annotated[float | None, typer.Option(metavar="COUNT", help=_OFF_PROTOCOL)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Test whether a method favours the centre of the box, its diagonal or its axes."""
    from jaxmeta.study.analysis import bias, moved_optimum

    runs = checks.count("--runs", bias.RUNS if runs is None else runs)
    budget = checks.count("--max-evals", bias.MAX_EVALS if max_evals is None else max_evals)
    study = bias.study_of(algorithm, _parameters(settings or []), runs, budget)
    try:
        with stdout_to_stderr():
            audit = bias.audit(study, notify, progress=True)
    except bias.AuditError as error:
        notify(str(error))
        raise typer.Exit(1) from None

    if as_json:
        print(json.dumps(audit.ratios))
    else:
        say(" ".join([algorithm, *(settings or [])]), "bold")
        say(
            f"Mean errors, floored at {moved_optimum.FLOOR:g}, of {runs:,} runs "
            f"of {budget:,} evaluations "
            f"in {bias.DIM} dimensions. A shift is {bias.SHIFT:.0%} of each range."
        )
        _show(audit)
        say(
            f"A ratio is a geometric mean over the functions, and counts above {bias.LIMIT}. "
            "Dependence on the axes is no fault: it helps where the variables are separable."
        )
    if (runs, budget) != (bias.RUNS, bias.MAX_EVALS):
        notify(
            f"This is off the protocol, which has {bias.RUNS} runs of {bias.MAX_EVALS:,} "
            "evaluations. A smaller budget hides a bias."
        )


def _parameters(settings: list[str]) -> dict[str, Any]:
    parameters: dict[str, Any] = {}
    for setting in settings:
        name, _, text = map(str.strip, setting.partition("="))
        if not (name and text):
            raise ValueError(f"--set takes NAME=VALUE, as in population_size=30, not {setting!r}")
        if name in parameters:
            raise ValueError(f"--set gives {name} twice; remove one")
        parameters[name] = _value(text)
    return parameters


def _value(text: str) -> Any:
    """As in a study file, but text needs no quotes, and `.5` and `True` are understood."""
    try:
        return tomllib.loads(f"value = {text.lower() if text.isalpha() else text}")["value"]
    except tomllib.TOMLDecodeError:
        try:
            return float(text)
        except ValueError:
            return text


def _show(audit: "Audit") -> None:
    from jaxmeta.study.analysis.bias import RATIOS

    errors = empty_table(["Function"], _MOVES.values())
    for function, row in audit.errors.iterrows():
        errors.add_row(function, *(f"{row[move]:.2e}" for move in _MOVES))
    ratios = empty_table(["Test", "Errors compared"], ["Ratio"], ["Finding"])
    for name, ratio in audit.ratios.items():
        compared = " / ".join(_MOVES[move].lower() for move in RATIOS[name])
        ratios.add_row(name, compared, number(ratio, 3), audit.findings.get(name, "none"))
    for table in (errors, ratios):
        say()
        show(table)
    say()
