"""The contract between a method and the driver."""

import dataclasses
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import jax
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


class Facts(NamedTuple):
    """What is known of a search before it compiles."""

    dim: int
    max_evals: int
    is_noisy: bool
    has_start: bool
    is_local: bool
    """Whether it has a `scale` or an infinite bound."""
    is_mixed: bool
    """Whether it has a log scale, or was given as a pytree of variables."""
    is_model: bool
    """Whether its variables are several arrays, of which one is a matrix."""
    has_equalities: bool
    is_stepped: bool
    """Whether the user holds its state, and may have stored one."""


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
        scale: The user's `scale`, or else the size of `start` and at least 1; infinite if there is
            neither that nor `x0`.
        step: A first standard deviation for each variable: the user's `scale`, or else one that
            fits `x0` and the box.
        local: Whether the search is to stay near `start` until it has a reason to leave.
        choices: Where the coordinates of each `Choice` begin and end. The largest of them wins.
        rounded: Gives the rows that the objective cannot tell apart one and the same form.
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
    step: Any = None
    local: bool = False
    choices: tuple[tuple[int, int], ...] = ()
    rounded: Callable[[Array], Array] = lambda x: x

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

    @property
    def first_radius(self) -> Array:
        """How far from `start` the first population of a local search lies."""
        return 2 * self.scale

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

    # What follows is for jaxmeta's own methods. The defaults suit any that keeps a population.

    needs_box: ClassVar[bool] = True
    """Whether it spreads over its whole box, and so must be given a window of a vast one."""
    trusts_itself: ClassVar[bool] = False
    """Whether `recommended_point` needs no race against other points under noise."""

    def chosen_for(self, facts: Facts) -> "Algorithm":
        """The method that runs in this one's name."""
        return self

    @property
    def first_batch_size(self) -> int:
        """The rows of `first_batch`."""
        return self.population_size

    def first_batch(self, context: Context) -> Batch:
        """The same points for every method of one size. The driver puts `x0` in the first rows."""
        if context.local:
            reach = jnp.stack([-context.first_radius, context.first_radius])
            ends = jnp.clip(context.start[None, :] + reach, context.lower, context.upper)
            context = dataclasses.replace(context, lower=ends[:1], upper=ends[1:])
        return Batch(context.sample(self.first_batch_size))

    def recommended_point(self, state: Any, context: Context) -> Array | None:
        """A point that is expected to be better than those evaluated, such as their mean."""
        return None

    def current_population(self, state: Any) -> Array | None:
        """The points that `state` keeps, or None if each batch is a new population."""
        nodes = jax.tree.leaves(state, lambda node: isinstance(node, Population))
        return next((node.x for node in nodes if isinstance(node, Population)), None)

    def batches_into_generation(self, state: Any) -> Array | int:
        """How many batches of the generation under way have been told."""
        return 0

    def _require_count(self, field: str, least: int) -> None:
        """Check a static size, and store it as a Python integer."""
        name = f"{type(self).__name__}'s {field}"
        vars(self)[field] = checks.count(name, getattr(self, field), least)
