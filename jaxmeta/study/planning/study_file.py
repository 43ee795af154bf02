"""Reading and checking a study file."""

import contextlib
import math
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from jaxmeta.core import checks
from jaxmeta.study import text_files
from jaxmeta.study.planning.cells import EQUALITY_TOLERANCE

MAX_DIM = 100_000
MAX_LIST = 1_000_000

_TOKEN = re.compile(
    r"""
      (?P<text> "{3}(?s:\\.|.)*?"{3} | '{3}(?s:.)*?'{3} | "(?:\\.|[^"\n])*" | '[^'\n]*' | \#.* )
    | ^[ \t]*\[\[[\w ]+\]\]
    | (?<![\w-]) (?:true|false) (?![\w-])
    | \xa0
    """,
    re.VERBOSE | re.MULTILINE | re.IGNORECASE,
)
_THOUSANDS = re.compile(r"(?im)^[ \t]*(max.?evals[\w-]*|runs)[ \t]*=[ \t]*(\d{1,3})\.000\b")


def _as_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    if isinstance(value, str) and "e" in value.lower():  # pydantic takes "100", but not "1e2"
        with contextlib.suppress(ValueError):
            return float(value)
    return value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_nan(value: float) -> float:
    if math.isnan(value):
        raise ValueError("must be a number, inf or -inf, not nan")
    return value


def _as_noise(value: Any) -> Any:
    if _lower_case(value) == "shared":
        return "shared"
    try:
        return pydantic.TypeAdapter(bool).validate_python(value)
    except pydantic.ValidationError:
        raise ValueError(f'must be true, false or "shared", not {value!r}') from None


def _one_line(name: str) -> str:
    if re.search(r"[\x00-\x1f\x7f]", name):
        raise ValueError(f"{name!r} has a control character; in a path, write / for a backslash")
    return name


_NUMBER, _LOWER = BeforeValidator(_as_number), BeforeValidator(_lower_case)
_SWEEP = Field(min_length=1), BeforeValidator(_as_list)
_Count = Annotated[int, Field(ge=1, le=checks.MAX_COUNT), _NUMBER]
_Real = Annotated[FiniteFloat, _NUMBER]
_Name = Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_one_line)]
_End = Annotated[float, _NUMBER, AfterValidator(_not_nan)]
_Axis = Annotated[Literal["linear", "log"], _LOWER]
_Point = Annotated[
    _Real | list[_Real] | list[list[_Real]] | dict[str, pydantic.JsonValue] | _Name,
    Field(union_mode="left_to_right"),
]


class _Table(pydantic.BaseModel):
    """A table whose keys may have any letter case, and hyphens for underscores."""

    model_config = pydantic.ConfigDict(frozen=True, extra="forbid", str_strip_whitespace=True)
    _takes_parameters: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _match_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            raise ValueError(f"must be a table of keys and values, not {table!r}")
        known = {checks.plain(name): name for name in cls.model_fields}
        matched: dict[str, Any] = {}
        for key, value in table.items():
            name = known.get(checks.plain(key), key if cls._takes_parameters else None)
            if name is None:
                raise ValueError(
                    misplaced(key, cls) or checks.unknown("key", key, cls.model_fields)
                )
            if name in matched:
                raise ValueError(f"{name} is given twice")
            matched[name] = value
        return matched


class _Budgeted(_Table):
    max_evals: _Count | None = None
    max_evals_per_dim: _Count | None = None

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.max_evals and self.max_evals_per_dim:
            raise ValueError("give max_evals or max_evals_per_dim, not both")
        return self

    def budget(self, dim: int) -> int | None:
        return self.max_evals_per_dim * dim if self.max_evals_per_dim else self.max_evals


class AlgorithmEntry(_Table):
    """One `[[algorithms]]` table. Its other keys are the method's parameters."""

    model_config = pydantic.ConfigDict(extra="allow")
    _takes_parameters = True

    name: _Name
    label: _Name | None = None
    files: Annotated[list[_Name], BeforeValidator(_as_list)] = []

    @model_validator(mode="before")
    @classmethod
    def _has_a_name(cls, table: Any) -> Any:
        if isinstance(table, str):
            return {"name": table}
        if isinstance(table, dict) and "name" not in map(checks.plain, table):
            keys = ", ".join(map(repr, table))
            raise ValueError(f"needs the key 'name', but has {keys or 'none'}")
        return table


class ProblemEntry(_Budgeted):
    """One `[[problems]]` table."""

    suite: _Name | None = None
    name: Annotated[list[_Name], *_SWEEP] | None = None
    functions: Annotated[list[_Count | _Name], *_SWEEP] | None = None
    label: _Name | None = None
    dim: Annotated[list[Annotated[_Count, Field(le=MAX_DIM)]], *_SWEEP] | None = None
    instance: Annotated[list[_Count], *_SWEEP] | None = None
    shift: Annotated[list[Annotated[_Real, Field(ge=-0.5, le=0.5)]], *_SWEEP] = [0.0]
    shift_signs: Annotated[list[Annotated[Literal["equal", "mixed"], _LOWER]], *_SWEEP] = ["equal"]
    rotation: Annotated[list[Annotated[int, Field(ge=0, le=checks.MAX_COUNT)]], *_SWEEP] = [0]
    lower: _End | list[_End] | None = None
    upper: _End | list[_End] | None = None
    x0: _Point | None = None
    scale: _Point | None = None
    patience: _Count | None = None
    parameters: dict[str, Any] = {}

    bounds: _Name | None = None
    integer: bool | list[bool] = False
    log: bool | list[bool] = False
    f_opt: _Real | None = None
    maximize: bool = False
    stochastic: Annotated[bool | Literal["shared"], BeforeValidator(_as_noise)] = False
    has_aux: bool = False
    vectorized: bool = False
    constraints: _Name | None = None
    equalities: _Name | None = None
    equality_tolerance: Annotated[_Real, Field(ge=0)] = EQUALITY_TOLERANCE
    files: Annotated[list[_Name], BeforeValidator(_as_list)] = []

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if (self.suite is None) == (self.name is None):
            raise ValueError("give either suite or name")
        if self.functions and not self.suite:
            raise ValueError("functions picks from a suite; give suite, or list them as name")
        if self.label and len(self.name or ()) != 1:
            raise ValueError("label renames one problem, so it needs a single name")
        if self.suite and (self.lower, self.upper) != (None, None):
            raise ValueError("a suite has its own ranges; give lower and upper with name instead")
        return self

    @pydantic.field_serializer("lower", "upper")
    def _for_json(self, ends: Any) -> Any:
        """JSON has no infinity."""
        if isinstance(ends, list):
            return [self._for_json(end) for end in ends]
        return ends if ends is None or math.isfinite(ends) else str(ends)


