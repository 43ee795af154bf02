import re

import pytest

from tests.study.importing.adding import Added, values

BOTH = {("GWO", "sphere"): [0.5, 0.75], ("DE", "sphere"): [2.5, 1.5]}
ONE = {("GWO", "sphere"): [0.5, 0.75], ("GWO", "ackley"): [2.5, 1.5]}
FORMS = [
    ("other", "problem,run,GWO,DE\nsphere,1,0.5,2.5\nsphere,2,0.75,1.5", BOTH),
    ("other", ",GWO,DE\nsphere,0.5,2.5\nsphere,0.75,1.5", BOTH),
    ("sphere", "GWO,DE,time\n0.5,2.5,9\n0.75,1.5,8", BOTH),
    ("sphere", "method,Run 1,Run 2,mean\nGWO,0.5,0.75,0.625\nDE,2.5,1.5,2", BOTH),
    ("GWO_best_fit", "sphere,ackley\n0.5,2.5\n0.75,1.5", ONE),
    ("GWO", "trial,Sphere,Ackley,griewank\n1,0.5,2.5,7\n2,0.75,1.5,8", ONE),
    ("GWO", ",sphere,ackley\n0,0.5,2.5\n1,0.75,1.5", ONE),
    ("GWO", "run,sphere,ackley\n1,0.5,2.5\n2,0.75,1.5\nMean,0.625,2\nStd dev,0.2,0.7", ONE),
    ("GWO", ",sphere,ackley\nRun 1,0.5,2.5\nRun 2,0.75,1.5\nBest,0.5,1.5", ONE),
    ("GWO", "problem,best\nsphere,0.5\nsphere,0.75\nackley,2.5\nackley,1.5", ONE),
    ("other", "algorithm,sphere,ackley\nGWO,0.5,2.5\nGWO,0.75,1.5", ONE),
    ("GWO_sphere", "sphere\n0.5\n0.75", {("GWO", "sphere"): [0.5, 0.75]}),
]


@pytest.mark.parametrize(("stem", "text", "expected"), FORMS)
def test_each_form_is_read_however_it_is_saved(tmp_path, stem, text, expected):
    for content in (
        text,
        "Results, by method; 2024\nsphere\n\n" + text.replace(",", ";").replace(".", ","),
        ("Method\tall\nRuns\t2\n\n" + text.replace(",", "\t")).encode("utf-16"),
    ):
        assert values(Added(tmp_path).read(content, name=f"{stem}.csv")) == expected


@pytest.mark.parametrize(
    ("stem", "text"),
    [
        ("GWO_D10", "run,rastrigin\n1,3"),
        ("GWO_rastrigin_10d", "run,best\n1,3"),
        ("GWO", "run,rastrigin (10-D)\n1,3"),
        ("GWO", "Results for D = 10\nrun,rastrigin\n1,3"),
    ],
)
def test_a_name_or_title_may_give_the_dimension(tmp_path, stem, text):
    rows = Added(tmp_path).read(text, name=f"{stem}.csv")
    assert (rows.algorithm.tolist(), rows.dim.tolist()) == (["GWO"], [10])


def test_a_short_column_has_fewer_runs_but_a_gap_is_a_failure(tmp_path):
    added = Added(tmp_path)
    rows = added.read("run,sphere,ackley\n1,,2\n2,1,\n3,4,")
    assert rows.success.tolist() == [False, True, True, True]
    assert "were not made" in added.said and "counts as failed" in added.said
    assert len(added.read("sphere,ackley\n1,2\n3,", name="GWO_best_fit.csv")) == 4
    assert len(added.read('sphere\n1\n""\n\n', name="GWO_best_fit.csv")) == 2


