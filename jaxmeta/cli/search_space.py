"""The options of `jaxmeta minimize` that say where to search."""

import contextlib
import re
from pathlib import Path
from typing import Any

from jaxmeta.core import checks
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import Box, PyTree
from jaxmeta.core.space.choice import Choice
from jaxmeta.interop.user_code import references

_FORMS = "x=-5:5, rate=1e-6:0.1:log, depth=1:8:int or kernel=rbf,poly"
_WORDS = {"true": True, "false": False, "none": None}
_KINDS = {"int": "integer", "integer": "integer", "log": "log"}


def read(
    variables: list[str], x0: str | None, scale: str | None, **vector: Any
) -> tuple[Box, PyTree, PyTree]:
    """The box, `x0` and `scale`. `vector` has the options that describe a plain vector."""
    if scale is not None and x0 is None:
        raise ValueError("--scale is the size of the first steps about a start; give --x0 too")
    given = [name for name, value in vector.items() if value is not None and value is not False]
    if variables and given:
        raise ValueError(f"--{given[0]} is for a vector; with --var, write ranges as in {_FORMS}")
    if variables:
        space = _named(variables)
        box, start = as_box(space), None if x0 is None else _by_name("--x0", x0, space)
        size = None if scale is None else _scale_by_name(scale, space)
    elif x0 is not None and ":" in x0:
        if given:
            raise ValueError(f"--x0 {x0} is searched without bounds; leave out --{given[0]}")
        start = references.load(x0, Path.cwd())
        box, size = as_box(None, start), None if scale is None else _numbers("--scale", scale)
    else:
        box, start, size = _vector(x0=x0, scale=scale, **vector)
    if box._open and start is None:
        raise ValueError("A search without finite bounds needs a start; give --x0, or both ends")
    return box, start, size


def _vector(
    dim: int | None, integer: bool, log: bool, **texts: str | None
) -> tuple[Box, PyTree, PyTree]:
    given = {name: _numbers(f"--{name}", text) for name, text in texts.items() if text is not None}
    if not given:
        raise ValueError("Say where to search: give --lower and --upper, --x0, or --var")
    lengths = {name: len(each) for name, each in given.items() if isinstance(each, list)}
    if dim is None and not lengths:
        example = "--x0 1,0,2" if "x0" in given else "--lower 0,0,-1"
        raise ValueError(f"Give --dim, or a number for each variable, as in {example}")
    size = max(lengths.values()) if dim is None else checks.count("--dim", dim)
    for name, length in lengths.items():
        if length != size:
            raise ValueError(
                f"--{name} has {length} numbers; give one, or {size} for {size} variables"
            )
    full = {name: each if name in lengths else [each] * size for name, each in given.items()}
    box = Box(full.get("lower"), full.get("upper"), size, integer, log)
    return box, full.get("x0"), full.get("scale")


def _numbers(name: str, text: str) -> float | list[float]:
    try:
        return [float(part) for part in text.split(",")] if "," in text else float(text)
    except ValueError:
        raise ValueError(f"{name} must be numbers with commas between, not {text!r}") from None


def _named(variables: list[str]) -> dict[str, Box | Choice]:
    space: dict[str, Box | Choice] = {}
    for variable in variables:
        name, _, text = map(str.strip, variable.partition("="))
        if not (name and text) or "=" in text:
            raise ValueError(f"Each --var takes one variable, as in {_FORMS}; not {variable!r}")
        if name in space:
            raise ValueError(f"--var gives {name} twice; remove one")
        try:
            space[name] = _variable(text)
        except ValueError as error:
            raise ValueError(f"--var {variable}: {error}") from None
    return space


def _variable(text: str) -> Box | Choice:
    parts = [part.strip() for part in re.split(r":|\.\.", text)]
    if len(parts) == 1 or not all(_is_number(_value(each)) for each in parts[0].split(",")):
        return _choice(text)
    ends, words = list(map(_value, parts[:2])), ",".join(parts[2:]).lower().split(",")
    kinds = [word.strip() for word in words if word]
    if not all(map(_is_number, ends)) or not set(kinds) <= _KINDS.keys() or "..." in text:
        raise ValueError(f"a range is LOW:HIGH, then :int or :log if it is so, as in {_FORMS}")
    flags = {_KINDS[kind] for kind in kinds}
    return Box(ends[0], ends[1], integer="integer" in flags, log="log" in flags)


def _choice(text: str) -> Choice:
    words = [word.strip() for word in text.split(",")]
    options = list(map(_value, words))
    # A range in another notation would otherwise pass for a constant, or for options.
    is_lone_text = len(options) == 1 and isinstance(options[0], str)
    has_kind = len(options) > 2 and words[-1] in _KINDS and all(map(_is_number, options[:2]))
    if "" in words or is_lone_text or has_kind or re.search(r"[][(){}]", text):
        raise ValueError(f"write a range, or options with only commas between, as in {_FORMS}")
    return Choice(options)


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return _WORDS.get(text.lower(), text)


def _is_number(value: Any) -> bool:
    return type(value) in (int, float)


def _by_name(option: str, text: str, space: dict[str, Any]) -> dict[str, Any]:
    pairs = [[part.strip() for part in each.split("=")] for each in text.split(",")]
    if sorted(pair[0] for pair in pairs) != sorted(space) or any(len(p) != 2 for p in pairs):
        example = ",".join(f"{name}=..." for name in space)
        raise ValueError(f"With --var, write {option} {example}; not {text!r}")
    values = {name: _value(value) for name, value in pairs}
    for name, value in values.items():
        if isinstance(space[name], Box) and not _is_number(value):
            raise ValueError(f"{option} must give a number for {name}, not {value!r}")
    return values


def _scale_by_name(text: str, space: dict[str, Any]) -> PyTree:
    if _is_number(number := _value(text)):
        return number
    ranges = {name: each for name, each in space.items() if isinstance(each, Box)}
    return dict.fromkeys(space, 1) | _by_name("--scale", text, ranges)
