"""The suites `engineering` and `equalities`, two textbook problems, and a huge box."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

import jaxmeta as jm


class Design(NamedTuple):
    function: Callable[[Array], Array]
    box: jm.Box
    optimum: float
    budget: int
    constraints: Callable[[Array], Array] | None = None
    equalities: Callable[[Array], Array] | None = None
    x0: np.ndarray | None = None


def designs() -> dict[str, Design]:
    suites = {
        each.name: Design(each, each.bounds, each.f_opt, 50_000, each.constraints, each.equalities)
        for suite in ("engineering", "equalities")
        for each in jm.problems.suite(suite)
    }
    weights = np.arange(1, 11)
    hs71 = Design(
        lambda x: x[0] * x[3] * jnp.sum(x[:3]) + x[2],
        jm.Box(1.0, 5.0, shape=4),
        optimum=17.014017,
        budget=20_000,
        constraints=lambda x: 25 - jnp.prod(x),
        equalities=lambda x: jnp.sum(x**2) - 40,
    )
    return suites | {
        "squares-on-simplex": Design(
            lambda x: jnp.sum(weights * x**2),
            jm.Box(0.0, 1.0, shape=10),
            optimum=1 / np.sum(1 / weights),
            budget=20_000,
            equalities=lambda x: jnp.sum(x) - 1,
        ),
        "hock-schittkowski-71": hs71,
        "hock-schittkowski-71-integer": hs71._replace(
            box=jm.Box(1.0, 5.0, shape=4, integer=np.arange(4) == 0)
        ),
        "huge-box": Design(
            lambda x: jnp.linalg.norm(x - 2),
            jm.Box(-1e20, 1e20, shape=10),
            optimum=0.0,
            budget=10_000,
            x0=np.ones(10),
        ),
    }
