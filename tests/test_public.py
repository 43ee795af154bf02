"""What is public is kept for good, so a name is added here on purpose and never removed."""

import inspect
import subprocess
import sys

import jaxmeta as jm

PUBLIC = {
    jm: """
        Algorithm Batch Box Context Optima Optimizer Population Result Stage Status
        AntColony Auto BeeColony CMAES Cheetah DifferentialEvolution Firefly FrogLeaping Genetic
        Grasshopper LSHADE LSRTDE Narwhal ParticleSwarm RandomSearch SquidGame Whale
        CoordinateSearch QuasiNewton Choice OpenES PGPE SNES CRFMNES LMMAES
        GreyWolf HarrisHawks SalpSwarm SimulatedAnnealing SineCosine TeachingLearning
        DeterministicCrowding FitnessSharing HillValley NichePSO NichingFrogLeaping
        NichingGravitationalSearch
        __version__ algorithms niching problems as_optax find_optima host load load_study maximize
        minimize run_study save scipy_method
    """,
    jm.algorithms: "get names",
    jm.problems: "Problem bbob cec2013_niching cec2017 cec2022 get names stack suite suites",
    jm.niching: "get names peak_count peak_ratio position_error success_rate",
}


def test_the_public_names():
    for module, names in PUBLIC.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(hasattr(module, name) for name in module.__all__)


def test_importing_sets_no_option_and_loads_no_heavy_library():
    script = """
import sys, jax
before = dict(jax.config.values)
import jaxmeta
assert before == {name: jax.config.values[name] for name in before}
heavy = {"pandas", "pyarrow", "matplotlib", "optax", "pydantic", "distributed", "scipy.stats"}
heavy |= {"rich", "dask"}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_signatures_are_written_out():
    callables = [getattr(jm, name) for name in jm.__all__ if callable(getattr(jm, name))]
    for each in callables:
        if each is not jm.Status:
            kinds = {parameter.kind for parameter in inspect.signature(each).parameters.values()}
            assert inspect.Parameter.VAR_KEYWORD not in kinds, each
    assert inspect.signature(jm.minimize) == inspect.signature(jm.maximize)
