import re
import subprocess
import sys

import pytest

import jaxmeta as jm
from jaxmeta import problems
from jaxmeta.niching.registry import METHODS


def test_version(cli):
    assert cli("--version") == (0, f"jaxmeta {jm.__version__}\n", "")


def test_no_arguments_show_the_help(cli):
    code, out, _ = cli()
    assert code == 0 and "reproduce" in out


def test_list_has_every_name_whole(cli):
    code, out, _ = cli("list")
    assert code == 0
    names = {*jm.algorithms.names(), *problems.names(), *problems.suites(), *METHODS}
    assert names <= set(out.replace(",", " ").split())


@pytest.mark.parametrize("name", [*jm.algorithms.names(), *METHODS])
def test_list_explains_every_parameter_of_a_method(cli, name):
    code, out, _ = cli("list", name.upper())
    lines = [*out.splitlines(), ""]
    places = [n for n, line in enumerate(lines) if re.match(r"  \w+ = ", line)]
    assert code == 0 and "  population_size = " in out
    assert all(lines[n + 1].startswith(" " * 6) for n in places)


def test_list_gives_the_boxes_and_optima_of_problems(cli):
    assert cli("list", "Rastrigin")[1] == "rastrigin: 30-D, from -5.12 to 5.12, minimum 0\n"
    lines = cli("list", "classic23")[1].splitlines()
    assert len(lines) == 23 and lines[16].startswith("branin: 2-D, from ")
    for suite in ("engineering", "niching7"):
        assert len(cli("list", suite)[1].splitlines()) == len(jm.problems.suite(suite))


def test_list_shows_defaults_and_takes_a_method_of_your_own(cli, tmp_path):
    assert "  spiral = 1.0\n      The constant b" in cli("list", "whale")[1]
    (tmp_path / "m.py").write_text("import jaxmeta as jm\nmine = jm.Whale(spiral=0.25)\n")
    assert "  spiral = 0.25\n" in cli("list", f"{tmp_path / 'm.py'}:mine")[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["list", "wale"], "Did you mean 'whale'?"),
        (["reproduce", "squid-gam"], "Did you mean 'squid-game'?"),
        (["reproduce", "[/b]"], "'[/b]'"),
        (["reproduce"], "PAPER"),
        (["reproduce", "narwhal", "--quik"], "--quick"),
        (["lisst"], "lisst"),
    ],
)
def test_bad_input_is_one_line(cli, words, cause):
    code, out, err = cli(*words)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_module_passes_on_the_exit_code():
    command = [sys.executable, "-m", "jaxmeta", "reproduce", "whale"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Unknown paper" in done.stderr and "Traceback" not in done.stderr


def test_help_shows_flags_as_flags(cli):
    code, out, _ = cli("reproduce", "--help")
    assert code == 0 and "--quick" in out and "bool" not in out.lower()
