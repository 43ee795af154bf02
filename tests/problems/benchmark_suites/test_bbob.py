"""BBOB against COCO's own C code."""

import pickle
from functools import cache, partial

import cocoex
import jax
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.problems import bbob, get, suite

FUNCTIONS = range(1, 25)
INSTANCES = (*range(1, 16), 71, 1_000_000)  # The last has a seed beyond 32 bits.
DISTANCES = 10.0 ** -np.arange(13)
AT_OPTIMUM, NEAR, WITH_NAN = 0, slice(1, 1 + len(DISTANCES)), -1

# Optimising a program costs far more than these few points gain from it.
quick_jit = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})


def stacked(problems):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *problems)


def points_for(problem, rng):
    def draw(reach, count):
        return rng.uniform(-reach, reach, (count, problem.dim))

    near = problem.x_opt + DISTANCES[:, None] * draw(1, len(DISTANCES))
    with_nan = problem.x_opt.copy()
    with_nan[rng.integers(problem.dim)] = np.nan
    return np.vstack([problem.x_opt, near, draw(5, 12), draw(7, 4), draw(20, 4), with_nan])


@quick_jit
def evaluate(stacks, points):
    each = jax.vmap(lambda problem, rows: jax.vmap(problem)(rows))
    return [each(*pair) for pair in zip(stacks, points, strict=True)]


@cache
def sample(dim, dtype=np.float64):
    """Problems, points and values, by function and instance, from one program."""
    rng = np.random.default_rng(dim)
    problems = [[bbob(f, dim, instance) for instance in INSTANCES] for f in FUNCTIONS]
    points = np.array([[points_for(each, rng) for each in row] for row in problems], dtype)
    return problems, points, np.array(evaluate([stacked(row) for row in problems], list(points)))


def optima(problems):
    return np.array([[each.f_opt for each in row] for row in problems])


every_dim = pytest.mark.parametrize("dim", [2, 3, 5, 10, 20, 40])


@every_dim
def test_values_and_optima_are_those_of_coco(dim):
    for f, *by_instance in zip(FUNCTIONS, *sample(dim), strict=True):
        for instance, problem, points, values in zip(INSTANCES, *by_instance, strict=True):
            coco, label = cocoex.BareProblem("bbob", f, dim, instance), f"f{f}, instance {instance}"
            expected = [coco(x) for x in points[:WITH_NAN]]
            # The absolute part is for values near 0, where the height cancels a negative f_opt.
            np.testing.assert_allclose(values[:WITH_NAN], expected, 1e-9, 1e-11, err_msg=label)
            assert problem.f_opt == pytest.approx(coco.best_value(), abs=1e-11), label
            assert np.abs(problem.x_opt - coco.best_parameter()).max() < 1e-9, label
            # Beside an f_opt of 1000, the relative test would miss an error of 1e-8.
            close = np.subtract(expected, problem.f_opt) < 1e-6
            assert np.abs(values[:WITH_NAN] - expected)[close].max() < 1e-10, label


@every_dim
def test_f_opt_is_reached_exactly_and_nothing_is_below(dim):
    problems, points, values = sample(dim)
    assert np.all(np.abs(points[:, :, AT_OPTIMUM]) <= 5)
    np.testing.assert_array_equal(values[..., AT_OPTIMUM], optima(problems))
    assert np.all(values[..., :WITH_NAN] >= optima(problems)[..., None])


@pytest.mark.parametrize("dim", [2, 10])
def test_a_search_that_selects_for_rounding_errors_stays_above_f_opt(dim):
    problems, points, values = sample(dim)
    stacks, rng = [stacked(row) for row in problems], np.random.default_rng(0)
    # It starts from the best point other than the optimum, and may leave the box.
    points, values = points[:, :, 1:WITH_NAN], values[..., 1:WITH_NAN]
    shape = sample(dim)[1].shape
    for reach in np.logspace(-5, -16, 12):
        best = np.take_along_axis(points, values.argmin(axis=-1)[..., None, None], axis=2)
        points = best + rng.uniform(-reach, reach, shape)
        values = np.array(evaluate(stacks, list(points)))
        assert np.all(values >= optima(problems)[..., None])


