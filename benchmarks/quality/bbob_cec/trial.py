"""The settings, one run in one of them, and the file that keeps finished runs."""

import json
from pathlib import Path
from typing import NamedTuple

PRECISION = 1e-8
"""A run stops at this error."""


class Setting(NamedTuple):
    suite: str
    dim: int
    budget: int
    peers: tuple[str, ...] = ()

    @property
    def functions(self) -> list[int]:
        if self.suite == "CEC2017":
            return [1, *range(3, 31)]  # its organisers withdrew F2
        return list(range(1, {"BBOB": 24, "CEC2022": 12}[self.suite] + 1))

    def __str__(self) -> str:
        return f"{self.suite} at {self.dim}-D with {self.budget:,} evaluations"


_BBOB_PEERS = ("minionpy-jso", "minionpy-l-shade", "pycma-bipop", "scipy-slsqp")
MAIN = "bbob-10"
SETTINGS = {
    "bbob-10-200": Setting("BBOB", 10, 200, _BBOB_PEERS),
    "bbob-10-1000": Setting("BBOB", 10, 1_000, _BBOB_PEERS),
    "bbob-10-10000": Setting("BBOB", 10, 10_000, _BBOB_PEERS),
    MAIN: Setting("BBOB", 10, 100_000, _BBOB_PEERS),
    "bbob-5": Setting("BBOB", 5, 50_000),
    "bbob-20": Setting("BBOB", 20, 200_000),
    "cec2017-30": Setting("CEC2017", 30, 300_000, ("minionpy-l-srtde",)),
    "cec2022-10": Setting("CEC2022", 10, 200_000),
    "cec2022-20": Setting("CEC2022", 20, 1_000_000),
}


class Trial(NamedTuple):
    """One run."""

    side: str
    edition: str
    """Identifies the code that does the run, so that a run of other code is not reused."""
    setting: str
    function: int
    instance: int
    """BBOB's instance. The CEC suites have none, so there it only numbers the runs."""

    @property
    def seed(self) -> int:
        return 100 * self.instance + self.function


class Ending(NamedTuple):
    error: float
    evaluations: int


class Record:
    """Finished runs. With a path, each is appended there at once, as a line of JSON."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.endings: dict[Trial, Ending] = {}
        if path is None:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        *lines, unfinished = path.read_text().split("\n")
        try:
            for row in map(json.loads, lines):
                trial = Trial(*(row[field] for field in Trial._fields))
                self.endings[trial] = Ending(*(row[field] for field in Ending._fields))
            if not (unfinished.startswith('{"side"') or '{"side"'.startswith(unfinished)):
                raise ValueError
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{path} does not hold saved runs; name another file") from None
        if unfinished:
            with path.open("rb+") as file:
                file.truncate(path.stat().st_size - len(unfinished.encode()))

    def add(self, trial: Trial, ending: Ending) -> None:
        self.endings[trial] = ending
        if self.path is not None:
            with self.path.open("a") as file:
                file.write(json.dumps(trial._asdict() | ending._asdict()) + "\n")
