"""The contract between a method and the driver."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core import checks
from jaxmeta.core.frozen import Frozen
from jaxmeta.core.numerics.random import Random
from jaxmeta.core.search.scores import Limits


class Batch(NamedTuple):
    """Candidates of fixed shape. Only the `active` rows are evaluated and counted."""

    x: Any
    active: Any = None
    """A flag for each row. An algorithm may leave it out when all rows count."""


class Population(NamedTuple):
    """Members and their values: all the state that many methods need."""

    x: Array
    values: Array


@dataclasses.dataclass(frozen=True)
class Context:
    """What the driver knows, handed to every call of an algorithm.

    Attributes:
        random: Fresh random numbers.
        lower: Flat lower bounds, as one row of shape (1, dim).
        upper: Flat upper bounds, likewise.
        nfev: Evaluations so far; in `init` and `tell` this includes the batch being told.
        max_evals: The budget.
        best_x: The best point so far, of shape (dim,).
        best_value: Its value, on the scale of the values that `tell` gets.
        integer: A flag for each variable that the driver rounds, as a NumPy array.
        start: The user's `x0`, or the middle of the box; of shape (dim,).
        scale: The size of the first steps about `start`; infinite if there is no `x0`.
        noisy: Whether a point's value may differ from one evaluation to the next.
        equality_tolerance: How far from 0 an equality may be.
        objective: In `init` and `tell`, the batch's own values to minimise, with no penalty.
        limits: Likewise its `inequalities` and `equalities`, or None if there are none.
    """

    random: Random
    lower: Array
    upper: Array
    nfev: Array
    max_evals: Array
    best_x: Array
    best_value: Array
    integer: Any = False
    start: Any = None
    scale: Any = None
    noisy: Any = np.False_
    equality_tolerance: Any = 0.0
    objective: Any = None
    limits: Limits | None = None

    @property
    def dim(self) -> int:
        """The number of variables."""
        return self.lower.shape[-1]

    @property
    def dtype(self) -> Any:
        """The precision of the search."""
        return self.lower.dtype

    @property
    def span(self) -> Array:
        """`upper - lower`, which is zero for a fixed variable."""
        return self.upper - self.lower

    @property
    def progress(self) -> Array:
        """The share of the budget that is spent."""
        return self.nfev.astype(self.dtype) / self.max_evals.astype(self.dtype)

    def sample(self, count: int) -> Array:
        """`count` points, uniform in the box."""
        return self.lower + self.random.uniform((count, self.dim)) * self.span


class Stage(NamedTuple):
    """One batch of a round: how it is proposed, and what its values do.

    Attributes:
        ask: `(state, context) -> (batch, state)`.
        tell: `(state, batch, values, context) -> state`.
        when: `state -> bool`. If given, the stage is skipped in rounds where this is false.
        repeat: Run the stage again and again while `when` holds. A population of changing size is
            a small batch repeated, which costs nothing for the rows that it does not have.
    """

    ask: Callable[[Any, Context], tuple[Batch, Any]]
    tell: Callable[[Any, Batch, Array, Context], Any]
    when: Callable[[Any], Array] | None = None
    repeat: bool = False


class Algorithm(Frozen):
    """Base class of every method. It needs no decorator: declare fields and write three methods.

    Fields annotated `int`, `bool`, `str` or `Literal` are static. Fields annotated `float` are
    leaves, so they can be swept under `jax.vmap` and changed without recompiling.

    The driver draws and evaluates `population_size` first points and calls `init`. After that it
    alternates `ask` and `tell`. It clips candidates to the box, counts evaluations and keeps the
    best point, so a method does none of that. Points are flat rows. In `values`, lower is always
    better and nothing is NaN: a NaN or an inactive row is `inf`, and an infeasible point has a
    huge finite value that grows with its violation.
    """

    _equal_by_value = True

    if TYPE_CHECKING:

        @property
        def population_size(self) -> Any:
            """The size of the first batch; every subclass has this field."""

    def configure(self, dim: int, max_evals: int) -> Self:
        """Settle the sizes that depend on the problem. Runs in Python, before compiling."""
        return self

    def init(self, population: Population, context: Context) -> Any:
        """The state, a pytree of arrays, given the evaluated first population."""
        return population

    def ask(self, state: Any, context: Context) -> tuple[Batch, Any]:
        """Propose the next candidates."""
        raise TypeError(f"{type(self).__name__} must define ask and tell, or stages")

    def tell(self, state: Any, batch: Batch, values: Array, context: Context) -> Any:
        """Learn the values of `batch`, whose rows are now clipped to the box."""
        raise TypeError(f"{type(self).__name__} must define ask and tell, or stages")

    def stages(self) -> tuple[Stage, ...]:
        """The batches of one round, in order. Override it if a round needs values halfway."""
        return (Stage(self.ask, self.tell),)

    def finished(self, state: Any) -> Array:
        """Whether the method has converged and wants no more of the budget."""
        return jnp.asarray(False)

    def _require_count(self, field: str, least: int) -> None:
        """Check a static size, and store it as a Python integer."""
        name = f"{type(self).__name__}'s {field}"
        vars(self)[field] = checks.count(name, getattr(self, field), least)