@every_dim
def test_nan_gives_nan(dim):
    assert np.all(np.isnan(sample(dim)[2][..., WITH_NAN]))


def test_an_error_of_1e_8_is_measurable():
    problems, points, values = sample(10)
    squares = np.sum((points[0, :, NEAR] - points[0, :, :1]) ** 2, axis=-1)
    errors = values[0, :, NEAR] - optima(problems)[0, :, None]
    np.testing.assert_allclose(errors, squares, rtol=1e-14, atol=2e-13)


def test_float32():
    with jax.enable_x64(False):
        problems, _, values = sample(10, np.float32)
    f_opt = optima(problems).astype(np.float32)
    assert values.dtype == np.float32
    np.testing.assert_array_equal(values[..., AT_OPTIMUM], f_opt)
    assert np.all(values[..., :WITH_NAN] >= f_opt[..., None])
    sphere_errors = sample(10)[2][0, :, NEAR] - optima(problems)[0, :, None]
    assert np.all((values[0, :, NEAR] == f_opt[0, :, None])[sphere_errors < 2e-8])
    assert np.all(np.isnan(values[..., WITH_NAN]))
    exact = sample(10)[2][..., :WITH_NAN]
    errors = np.abs(values[..., :WITH_NAN] - exact) / (np.abs(exact) + np.abs(f_opt[..., None]))
    assert np.quantile(errors, 0.9, axis=(1, 2)).max() < 1e-3


def test_a_float32_point_stays_float32_beside_float64_data():
    for problem in suite("bbob", 3):
        assert jax.eval_shape(problem, np.zeros(3, np.float32)).dtype == np.float32


@pytest.mark.parametrize("function", [15, 21])
def test_gradient_matches_differences_of_coco(function):
    x = np.array([0.3, -1.2, 2.1])
    coco = cocoex.BareProblem("bbob", function, 3, 1)
    expected = [(coco(x + step) - coco(x - step)) / 2e-7 for step in 1e-7 * np.eye(3)]
    np.testing.assert_allclose(quick_jit(jax.grad(bbob(function, 3)))(x), expected, rtol=1e-4)


def test_instances_share_one_structure_even_after_pickling():
    first, other = bbob(8, 4), pickle.loads(pickle.dumps(bbob(8, 4, instance=9)))
    assert jax.tree.structure(first) == jax.tree.structure(other)
    assert first.name == "bbob_f8"
    assert first.f_opt != other.f_opt


@pytest.mark.long
def test_minimize_reaches_the_final_target():
    problem = bbob(14, 3, instance=2)
    result = jm.minimize(problem, problem.bounds, key=0, max_evals=10_000)
    assert 0 <= result.fun - problem.f_opt < 1e-8


def test_by_name():
    problems = suite("bbob")
    assert [each.name for each in problems] == [f"bbob_f{f}" for f in FUNCTIONS]
    assert {each.dim for each in problems} == {10}
    assert get("BBOB-f8").f_opt == problems[7].f_opt == bbob(8, 10, 1).f_opt
    for problem in get("bbob_f8", 7, instance=3), suite("bbob", 7, instance=3)[7]:
        np.testing.assert_array_equal(problem.x_opt, bbob(8, 7, 3).x_opt)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: bbob(0, 2), ValueError, "functions 1 to 24, not 0"),
        (lambda: get("bbob_f25"), ValueError, "functions 1 to 24, not 25"),
        (lambda: bbob(1, 1), ValueError, "no dim 1; dim may be 2, 3, 4 and so on"),
        (lambda: bbob(1, 2, 0), ValueError, "no instance 0; instance may be 1, 2, 3 and so on"),
        (lambda: bbob(1, 2, 1.5), ValueError, "instance must be a whole number"),
        (lambda: bbob("1", 2), TypeError, "function must be a whole number"),
        (lambda: get("bbob_f1", lower=0), ValueError, "leave out lower and upper"),
        (lambda: get("sphere", instance=1), ValueError, "'sphere' has no instances"),
        (lambda: get("niching7_f1", instance=1), ValueError, "'niching7_f1' has no instances"),
        (lambda: suite("goa10", instance=2), ValueError, "'goa10' has no instances"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
