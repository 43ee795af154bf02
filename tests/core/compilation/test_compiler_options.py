"""jaxmeta's compiler options must not change what a program computes.

The other tests set `XLA_FLAGS` to compile quickly, so this runs in a process without them.
"""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import jax, jax.numpy as jnp, numpy as np
from scipy import special
import jaxmeta as jm

jax.config.update("jax_enable_x64", True)
COMMON = "exp exp2 expm1 log log1p sqrt cbrt sin cos tan arcsin arccos sinh cosh tanh arcsinh"
OBJECTIVES = [
    lambda x, xp, sp: sum(getattr(xp, name)(x).sum() for name in COMMON.split())
    + (sp.erf(x) + sp.erfinv(x) + sp.expit(x) + sp.gammaln(x) + x**x).sum(),
    lambda x, xp, sp: xp.arctan(x).sum(),
    lambda x, xp, sp: xp.arctan2(x, 1).sum(),
    lambda x, xp, sp: (xp.log(x + 1j) + xp.sqrt(x - 2j) + (x + 1j) ** x).imag.sum(),
]
for dtype in (np.float32, np.float64):
    box = jm.Box(np.full(32, 0.1, dtype), np.full(32, 0.9, dtype))
    for objective in OBJECTIVES:
        fn = lambda x: objective(x, jnp, jax.scipy.special)
        best = jm.minimize(fn, box, "random-search", key=0, max_evals=200, runs=2)
        expected = [objective(x, np, special) for x in np.asarray(best.x, float)]
        np.testing.assert_allclose(best.fun, expected, rtol=1e3 * np.finfo(dtype).eps)

# Run 0 has its objective compiled apart, and the others have it fused with the method.
data = np.random.default_rng(0).normal(size=50_000).astype(np.float32)
LONG_SUMS = [
    lambda x, xp: xp.sum((data - x[0]) ** 2),
    lambda x, xp: xp.sum((data[:3000] - x[0]) ** 2),
    lambda x, xp: (data - x[0]) @ (data - x[0]),
]
box = jm.Box(np.zeros(2, np.float32), 1)
for objective in LONG_SUMS:
    best = jm.minimize(objective, box, "random-search", key=0, max_evals=1, runs=20, args=jnp)
    plain = jax.jit(lambda x: objective(x, jnp))
    exact = np.array([objective(x, np) for x in np.asarray(best.x, float)])
    both = best.fun, np.array([*map(plain, best.x)])
    ours, theirs = (np.abs(fun / exact - 1).mean() for fun in both)
    assert ours < 1.5 * max(theirs, np.finfo(np.float32).eps / 2), (ours, theirs)
"""


@pytest.mark.long
def test_objectives_are_as_accurate_as_under_plain_jit():
    plain = {name: value for name, value in os.environ.items() if name != "XLA_FLAGS"}
    subprocess.run([sys.executable, "-c", SCRIPT], check=True, env=plain)
