import io
import itertools
import sys
import threading

import pytest

from jaxmeta.study.planning.cells import Job
from jaxmeta.study.running import progress
from tests.study.studies import SPHERE, cells, study


class Stream(io.StringIO):
    flushed = ""

    def flush(self):
        self.flushed = self.getvalue()


class Clock:
    """Also stands for the event that ends the lines: each wait passes at once, up to `end`."""

    def __init__(self, end):
        self.now, self.end, self.pauses = 0.0, end, []
        self.started, self.over = threading.Event(), threading.Event()

    def wait(self, seconds):
        self.started.wait()
        if self.now + seconds > self.end:
            self.over.set()
            return True
        self.now += seconds
        self.pauses.append(seconds)
        return False

    def set(self):
        self.started.set()

    def run(self):
        self.started.set()
        assert self.over.wait(60)


@pytest.fixture
def jobs():
    problems = SPHERE | {"max_evals": 100}, SPHERE | {"dim": 3, "max_evals": 300}
    return [Job(cell, 0, 2) for cell in cells(study(problems=problems))]


def piped(monkeypatch, seconds):
    clock, stream = Clock(seconds), Stream()
    monkeypatch.setattr(progress, "monotonic", lambda: clock.now)
    monkeypatch.setattr(progress, "Event", lambda: clock)
    monkeypatch.setattr(sys, "stderr", stream)
    return clock, stream


def test_a_pipe_gets_plain_flushed_lines(jobs, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    (clock, stream), tally = piped(monkeypatch, 25), progress.Tally(jobs)
    with progress.shown(tally):
        assert stream.flushed == "Running: 0%, 0 of 4 runs\n"
        tally.advance(jobs[0], 2)
        clock.run()
        for job in jobs:  # as when a job fails, with some of its runs already counted
            tally.advance(job, 2)
    assert stream.flushed.splitlines()[1:] == [
        "Running: 25%, 0:00:30 left, 2 of 4 runs",
        "Running: 25%, 0:01:00 left, 2 of 4 runs",
        "Running: 100%, 0:00:00 left, 4 of 4 runs",
    ]


def test_lines_thin_out_and_go_on_while_no_run_ends(jobs, monkeypatch):
    clock, stream = piped(monkeypatch, 24 * 3600)
    with progress.shown(progress.Tally(jobs)):
        clock.run()
    assert (clock.pauses[0], clock.pauses[-1]) == (10, 600)
    assert all(a <= b for a, b in itertools.pairwise(clock.pauses))
    assert 144 < stream.flushed.count("\n") < 200


def test_a_closed_pipe_does_not_end_the_study(jobs, monkeypatch):
    def write(text):
        raise BrokenPipeError

    clock, stream = piped(monkeypatch, 25)
    stream.write = write
    with progress.shown(progress.Tally(jobs)):
        clock.run()


def test_a_terminal_gets_the_bar(jobs, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    (_, stream), tally = piped(monkeypatch, 0), progress.Tally(jobs)
    stream.isatty = lambda: True
    with progress.shown(tally):
        tally.advance(jobs[1], 2)
    assert all(part in stream.flushed for part in ("\x1b[", "75%", "2 of 4 runs"))
