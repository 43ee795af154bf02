"""Reading the text of a compiled program."""

import re
from pathlib import PurePath
from typing import NamedTuple

_HEADER = re.compile(r"(?:ENTRY )?%([\w.-]+) .*\{$")
_INSTRUCTION = re.compile(r"\s+(?:ROOT )?%([\w.-]+) = (.*?) ([a-z][\w-]*)\((.*)")
_CALLEES = {
    "while": r"\bbody=\S+",
    "conditional": r"(?:true|false)_computation=\S+|branch_computations=\{.*?\}",
    "call": r"\bto_apply=\S+",
}


class Instruction(NamedTuple):
    name: str
    shape: str
    opcode: str
    callees: tuple[str, ...]
    """The body of a loop or a call, or the branches of a conditional."""
    condition: str | None
    trips: int | None
    """The length of a loop, if the compiler knows it."""
    operation: str
    """The JAX primitive that it came from, or nothing if the compiler made it up."""
    source: str
    """The file and line of that primitive."""


Module = dict[str, list[Instruction]]
"""Computations by name."""


def parse(text: str) -> Module:
    module: Module = {}
    sources, instructions = _sources(text), []
    for line in text.splitlines():
        if header := _HEADER.match(line):
            instructions = module[header[1]] = []
        elif found := _INSTRUCTION.match(line):
            instructions.append(_instruction(*found.groups(), sources))
    return module


def _instruction(
    name: str, shape: str, opcode: str, rest: str, sources: dict[str, str]
) -> Instruction:
    def first(pattern: str) -> str:
        return found[1] if (found := re.search(pattern, rest)) else ""

    named = re.finditer(_CALLEES[opcode], rest) if opcode in _CALLEES else ()
    trips = first(r'"known_trip_count":\{"n":"(\d+)"')
    return Instruction(
        name=name,
        shape=re.sub(r"\{.*?\}|/\*.*?\*/", "", shape),
        opcode=opcode,
        callees=tuple(each for found in named for each in re.findall(r"%([\w.-]+)", found[0])),
        condition=first(r"\bcondition=%([\w.-]+)") or None,
        trips=int(trips) if trips else None,
        operation=first(r'op_name="(.*?)"').rpartition("/")[2],
        source=sources.get(first(r"stack_frame_id=(\d+)"), ""),
    )


def _sources(text: str) -> dict[str, str]:
    """`file:line` by the number of a stack frame, from the tables at the top of the text."""

    def rows(pattern: str) -> list[tuple[str, ...]]:
        return re.findall(rf"^(\d+) {pattern}", text, re.MULTILINE)

    files = dict(re.findall(r'^(\d+) "(.*)"', text.partition("\nFunctionNames")[0], re.MULTILINE))
    places = {
        number: f"{PurePath(files[file]).name}:{line}"
        for number, file, line in rows(r"\{file_name_id=(\d+) \S+ line=(\d+)")
    }
    return {number: places[place] for number, place in rows(r"\{file_location_id=(\d+)")}
