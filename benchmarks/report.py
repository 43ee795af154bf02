"""Markdown for benchmarks: tables, verdicts and the machine."""

import os
import platform
import sys
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Literal, NamedTuple

_SETTINGS = ("OPENBLAS_", "OMP_", "MKL_", "XLA_FLAGS", "JAX_PLATFORMS", "JAXMETA_THREADS")
"""Beginnings of the names of environment variables that change speed."""


class Limit(NamedTuple):
    """What a figure must be."""

    side: Literal["at least", "at most"]
    value: float

    def met(self, figure: float) -> bool:
        return figure >= self.value if self.side == "at least" else figure <= self.value

    def __str__(self) -> str:
        return f"{self.side} {self.value:,g}"


class Verdict(NamedTuple):
    figure: str
    measured: str
    target: str
    met: bool | None
    """None if it cannot be judged."""

    @classmethod
    def of(cls, figure: str, value: float, limit: Limit) -> "Verdict":
        return cls(figure, number(value), str(limit), limit.met(value))

    @property
    def word(self) -> str:
        return "not judged" if self.met is None else "met" if self.met else "**missed**"


def say(*paragraphs: str) -> None:
    print(*paragraphs, sep="\n\n", end="\n\n", flush=True)


def progress(text: str) -> None:
    """On standard error, so that standard output is only the Markdown."""
    print(text, file=sys.stderr, flush=True)


def conclude(verdicts: Sequence[Verdict]) -> int:
    """Print the verdicts, and return the exit status: 1 if a target is missed."""
    if verdicts:
        rows = ((*verdict[:3], verdict.word) for verdict in verdicts)
        say("## Verdicts", table(("Figure", "Measured", "Target", "Verdict"), rows))
    return int(any(verdict.met is not None and not verdict.met for verdict in verdicts))


def number(value: float) -> str:
    """Three significant figures, or the whole number if it has more."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def say_versions(versions: Iterable[str]) -> None:
    say(f"Measured with {', '.join(dict.fromkeys(versions))}.")


def machine() -> str:
    """The hardware, the versions of jaxmeta and JAX, and settings that change speed."""
    # Imported late: a peer's process must not pay for JAX in time or memory.
    import jax

    from jaxmeta.core.execution.threads import cores

    ours = [version(name) for name in ("jaxmeta", "jax", "jaxlib", "numpy")]
    settings = [f"{key}={os.environ[key]}" for key in os.environ if key.startswith(_SETTINGS)]
    return (
        f"- Hardware: {_processor()}, {cores()} cores, {platform.system()} {platform.machine()}; "
        f"JAX on {jax.default_backend()}\n"
        f"- Versions: Python {platform.python_version()}, {', '.join(ours)}\n"
        f"- Settings: {', '.join(sorted(settings)) or 'none'}"
    )


def version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"{package} (not installed)"


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    for line in description.read_text().splitlines() if description.exists() else ():
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or "unknown processor"
