"""What `learning` and `tuning` share: their options, and means over seeds."""

import argparse
from collections.abc import Collection, Sequence

import numpy as np

from benchmarks import command
from benchmarks.quality.bbob_cec.scores import Mean

SEEDS = [1, 2, 3, 4, 5]


def add_options(
    parser: argparse.ArgumentParser, tasks: Collection[str], sides: Collection[str]
) -> None:
    add = parser.add_argument
    add("--tasks", type=command.names(tasks), default=[*tasks], help=f"some of {','.join(tasks)}")
    add("--sides", type=command.names(sides), default=[*sides], help=f"some of {','.join(sides)}")
    add("--seeds", type=command.numbers, default=SEEDS, help="such as 11-20; by default 1-5")


def mean(values: Sequence[float]) -> Mean:
    return Mean.of(np.array([values]))


def cell(figure: Mean) -> str:
    noise = "" if np.isnan(figure.standard_error) else f" ± {figure.standard_error:.2g}"
    return f"{figure.value:.4g}{noise}"
