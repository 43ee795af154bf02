import dataclasses
import math
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.search.host_objective import Host
from jaxmeta.interop.user_code.probing import as_objective
from jaxmeta.interop.user_code.references import load, split

BOX = jm.Box(-1, 3, shape=3)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


def test_a_drive_letter_is_part_of_the_file():
    assert split(r"C:\models\plant.py:Plant.cost") == (r"C:\models\plant.py", ["Plant", "cost"])
    for reference in (r"C:\models\plant.py", "C:/plant.py", "plant.py", "plant.py:", ":cost"):
        with pytest.raises(ValueError, match="such as model.py:cost"):
            split(reference)


def test_dataclasses_dotted_names_and_absolute_paths(tmp_path, write):
    write(
        "my-model.v2.py",
        "from __future__ import annotations\nimport dataclasses\n"
        "@dataclasses.dataclass\nclass Plant:\n    gain: float = 3\n"
        "    def cost(self, x): return self.gain * x\n"
        "plant = Plant()\nassert __name__ != '__main__'",
    )
    assert load("my-model.v2.py:plant.cost", tmp_path)(2) == 6
    plant = load(f"{tmp_path / 'my-model.v2.py'}:plant", tmp_path / "elsewhere")
    assert dataclasses.asdict(pickle.loads(pickle.dumps(plant))) == {"gain": 3}


def test_a_file_runs_once_until_it_or_a_sibling_is_edited(tmp_path, write):
    write("gains.py", "gain = 1")
    write("model.py", "from gains import gain\ndef cost(): return gain + 10")
    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(lambda _: load("model.py:cost", tmp_path), range(4))
    assert all(other is first for other in others)
    write("model.py", "from gains import gain\ndef cost(): return gain + 20")
    assert load("model.py:cost", tmp_path)() == 21
    write("gains.py", "gain = 2")
    assert (load("model.py:cost", tmp_path)(), first()) == (22, 11)


def test_folders_keep_their_own_files_of_one_name(tmp_path, write):
    for folder in "ab":
        for name in ("helpers.py", "parts/wheel.py", "late.py"):
            write(f"{folder}/{name}", f"name = {folder!r}")
        write(
            f"{folder}/model.py",
            "import helpers\nfrom parts import wheel\n"
            "def names():\n    import late\n    return helpers.name + wheel.name + late.name",
        )
    for folder in "abab":
        assert load(f"{folder}/model.py:names", tmp_path)() == 3 * folder


def test_a_file_hides_no_installed_module(tmp_path, write):
    write("colorsys.py", "value = 1")
    assert load("colorsys.py:value", tmp_path) == 1
    sys.modules.pop("colorsys", None)
    assert hasattr(__import__("colorsys"), "rgb_to_hsv")


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("modle.py:cost", "no file .*modle.py.*Did you mean 'model.py'"),
        ("absent/model.py:cost", "no file"),
        ("model.py:cots", "Did you mean 'cost'.*from: Plant, cost.$"),
        ("model.py:Plant.gian", "model.py:Plant does not define 'gian'.*Did you mean 'gain'"),
        ("raises.py:cost", "raises.py, line 2: JSONDecodeError"),
        ("imports.py:cost", "Cannot load imports.py: .*raises.py, line 2"),
        ("syntax.py:cost", "syntax.py, line 3: SyntaxError"),
        ("exits.py:cost", "exits.py, line 1: SystemExit"),
    ],
)
def test_errors_say_where(tmp_path, write, reference, message):
    write("model.py", "import math\nclass Plant:\n    gain = 1\ndef cost(x): return x")
    write("raises.py", "import json\njson.loads('{')")
    write("imports.py", "import raises")
    write("syntax.py", "\n\ndef cost(:")
    write("exits.py", "raise SystemExit(3)")
    for _ in range(2):  # a failure is not remembered as a success
        with pytest.raises(ValueError, match=message):
            load(reference, tmp_path)


def in_place(x):
    x[0] = 0
    return x.sum()


def wants_numpy(x):
    assert isinstance(x, np.ndarray)
    return x.sum()


def with_fallback(x):
    try:
        return math.sqrt(x[0])
    except Exception:
        return 1e9


@pytest.mark.parametrize(
    "fn",
    [
        lambda x: jnp.sum(x.at[0].set(1.0) * np.arange(3)),
        lambda x: x[0] ** 2 + np.sum(x),
        lambda x: jax.nn.relu(x) @ jax.random.normal(jax.random.key(0), (3,)),
        jm.problems.get("rastrigin", dim=3),
        jm.host(np.sum, vectorized=True),
    ],
)
def test_traceable_and_marked_functions_pass(fn):
    assert as_objective(fn, BOX) is fn


@pytest.mark.parametrize(
    "fn",
    [
        np.linalg.norm,
        lambda x: math.sin(x[0]),
        lambda x: x[0] if x[1] > 0 else x[2],
        lambda x: x[x > 0].sum(),
        lambda x: x.sum() + np.random.normal(),
        lambda x: (x + np.random.normal(size=3)).sum(),
        in_place,
        wants_numpy,
        with_fallback,
    ],
)
def test_other_functions_go_to_the_host(fn):
    assert as_objective(fn, BOX) == Host(fn)


@pytest.mark.parametrize(
    ("fn", "error"),
    [
        (lambda x: x.summ(), AttributeError),
        (lambda x: jnp.sum(x + jnp.ones(2)), TypeError),
        (lambda x, data: x.sum(), TypeError),
        (lambda x: x[0] + x[3], IndexError),
        (3, TypeError),
    ],
)
def test_a_bug_stays_an_error(fn, error):
    with pytest.raises(error):
        as_objective(fn, BOX)
