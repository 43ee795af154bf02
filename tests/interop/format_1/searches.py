"""The user's code behind the files in `checkpoints.zip`, which jaxmeta 0.1.0 (122f8ce) wrote.

Every later release must open them with this same code: never rewrite them. To add one, name it in
`FILES` and run this file with that release; it adds only the files that are missing.
"""

import tempfile
import zipfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np

import jaxmeta as jm

ARCHIVE = Path(__file__).with_name("checkpoints.zip")
BUDGET = 3000


def cost(x):
    """Rippled, and 0 at (1, 1)."""
    return ((x - 1) ** 2 + np.float32(2) * jnp.sin(3 * (x - 1)) ** 2).sum(axis=-1)


def optimizer(method=None):
    return jm.Optimizer(method, jm.Box(-5.0, 5.0, shape=2), max_evals=BUDGET, history=12)


def step(opt, state):
    batch, state = opt.ask(state)
    return opt.tell(state, cost(batch.x))


def advance(opt, state, steps, step=step):
    for _ in range(steps):
        state = step(opt, state)
    return state


def auto():
    """One run at four moments, each with the batch that was asked for and the result so far."""
    opt, moments = optimizer(), {}
    state = opt.init(0)
    for name, steps in {"fresh": 0, "early": 4, "late": 200, "finished": BUDGET}.items():
        batch, state = opt.ask(advance(opt, state, steps))
        moments[name] = {"state": state, "batch": batch, "result": opt.result(state)}
    return moments


def many_runs():
    opt = optimizer()
    states = jax.vmap(lambda key: advance(opt, opt.init(key), 4))(jnp.arange(3))
    return states, jax.vmap(opt.result)(states)


def design_optimizer():
    """Not the default in any way. The greatest value in the disc is 2, at (1, 1)."""
    low = {"a": np.float32(-3), "b": np.full(1, -3, np.float32)}
    box = jm.Box(low, jax.tree.map(np.negative, low))
    method = jm.Auto(population_size=9, diagonal=True)
    return jm.Optimizer(method, box, max_evals=BUDGET, history=5, maximize=True)


def design_step(opt, state):
    batch, state = opt.ask(state)
    a, b = batch.x["a"], batch.x["b"][:, 0]
    return opt.tell(state, a + b, constraints=a**2 + b**2 - 2)


def design():
    opt = design_optimizer()
    state = advance(opt, opt.init(0), 3, design_step)
    return state, opt.result(state)


class Patient(jm.Auto):
    """A user's subclass, with a setting of its own."""

    level: int = 1


def mixed():
    """States of two methods among other data."""
    states = [advance(opt, opt.init(0), 4) for opt in map(optimizer, (Patient(), "cma-es"))]
    return {"epoch": 7, "states": states, "weights": np.arange(3.0)}


def transformation():
    return jm.as_optax(None, jm.Box(-5.0, 5.0), key=0, max_evals=BUDGET)


def train(params, state, rounds, loss):
    update = jax.jit(lambda *both: transformation().update(None, *both, value_fn=loss))
    for _ in range(rounds):
        updates, state = update(state, params)
        params = jax.tree.map(jnp.add, params, updates)
    return params, state


def training():
    params = {"w": jnp.full(2, -4.0)}
    return train(params, transformation().init(params), 5, lambda p: cost(p["w"]))


OTHERS = {
    "cma-es": jm.CMAES(),
    "l-shade": jm.LSHADE(population_size=8),
    "bee-colony": jm.BeeColony(population_size=8),
    "hill-valley": jm.niching.get("hill-valley"),
}


def other(name):
    """A state, and the result ten steps later."""
    opt = optimizer(OTHERS[name])
    state = advance(opt, opt.init(0), 5)
    return state, opt.result(advance(opt, state, 10))


def results():
    options = {"key": 0, "max_evals": 300}
    box = jm.Box(-5.0, 5.0, shape=2)
    return (
        jm.minimize(cost, box, runs=2, history=4, **options),
        jm.find_optima(cost, box, "deterministic-crowding", **options),
    )


FILES = {each.__name__: each for each in (auto, many_runs, design, mixed, training, results)}
FILES |= {name: lambda name=name: other(name) for name in OTHERS}

if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    archive = zipfile.ZipFile(ARCHIVE, "a", zipfile.ZIP_DEFLATED)
    with archive, tempfile.TemporaryDirectory() as folder:
        for name, make in FILES.items():
            if (path := Path(folder, f"{name}.npz")).name not in archive.namelist():
                jm.save(path, make())
                archive.write(path, path.name)
