"""Objectives that run in Python. Nearly all cases share one compiled program."""

import multiprocessing
import operator
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxmeta as jm
from jaxmeta.core.execution.stepper import Stepper
from tests.compare import assert_same_bits, pick

BOX = jm.Box(-5, 5, shape=2)
DE = jm.DifferentialEvolution(population_size=10)


def bowl(x):
    return ((x - 1.5) ** 2).sum(axis=-1)


def solve(fn, bounds=BOX, algorithm=DE, **options):
    return jm.minimize(fn, bounds, algorithm, **({"key": 0, "max_evals": 205} | options))


class Spy:
    """Keeps the points that it has answered, and raises `error` in place of call number `at`."""

    def __init__(self, fn=bowl, at=None, error=None):
        self.fn, self.at, self.error = fn, at, error
        self.points, self.calls, self.lock = [], 0, threading.Lock()

    def __call__(self, x):
        assert type(x) is np.ndarray
        with self.lock:
            self.calls += 1
            if self.calls == self.at:
                raise self.error
            self.points.extend(np.array(x, ndmin=2))
        return self.fn(x)

    def assert_gave(self, result):
        values = self.fn(np.array(self.points))
        assert (result.nfev, result.fun) == (len(values), values.min())
        assert result.x.tolist() in np.array(self.points)[values == values.min()].tolist()


def test_it_is_the_compiled_search():
    compiled, hosted = solve(bowl, runs=2), solve(jm.host(bowl), runs=2)
    np.testing.assert_allclose(hosted.x, compiled.x, rtol=1e-9)
    assert_same_bits(pick(hosted, 0), solve(jm.host(bowl)))


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("threads", [0, 3])
def test_every_way_of_calling_gets_exactly_the_counted_points(vectorized, threads, monkeypatch):
    monkeypatch.setenv("JAXMETA_THREADS", "7")  # more slices than the last batch has rows
    spy = Spy()
    with ThreadPoolExecutor(3) as pool:
        result = solve(jm.host(spy, vectorized, pool if threads else None))
    spy.assert_gave(result)
    assert spy.calls == (205 if not vectorized else 20 * 7 + 5 if threads else 21)
    assert_same_bits(result, solve(jm.host(bowl)))


def test_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        first = jm.host(operator.itemgetter(0), executor=pool)
        assert_same_bits(solve(first), solve(jm.host(lambda x: x[0])))
        with pytest.raises(Exception, match="pickle|local object") as caught:
            solve(jm.host(lambda x: x[0], executor=pool))
    assert caught.value.partial_result.nfev == 0


class Uneven(jm.Algorithm):
    """Batches of two sizes, one with gaps and one empty. The masked rows are the best point."""

    population_size: int = 6

    def stages(self):
        def stage(active):
            def ask(state, context):
                mask = jnp.array(active)
                return jm.Batch(jnp.where(mask[:, None], context.sample(3), 1.5), mask), state

            return jm.Stage(ask, lambda state, *_: state)

        return stage([False, True, True]), stage([False] * 3)


@pytest.mark.parametrize("vectorized", [False, True])
def test_padding_and_masked_rows_are_never_passed(vectorized):
    spy = Spy()
    result = solve(jm.host(spy, vectorized), algorithm=Uneven(), max_evals=21)
    spy.assert_gave(result)
    assert len(np.unique(spy.points, axis=0)) == 21 and result.fun > 0
    assert spy.calls == (9 if vectorized else 21)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_may_overwrite_its_point(vectorized):
    def destructive(x, centre):
        x -= centre["at"]
        return bowl(x + 1.5)

    result = solve(jm.host(destructive, vectorized), args=({"at": 2.0},), max_evals=600)
    np.testing.assert_allclose(result.x, 2, atol=0.01)


class Tensor:
    """Like PyTorch's, it is an array only once detached."""

    def __init__(self, value):
        self.value = value

    def detach(self):
        return self

    def cpu(self):
        return self.value


@pytest.mark.parametrize("wrap", [int, np.float32, jnp.bfloat16, Tensor, lambda value: [value]])
def test_kinds_of_number(wrap):
    assert solve(jm.host(lambda x: wrap(3 + 2 * (x[0] < 0))), max_evals=10).fun == 3


def test_nan_ranks_last():
    result = solve(jm.host(lambda x: np.nan if x[0] > 0 else bowl(x)))
    assert result.x[0] <= 0 and result.fun == bowl(np.asarray(result.x))
    assert solve(jm.host(lambda x: np.nan)).status is jm.Status.NO_FINITE_VALUE


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt, SystemExit, StopIteration])
@pytest.mark.parametrize(("vectorized", "at", "nfev"), [(False, 38, 37), (True, 4, 30)])
def test_an_exception_carries_all_that_was_evaluated(error, vectorized, at, nfev):
    spy = Spy(at=at, error=error())
    with pytest.raises(error) as caught:
        solve(jm.host(spy, vectorized))
    result = caught.value.partial_result
    assert caught.value is spy.error and result.nfev == nfev
    assert result.status is jm.Status.INTERRUPTED
    spy.assert_gave(result)


def test_an_exception_keeps_earlier_runs():
    with pytest.raises(OSError) as caught:
        solve(jm.host(Spy(at=206, error=OSError())), runs=5)
    result = caught.value.partial_result
    assert result.nfev.tolist() == [205, 0] and result.success.tolist() == [True, False]


def test_calls_under_way_at_an_exception_are_kept():
    spy = Spy(at=33, error=OSError())

    def slow(x):
        value = spy(x)
        threading.Event().wait(0.002)
        return value

    with ThreadPoolExecutor(4) as pool, pytest.raises(OSError) as caught:
        solve(jm.host(slow, executor=pool))
    spy.assert_gave(caught.value.partial_result)


