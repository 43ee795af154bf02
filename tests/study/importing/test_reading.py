import re

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

from jaxmeta.study.analysis import statistics
from tests.study.importing.adding import OWN, Added
from tests.study.synthetic import runs, table

CLEAN = """algorithm,problem,dim,run,best,nfev
Méthode,sphere,2,1,0.125,100000
NA,schwefel_2_22,10,1,-1.5,2000
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    return Added(tmp_path).read


def test_a_clean_file_becomes_rows_like_the_studys(read):
    expected = table(
        runs("Méthode", [0.125], run=1, nfev=1e5),
        runs("NA", [-1.5], "schwefel_2_22", 10, optimum=-5, run=1, nfev=2e3),
    )
    pd.testing.assert_frame_equal(read(CLEAN), expected)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "other headers": CLEAN.replace("algorithm,problem,dim", " Method ,FUNCTION,Dim"),
    "other problem names": CLEAN.replace("schwefel_2_22", "Schwefel 2.22"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("100000", "100.000").replace("2000", "2.000"),
    "thousands commas": CLEAN.replace("100000", '"100,000"'),
    "thousands spaces": SEMICOLONS.replace("100000", "100\u00a0000"),
    "sep line": "sep=;\n" + SEMICOLONS,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n,,,,,\n"),
    "title": "Results, by algorithm; 2024\n\n" + SEMICOLONS,
    "exponents": CLEAN.replace("100000", "1e5").replace("0.125", "1.25E-01"),
    "typeset minus": CLEAN.replace("-", "−"),
    "index and notes": "".join(f"x,{line},note\n" for line in CLEAN.splitlines()),
    "spaces": CLEAN.replace(",", " , "),
    "joined files": CLEAN.replace("NA,", CLEAN.splitlines()[0] + "\nNA,"),
}


@pytest.mark.filterwarnings("ignore:.*was read as Windows-1252")
@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    pd.testing.assert_frame_equal(read(content), read(CLEAN))


def test_what_is_left_out_comes_from_the_study(read):
    rows = read("algorithm,problem,best\nx,peak,6\nx,peak,9\nx,model,3")
    assert rows.run.tolist() == [0, 1, 0]
    assert rows.dim.tolist() == [2, 2, 2]
    assert rows.maximize.tolist() == [True, True, False]
    np.testing.assert_equal(rows.error.to_numpy(), [4, 1, nan])
    assert rows.nfev.isna().all()
    assert read("algorithm,problem,error\nx,peak,4\nx,schwefel222,1").best.tolist() == [6, -4]


def test_each_instance_has_its_own_optimum_to_the_last_digit(read):
    rows = read("algorithm,problem,instance,best\nx,f1,1,79.48\nx,f1,2,400")
    assert rows.error.tolist() == [0, 400 - 394.48]


def test_failed_runs_are_kept(read):
    lines = [f"x,sphere,{cells}" for cells in ("1,0", ",0", "NaN,", "Inf,0", "0,0.5")]
    rows = read("\n".join(["algorithm,problem,best,violation", *lines]))
    assert rows.success.tolist() == [True, False, False, False, False]
    assert statistics.summary(rows).loc[0, ["failed", "worst"]].tolist() == [4, inf]


def test_the_results_of_another_study_come_back_whole(read):
    other = table(OWN, runs("cma-es", [nan, 3], run=[7, 8], max_evals=99)).assign(algorithm="=1+1")
    rows = read(other.assign(algorithm="'=1+1").to_csv(index=False))
    pd.testing.assert_frame_equal(rows, other, check_dtype=False, check_exact=True)


def test_a_niching_study_needs_peak_ratios(read):
    own = runs("own", [0.0], optima=3, peak_ratio=1.0, position_error=0.1)
    rows = read("algorithm,problem,best,Peak ratio\nx,sphere,0,0.5", own)
    assert list(rows) == list(own)
    assert (rows.peak_ratio.tolist(), rows.success.tolist()) == ([0.5], [False])
    for content in ("best\nx,sphere,0", "best,peak_ratio\nx,sphere,0,50"):
        with pytest.raises(ValueError, match="row 2: .* peak_ratio from 0 to 1"):
            read(f"algorithm,problem,{content}", own)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("best\n\nx,shpere,1", "row 3: the study has no problem 'shpere'. The nearest is 'sphere'"),
        ("best\nx,Shift 01,1", "row 2: 'Shift 01' may be 'shift 0.1' or 'shift -0.1'"),
        ("best\nx,rastrigin,1", "with dim 2 and 10. Add a column dim"),
        ("dim,best\nx,sphere,3,1", "with dim 2, not 3"),
        ("dim,best\nx,sphere,2.5,1", "dim must be a whole number"),
        ("dim,best\nx,sphere,,1", "dim is missing"),
        ("run,best\nx,sphere,1,1\nx,Sphere,1,2", "row 3: run 1 of 'x' on 'sphere' is a duplicate"),
        ("best\nCMA-ES,sphere,1", "row 2: the study already has a method 'cma-es'"),
        ("best\nde,sphere,1\nDE,sphere,1", "row 3: 'DE' and 'de' differ only in case"),
        ("best\n,sphere,1", "algorithm is empty"),
        ("best\nx,sphere,#DIV/0!", "row 2: best is '#DIV/0!', which is not a number"),
        ("best\nx,sphere,1_0", "not a number"),
        ("best,nfev\nx,sphere,1,-5", "nfev must be a whole number"),
        ('best\nx,sphere,"1,250"', "best is '1,250', which may be 1.25 or 1250"),
        ("best,nfev\nx,sphere,0.5,10.000", "nfev is '10.000', which may be 10 or 10000"),
        ("best\nx,sphere,1,5", "row 2: it has 4 cells, but the header has 3"),
        ("best\nx,sphere", "row 2: it has 2 cells"),
        ('best\n"x,sphere,1\nx,sphere,2', "row 2: it has 1 cells"),
        ("error\nx,model,1", "knows no optimum of 'model'"),
        ("best\nx,f1,80", "depends on the instance, and the study has 1, 2"),
        ("instance,best\nx,f1,3,80", "depends on the instance"),
        ("best,error\nx,sphere,105,5", "do not fit the study's optimum of 'sphere', 0"),
        ("best,maximize\nx,sphere,1,True", "the study minimises 'sphere'"),
        ("best,Best\nx,sphere,1,2", "'best' and 'Best' each stand for best"),
        ("best,violaton\nx,sphere,1,2", "'violaton' is unknown. Did you mean 'violation'?"),
        ("mean\nx,sphere,1", "row 1: the table has 'mean', so these are summaries, not runs"),
        ("score\nx,sphere,1", "the header has 'algorithm', 'problem', 'score', but no column best"),
        ("best\nx,griewank,1", "no run on a problem of the study. Its runs are on 'griewank'"),
        ("best\nx,sphere,-5", "row 2: -5 is below the optimum of 'sphere', 0"),
        ("error\nx,sphere,-0.01", "is below the optimum"),
        ("best\nx,peak,10.1", "10.1 is above the optimum of 'peak', 10"),
        ("instance,best\nx,f1,1,0", "is below the optimum"),
        ("instance,best\nx,f1,1,79.4", "is below the optimum"),
        ("best\n", "has a header but no rows"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read(f"algorithm,problem,{content}")


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "is an .xls workbook"),
        (b"PK" + bytes(28) + b"mimetypeapplication/vnd.oasis.opendocument", "such as .ods"),
        (b"\x80\x05\x95", "is a pickle"),
        (b'{"sphere":{"0":0.1}}', "is JSON"),
    ],
)
def test_other_formats_are_named(read, start, message):
    with pytest.raises(ValueError, match=message):
        read(start)


def test_rounding_may_pass_the_optimum_but_wins_nothing(read):
    rows = read("algorithm,problem,instance,best\nx,f1,1,79\nx,f1,2,3.94e2\nx,sphere,1,-4e-16")
    assert (rows.best.tolist(), rows.error.tolist()) == ([79, 394, -4e-16], [0, 0, 0])


def test_the_optimum_does_not_bind_infeasible_runs_or_means_under_noise(read):
    assert read("algorithm,problem,best,violation\nx,sphere,-5,1").error.tolist() == [-5]
    noisy = runs("own", [0.1], fun_error=0.05)
    assert read("algorithm,problem,best\nx,sphere,-0.12", noisy).error.tolist() == [-0.12]
    with pytest.raises(ValueError, match="below the optimum"):
        read("algorithm,problem,best\nx,sphere,-5", noisy)


def test_an_optimum_that_the_study_itself_beats_is_no_bound(read):
    assert read("algorithm,problem,best\nx,sphere,-5", runs("own", [-1])).error.tolist() == [-5]


def test_labels_that_look_alike_are_one(read):
    names = ["é DE-µ", "é\u00a0DE-µ", "e\u0301 DE-µ\u200b", "\ufeffé  D\u00adE‑μ\u200d"]
    rows = read("algorithm,problem,best\n" + "".join(f"{n},\x1b[1msphere\u200b,1\n" for n in names))
    assert rows.algorithm.tolist() == [names[0]] * 4
    with pytest.raises(ValueError, match="already has a method 'cma-es'"):
        read("algorithm,problem,best\ncma‑es\u2060,sphere,1")


@pytest.mark.parametrize("cell", ["n/a", "N/A", "#N/A", "null", "None", "-", "—", "<NA>"])
def test_a_missing_value_is_a_failed_run_with_a_note(tmp_path, cell):
    added = Added(tmp_path)
    rows = added.read(f"algorithm,problem,best\nx,sphere,1\nx,sphere,{cell}")
    assert rows.success.tolist() == [True, False] and "counts as failed. See row 3" in added.said


def test_what_the_study_lacks_is_left_out_with_a_note(tmp_path):
    added = Added(tmp_path)
    rows = added.read("algorithm,problem,dim,best\nx,sphere,2,1\nx,sphere,5,2\nx,f11,2,3")
    assert rows.best.tolist() == [1] and re.search("left out: 'sphere' in 5 .*'f11'", added.said)


def test_what_is_no_table_is_refused(read, tmp_path):
    with pytest.raises(ValueError, match="has no header"):
        read("")
    with pytest.raises(ValueError, match="is not a text file"):
        read(b"PK\x03\x04\x14\x00" + bytes(range(256)))
    with pytest.raises(ValueError, match="Cannot read .*absent.csv"):
        Added(tmp_path).change([tmp_path / "absent.csv"])
    with pytest.raises(ValueError, match="no results"):
        read(CLEAN, OWN[:0])
