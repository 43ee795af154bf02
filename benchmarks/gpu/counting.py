"""What a compiled program launches in a round, and how often it waits for the host.

A GPU's loop of known length runs without its condition. Any other loop copies its condition to the
host before each pass, and a conditional does so with its choice.
"""

from collections import Counter
from typing import NamedTuple

from benchmarks.gpu.hlo import Instruction, Module

_FREE = {
    "add-dependency",
    "after-all",
    "bitcast",
    "constant",
    "get-tuple-element",
    "opt-barrier",
    "parameter",
    "tuple",
}
_COPIES = {"copy", "copy-start"}


class Work(NamedTuple):
    launches: Counter[Instruction]
    """With one pass of each loop of unknown length, and the longest branch of a conditional."""
    questions: int
    """The least: with no pass of such a loop, and the branch that asks least."""

    @property
    def total(self) -> int:
        return self.launches.total()

    @property
    def copies(self) -> int:
        return sum(times for each, times in self.launches.items() if each.opcode in _COPIES)

    @property
    def kernels(self) -> int:
        return self.total - self.copies


class Counts(NamedTuple):
    round: Work
    block: Work
    """The rest of a pass of the loop around the rounds, if there is one."""


def count(module: Module, rounds: int) -> Counts:
    """The rounds are the passes of the busiest loop whose known length is `rounds`."""
    loops = [each for body in module.values() for each in body if each.opcode == "while"]
    candidates = [loop for loop in loops if loop.trips == rounds]
    if not candidates:
        raise LookupError(f"the program has no loop of {rounds} rounds")
    scan = max(candidates, key=lambda loop: _computation(module, loop.callees[0]).total)
    outer = _loop_around(module, scan)
    rest = {name: [each for each in body if each is not scan] for name, body in module.items()}
    block = _sum([]) if outer is None else _pass(rest, outer)
    return Counts(_pass(module, scan), block)


def _loop_around(module: Module, inner: Instruction) -> Instruction | None:
    home = next(name for name, body in module.items() if any(each is inner for each in body))
    caller = next((each for body in module.values() for each in body if home in each.callees), None)
    return caller if caller is None or caller.opcode == "while" else _loop_around(module, caller)


def _sum(parts: list[Work]) -> Work:
    launches: Counter[Instruction] = Counter()
    for part in parts:
        launches.update(part.launches)
    return Work(launches, sum(part.questions for part in parts))


def _computation(module: Module, name: str) -> Work:
    return _sum([_instruction(module, each) for each in module[name]])


def _question(module: Module, loop: Instruction) -> Work:
    condition = _computation(module, str(loop.condition))
    return condition._replace(questions=condition.questions + 1)


def _pass(module: Module, loop: Instruction) -> Work:
    body = _computation(module, loop.callees[0])
    return _sum([_question(module, loop), body]) if loop.trips is None else body


def _instruction(module: Module, instruction: Instruction) -> Work:
    opcode, trips = instruction.opcode, instruction.trips
    if opcode == "while":
        one = _pass(module, instruction)
        if trips is None:
            return one._replace(questions=_question(module, instruction).questions)
        launches = Counter({each: trips * times for each, times in one.launches.items()})
        return Work(launches, trips * one.questions)
    if opcode == "conditional":
        branches = [_computation(module, name) for name in instruction.callees]
        longest = max(branches, key=lambda branch: branch.total)
        return Work(longest.launches, 1 + min(branch.questions for branch in branches))
    if opcode == "call":
        return _computation(module, instruction.callees[0])
    is_free = opcode in _FREE or opcode.endswith("-done")
    return Work(Counter(() if is_free else [instruction]), 0)
