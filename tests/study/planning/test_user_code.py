"""Users' methods and objectives, and what happens when they are edited or fail."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest

import jaxmeta as jm
from jaxmeta.interop.user_code import references
from jaxmeta.study.planning import user_code
from jaxmeta.study.planning.cells import Job
from jaxmeta.study.running import one_job
from tests.study.studies import (
    BUDGET,
    HISTORY,
    NUMPY_MODEL,
    OWN,
    RANDOM,
    RUNS,
    SEED,
    SPHERE,
    Ran,
    cells,
    snapshot,
    study,
    write,
)

METHOD = """\
import jaxmeta as jm

class Near(jm.RandomSearch):
    reach: float = 0.1

    def ask(self, state, context):
        noise = context.random.uniform((self.population_size, context.dim)) - 0.5
        return jm.Batch(context.best_x[None] + self.reach * context.span * noise), state

wide = Near(reach=0.5)
"""
WITH_DATA = """\
from pathlib import Path
import numpy as np
from parts.scale import SCALE

CENTRE = float((Path(__file__).parent / "centre.txt").read_text())

def cost(x):
    return SCALE * float(np.sum((np.asarray(x) - CENTRE) ** 2))
"""
LISTED = study(problems=[OWN | {"files": "centre.txt"}])


@pytest.fixture
def home(tmp_path):
    write(tmp_path / "home/parts", scale_py="from .base import SCALE\n", base_py="SCALE = 2\n")
    return write(tmp_path / "home", model_py=WITH_DATA, centre_txt="0.25", unused_py="")


def assert_values(out, centre, scale=2):
    points = pd.read_parquet(out / "points.parquet")
    expected = scale * np.sum((np.stack(points["x"]) - centre) ** 2, axis=1)
    np.testing.assert_array_equal(points["value"], expected)


def test_own_method_as_a_class_with_a_sweep_and_as_an_instance(tmp_path):
    write(tmp_path, method_py=METHOD)
    methods = [{"name": "method.py:Near", "reach": [0.1, 0.2]}, {"name": "method.py:wide"}]
    groups = Ran(study(methods), tmp_path / "out", tmp_path).results.groupby("algorithm")
    near, sphere = references.load("method.py:Near", tmp_path), jm.problems.get("sphere", 2)
    reaches = {"Near(reach=0.1)": 0.1, "Near(reach=0.2)": 0.2, "wide": 0.5}
    options = {"key": SEED, "runs": RUNS, "max_evals": BUDGET, "history": HISTORY}
    for label, reach in reaches.items():
        result = jm.minimize(sphere, sphere.bounds, near(reach=reach), **options)
        np.testing.assert_array_equal(groups.get_group(label)["best"], result.fun)


def test_own_problem_can_be_shifted(tmp_path):
    write(tmp_path, model_py="import jaxmeta as jm\nbowl = jm.problems.get('sphere', 2)\n")
    problems = [{"name": "model.py:bowl", "shift": 0.1}, SPHERE | {"shift": 0.1}]
    own, built_in = np.split(
        Ran(study(problems=problems), tmp_path / "o", tmp_path).results["error"].to_numpy(), 2
    )
    np.testing.assert_array_equal(own, built_in)


def test_a_python_objective_is_stored_run_by_run(home, tmp_path):
    ran = Ran(LISTED, tmp_path / "out", home)
    assert [job.runs for job in ran.jobs] == [1] * RUNS
    assert_values(tmp_path / "out", 0.25)
    cost = jm.host(references.load("model.py:cost", home))
    options = {"key": SEED, "runs": RUNS, "max_evals": BUDGET, "history": HISTORY}
    result = jm.minimize(cost, jm.Box(-1, 1, 2), jm.RandomSearch(), **options)
    np.testing.assert_array_equal(ran.results["best"], result.fun)
    assert ran.results["error"].isna().all()


def test_code_is_the_file_what_it_imports_and_what_it_lists(home):
    gathered = user_code.gather("model.py:cost", home, ["centre.txt"])
    assert list(gathered.files) == ["centre.txt", "model.py", "parts/base.py", "parts/scale.py"]
    message = pickle.dumps(gathered)
    home.rename(home.with_name("gone"))
    assert pickle.loads(message).value(np.array([1.25, 0.25])) == 2


@pytest.mark.parametrize(
    ("file", "content", "centre", "scale"),
    [
        ("model.py", WITH_DATA.replace("SCALE *", "3 * SCALE *"), 0.25, 6),
        ("parts/base.py", "SCALE = 4\n", 0.25, 4),
        ("centre.txt", "0.75", 0.75, 2),
    ],
    ids=["file", "import", "data"],
)
def test_an_edit_is_refused_and_counts_in_a_new_folder(home, file, content, centre, scale):
    old, new = home / "old", home / "new"
    Ran(LISTED, old, home)
    before, original = snapshot(old), (home / file).read_text()
    (home / file).write_text(content)
    with pytest.raises(ValueError, match="other code.*model.py:cost was edited.*Nothing was"):
        Ran(LISTED, old, home)
    assert snapshot(old) == before
    Ran(LISTED, new, home)
    assert_values(new, centre, scale)
    (home / file).write_text(original)
    assert Ran(LISTED | {"runs": RUNS + 1}, old, home).computed == [
        ("random-search", "model.py:cost", RUNS)
    ]
    assert_values(old, 0.25)


def test_an_edited_method_is_refused(tmp_path):
    write(tmp_path, method_py="import jaxmeta as jm\nmine = jm.RandomSearch()\n")
    table = study([{"name": "method.py:mine"}])
    Ran(table, tmp_path / "out", tmp_path)
    write(tmp_path, method_py="import jaxmeta as jm\nmine = jm.DifferentialEvolution()\n")
    with pytest.raises(ValueError, match="method.py:mine was edited"):
        Ran(table, tmp_path / "out", tmp_path)


def test_moving_the_files_or_changing_line_ends_is_no_edit(home, tmp_path):
    first = Ran(LISTED, tmp_path / "out", home)
    moved = home.rename(tmp_path / "moved")
    (moved / "model.py").write_bytes(WITH_DATA.replace("\n", "\r\n").encode())
    write(moved, unused_py="print('never imported')")
    again = Ran(LISTED, tmp_path / "out", moved)
    assert not again.jobs and again.csv == first.csv


def test_constants_take_the_precision_of_each_study(tmp_path):
    write(tmp_path, model_py="import jax.numpy as jnp\nC = jnp.array(0.1)\ncost = lambda x: C\n")
    for precision in ("float32", "float64"):
        (cell,) = cells(study(problems=[OWN], precision=precision), tmp_path)
        assert cell.problem.problem.value(None).dtype == precision


def test_a_copy_without_its_data_says_to_list_it(home):
    (cell,) = pickle.loads(pickle.dumps(cells(study(problems=[OWN]), home)))
    assert "list its data under files" in one_job.attempt(Job(cell, 0, 1))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("raise RuntimeError('no\\nlicence')", "RuntimeError: no licence (broken.py, line 5)"),
        ("raise SystemExit(3)", "SystemExit: 3 (broken.py, line 5)"),
        ("return 'high'", "TypeError: fn must return real numbers, not 'high'"),
    ],
)
def test_a_failing_cell_is_reported_and_can_be_mended(tmp_path, line, reason):
    write(
        tmp_path, broken_py=f"import numpy as np\n\ndef cost(x):\n    np.asarray(x)\n    {line}\n"
    )
    table = study(problems=[OWN | {"name": "broken.py:cost"}, SPHERE])
    ran = Ran(table, tmp_path / "out", tmp_path)
    assert ran.failures == [f"random-search on broken.py:cost (2-D) failed: {reason}"]
    assert ran.csv == Ran(study(), tmp_path / "alone").csv
    write(tmp_path, broken_py=NUMPY_MODEL)
    mended = Ran(table, tmp_path / "out", tmp_path)
    assert not mended.failures and len(mended.results) == 2 * RUNS
    assert {problem for _, problem, _ in mended.computed} == {"broken.py:cost"}


def test_a_cell_that_fails_in_one_run_has_no_rows_but_keeps_the_other_runs(tmp_path):
    model = f"""\