class Spec(_Budgeted):
    """A whole study file."""

    title: _Name = "Study"
    seed: Annotated[int, Field(ge=0, lt=2**63), _NUMBER] = 0
    runs: _Count = 30
    target_error: Annotated[_Real, Field(ge=0)] | None = None
    history: Annotated[int, Field(ge=2, le=1000), _NUMBER] = 40
    precision: Annotated[Literal["float64", "float32"], _LOWER] = "float64"
    least_draw: bool | None = None
    find_optima: bool | None = None
    accuracy: Annotated[_Real, Field(gt=0)] | None = None
    x_axis: _Axis | None = None
    y_axis: _Axis | None = None
    algorithms: Annotated[list[AlgorithmEntry], *_SWEEP]
    problems: Annotated[list[ProblemEntry], *_SWEEP]


def misplaced(key: str, found_in: type[_Table]) -> str | None:
    """Where `key` belongs, if that is another table. TOML puts it in the last one above it."""
    if checks.plain(key) in map(checks.plain, ("max_seconds", "callback")):
        return (
            f"a study takes no {key}, since its runs could then not be reproduced; end them by "
            "max_evals, patience or target_error"
        )
    places: dict[type[_Table], str] = {
        Spec: "at the top of the study, above the first [[table]]",
        ProblemEntry: "in a [[problems]] table",
    }
    for table, place in places.items():
        if table is not found_in and checks.plain(key) in map(checks.plain, table.model_fields):
            return f"{key} belongs {place}"
    return None


def read(study: str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Spec, Path]:
    """The study in a TOML file or a dictionary, and the folder that its paths start from."""
    if isinstance(study, Mapping):
        return _checked(_as_plain_data(study), "The study"), Path.cwd()
    if not isinstance(study, str | os.PathLike):
        raise TypeError(f"study must be the path of a TOML file or a dict, not {study!r}")
    path = Path(study).expanduser()
    if not path.is_file():
        raise ValueError(f"There is no study file {path}")
    spec = _checked(_parse(path), str(path))
    if "title" not in spec.model_fields_set:
        spec = spec.model_copy(update={"title": path.stem})
    return spec, path.resolve().parent


def _parse(path: Path) -> dict[str, Any]:
    def lowered(match: re.Match[str]) -> str:
        return match["text"] or match[0].lower().replace("\xa0", " ")

    # TOML would take [[Problems]] and [[problems]] for two lists, and refuse `True` and the
    # no-break spaces of text from a web page.
    content = _TOKEN.sub(lowered, text_files.read(path, comment="#"))
    if found := _THOUSANDS.search(content):
        raise ValueError(
            f"{path}: {found[0].strip()} is ambiguous; write {found[2]} or {found[2]}_000"
        )
    try:
        return tomllib.loads(content)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = content.split("\n")[int(place[1]) - 1].strip()[:100] if place else ""
        cure = "Put text in straight quotes, and write numbers as in 0.5, 10_000 or 1e5"
        if "\\" in line:
            cure = "In a path, write / for a backslash"
        raise ValueError(
            f"{path} is not valid TOML: {error}{line and ' in'} {line}. {cure}"
        ) from None


def _as_plain_data(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_plain_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple | range):
        if value[MAX_LIST:]:
            raise ValueError(f"A list in the study is longer than the limit of {MAX_LIST:,} values")
        return [_as_plain_data(each) for each in value]
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(
        f"A study holds only text, numbers and lists, so that its folder can record it; got "
        f"{value!r}. Name your own method or function as 'my_file.py:name'"
    )


def _checked(table: dict[str, Any], origin: str) -> Spec:
    try:
        return Spec.model_validate(table)
    except pydantic.ValidationError as error:
        faults = {_place(fault["loc"]): _reason(fault) for fault in reversed(error.errors())}
    shown = [f"{place}{reason}" for place, reason in reversed(faults.items())][:5]
    raise ValueError(f"{origin}: " + "; ".join(shown))


def _place(steps: tuple[Any, ...]) -> str:
    """Such as "[[problems]] 2, dim: "; the rest of pydantic's path names types."""
    if len(steps) > 1 and steps[0] in ("algorithms", "problems"):
        return ", ".join([f"[[{steps[0]}]] {steps[1] + 1}", *steps[2:3]]) + ": "
    return f"{steps[0]}: " if steps else ""


def _reason(fault: Any) -> str:
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"]).rstrip(".")
    if fault["type"] == "missing":
        return "this is missing"
    return f"{fault['msg'].replace('Input should', 'must')}, not {repr(fault['input'])[:80]}"
