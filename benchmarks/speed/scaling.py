"""The cost of ten times the runs, the dimension and the budget."""

from argparse import Namespace

from benchmarks import peers, report
from benchmarks.report import Limit, Verdict, number
from benchmarks.speed.harness import contest, sides, sizing
from benchmarks.speed.harness.contest import OURS
from benchmarks.speed.harness.options import add_options as add_options
from benchmarks.speed.harness.options import read
from benchmarks.speed.harness.sides import Side
from benchmarks.speed.harness.sizing import Effort

DIMS = (10,)
FACTOR, RUNS = 10, 10
ABOUT_TEN = Limit("at most", 12)
QUADRATIC = ("auto", "cma-es", "hill-valley")
"""They learn a covariance matrix, whose size is the square of the dimension."""


def _side(method: str, dim: int) -> Side:
    return Side(OURS, sizing.usual_case(method, dim, runs=RUNS))


def _costs(method: str, dim: int, effort: Effort) -> tuple[sides.Timing, dict[str, float]]:
    report.progress(f"Scaling {method} from {dim:,}-D")
    # Sized on the long job, since a probe of the short one would be mostly the cost of a call.
    least = _side(method, dim)
    long = sizing.fit_budget(least, effort.seconds).side
    budget = max(least.case.budget, long.case.budget // FACTOR)
    base = least.changed(budget=budget)
    larger = {
        "runs": base.changed(runs=FACTOR * RUNS),
        "dimension": _side(method, FACTOR * dim).changed(budget=budget),
        "budget": base.changed(budget=FACTOR * budget),
    }
    timings = sides.measure([base, *larger.values()], effort.repeats)
    # From the time for each evaluation, so that a run that ends early does not look cheap.
    return timings[base], {
        name: timings[side].nanoseconds / timings[base].nanoseconds * _work(side) / _work(base)
        for name, side in larger.items()
    }


def _work(side: Side) -> int:
    return side.case.runs * side.case.budget


def measure(options: Namespace) -> list[report.Verdict]:
    names, dims, effort = read(options)
    names, verdicts = names or sorted(peers.load(OURS).METHODS), []
    for dim in dims or DIMS:
        sizing.compile_all(_side(name, each) for name in names for each in (dim, FACTOR * dim))
        results = {name: _costs(name, dim, effort) for name in names}
        rows = (
            (name, contest.job(base), contest.speed(base), *map(number, costs.values()))
            for name, (base, costs) in results.items()
        )
        report.say(
            f"## Scaling from {dim:,}-D",
            str(effort),
            "How many times longer a job takes with ten times as much of one thing. The dimension "
            f"is not judged for {', '.join(QUADRATIC)}, which learn a covariance matrix.",
            report.table(("Method", "Job", "ns", "Runs", "Dimension", "Budget"), rows),
        )
        for what in ("runs", "dimension", "budget"):
            judged = {
                name: costs[what]
                for name, (_, costs) in results.items()
                if what != "dimension" or name not in QUADRATIC
            }
            missed = [name for name, cost in judged.items() if not ABOUT_TEN.met(cost)]
            for name in missed or sorted(judged, key=judged.__getitem__)[-1:]:
                whose = name if missed else f"{name}, the worst"
                figure = f"Ten times the {what}, from {dim}-D: times the time for {whose}"
                verdicts.append(Verdict.of(figure, judged[name], ABOUT_TEN))
    return verdicts
