import pytest

from jaxmeta.papers import paper
from jaxmeta.study.planning import method_recipes, plan, study_file

PROTOCOLS = {  # methods, functions, runs, largest dimension and budget, published rows and runs
    ("cheetah", ""): (1, 23, 30, 10, 100_000, 23, 1),
    ("frog-leaping", ""): (5, 7, 30, 2, 150_000, 31, 30),
    ("frog-leaping", "appendix"): (4, 13, 10, 30, 50_000, 52, 10),
    ("grasshopper", ""): (2, 10, 50, 2, 5_000, 20, 50),
    ("narwhal", ""): (1, 13, 100, 30, 15_000, 13, 100),
    ("squid-game", ""): (7, 25, 100, 100, 150_000, 13, 100),
}
EXPERIMENTS = {(each.paper, each.part): each for each in paper.load("all")}


def halves(experiment):
    """The unmoved and the moved cells, by method and function."""
    cells = plan.cells_of(*study_file.read(experiment.with_repeat()))
    assert {(c.problem.shift, c.problem.shift_signs) for c in cells} == {
        (0, "equal"),
        (0.1, "mixed"),
    }
    return [
        {(c.names.algorithm, c.problem.problem): c for c in cells if c.problem.shift == shift}
        for shift in (0, 0.1)
    ]


@pytest.mark.parametrize("name", PROTOCOLS, ids=" ".join)
def test_study_follows_the_protocol_and_every_figure_has_a_cell(name):
    experiment = EXPERIMENTS[name]
    cells, moved = halves(experiment)
    published = {
        (label, function): figures
        for label, rows in experiment.figures.items()
        for function, figures in rows.items()
    }
    assert PROTOCOLS[name] == (
        *(len(set(names)) for names in zip(*cells, strict=True)),
        experiment.study["runs"],
        max(cell.names.dim for cell in cells.values()),
        max(cell.max_evals for cell in cells.values()),
        len(published),
        experiment.runs,
    )
    assert set(published) <= set(cells)
    assert all({"mean", "success"} & figures.keys() for figures in published.values())
    assert set(experiment.notes) <= {function for _, function in published}
    settings = [
        {key: (c.method, c.max_evals) for key, c in half.items()} for half in (cells, moved)
    ]
    assert settings[0] == settings[1]


@pytest.mark.parametrize("name", PROTOCOLS, ids=" ".join)
def test_a_quick_run_is_small_and_names_what_it_lacks(name):
    whole, _ = halves(EXPERIMENTS[name])
    quick = EXPERIMENTS[name].cut_down()
    cells, moved = halves(quick)
    assert quick.study["runs"] == 5
    (budget,) = {cell.max_evals for cell in cells.values()}
    assert budget <= min(10_000, *(cell.max_evals for cell in whole.values()))
    assert f"{budget:,}" in quick.departure
    assert ("left out" in quick.departure) == (set(cells) != set(whole))
    assert ("not moved" in quick.departure) == (set(moved) != set(cells))
    programs = {
        (repr(c.method), c.names.dim, c.problem.problem == "quartic", c.problem.shift)
        for c in (*cells.values(), *moved.values())
    }
    assert len(programs) <= 15


def test_cheetah_has_its_own_settings_for_each_function():
    cells = list(halves(EXPERIMENTS["cheetah", ""])[0].values())
    assert all(cell.max_evals == 10_000 * cell.names.dim for cell in cells)
    assert [cell.names.dim for cell in cells] == [10] * 13 + [2, 4, 2, 2, 2, 3, 6, 4, 4, 4]
    first, last = (method_recipes.build(cell.method) for cell in (cells[0], cells[-1]))
    assert (first.population_size, first.hunters) == (10, 5)
    assert (last.population_size, last.hunters) == (200, 56)


def test_frog_leaping_has_a_thousand_evaluations_for_each_member():
    for (_, function), cell in halves(EXPERIMENTS["frog-leaping", ""])[0].items():
        size = 150 if function == "niching7_f7" else 50
        assert (method_recipes.build(cell.method).population_size, cell.max_evals) == (
            size,
            1000 * size,
        )


def test_an_appendix_is_not_a_paper_of_its_own():
    assert list(EXPERIMENTS) == list(PROTOCOLS)
    assert paper.names() == [name for name, part in PROTOCOLS if not part]
    assert [each.part for each in paper.load("Frog_Leaping")] == ["", "appendix"]


def test_narrowing_goes_by_name_or_label_and_drops_what_is_left_empty():
    narrowed = paper.narrowed(paper.load("all"), ["Whale", "grasshopper", " huynh_diagonal"])
    assert {
        (each.paper, each.part): [a.get("label", a["name"]) for a in each.study["algorithms"]]
        for each in narrowed
    } == {
        ("frog-leaping", "appendix"): ["huynh-diagonal"],
        ("grasshopper", ""): ["grasshopper-linear", "grasshopper-geometric"],
        ("squid-game", ""): ["whale"],
    }
