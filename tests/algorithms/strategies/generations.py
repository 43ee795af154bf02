"""Step a strategy through `jm.Optimizer`, and record each generation."""

import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.stats import rankdata

import jaxmeta as jm

SCALE = 0.3


def valley(x):
    """Moved, badly scaled and not separable; for one point or for rows."""
    dim = x.shape[-1]
    y = x - np.linspace(1, 3, dim)
    return np.sum(np.logspace(0, 2, dim) * y**2, axis=-1) + 5 * np.sum(y, axis=-1) ** 2


def start(dim):
    return np.linspace(-2, 0.5, dim)


def context(dim):
    """What the equations need to know of these searches."""
    far = np.full((1, dim), np.inf)
    return jm.Context(None, -far, far, None, None, None, None, step=np.full(dim, SCALE))


class Record(NamedTuple):
    """A generation, with the models before and after it."""

    before: Any
    x: np.ndarray
    values: np.ndarray
    after: Any
    z: np.ndarray
    """Read back from `x`, with a row for each member."""
    batches: int


def generations(method, dim, count, cost=valley):
    """The first `count` generations from `start`, without bounds."""
    opt = jm.Optimizer(method, None, 10**6, x0=start(dim), scale=SCALE)
    method = method.configure(dim, 10**6)
    offsets = jax.jit(lambda model, z: method.offsets(model, z, context(dim)))
    state = opt.init(0)

    def step():
        nonlocal state
        batch, state = opt.ask(state)
        x, active = np.array(batch.x), np.array(batch.active)
        values = cost(x)
        state = opt.tell(state, values)
        return x[active], values[active]

    def own():
        return jax.tree.map(np.array, state.run.method)

    step()
    records = []
    for number in range(count):
        if own().checks_mean:
            step()
        before, batches = own().model, []
        while own().generation == number:
            batches.append(step())
        x, values = map(np.concatenate, zip(*batches, strict=True))
        centre, *axes = np.array(offsets(before, np.eye(dim + 1, dim, -1)))
        z = np.linalg.solve(np.transpose(axes - centre), (x - before.mean - centre).T).T
        records.append(Record(before, x, values, own().model, z, len(batches)))
    return records


class Whole(NamedTuple):
    """A generation in one piece, as `Strategy.update` sees it."""

    z: Any
    values: Any
    number: Any
    ranks: Any

    @property
    def centred_ranks(self):
        return self.ranks / (len(self.ranks) - 1) - 0.5

    def total(self, term, *weights):
        return term(self.z, *weights)

    @classmethod
    def of(cls, record, number, is_mirrored):
        z = record.z[::2] if is_mirrored else record.z
        return cls(z, record.values, np.int32(number), rankdata(record.values) - 1.0)


assert_close = functools.partial(np.testing.assert_allclose, rtol=1e-8, atol=1e-9)
