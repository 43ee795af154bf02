"""`run.py`, on a scratch copy whose environment has a stub for pip."""

import os
import shutil
import subprocess
import sys
import time
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX paths and signals")

PIP = """\
import os, signal, sys, time
from pathlib import Path

if "--version" in sys.argv:
    sys.exit()
site, plan = Path(__file__).parent, os.environ["PLAN"]
with open("installs", "a") as log:
    print(sys.argv[-1], file=log)
if plan == "offline":
    sys.exit(1)
while plan == "slow" and not Path("go").exists():
    time.sleep(0.01)
for name in ["jaxmeta", "pytest"] if "test" in sys.argv[-1] else ["jaxmeta"]:
    metadata = site / f"{name}-1.dist-info"
    if metadata.exists():
        continue
    metadata.mkdir()
    (metadata / "RECORD").write_text(f"{name}.py,,\\n__pycache__/{name}.pyc,,\\n")
    if plan.startswith("SIG"):
        os.kill(os.getppid(), getattr(signal, plan))
        sys.exit(1)
    (site / f"{name}.py").write_text(f"print('{name} ran')")
    (metadata / "INSTALLER").touch()
"""


class Clone:
    def __init__(self, root):
        self.root, self.children = root, []
        shutil.copy(Path(__file__).parents[1] / "run.py", root)
        (root / "pyproject.toml").touch()
        venv.create(root / ".venv", symlinks=True)
        (self.site,) = root.glob(".venv/lib/*/site-packages")
        (self.site / "pip.py").write_text(PIP)
        for name in ("pip-1.dist-info/RECORD", "pip-1.dist-info/INSTALLER", "own-1.dist-info/x"):
            (self.site / name).parent.mkdir(exist_ok=True)
            (self.site / name).touch()
        (root / ".venv/notes.txt").touch()
        self.kept = [root / ".venv/notes.txt", self.site / "own-1.dist-info/x"]

    def start(self, word, plan=""):
        environment = os.environ | {"PLAN": plan, "PYTHONPATH": "", "PIP_NO_INDEX": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        command = [sys.executable, "run.py", word]
        self.children.append(subprocess.Popen(command, cwd=self.root, env=environment, **pipes))
        return self.children[-1]

    def run(self, word, plan=""):
        return self.start(word, plan).communicate(timeout=60)[0]

    def start_slow_install(self, word):
        child = self.start(word, "slow")
        while not (self.root / "installs").exists():
            assert child.poll() is None, child.stderr.read()
            time.sleep(0.01)
        return child

    @property
    def installs(self):
        return (self.root / "installs").read_text().split()


@pytest.fixture
def clone(tmp_path):
    own = Clone(tmp_path)
    yield own
    (tmp_path / "go").touch()
    for child in own.children:
        with child:
            child.kill()
    assert all(path.exists() for path in own.kept)


def test_a_failed_fetch_of_the_extras_leaves_the_rest_in_use(clone):
    assert clone.run("list") == "jaxmeta ran\n"
    assert "the install failed" in clone.start("test", "offline").communicate()[1]
    assert clone.run("list", "offline") == "jaxmeta ran\n"
    assert clone.run("test") == clone.run("test") == "pytest ran\n"
    assert clone.installs == [".", ".[test]", ".[test]"]


@pytest.mark.parametrize("plan", ["SIGINT", "SIGKILL"])
def test_a_half_written_install_is_mended(clone, plan):
    assert not clone.run("list", plan)
    assert clone.run("list") == "jaxmeta ran\n"
    assert not clone.run("test", plan)
    assert not clone.run("test", "offline")
    assert clone.run("test") == "pytest ran\n"


def test_a_half_removed_package_is_mended(clone):
    clone.run("list")
    clone.run("test", "offline")
    (clone.site / "jaxmeta.py").unlink()
    assert clone.run("list") == "jaxmeta ran\n"


@pytest.mark.parametrize(
    ("words", "installs"), [(("list", "test"), [".", ".[test]"]), (("test", "list"), [".[test]"])]
)
def test_the_second_of_two_commands_waits(clone, words, installs):
    first = clone.start_slow_install(words[0])
    second = clone.start(words[1])
    assert "Waiting" in second.stderr.readline()
    (clone.root / "go").touch()
    assert first.wait(60) == second.wait(60) == 0
    assert clone.installs == installs


def test_a_pip_that_outlives_its_command_is_waited_for(clone):
    first = clone.start_slow_install("list")
    first.kill()
    first.wait()
    second = clone.start("list")
    assert "Waiting" in second.stderr.readline()
    (clone.root / "go").touch()
    assert second.communicate(timeout=60)[0] == "jaxmeta ran\n"


def test_an_environment_whose_python_is_gone_gets_a_new_one(clone):
    clone.run("list")
    for link in clone.root.glob(".venv/bin/python*"):
        link.unlink()
        link.symlink_to(clone.root / "gone")
    script = "import sys, run; sys.modules['ensurepip'] = None; run.prepare()"
    environment = os.environ | {"PLAN": "", "PYTHONPATH": "", "PIP_NO_INDEX": "1"}
    subprocess.run([sys.executable, "-c", script], cwd=clone.root, env=environment, check=True)
    assert clone.run("list") == "jaxmeta ran\n"
    assert clone.installs == [".", "."]
