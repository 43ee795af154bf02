import numpy as np
import pytest

from benchmarks import peers
from benchmarks.peers.case import Case, Outcome
from benchmarks.speed.harness import contest, sides, sizing

IN_NUMPY = [(peer, method) for peer in contest.NUMPY for method in peers.load(peer).METHODS]


@pytest.mark.parametrize(("peer", "method"), IN_NUMPY)
def test_the_numpy_versions_really_search(peer, method):
    size = 6 if method == "cheetah" else 50
    case = Case(method, "sphere", dim=5, population=size, runs=1, budget=5000)
    outcome = sides.call(sides.Side(peer, case)).outcome
    blind = case.objective()(np.random.default_rng(0).uniform(-100, 100, (case.budget, case.dim)))
    # Agents that feel only their neighbours stay apart, as in jaxmeta, so they gain little.
    gentle = method == "niching-gravitational-search"
    assert outcome.best[0] < (blind[:size].min() if gentle else blind.min() / 4)
    assert abs(outcome.evaluations - case.budget) <= size


@pytest.mark.parametrize(("each", "runs", "budget"), [(1e-4, 2, 1500), (1e-6, 60, 5000)])
def test_a_job_grows_in_budget_and_then_in_runs(monkeypatch, each, runs, budget):
    def call(side):
        evaluations = side.case.runs * side.case.budget
        return sides.Call(evaluations * each, Outcome(evaluations, np.zeros(1)))

    monkeypatch.setattr(sides, "call", call)
    most = Case("narwhal", "sphere", budget=5000, split=True, cores=2)
    sized = sizing.fit(sizing.shortest(sides.Side("numpy_papers", most)), most, 0.3)
    assert (sized.side.case.runs, sized.side.case.budget) == (runs, budget)
