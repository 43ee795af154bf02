"""Bad input is refused with its name and a cure, before anything compiles."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm

BOX = jm.Box(-1, 1, shape=3)


def sphere(x):
    return jnp.sum(x**2)


def call(fn=sphere, bounds=BOX, algorithm="random-search", **options):
    return lambda: jm.minimize(fn, bounds, algorithm, **({"key": 0, "max_evals": 100} | options))


def writes_in_place(x):
    x[0] = 1
    return x[1]


CASES = {
    r"index \[1\].*lower is above upper": lambda: jm.Box([0, 2], [1, 1]),
    "lower bounds must be finite": lambda: jm.Box(np.nan, 1),
    "upper bounds must be finite": lambda: jm.Box(0, [1, -np.inf]),
    "finite in float32": lambda: jm.Box(np.zeros(2, np.float32), 1e300),
    "overflows": lambda: jm.Box(-1.5e308, 1.5e308),
    r"lower has shape \(2,\) and upper has shape \(3,\)": lambda: jm.Box([0, 0], [1, 1, 1]),
    r"lower has shape \(2,\), which does not fit \(3,\)": lambda: jm.Box([0, 0], 1, shape=3),
    "upper must be a scalar or have the structure": lambda: jm.Box({"a": 0}, {"b": 1}),
    "lower must hold real numbers": lambda: jm.Box("0", 1),
    "ragged": lambda: jm.Box([[0, 0], [0]], 1),
    "shape must be at least 1": lambda: jm.Box(0, 1, shape=0),
    "no variable": call(bounds=[]),
    "no whole number": lambda: jm.Box(0.2, 0.8, integer=True),
    "integer must be True, False": lambda: jm.Box(0, 9, shape=2, integer=[0, 2]),
    "infinite end.*pass x0": call(bounds=[(0, None)]),
    r"bounds must be jm.Box.*\(0, 1\)": call(bounds=(0, 1)),
    "bounds must be jm.Box.*str": call(bounds="box"),
    "fn must be a function": call(fn=3),
    r"scalar.*shape \(3,\)": call(fn=lambda x: x),
    "one real number, not None": call(fn=lambda x: None),
    "one real number": call(fn=lambda x: x[0] * 1j),
    r"one real number, not \('float64\[\]', 'float64\[3\]'\)": call(fn=lambda x: (x[0], x)),
    "TracerBool.*jm.host": call(fn=lambda x: 1.0 if x[0] > 0 else 0.0),
    "TracerArray.*jm.host": call(fn=lambda x: np.linalg.norm(x)),
    "Concretization.*jm.host": call(fn=lambda x: math.sin(x[0])),
    r"traced by JAX \(TypeError\).*jm.host": call(fn=writes_in_place),
    "max_evals must be at least 1": call(max_evals=0),
    "max_evals must be at most 2,147,483,647": call(max_evals=2**31),
    "max_evals must be a whole number, not 2.5": call(max_evals=2.5),
    "max_evals must be a whole number, not inf": call(max_evals=math.inf),
    "max_evals must be a Python integer": lambda: jax.jit(lambda n: call(max_evals=n)())(5),
    "runs must be at least 1": call(runs=0),
    "history must be at least 0": call(history=-1),
    "target must be a number": call(target=math.nan),
    "key must be a JAX key": call(key="seed"),
    "key must be one key": lambda: call(key=jax.random.split(jax.random.key(0)))(),
    "x0 is outside the bounds: variable 2": call(x0=[0, 0, 2]),
    "x0 is outside the bounds: variable 0 is nan": call(x0=[math.nan, 0, 0]),
    r"x0 has shape \(2,\)": call(x0=[0, 0]),
    "x0 holds 60 points": call(x0=np.zeros((60, 3))),
    "constraints must be one function": call(constraints=[sphere]),
    "constraints must return real numbers": call(constraints=lambda x: x > 0),
    "Did you mean 'cheetah'": call(algorithm="cheeta"),
    "Did you mean 'population_size'": lambda: jm.algorithms.get("narwhal", popsize=3),
    "Did you mean 'best/1'": lambda: jm.DifferentialEvolution(strategy="best1"),
    "crossover must be finite, at least 0, at most 1": lambda: jm.DifferentialEvolution(
        crossover=2
    ),
    r"write Cheetah\(\)": call(algorithm=jm.Cheetah),
    "mutation must be one number": call(algorithm=jm.DifferentialEvolution(mutation=np.ones(2))),
}


@pytest.mark.parametrize("message", CASES)
def test_refused(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CASES[message]()


def test_a_bug_in_the_objective_is_not_blamed_on_tracing():
    with pytest.raises(ZeroDivisionError):
        call(fn=lambda x: 1 / 0)()
    with pytest.raises(TypeError, match="incompatible shapes"):
        call(fn=lambda x: jnp.sum(x + jnp.ones(2)))()


def test_crossed_traced_bounds_are_reported_in_the_result():
    solve = jax.jit(lambda upper: call(bounds=jm.Box(0.0, upper, shape=2))())
    bad = solve(-1.0)
    assert (bad.status, bad.nfev, bad.success) == (jm.Status.INVALID_BOUNDS, 0, False)
    assert solve(1.0).success


def test_the_step_interface_refuses_wrong_values_and_foreign_states():
    opt = jm.Optimizer(jm.RandomSearch(), BOX, max_evals=100)
    state = opt.init(0)
    with pytest.raises(ValueError, match=r"values must have shape \(50,\)"):
        opt.tell(state, np.zeros(3))
    with pytest.raises(ValueError, match="state is of RandomSearch"):
        jm.Optimizer(jm.Narwhal(population_size=50), BOX, max_evals=100).ask(state)