LONG = "algorithm,problem,"
SUMMARIES = [
    LONG + "mean,std,best\nX,sphere,300.5,2.1,0.001",
    LONG + "run,best,Avg. fitness\nX,sphere,30,1,2\nX,ackley,30,1,2",
    LONG + "statistic,value\nX,sphere,mean,3\nX,sphere,std,1\nX,sphere,time,9",
    LONG + "run,best\nX,sphere,Mean,3\nX,sphere,Std,1",
    "problem,GWO\nsphere,1.5e-3 ± 2e-4",
    "problem,GWO_mean,GWO_std\nsphere,1,2",
    "problem,,GWO,DE\nsphere,Mean,1,2\n,Std,3,4",
    "problem,GWO,,DE,\n,Mean,Std,Mean,Std\nsphere,1,2,3,4",
    "problem,GWO,DE\nsphere,1,2\nackley,3,4",
    "algorithm,sphere,ackley\nGWO,1,2\nDE,3,4",
    ",sphere,ackley\nbest,1,2\nworst,3,4",
]
CURVES = [
    LONG + "iteration,best\nX,sphere,1,100\nX,sphere,2,10\nX,sphere,3,1",
    LONG + "run,Epoch,best\nX,sphere,1,1,100\nX,sphere,1,2,10",
    LONG + "nfev,best\n" + "X,sphere,10,100\nX,sphere,20,10\nX,sphere,30,10\n" * 2,
    LONG + "seed,nfev,best\nX,peak,7,10,1\nX,peak,7,20,2\nX,peak,7,30,5",
    "generation,sphere,ackley\n1,5,5\n2,4,4",
    "problem,iter_1,iter_2\nsphere,5,4",
    "trial_1,trial_2\n0.2,0.5\n0.05,0.02",
    "sphere\n" + "\n".join(map(str, range(20, 0, -1))),
]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((text, "summaries, not runs") for text in SUMMARIES),
        *((text, "is a convergence curve") for text in CURVES),
        ("sphere,ackley\n1,2\n4,9\n7,4\n4,5\n3,3.6", "row 5: it is the mean of the rows above"),
        ("run,shpere,ackley\n1,1,2", "column 'shpere': the study has no problem 'shpere'"),
        ("sphere,ackley\n-,-\n1,2", "row 2: it may be a rule, units or failed runs"),
        ("run,GWO,DE\n1,1,2", "no column problem"),
        ("problem,10,30\nsphere,1,2", "may be a run, a dimension or a step"),
        ("problem,run,DE,DE\nsphere,1,1,2", "'DE' heads more than one column"),
        ("run,sphere,,ackley,\n,GWO,DE,GWO,DE\n1,1,2,3,4", "has cells but no name"),
        ("name,sphere\nGWO,1\nDE,2", "'name' holds no numbers"),
        ("name,problem,best\nGWO,sphere,1\nDE,sphere,2", "may tell methods apart"),
        ("problem,Lauf,GWO\nsphere,1,5\nsphere,2,3", "seems to number the rows"),
        ("problem,GWO\nsphere,1\nsphere,5\nfunction,DE\nsphere,2", "'DE', which is not a number"),
        ("problem,GWO\nsphere,1\nsphere,5\nShifted,\nsphere,2", "stands alone among the runs"),
        ("Final errors\nrun,schwefel_2_22\n1,3", "speaks of errors"),
    ],
)
def test_what_is_not_surely_a_table_of_runs_is_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        Added(tmp_path).read(text)


@pytest.mark.parametrize(
    "text",
    [
        "run,best,mean,worst\nX,sphere,1,3,5,9\nX,sphere,2,1,5,9",
        "run,iteration,best\nX,sphere,1,40,3\nX,sphere,2,50,1",
        "epoch,best\nX,sphere,500,3\nX,sphere,500,1",
        "nfev,best\nX,sphere,900,3\nX,sphere,950,1",
        "strategy,best\nX,sphere,best,3\nX,sphere,rand,1",
        "best\nSD,sphere,3\nSD,sphere,1",
    ],
)
def test_runs_that_only_resemble_summaries_or_curves_are_read(tmp_path, text):
    assert Added(tmp_path).read(LONG + text).best.tolist() == [3, 1]
