import sys
from types import SimpleNamespace

import jax
import pytest

from benchmarks import command
from benchmarks.report import Verdict
from benchmarks.speed.harness import timing


@pytest.mark.parametrize(("warm", "order"), [(False, "a0 b0 a1 b1 a2 b2"), (True, "a1 b1 a2 b2")])
def test_sides_take_turns_and_warming_up_is_left_out(warm, order):
    calls = []

    def side(name):
        return lambda seed: calls.append(f"{name}{seed}") or calls[-1]

    assert timing.in_turn([side("a"), side("b")], 2, warm) == [["a1", "a2"], ["b1", "b2"]]
    assert calls == order.split()


@pytest.mark.parametrize(
    ("words", "status"),
    [("", 0), ("met,not-judged", 0), ("missed", 1), ("met,missed", 2), ("unknown", 2)],
)
def test_the_exit_status_follows_the_chosen_parts(monkeypatch, words, status):
    for name, met in {"met": True, "not_judged": None, "missed": False}.items():
        part = SimpleNamespace(measure=lambda _, met=met: [Verdict("figure", "1", "2", met)])
        monkeypatch.setitem(sys.modules, f"benchmarks.speed.{name}", part)
    monkeypatch.setattr(sys, "argv", ["speed", *words.split()])
    monkeypatch.setattr(jax.config, "update", lambda *_: None)
    with pytest.raises(SystemExit) as ended:
        command.run("speed", ("met", "not-judged", "missed"), usual=("met", "not-judged"))
    assert ended.value.code == status
