"""Many problems as one program: stacks under vmap, and objectives that share a compilation."""

import jax
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta import problems
from jaxmeta.problems.stacking import shared

POINT = np.array([0.25, -0.5])


@jax.jit
def value(objective, x, key=None):
    return objective(x, key=key)


def form(objective):
    leaves, structure = jax.tree.flatten(objective)
    return structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)


def test_plain_shifted_and_rotated_problems_stack():
    plain = problems.get("rosenbrock", 2)
    members = [plain, plain.shifted(2), plain.rotated(1).shifted([1, -1])]
    stack = problems.stack(iter(members))
    assert (stack.name, stack.dim, stack.f_opt.shape) == ("rosenbrock", 2, (3,))
    np.testing.assert_array_equal(stack.x_opt, [[1, 1], [3, 3], [2, 0]])
    found = jax.jit(jax.vmap(lambda problem: problem(POINT)))(stack)
    np.testing.assert_allclose(found, [value(each, POINT) for each in members])


def test_instances_stack():
    members = [problems.bbob(1, 2, instance) for instance in (1, 2, 3)]
    stack = problems.stack(members)
    found = jax.jit(jax.vmap(lambda problem: problem(POINT)))(stack)
    np.testing.assert_allclose(found, stack.f_opt + np.sum((POINT - stack.x_opt) ** 2, axis=1))
    assert len(set(stack.f_opt)) == 3


def test_minimize_maps_over_a_stack_with_constraints():
    truss = problems.get("three_bar_truss")
    stack = problems.stack([truss.shifted(offset) for offset in (0, -0.2, [0.1, 0.3])])

    def solve(problem):
        options = {"key": 0, "max_evals": 10_000, "constraints": problem.constraints}
        return jm.minimize(problem, problem.bounds, jm.DifferentialEvolution(), **options)

    best = jax.jit(jax.vmap(solve))(stack)
    np.testing.assert_allclose(best.x, stack.x_opt, atol=1e-3)
    np.testing.assert_array_equal(best.violation, 0)
    assert np.all(np.asarray(best.fun) >= stack.f_opt)


def test_what_does_not_stack_is_refused():
    sphere = problems.get("sphere", 2)
    stack = problems.stack([sphere, sphere])
    for members, error, message in [
        ([sphere, problems.get("ackley", 2)], ValueError, "0 and 1, .*ackley.* their function"),
        ([sphere.rotated(0), problems.get("sphere", 3)], ValueError, "their dimension"),
        ([], ValueError, "empty"),
        ([stack], ValueError, "holds a stack"),
        (sphere, TypeError, "a list of problems"),
        (["sphere"], TypeError, "must hold problems"),
    ]:
        with pytest.raises(error, match=message):
            problems.stack(members)
    with pytest.raises(ValueError, match=r"jax\.vmap"):
        stack(POINT)
    with pytest.raises(ValueError, match="then stack them"):
        stack.shifted(1)


def test_instances_of_a_suite_have_one_branch_for_each_function_and_one_form():
    suite = [problems.bbob(f, 2, instance) for instance in range(1, 16) for f in range(1, 25)]
    objectives = shared(suite)
    assert len(objectives[0].problems) == 24
    assert len({form(objective) for objective in objectives}) == 1


def test_each_objective_has_its_own_problems_values():
    shifts = [
        problems.get(name, 2).shifted(offset)
        for offset in (0, 1, -2)
        for name in ("sphere", "schwefel_2_26")
    ]
    members = [*shifts, problems.get("sphere", 2), problems.bbob(1, 2, 1), problems.bbob(1, 2, 2)]
    objectives = shared(members)
    assert {len(objective.problems) for objective in objectives} == {4}
    for objective, problem in zip(objectives, members, strict=True):
        np.testing.assert_allclose(value(objective, POINT), value(problem, POINT), rtol=1e-14)


def test_dimension_noise_and_constraints_keep_programs_apart():
    quartic, truss = problems.get("quartic", 2), problems.get("three_bar_truss")
    members = [quartic.shifted(0), quartic.shifted(1), truss.shifted(0), truss.shifted(0.1)]
    members += [problems.get(name, 4) for name in ("welded_beam", "pressure_vessel", "sphere")]
    objectives = shared([*members, problems.get("sphere", 2)])
    forms = [form(objective) for objective in objectives]
    assert [forms.index(each) for each in forms] == [0, 0, 2, 2, 4, 5, 6, 7]
    key = jax.random.key(0)
    noisy = value(objectives[1], POINT, key)
    assert noisy == pytest.approx(0.75**4 + 2 * 1.5**4 + float(jax.random.uniform(key)))
    assert value(objectives[3], members[3].x_opt) == pytest.approx(truss.f_opt)
