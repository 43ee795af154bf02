"""Reading a study, and all that is refused before any work."""

import codecs
import re
from pathlib import Path

import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.study.planning import plan, problem_recipes, study_file
from tests.study.studies import (
    EVOLUTION,
    NUMPY_MODEL,
    OWN,
    RANDOM,
    SPHERE,
    cells,
    study,
    write,
)

ROOT = Path(__file__).parents[3]
CLEAN = """\
title = "Größe = TRUE # kept"
runs = 3
max_evals = 100000
find_optima = false

[[algorithms]]
name = "differential-evolution"
strategy = "best/1"
population_size = [10, 20]

[[problems]]
name = "sphere"
dim = 2

[[problems]]
suite = "goa10"
functions = 2
rotation = [0, 1]
"""


def recased(text):
    title, rest = text.split("\n", 1)
    return f"{title}\n{rest.upper().replace('[[PROBLEMS]]', '[[Problems]]', 1)}"


SAVED = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "a comment in a code page": CLEAN.encode() + "# проба".encode("cp1251"),
    "no-break spaces": CLEAN.replace("runs = ", "runs\xa0=\xa0").encode(),
    "numbers as text": CLEAN.replace("100000", '"1e5"').replace("10,", '"10",').encode(),
    "windows line ends": CLEAN.replace("\n", "\r\n").encode(),
    "letter case": recased(CLEAN).encode(),
    "hyphens": CLEAN.replace("_", "-").encode(),
    "exponents": CLEAN.replace("100000", "1e5").replace("[10, 20]", "[1e1, 20.0]").encode(),
    "flags in a list": CLEAN.replace("[0, 1]", "[False, True]").encode(),
    "blank rows and indents": CLEAN.replace("\n", " \n\n\t").encode(),
}


def planned(path):
    checked, home = study_file.read(path)
    return checked.title, checked.runs, [(c.names, c.key) for c in plan.cells_of(checked, home)]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_is_the_same_study(tmp_path, form):
    (tmp_path / "saved.toml").write_bytes(SAVED[form])
    clean = planned(write(tmp_path, clean_toml=CLEAN) / "clean.toml")
    assert clean[0] == "Größe = TRUE # kept" and len(clean[2]) == 6
    assert planned(tmp_path / "saved.toml") == clean


@pytest.mark.parametrize("rest", ["cp1252", "utf-8"])
def test_a_name_in_a_code_page_is_not_guessed_silently(tmp_path, rest):
    path = tmp_path / "study.toml"
    path.write_bytes(CLEAN.encode(rest).replace("ö".encode(), b"\xf6"))
    with pytest.warns(RuntimeWarning, match="line 1 was read as Windows-1252.*save the file as"):
        assert study_file.read(path)[0].title.startswith("Größe")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("100000", "100,000", "not valid TOML.*line 3.*max_evals = 100,000.*10_000"),
        ("100000", "100.000", "max_evals = 100.000 is ambiguous; write 100 or 100_000"),
        ('"sphere"', "“sphere”", "straight quotes"),
        ('"sphere"', r'"C:\models\model.py:cost"', "write / for a backslash"),
        ('"sphere"', r'"a\turbine.py:cost"', "write / for a backslash"),
        ("dim = 2", "dim = 2\nseed = 1", "seed belongs at the top"),
        ("runs = 3", "runs = 3\nRuns = 4", "runs is given twice"),
        ("runs = 3", "\0\0", "not a text file"),
    ],
)
def test_a_slip_in_the_file_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        study_file.read(write(tmp_path, study_toml=CLEAN.replace(old, new)) / "study.toml")


def test_a_dictionary_may_hold_arrays_ranges_and_paths(tmp_path):
    write(tmp_path, model_py=NUMPY_MODEL, data_txt="")
    loose = study(
        [EVOLUTION | {"mutation": np.array([0.5, 1.0])}],
        [OWN | {"dim": range(2, 4), "files": (Path("data.txt"),)}],
        max_evals=np.int64(150),
    )
    plain = study(
        [EVOLUTION | {"mutation": [0.5, 1]}], [OWN | {"dim": [2, 3], "files": "data.txt"}]
    )
    assert cells(loose, tmp_path) == cells(plain, tmp_path)
    with pytest.raises(TypeError, match="my_file.py:name"):
        study_file.read(study([{"name": jm.RandomSearch()}]))


def method(**keys):
    return study([EVOLUTION | keys])


def problem(base=SPHERE, **keys):
    return study(problems=[base | keys])


@pytest.fixture
def refusal(tmp_path, monkeypatch):
    """The message with which a study is refused, before its folder is made."""
    monkeypatch.chdir(write(tmp_path, model_py=NUMPY_MODEL + "number = 1\n"))

    def refuse(table):
        with pytest.raises(ValueError) as caught:
            jm.run_study(table, "out")
        assert not Path("out").exists()
        return str(caught.value)

    return refuse


