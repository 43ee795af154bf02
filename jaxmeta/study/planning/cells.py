"""A cell is the runs of one method on one problem. These recipes fix its numbers entirely."""

import dataclasses
import functools
import hashlib
import json
from typing import Any, NamedTuple

import numpy as np

from jaxmeta.study.planning.user_code import Code

Numbers = float | tuple[float, ...]
Point = Code | str
"""An object in a user's file, or JSON text, which unlike a table can be hashed."""

EQUALITY_TOLERANCE = 1e-6
"""Stored keys leave this value out, so it can never change."""


@dataclasses.dataclass(frozen=True)
class MethodRecipe:
    """A built-in method by name or a user's own, and the parameters that the study sets."""

    algorithm: str | Code
    parameters: dict[str, Any]
    edition: int = 1


@dataclasses.dataclass(frozen=True)
class ProblemRecipe:
    """A problem, by the keys of a `[[problems]]` table with one value each.

    Attributes:
        least_draw: False for a noisy problem whose runs report a mean. Stored keys leave the
            default out, so it can never change.
    """

    problem: str | Code
    suite: str | None = None
    dim: int | None = None
    instance: int | None = None
    shift: float = 0.0
    shift_signs: str = "equal"
    rotation: int = 0
    lower: Numbers | None = None
    upper: Numbers | None = None
    integer: bool | tuple[bool, ...] = False
    f_opt: float | None = None
    maximize: bool = False
    stochastic: bool | str = False
    constraints: Code | None = None
    equalities: Code | None = None
    equality_tolerance: float = EQUALITY_TOLERANCE
    bounds: Code | None = None
    log: bool | tuple[bool, ...] = False
    x0: Point | None = None
    scale: Point | None = None
    patience: int | None = None
    has_aux: bool = False
    vectorized: bool = False
    least_draw: bool = True


@dataclasses.dataclass(frozen=True)
class Protocol:
    """What all the cells of one folder have in common."""

    seed: int
    target_error: float | None
    history: int
    precision: str
    find_optima: bool
    accuracy: float | None


def targets(target_error: float | None) -> np.ndarray:
    """COCO's 51 target errors, hardest first, or as many that end at `target_error`.

    Stored runs have a hit for each, so these can never change.
    """
    last = target_error or 1e-8
    spaced = np.geomspace(last, max(1e2, 1e2 * last), 51)
    return np.array([last, *(float(f"{each:.14g}") for each in spaced[1:])])


class Names(NamedTuple):
    """What a cell is called in the tables. Its numbers do not depend on this."""

    algorithm: str
    problem: str
    dim: int
    instance: int

    def __str__(self) -> str:
        instance = f", instance {self.instance}" if self.instance > 1 else ""
        return f"{self.algorithm} on {self.problem} ({self.dim}-D{instance})"


@dataclasses.dataclass(frozen=True)
class Cell:
    names: Names
    method: MethodRecipe
    problem: ProblemRecipe
    max_evals: int
    protocol: Protocol
    kept_runs: int | None = None
    """For an earlier edition of the method, which cannot be run: how many runs are stored."""
    is_noisy: bool = False
    is_vector: bool = True
    parameters: tuple[tuple[str, str], ...] = ()
    """All those of the method, as settled for this problem, in text."""

    @property
    def codes(self) -> list[Code]:
        """The user's own code in it."""
        sources = self.method.algorithm, *vars(self.problem).values()
        return [source for source in sources if isinstance(source, Code)]

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        """All that the numbers depend on, as JSON data.

        Stored keys are digests of this, so a field at its default is left out: a later release
        can add fields without making finished cells look different.
        """
        flat = {"algorithm": self.method.algorithm, "max_evals": self.max_evals}
        flat |= {f"parameter {name}": value for name, value in self.method.parameters.items()}
        if self.method.edition > 1:
            flat["edition"] = self.method.edition
        for recipe in (self.problem, self.protocol):
            values = ((field, getattr(recipe, field.name)) for field in dataclasses.fields(recipe))
            flat |= {field.name: value for field, value in values if value != field.default}
        settings: dict[str, Any] = json.loads(json.dumps(flat, default=_describe))
        return settings

    @functools.cached_property
    def key(self) -> str:
        """The name of the cell's files."""
        return hashlib.sha256(json.dumps(self.settings, sort_keys=True).encode()).hexdigest()[:24]


class Job(NamedTuple):
    """Runs `first` to `first + runs - 1` of a cell: what is computed and stored at one go."""

    cell: Cell
    first: int
    runs: int


def _describe(value: Any) -> str:
    if not isinstance(value, Code):
        raise TypeError(f"a parameter must be text, a number or a list, not {value!r}")
    return f"{value.reference} with code {value.digest}"
