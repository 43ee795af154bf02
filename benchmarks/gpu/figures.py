"""The figures of compiled programs, as tables and verdicts."""

from collections import Counter
from typing import NamedTuple

from benchmarks import report
from benchmarks.gpu import counting, h100, hlo
from benchmarks.report import Limit, Verdict

ROUNDS = 1000
_DEFAULT = "auto"
_DEFAULT_LAUNCHES, _DEFAULT_MEGABYTES = Limit("at most", 116), Limit("at most", 100)
_ROUNDS_TO_A_QUESTION = Limit("at least", 16)
_NOTE = (
    "Kernels and copies are those of one round. A loop of known length counts with all its passes, "
    "any other loop with one, a conditional with its longest branch, and a call of a library such "
    "as cuSOLVER as one kernel. `Between blocks` has the kernels and copies that a block of rounds "
    f"adds. Questions to the host are for {ROUNDS:,} rounds: the outer loop's, and the least that "
    "loops of unknown length and conditionals ask inside the rounds. Each call of a program asks "
    "a few more. `Arguments` is mostly the state that jaxmeta keeps from one call to the next."
)


class Figures(NamedTuple):
    counts: counting.Counts
    rounds: int
    """In a block."""
    scratch: float
    arguments: float
    """Both in megabytes."""

    @classmethod
    def of(cls, program: h100.Program) -> "Figures":
        compiled = h100.compiled(program)
        counts = counting.count(hlo.parse(compiled.as_text()), program.rounds)
        memory = compiled.memory_analysis()
        sizes = memory.temp_size_in_bytes, memory.argument_size_in_bytes
        return cls(counts, program.rounds, *(size / 1e6 for size in sizes))

    @property
    def outer_questions(self) -> int:
        return -(-ROUNDS // self.rounds) * self.counts.block.questions

    @property
    def inner_questions(self) -> int:
        return ROUNDS * self.counts.round.questions


class Row(NamedTuple):
    method: str
    ours: Figures
    theirs: Figures | None


def say_table(rows: list[Row]) -> None:
    def cells(figures: Figures) -> tuple[object, ...]:
        work, inner = figures.counts.round, figures.inner_questions
        questions = f"{figures.outer_questions} + {inner:,}"
        return f"{work.kernels} + {work.copies}", questions, f"{figures.scratch:.1f}"

    def line(method: str, ours: Figures, theirs: Figures | None) -> tuple[object, ...]:
        pairs = zip(cells(ours), cells(theirs) if theirs else ("",) * 3, strict=True)
        beside = (cell for pair in pairs for cell in pair)
        return method, *beside, ours.counts.block.total, f"{ours.arguments:.1f}"

    both = ("Kernels + copies", "Questions, outer + inner", "Scratch, MB")
    header = [cell for name in both for cell in (name, "evosax")]
    lines = (line(*row) for row in rows)
    report.say(report.table(("Method", *header, "Between blocks", "Arguments, MB"), lines), _NOTE)


def say_launches(title: str, figures: Figures) -> None:
    alike: Counter[tuple[str, ...]] = Counter()
    for each, times in figures.counts.round.launches.items():
        alike[each.name.partition(".")[0], each.operation, each.source, each.shape] += times
    header = ("Times", "Kernel or copy", "Operation", "Source", "Result")
    report.say(f"### {title}", report.table(header, ((n, *each) for each, n in alike.items())))


def verdicts(rows: list[Row]) -> list[Verdict]:
    found = []
    for method, ours, theirs in rows:
        figure, total = f"{method}: kernels and copies in a round", ours.counts.round.total
        if theirs is not None:
            most = Limit("at most", theirs.counts.round.total)
            found.append(Verdict.of(f"{figure}, beside evosax", total, most))
        if method == _DEFAULT:
            found.append(Verdict.of(figure, total, _DEFAULT_LAUNCHES))
            found.append(Verdict.of(f"{method}: scratch, MB", ours.scratch, _DEFAULT_MEGABYTES))
    if rows:
        least = min(row.ours.rounds / max(row.ours.counts.block.questions, 1) for row in rows)
        figure = "Rounds for each question of the outer loop, at the least"
        found.append(Verdict.of(figure, least, _ROUNDS_TO_A_QUESTION))
        asking = ", ".join(row.method for row in rows if row.ours.inner_questions)
        found.append(
            Verdict("Methods that ask inside a round", asking or "none", "none", not asking)
        )
    return found
