"""Niching frog leaping, against the paper's table and optima known from calculus or a grid."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.niching import metrics
from jaxmeta.problems.stacking import shared

RUNS = 30
SEVEN = list(jm.problems.suite("niching7"))
OBJECTIVES = shared(SEVEN)
PUBLISHED_ERRORS = [3.4e-5, 1.1e-3, 1.6e-3, 3.9e-4, 2.7e-3, 3.8e-3, 2.2e-2]
UNLISTED_EDGE = {2: [[0.0]], 3: [[0.0]], 6: [[-10.0]]}


def rastrigin(u):
    return jnp.sum(u**2 + 10 - 10 * jnp.cos(2 * jnp.pi * u))


def camel(u):
    x, y = u
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2


def both_signs(*points):
    return [*points, *(-np.array(points))]


# Each is minimised in [-1.4, 1.4]² times its zoom.
LANDSCAPES = {
    "rastrigin": (rastrigin, 1, [(a, b) for a in (-0.995, 0, 0.995) for b in (-0.995, 0, 0.995)]),
    "camel": (camel, 1.5, both_signs((0.0898, -0.7127), (1.7036, -0.7961), (1.6071, 0.5687))),
    "rosenbrock": (lambda u: 100 * (u[1] - u[0] ** 2) ** 2 + (1 - u[0]) ** 2, 1, [(1, 1)]),
    "bowl": (lambda u: jnp.sum((u - 0.3) ** 2), 1, [(0.3, 0.3)]),
    "corners": (lambda u: -jnp.sum((u - 0.2) ** 2), 1, both_signs((1.4, 1.4), (1.4, -1.4))),
    "edges": (lambda u: (u[0] - 0.5) ** 2 - u[1] ** 2, 1, [(0.5, 1.4), (0.5, -1.4)]),
    "sharp ridge": (lambda u: 10 * jnp.abs(u[0] - u[1]) + jnp.abs(u[0] + u[1]), 1, [(0, 0)]),
    "needles in a plain": (
        lambda u: -jnp.exp(-900 * jnp.sum((u - 1) ** 2)) - jnp.exp(-900 * jnp.sum(u**2)) / 2,
        1,
        [(1, 1), (0, 0)],
    ),
    "NaN between": (
        lambda u: jnp.where(jnp.abs(u[0]) < 0.3, jnp.nan, (u[0] ** 2 - 1) ** 2 + u[1] ** 2),
        1,
        both_signs((1, 0)),
    ),
    "NaN half": (lambda u: jnp.where(u[0] + u[1] < 1, jnp.nan, jnp.sum(u**2)), 1, [(0.5, 0.5)]),
    "NaN disc": (
        lambda u: jnp.where(jnp.sum(u**2) < 0.25, jnp.nan, (u[0] - 0.2) ** 2 + u[1] ** 2),
        1,
        [(0.5, 0)],
    ),
    "flat summit": (lambda u: jnp.sum(u**4 - 4 * u**3 + 6 * u**2 - 4 * u + 1), 1, [(1, 1)]),
    "wide rastrigin": (rastrigin, 1.7, None),
    "flat": (lambda u: jnp.full_like(u[0], 2.5), 1, None),
    "all NaN": (lambda u: u[0] * jnp.nan, 1, None),
}


def landscape(x, index, centre, unit, scale, offset):
    functions = [function for function, _, _ in LANDSCAPES.values()]
    return scale * jax.lax.switch(index, functions, (x - centre) / unit) + offset


def search(name, centre=(0, 0), unit=(1, 1), scale=1, offset=0, dtype=np.float64, **options):
    """The optima of a landscape, with `x` mapped back to the landscape's own coordinates."""
    centre, unit, scale, offset = (np.asarray(v, dtype) for v in (centre, unit, scale, offset))
    reach = dtype(1.4 * LANDSCAPES[name][1]) * unit
    args = (np.int32(list(LANDSCAPES).index(name)), centre, unit, scale, offset)
    options = {"key": 0, "max_evals": 50_000, "runs": 6, "max_optima": 9} | options
    box = jm.Box(centre - reach, centre + reach)
    found = jm.find_optima(landscape, box, "niching-frog-leaping", args=args, **options)
    assert found.x.dtype == dtype
    return found.replace(x=(np.asarray(found.x) - centre) / unit)


