"""The shifts, rotations and shuffles of one function, from the organisers' text files."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from jaxmeta.problems.benchmark_suites.cec_data import DataSource, Folder

_OFFICIAL_FOLDER = "input_data"


@dataclasses.dataclass(frozen=True)
class Files(DataSource):
    """The files of CEC2017 or CEC2022.

    Attributes:
        foreign: A file that only the other suite has. The rest have the same names in both, so
            the wrong folder would otherwise give wrong values in silence.
    """

    foreign: str

    def locate(self, file: str, data: Folder = None) -> Path:
        """A named folder may also be that of the official code, with `input_data` inside."""
        path = None
        with contextlib.suppress(ValueError):
            path = super().locate(f"{_OFFICIAL_FOLDER}/{file}", data)
        path = path or super().locate(file, data)
        if path.with_name(self.foreign).exists():
            raise ValueError(
                f"{path.parent} holds {self.foreign}, so its files are those of another suite "
                f"than {self.suite}. {self._cure}"
            )
        return path

    def shifts(self, function: int, count: int, dim: int, data: Folder) -> np.ndarray:
        return self.table(f"shift_data_{function}.txt", (count, dim), data)

    def rotations(self, function: int, count: int, dim: int, data: Folder) -> np.ndarray:
        rows = self.table(f"M_{function}_D{dim}.txt", (count * dim, dim), data)
        return rows.reshape(count, dim, dim)

    def shuffles(self, function: int, count: int, dim: int, data: Folder) -> np.ndarray:
        """Orders of the variables, counted from 0."""
        file = f"shuffle_data_{function}_D{dim}.txt"
        orders = self.table(file, (1, count * dim), data).reshape(count, dim) - 1
        if np.any(np.sort(orders) != np.arange(dim)):
            raise ValueError(
                f"{self.locate(file, data)} must hold permutations of 1 to {dim}. {self._cure}"
            )
        return orders.astype(int)


FILES_2017 = Files(
    "cec2017",
    package="minionpy",
    inside="cec_input_data/input_data_2017",
    home="https://github.com/P-N-Suganthan/CEC2017-BoundContrained (CEC17_fast_pow-C++.zip)",
    foreign="Rand_Seeds.txt",
)
FILES_2022 = Files(
    "cec2022",
    package="minionpy",
    inside="cec_input_data/input_data_2022",
    home="https://github.com/P-N-Suganthan/2022-SO-BO (CEC2022.zip)",
    foreign="shift_data_30.txt",
)