@pytest.mark.parametrize(
    ("table", "nearest"),
    [
        (study(max_eval=10), "max_evals"),
        ({"algorithm": [RANDOM], "problems": [SPHERE]}, "algorithms"),
        (method(name="diferential-evolution"), "differential-evolution"),
        (method(name="hill-valey"), "hill-valley"),
        (method(popsize=10), "population_size"),
        (method(lable="DE"), "label"),
        (method(strategy="rand1"), "rand/1"),
        (problem(dims=2), "dim"),
        (problem(name="rastrign"), "rastrigin"),
        (problem(parameters={"populaton_size": 5}), "population_size"),
        (problem({"suite": "clasic23"}), "classic23"),
        (problem({"suite": "goa10"}, functions="both"), "booth"),
        (problem(OWN, name="modle.py:cost"), "model.py"),
        (problem(OWN, name="model.py:cots"), "cost"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_misspelling_is_refused_with_the_nearest(refusal, table, nearest):
    assert f"Did you mean {nearest!r}?" in refusal(table)


NICHING = [{"name": "hill-valley"}]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (study(runs=0), "runs: must be greater than or equal to 1"),
        (study(runs=True), "not true or false"),
        (study(max_evals=10.5), "max_evals: must be a valid integer"),
        (study(max_evals=None), "sphere needs a budget"),
        (study(max_evals_per_dim=10), "not both"),
        (study(target_error=float("nan")), "target_error: must be a finite"),
        (study(precision="half"), "'float64' or 'float32'"),
        (study(accuracy=0.1), "accuracy is for niching studies"),
        (study([]), "algorithms: "),
        (study([{"nmae": "whale"}]), "needs the key 'name', but has 'nmae'"),
        (study([RANDOM, RANDOM]), "[[algorithms]] 2: 'random-search' is in the study twice"),
        (study([RANDOM, *NICHING]), "random-search finds one optimum"),
        (study(NICHING, target_error=1), "no target_error"),
        (study(NICHING, accuracy=0.1), "accuracy needs a radius"),
        (study(NICHING, [{"name": "quartic"}]), "noisy or constrained"),
        (method(mutation=[]), "mutation is an empty list"),
        (method(mutation=[0.5, 9]), "mutation must be finite, at least 0, at most 2"),
        (method(mutation=0.5, Mutation=0.6), "given twice"),
        (method(dim=2), "dim belongs in a [[problems]] table"),
        (method(files="model.py"), "files is for a method of your own"),
        (method(name="model.py:cost"), "must be a subclass of jm.Algorithm"),
        (method(label="a\nb"), "control character"),
        (problem(suite="goa10"), "either suite or name"),
        (problem(name="bbob"), "'bbob' is a suite"),
        (problem(name="booth", dim=3), "booth exists only at dim=2"),
        (problem(instance=2), "has no instances"),
        (problem(shift=20), "[[problems]] 1, shift: must be less than or equal to 0.5"),
        (problem(maximize=True), "a built-in problem sets its own"),
        (problem({"suite": "goa10"}, functions=11), "goa10 has no function 11"),
        (problem({"suite": "goa10"}, lower=0), "a suite has its own ranges"),
        (problem(OWN, name="model.py"), "such as model.py:cost"),
        (problem(OWN, name="model.py:number"), "is not a function"),
        (problem(OWN, lower=None), "needs lower and upper"),
        (problem(OWN, dim=None), "needs dim"),
        (problem(OWN, shift=0.1), "need a known optimum"),
        (problem(OWN, files="data.csv"), "data.csv, which is not a file"),
        (problem(OWN, files=__file__), "move it into the folder of model.py"),
        ("study.toml", "There is no study file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_study_is_refused_with_the_cause(refusal, table, message):
    assert message in refusal(table)


THOUSAND = np.linspace(0, 1, 1000)


@pytest.mark.parametrize(
    ("table", "what"),
    [
        (method(mutation=THOUSAND, crossover=THOUSAND), "1,000,000 cells"),
        (problem({"suite": "bbob"}, instance=range(1, 5001)), "120,000 cells"),
        (study(problems=[SPHERE | {"rotation": range(60_000)}] * 2), "120,000 cells"),
        (study(runs=10**9), "1,000,000,000 runs"),
        (problem(dim=100_000) | {"runs": 10**6}, "coordinates of best points"),
        (study(runs=10**5, max_evals=2e9), "evaluations"),
        (study(runs=10**6, history=1000), "points of curves"),
        (problem(dim=10**9), "less than or equal to 100000"),
        (problem(dim=50_000, rotation=1), "limit is 2,000"),
        (problem({"suite": "bbob"}, dim=[2, 50_000]), "limit is 2,000"),
        (problem(instance=range(10**12)), "longer than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_oversized_study_is_refused_before_any_problem_is_built(
    refusal, monkeypatch, table, what
):
    monkeypatch.setattr(plan, "_methods", lambda *_: pytest.fail("built the methods"))
    monkeypatch.setattr(problem_recipes, "build", lambda *_: pytest.fail("built a problem"))
    assert what in refusal(table)


def test_sizes_that_depend_on_the_problem_are_refused_too(refusal):
    assert "population_size times dim" in refusal(method(population_size=10**9))
    huge = study(problems=[{"name": "sphere"}], runs=10**4, max_evals=None, max_evals_per_dim=5e7)
    assert "15,000,000,000,000 evaluations" in refusal(huge)


def test_namesakes_are_told_apart_and_the_first_keeps_its_name():
    methods = [EVOLUTION, EVOLUTION | {"mutation": 0.7}]
    problems = [SPHERE, {"suite": "goa10", "functions": 1}, SPHERE]
    assert [cell.names[:2] for cell in cells(study(methods, problems))] == [
        (label, name)
        for label in ("differential-evolution", "differential-evolution(mutation=0.7)")
        for name in ("sphere", "sphere (goa10)")
    ]


def test_the_example_is_a_valid_study():
    assert len(planned(ROOT / "examples/study.toml")[2]) == 4 * 7


def test_the_docs_name_every_key():
    page = (ROOT / "docs/studies.md").read_text(encoding="utf-8")
    keys = {*study_file.Spec.model_fields, *study_file.ProblemEntry.model_fields}
    assert not (keys | {*study_file.AlgorithmEntry.model_fields}) - set(
        re.findall(r"`\[*(\w+)", page)
    )
