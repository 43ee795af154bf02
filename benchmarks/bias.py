"""Audit the built-in methods for bias, and print the table of docs/bias.md.

    python -m benchmarks.bias [--methods A,B] [--runs N] [--max-evals N]

Each row is what `jaxmeta bias` finds. `--runs` and `--max-evals` are off the protocol.
"""

import argparse
import warnings

import jaxmeta as jm
from benchmarks import arguments
from jaxmeta.study.analysis import bias

CASES = {name: (name, {}) for name in jm.algorithms.names()}
CASES["frog-leaping-diagonal"] = "frog-leaping", {"restart": "diagonal"}


def _row(case: str, runs: int, max_evals: int) -> str:
    name, parameters = CASES[case]
    audit = bias.audit(bias.study_of(name, parameters, runs, max_evals), warnings.warn)
    words = " ".join([name, *(f"--set {key}={value}" for key, value in parameters.items())])
    ratios = [f"{float(f'{ratio:.3g}'):,.10g}" for ratio in audit.ratios.values()]
    return f"| `{words}` | {' | '.join(ratios)} | {', '.join(audit.findings.values()) or 'none'} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--methods", type=arguments.names(CASES), default=sorted(CASES))
    parser.add_argument("--runs", type=int, default=bias.RUNS)
    parser.add_argument("--max-evals", type=int, default=bias.MAX_EVALS)
    options = parser.parse_args()
    if min(options.runs, options.max_evals) < 1:
        parser.error("--runs and --max-evals must be at least 1")
    if (options.runs, options.max_evals) != (bias.RUNS, bias.MAX_EVALS):
        print(f"Off the protocol: {options.runs} runs of {options.max_evals:,} evaluations.\n")
    print("| Method | Centre | Diagonal | Axes | Finding |\n|---|--:|--:|--:|---|")
    for case in options.methods:
        print(_row(case, options.runs, options.max_evals), flush=True)


if __name__ == "__main__":
    main()