import itertools
import numpy as np

calls = itertools.count()

def cost(x):
    value = float(np.sum(np.asarray(x) ** 2))
    if next(calls) == {BUDGET + 5}:
        raise OSError("the simulator crashed")
    return value
"""
    table = study(problems=[OWN])
    ran = Ran(table, tmp_path / "out", write(tmp_path, model_py=model))
    assert ran.results.empty and len(ran.failures) == 1
    again = Ran(table, tmp_path / "out", tmp_path)
    assert len(again.computed) == 1 and again.results["run"].tolist() == list(range(RUNS))


def test_a_run_that_sees_no_number_is_a_row_without_success(tmp_path):
    write(tmp_path, model_py="import numpy as np\ncost = lambda x: float(x[0]) * np.nan\n")
    ran = Ran(study(problems=[OWN]), tmp_path / "out", tmp_path)
    assert ran.results["best"].isna().all() and not ran.results["success"].any()
    assert ran.csv.splitlines()[1].startswith(b"random-search,model.py:cost,2,1,0,,,150,False")


@pytest.mark.parametrize("executor", ["None", "ThreadPoolExecutor(1)"])
def test_a_stopped_job_calls_the_objective_no_more(tmp_path, executor):
    model = f"""\
from concurrent.futures import ThreadPoolExecutor
import jaxmeta as jm

calls, hooks = [], []

def plain(x):
    calls.append(hooks[0]())
    return 0.0

cost = jm.host(plain, executor={executor})
"""
    (cell,) = cells(study([RANDOM], [OWN]), write(tmp_path, model_py=model))
    stop = threading.Event()
    references.load("model.py:hooks", tmp_path).append(stop.set)
    assert one_job.attempt(Job(cell, 0, 1), stop=stop).startswith("CancelledError")
    assert (
        1 <= len(references.load("model.py:calls", tmp_path)) <= jm.RandomSearch().population_size
    )
