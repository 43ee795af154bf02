"""A study on the accelerator's path, which `JAXMETA_TILE` makes a CPU take."""

import threading

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.execution import fused, mixed_tiles
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import outcome
from jaxmeta.core.search.call import Call
from jaxmeta.core.search.objective import Objective
from jaxmeta.core.search.setup import Setup
from jaxmeta.problems import stacking
from jaxmeta.study.planning.cells import Job
from jaxmeta.study.running import local, one_job
from jaxmeta.study.storage.cell_files import Piece
from tests.study import studies
from tests.study.studies import BUDGET, OWN, RANDOM, RUNS, SEED, SPHERE, study

TILE = 7
SWEPT = {"name": "differential-evolution", "population_size": 10, "crossover": [0.3, 0.9]}
BBOB = {"suite": "bbob", "dim": 2, "functions": [1, 8, 15], "instance": [1, 2]}
RASTRIGINS = [
    {"name": "rastrigin", "dim": 3, "shift": [0.1, 0.2]},
    {"name": "rastrigin", "dim": 3, "shift": 0.3, "lower": -4, "upper": 4, "max_evals": 95},
]
FRAGILE = """\
import jax
import jax.numpy as jnp

def refuse(x):
    if x.min() == 1:
        raise OverflowError("too far")

def cost(x):
    jax.debug.callback(refuse, x)
    return jnp.sum(x**2)
"""
REACHING = """\
import jaxmeta as jm

class Reaching(jm.Algorithm):
    population_size: int = 4
    reach: float = 0.0

    def ask(self, state, context):
        return jm.Batch(0 * state.x + self.reach), state

    def tell(self, state, batch, values, context):
        return state
"""


@pytest.fixture(autouse=True)
def executed(monkeypatch):
    """The size of each tile that a compiled program has begun."""
    sizes, block = [], fused.block

    def counting(job, device):
        own = block(job, device)

        def call(leaves, paused, orders):
            sizes.extend([] if orders[3] else [job.tile])
            return own.call(leaves, paused, orders)

        return own._replace(call=call)

    monkeypatch.setenv("JAXMETA_TILE", str(TILE))
    monkeypatch.setattr(fused, "block", counting)
    return sizes


def jobs_of(table, *home):
    return [Job(cell, 0, RUNS) for cell in studies.cells(table, *home)]


def done(jobs, advance=lambda job, runs: None):
    """Each job's outcome, in the order of `jobs`."""
    ended = {(job.cell.key, job.first): piece for job, piece in local.outcomes(jobs, advance)}
    return [ended[job.cell.key, job.first] for job in jobs]


def assert_same_bits_alone(jobs, pieces):
    for job, piece in zip(jobs, pieces, strict=True):
        (alone,) = done([job])
        assert alone.rows.tobytes() == piece.rows.tobytes()
        (resumed,) = done([job._replace(first=1, runs=RUNS - 1)])
        assert resumed.rows.tobytes() == piece.rows[1:].tobytes()
        assert one_job.attempt(job).rows.tobytes() == piece.rows.tobytes(), "as on a cluster"


def assert_as_minimize(piece, problem, crossover, budget):
    method = jm.DifferentialEvolution(population_size=10, crossover=crossover)
    own = jm.minimize(problem, problem.bounds, method, key=SEED, max_evals=budget, runs=RUNS)
    np.testing.assert_allclose(piece.rows["best"], own.fun, rtol=1e-9)
    np.testing.assert_array_equal(piece.rows["nfev"], own.nfev)


def test_shifts_boxes_budgets_and_swept_values_share_tiles(executed):
    jobs, heard = jobs_of(study([SWEPT], RASTRIGINS)), []
    pieces = done(jobs, lambda job, runs: heard.append(runs))
    assert len(jobs) == 6 and sum(heard) == 18 and executed == [TILE] * 3
    assert len({piece.rows.tobytes() for piece in pieces}) == 6
    assert_same_bits_alone(jobs, pieces)
    for job, piece in zip(jobs, pieces, strict=True):
        problem, cell = one_job.tiled(job.cell).task.problem, job.cell
        assert_as_minimize(piece, problem, cell.method.parameters["crossover"], cell.max_evals)


@pytest.mark.long
def test_the_functions_and_instances_of_a_suite_share_tiles(executed):
    jobs = jobs_of(study([SWEPT], [BBOB]))
    pieces = done(jobs)
    assert len(jobs) == 12 and executed == [TILE] * 6  # 36 runs
    assert_same_bits_alone(jobs, pieces)
    assert_as_minimize(pieces[-1], jm.problems.suite("bbob", 2, instance=2)[14], 0.9, BUDGET)


def test_a_tile_computes_only_the_functions_that_it_holds():
    computed = set()

    def noting(number):
        def function(x):
            jax.debug.callback(lambda: computed.add(number))
            return jnp.sum(x**2) + 1000 * number

        return jm.problems.get("sphere", 2).replace(_function=function)

    setup, parts = Setup.of(jm.RandomSearch(), jm.Box(-1.0, 1.0, shape=2), 300), []
    for fn in stacking.shared([noting(number) for number in range(4)])[1::2]:
        objective, selector = Objective.of(Call(fn), setup.space), stacking.selector(fn)
        job = mixed_tiles.job_of(setup, objective, key_words(0), outcome.result, selector)
        parts.append((job, range(2)))
    found = mixed_tiles.outputs(mixed_tiles.filled(parts), 0, 4, lambda _: None)
    jax.effects_barrier()
    assert computed == {1, 3} and found.fun.round().tolist() == [1000, 1000, 3000, 3000]


def test_a_cell_that_fails_in_a_shared_tile_fails_alone(tmp_path, executed):
    home = studies.write(tmp_path, model_py=FRAGILE, method_py=REACHING)
    jobs = jobs_of(study([{"name": "method.py:Reaching", "reach": [0.4, 1.0]}], [OWN]), home)
    near, far = done(jobs)
    assert isinstance(near, Piece) and far.startswith("JaxRuntimeError")
    assert len(executed) == 3, "together, and then each alone"


def test_python_objectives_and_errors_in_tracing_go_alone(tmp_path, monkeypatch):
    home = studies.write(tmp_path, model_py=studies.NUMPY_MODEL)
    jobs = jobs_of(study([RANDOM], [OWN, SPHERE, SPHERE | {"dim": 5}]), home)
    monkeypatch.setattr(one_job, "MAX_POPULATION_NUMBERS", 4 * jm.RandomSearch().population_size)
    in_python, traced, refused = done(jobs)
    assert in_python.rows["nfev"].tolist() == traced.rows["nfev"].tolist() == [BUDGET] * RUNS
    assert "above the limit" in refused


def test_a_job_is_handed_over_when_it_ends_and_ctrl_c_stops_the_rest(monkeypatch):
    endless = SPHERE | {"dim": 2, "max_evals": 2 * 10**9, "label": "endless"}
    jobs = [job._replace(runs=TILE) for job in jobs_of(study([RANDOM], [endless, SPHERE]))]
    before, outcomes = set(threading.enumerate()), local.outcomes(jobs, lambda job, runs: None)
    assert next(outcomes)[0] == jobs[1]
    with pytest.raises(KeyboardInterrupt):
        outcomes.throw(KeyboardInterrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