def test_ctrl_c_does_not_wait_for_a_pool():
    release, calls, ended = threading.Event(), [], []

    def stuck(x):
        calls.append(x)
        if len(calls) == 13:
            raise KeyboardInterrupt
        if len(calls) > 13:
            release.wait(20)
            ended.append(x)
        return bowl(x)

    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt) as caught:
            solve(jm.host(stuck, executor=pool))
        assert not ended
        release.set()
    assert caught.value.partial_result.nfev == 12 and len(calls) <= 14


def test_ctrl_c_between_batches_loses_no_value(monkeypatch):
    tell, steps = Stepper.tell, iter(range(100))

    def interrupting(*arguments):
        if next(steps) == 3:
            raise KeyboardInterrupt
        return tell(*arguments)

    monkeypatch.setattr(Stepper, "tell", interrupting)
    spy = Spy()
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(jm.host(spy))
    spy.assert_gave(caught.value.partial_result)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda x: [x[0] - 1, x[1]],
        jm.host(lambda x: {"a": x[0] - 1, "b": x[1:]}),
        jm.host(lambda x: x - [1, 0], vectorized=True),
        jm.host(lambda x: (x[:, 0] - 1, x[:, 1]), vectorized=True),
        jm.host(lambda x: [[a - 1, b] for a, b in x], vectorized=True),
    ],
)
def test_constraints(constraints):
    result = solve(jm.host(bowl), constraints=constraints, max_evals=1002)
    assert result.success and result.violation == 0
    np.testing.assert_allclose(result.x, [1, 0], atol=0.02)


def test_with_no_feasible_point_the_least_violation_wins():
    result = solve(bowl, constraints=jm.host(lambda x: x + 6), max_evals=600)
    assert (result.status, result.success) == (jm.Status.INFEASIBLE, False)
    assert result.violation == pytest.approx(2) and result.fun == pytest.approx(2 * 6.5**2)


@pytest.mark.filterwarnings("error")
def test_a_stochastic_function_of_a_float32_pytree_with_integers():
    box = jm.Box.around({"n": np.float32(2), "w": np.zeros(2, np.float32)}, 2)
    box, keys = jm.Box(box.lower, box.upper, integer={"n": True, "w": False}), []

    def cost(x, key):
        assert x["w"].dtype == np.float32 and np.all(x["n"] % 1 == 0)
        keys.extend(np.array(jax.random.key_data(key), ndmin=2).tolist())
        return np.where(x["n"] == 3, bowl(x["w"]).astype(float), 1e300)

    single, many = (solve(jm.host(cost, flag), box, stochastic=True) for flag in (False, True))
    assert_same_bits(single, many)
    assert single.x["n"] == 3 and keys[:205] == keys[205:] and len(np.unique(keys, axis=0)) == 205


@pytest.mark.long
def test_find_optima():
    spy = Spy(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2)
    found = jm.find_optima(jm.host(spy), BOX, key=0, max_evals=3000)
    assert found.nfev == spy.calls
    np.testing.assert_allclose(np.sort(found.x[: found.count, 0]), [-1, 1], atol=1e-3)
    with pytest.raises(OSError) as caught:
        jm.find_optima(jm.host(Spy(spy.fn, 2900, OSError())), BOX, key=0, max_evals=3000)
    assert (caught.value.partial_result.nfev, caught.value.partial_result.count) == (2899, 2)


def test_cocoex_and_its_observer(tmp_path, monkeypatch):
    cocoex = pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    suite = cocoex.Suite("bbob", "", "dimensions:2 function_indices:8 instance_indices:1")
    observer = cocoex.Observer("bbob", "result_folder: de")
    problem = suite.get_problem(0, observer)
    result = solve(jm.host(problem), jm.Box(problem.lower_bounds, problem.upper_bounds))
    assert (problem.evaluations, problem.best_observed_fvalue1) == (result.nfev, result.fun)
    problem.free()
    assert "1:205|" in next(tmp_path.rglob("*.info")).read_text()


def test_ioh_and_its_logger(tmp_path):
    ioh = pytest.importorskip("ioh")
    problem, logger = ioh.get_problem(8, 1, 2), ioh.logger.Analyzer(root=str(tmp_path))
    problem.attach_logger(logger)
    for vectorized in (False, True):
        result = solve(jm.host(problem, vectorized), problem.bounds)
        state = problem.state
        assert (state.evaluations, state.current_best.y) == (result.nfev, result.fun)
        problem.reset()
    logger.close()
    assert next(tmp_path.rglob("*.json")).read_text().count('"evals": 205, "best"') == 2


CASES = {
    "needs a function": lambda: jm.host(3),
    "vectorized must be true or false": lambda: jm.host(bowl, "no"),
    r"such as ThreadPoolExecutor\(4\)": lambda: jm.host(bowl, executor=ThreadPoolExecutor),
    "real numbers, not None": lambda: solve(jm.host(lambda x: None)),
    "real numbers, not .*j": lambda: solve(jm.host(lambda x: x[0] * 1j)),
    r"shape \(2,\).*vectorized=True": lambda: solve(jm.host(lambda x: x)),
    r"10 values, not shape \(\)": lambda: solve(jm.host(jm.host(np.sum, vectorized=True))),
    "constraints must return real": lambda: solve(jm.host(bowl), constraints=lambda x: x > 0),
    "axis=1": lambda: solve(bowl, constraints=jm.host(np.transpose, vectorized=True)),
    "cannot run inside jit": lambda: jax.jit(lambda key: solve(jm.host(bowl), key=key))(0),
}


@pytest.mark.parametrize("message", CASES)
def test_refused(message):
    with pytest.raises((ValueError, TypeError), match=message):
        CASES[message]()
