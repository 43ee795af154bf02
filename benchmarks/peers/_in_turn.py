"""What peers that do one run at a time share."""

from collections.abc import Callable

from benchmarks.peers.case import Case, Outcome, Runner


def in_turn(case: Case, search: Callable[[int], tuple[int, float]]) -> Runner:
    """`search` takes one run's seed, from 1, and gives its evaluations and its best value."""

    def run(seed: int) -> Outcome:
        searches = (search(1 + seed * case.runs + number) for number in range(case.runs))
        return Outcome.of(*zip(*searches, strict=True))

    return Runner(run, cores=1)
