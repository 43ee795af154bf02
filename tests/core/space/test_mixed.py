"""Log scales, true integers and choices."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxmeta as jm

DE = jm.DifferentialEvolution(population_size=20)
SPACE = {
    "rate": jm.Box(1e-6, 1e-1, log=True),
    "depth": jm.Box(1, 8, integer=True),
    "width": jm.Box(1, 1000, integer=True, log=True),
    "kernel": jm.Choice(["rbf", None, (8, 8)]),
}


def cost(p):
    smooth = (np.log10(p["rate"]) + 4) ** 2 + np.log(p["width"] / 17) ** 2
    return smooth + abs(p["depth"] - 3) + (p["kernel"] != (8, 8))


def test_python_gets_its_own_types_spread_as_declared():
    seen = []
    record = jm.host(lambda p: seen.append(p) or 0.0)
    jm.minimize(record, SPACE, "random-search", key=0, max_evals=3000)
    assert json.loads(json.dumps(seen))[0]["depth"] == seen[0]["depth"]
    assert {tuple(type(p[n]) for n in ("rate", "depth", "width")) for p in seen} == {
        (float, int, int)
    }
    rate, depth, width = (np.array([p[n] for p in seen]) for n in ("rate", "depth", "width"))
    assert stats.kstest(rate, stats.loguniform(1e-6, 0.1).cdf).pvalue > 0.01
    assert stats.chisquare(np.bincount(depth)[1:]).pvalue > 0.01 and depth.max() == 8
    assert np.mean(width <= 22) == pytest.approx(0.5, abs=0.03) and width.min() == 1
    kernels = [p["kernel"] for p in seen]
    assert stats.chisquare([kernels.count(each) for each in SPACE["kernel"].options]).pvalue > 0.01


def test_the_result_can_be_passed_on_as_it_is():
    best = jm.minimize(jm.host(cost), SPACE, DE, key=0, max_evals=3000)
    assert best.x == {"rate": pytest.approx(1e-4), "depth": 3, "width": 17, "kernel": (8, 8)}
    assert best.fun == cost(best.x) and "depth = 3" in repr(best)
    again = jm.minimize(jm.host(cost), SPACE, DE, key=1, max_evals=1, x0=best.x, runs=2)
    assert list(again.x["kernel"]) == [(8, 8)] * 2 and np.all(again.fun < 1e-9)


def test_a_log_scale_reaches_its_ends_and_never_passes_them():
    box = jm.Box(np.float32([1e-7, 3e-3, -1]), np.float32([0.3, 7e5, 1]), log=[True, True, False])
    best = jm.minimize(lambda x: jnp.log(x[0] / x[1]) + x[2], box, DE, key=0, max_evals=4000)
    assert np.all((box.lower <= best.x) & (best.x <= box.upper))
    np.testing.assert_allclose(best.x, [1e-7, 7e5, -1], rtol=1e-5)


def test_a_traced_objective_gets_integers_and_options_that_are_arrays():
    table, rows = jnp.array([5.0, 1.0, 3.0]), [np.array([0.0, 1]), np.array([2.0, -3])]
    space = [jm.Box(0, 2, integer=True), jm.Choice(rows), jm.Choice([0.5, 4.0, -2.0])]
    best = jm.minimize(lambda p: table[p[0]] + p[1].sum() + p[2], space, DE, key=0, max_evals=400)
    assert jax.tree.map(lambda a: a.tolist(), best.x) == [1, [2, -3], -2] and best.fun == -2


def test_the_order_of_the_options_changes_nothing():
    def found(options):
        space = SPACE | {"kernel": jm.Choice(options)}
        return jm.minimize(jm.host(cost), space, DE, key=0, max_evals=100).x

    assert found(["rbf", None, (8, 8)]) == found([(8, 8), "rbf", None])


def test_an_option_too_large_for_jax_is_not_wrapped():
    space = jm.Choice([1, 3, 2**40])
    with jax.enable_x64(False), pytest.raises(TypeError, match="jax_enable_x64"):
        jm.minimize(lambda p: -1.0 * p, space, DE, key=0, max_evals=30)


def test_saving_results_that_hold_options(tmp_path):
    def found(options, key):
        space, flat = {"k": jm.Choice(options)}, jm.host(lambda p: 0.0)
        return jm.minimize(flat, space, DE, key=key, max_evals=1, runs=8)

    saved, like = (found(["a", None, 2.5], key) for key in (0, 1))
    jm.save(tmp_path / "file", saved)
    assert list(jm.load(tmp_path / "file", like).x["k"]) == list(saved.x["k"]) != list(like.x["k"])
    with pytest.raises(TypeError, match="holds a function"):
        jm.save(tmp_path / "file", saved.replace(x={"k": np.sin}))


def test_stepping_with_options_of_any_kind():
    opt = jm.Optimizer(DE, SPACE, max_evals=1000)
    state = opt.init(0)
    while not opt.done(state):
        x = opt.ask(state)[0].x
        state = opt.tell(state, [cost({name: x[name][row] for name in x}) for row in range(20)])
    assert opt.recommend(state)["kernel"] == (8, 8) and opt.result(state).x["depth"] == 3
    assert opt.population(state)["kernel"].shape == (20,)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jm.Box(0, 1, log=True), "log scale needs a lower bound above 0"),
        (lambda: jm.Box(-1, 1, log=True), "log scale needs a lower bound above 0"),
        (lambda: jm.Choice([]), "no options; give it at least one"),
        (lambda: jm.Choice("rbf"), "a list of options"),
        (lambda: jm.Optimizer(DE, SPACE | {"c": (0, 1)}, 9), r"bounds\['c'\].*jm.Box\(low, high\)"),
        (lambda: jm.Optimizer(DE, [jm.Choice(["ab"])], 9, x0=["c"]), "not among the options"),
        (lambda: jm.Optimizer(DE, {"r": SPACE["rate"]}, 9, x0={"r": 0}), r"x0\['r'\] is outside"),
        (lambda: jm.minimize(cost, SPACE, key=0, max_evals=9), "jm.host"),
    ],
)
def test_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