def assert_only(found, optima, within=1e-3, every=True):
    """Each point is one of `optima`, and none is there twice."""
    for x, count in zip(np.asarray(found.x), np.asarray(found.count), strict=True):
        gaps = np.linalg.norm(x[:count, None] - np.array(optima)[None], axis=2)
        assert np.all(gaps.min(axis=1) < within)
        assert len(set(gaps.argmin(axis=1))) == count
        assert count == len(optima) or not every


@pytest.mark.parametrize(
    "index", [0, 1, 2, 3, *(pytest.param(i, marks=pytest.mark.long) for i in (4, 5, 6))]
)
def test_the_papers_table(index):
    problem, frogs = SEVEN[index], 150 if index == 6 else 50
    method = jm.NichingFrogLeaping(population_size=frogs)
    found = jm.find_optima(
        OBJECTIVES[index],
        problem.bounds,
        method,
        key=0,
        max_evals=1000 * frogs,
        maximize=True,
        runs=RUNS,
    )
    assert metrics.peak_ratio(found, problem) == 1
    assert metrics.position_error(found, problem) <= PUBLISHED_ERRORS[index]
    assert_only(found, [*problem.optima, *UNLISTED_EDGE.get(index, [])], 1e-5, every=False)
    assert np.all(found.nfev <= 1000 * frogs) and not np.any(found.truncated)


@pytest.mark.parametrize("name", [name for name, entry in LANDSCAPES.items() if entry[2]])
@pytest.mark.long
def test_other_landscapes(name):
    assert_only(search(name), LANDSCAPES[name][2])


@pytest.mark.parametrize("name", ["camel", "rastrigin", "edges"])
@pytest.mark.parametrize(
    "change",
    [
        {"scale": 1e-9},
        {"scale": 1e9},
        {"scale": 1e-9, "offset": 1e-3},
        {"scale": 1e9, "offset": -1e15},
        {"centre": (1e6, -3e4)},
        {"centre": (5e9, 0), "unit": (1e8, 1e-9)},
    ],
    ids=str,
)
@pytest.mark.long
def test_neither_scale_nor_place_matters(name, change):
    assert_only(search(name, **change), LANDSCAPES[name][2])


@pytest.mark.long
def test_float32():
    with jax.enable_x64(False):
        for name in ("camel", "rastrigin", "rosenbrock", "corners", "NaN half"):
            for change in ({}, {"scale": 1e-9}, {"scale": 1e9, "centre": (100, -50)}):
                assert_only(search(name, dtype=np.float32, **change), LANDSCAPES[name][2], 1e-2)


@pytest.mark.long
def test_a_flat_function_has_one_optimum_and_nan_has_none():
    flat = search("flat")
    assert np.all(flat.count == 1) and np.all(flat.fun[:, 0] == 2.5)
    assert np.all(search("all NaN").count == 0)


@pytest.mark.long
def test_a_budget_that_ends_mid_round_lists_no_slope():
    counts = []
    for budget in [7, 50, *range(301, 6000, 293)]:
        found = search("rastrigin", max_evals=budget)
        assert_only(found, LANDSCAPES["rastrigin"][2], every=False)
        assert np.all(found.nfev == budget)
        counts.append(found.count)
    assert np.all(counts[0] == 0) and np.all(counts[-1] >= 4)
    assert np.all(np.diff(counts, axis=0) >= 0)  # what is found is kept


@pytest.mark.long
def test_a_short_list_keeps_the_best_and_says_so():
    found = search("wide rastrigin", maximize=True, scale=-1)
    assert_only(found, LANDSCAPES["rastrigin"][2])
    assert np.all(found.truncated)
    exact = search("rastrigin", maximize=True, scale=-1)
    assert np.all(exact.count == 9) and not np.any(exact.truncated)


@pytest.mark.long
def test_one_optimum_in_five_dimensions():
    def bowl(x, centre):
        return jnp.sum((x - centre) ** 2)

    box, method = jm.Box(-1.0, 2.0, shape=5), jm.NichingFrogLeaping()
    for centre in ([0.3, -0.2, 1.0, 0.0, 1.5], [9.0, -9.0, 9.0, 9.0, 0.5]):
        args = (np.array(centre),)
        found = jm.find_optima(bowl, box, method, key=0, max_evals=10_000, runs=6, args=args)
        assert_only(found, [np.clip(centre, -1, 2)], 1e-5)


@pytest.mark.parametrize(
    "setting",
    [
        {"population_size": 0},
        {"memeplex_size": 1},
        {"test_points": 0},
        {"neighbours": 0},
        {"c": -1.0},
        {"noise": 0.0},
    ],
    ids=str,
)
def test_bad_settings_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        jm.NichingFrogLeaping(**setting)
