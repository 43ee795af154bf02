"""The commands, and how a failure becomes an exit code."""

import sys
from collections.abc import Sequence
from typing import Annotated

import jax
import typer

from jaxmeta._version import __version__
from jaxmeta.cli.bias import bias
from jaxmeta.cli.listing import list_names
from jaxmeta.cli.minimize import minimize
from jaxmeta.cli.reproduce import reproduce
from jaxmeta.cli.study import report, run
from jaxmeta.core import backend

FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

# Typer exports no base class of its parsing errors, and only some versions take it from Click.
_UsageError = typer.BadParameter.__mro__[1]

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("reproduce")(reproduce)
app.command("minimize")(minimize)
app.command("run")(run)
app.command("report")(report)
app.command("bias")(bias)
app.command("list")(list_names)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxmeta {__version__}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Fast, reproducible black-box optimizers on JAX."""
    if context.invoked_subcommand not in ("list", "report"):  # which need no device
        jax.config.update("jax_enable_x64", backend.has_float64())


def _with_shared_as_a_flag(words: list[str]) -> list[str]:
    """Read `--stochastic shared` as `--shared`, since Typer has no flag with an optional value."""
    return [
        "--shared" if "--stochastic=shared" in (word, f"{before}={word}") else word
        for before, word in zip(["", *words], words, strict=False)
    ]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    words = _with_shared_as_a_flag(words)
    try:
        return typer.main.get_command(app).main(words, "jaxmeta", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except OSError as error:
        where = f": {error.filename}" if error.filename else ""
        print(f"jaxmeta: {error.strerror or error}{where}", file=sys.stderr)
        return FAILED
    except Exception as error:
        if not isinstance(error, (_UsageError, ValueError, TypeError)):
            raise
        message = getattr(error, "format_message", error.__str__)()
        print("jaxmeta:", *message.split(), file=sys.stderr)
        return BAD_INPUT
