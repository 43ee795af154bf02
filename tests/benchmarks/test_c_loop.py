import shutil

import numpy as np
import pytest

from benchmarks.peers import c_loop
from benchmarks.peers.case import Case
from jaxmeta.core.numerics.random import splitmix64

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def outputs(seed, count):
    return np.asarray(splitmix64(np.uint64(seed), np.arange(count)))


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-14), ("float32", 1e-5)])
def test_it_computes_rastrigin_in_full_and_solves_it(dtype, tolerance):
    sizes = {"dim": 3, "population": 33, "runs": 8, "budget": 20_000, "cores": 1}
    case = Case("differential-evolution", "rastrigin", dtype=dtype, **sizes)
    assert np.median(c_loop.prepare(case).run(0).best) < tolerance

    c_loop._build(case).searches(0, case.runs, 0, 1, first_best := np.empty(case.runs))
    for run, found in enumerate(first_best):
        bits = outputs(outputs(int(outputs(0, 1)[0]) + run, 1)[0], 33 * 3).reshape(33, 3)
        x = case.bound * ((bits >> 11) * 2.0**-52 - 1)
        assert found == pytest.approx(case.objective()(x).min(), rel=tolerance, abs=0)
