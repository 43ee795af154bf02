"""The step interface."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.registry import resolve
from jaxmeta.core import checks
from jaxmeta.core.compilation import program_cache
from jaxmeta.core.execution import runs, tiles
from jaxmeta.core.execution.stage_programs import RUNNING
from jaxmeta.core.execution.stepper import Point, Stepper
from jaxmeta.core.frozen import Frozen
from jaxmeta.core.numerics.random import key_words
from jaxmeta.core.search import (
    driver,
    method_revision,
    outcome,
    precision,
    reopening,
    sensitivity,
    stepping,
)
from jaxmeta.core.search.algorithm import Algorithm, Batch
from jaxmeta.core.search.memory import require_room
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.search.scores import Limits
from jaxmeta.core.search.setup import Setup, forebears
from jaxmeta.core.search.stepping import State
from jaxmeta.core.space.bounds import as_box
from jaxmeta.core.space.box import PyTree
from jaxmeta.core.space.flat_space import Space
from jaxmeta.core.space.ranges import as_array

_unflatten = program_cache.jit(Space.unflatten)
_result = program_cache.jit(outcome.result)
_recommendation = program_cache.jit(outcome.recommendation)
_reopened = program_cache.jit(reopening.reopened)


class Optimizer(Frozen):
    """A search that the caller steps through, evaluating each batch.

    Every method is pure and works under `jit`, `vmap` and `lax.scan`. The arguments are those of
    `minimize`, and a key draws the same random numbers here as there. With `stochastic` the caller
    supplies the noise. A state that has spent its budget goes on in an optimizer with a larger one.

    >>> import jax, jaxmeta as jm
    >>> opt = jm.Optimizer(jm.DifferentialEvolution(), jm.Box(-5, 5, shape=2), max_evals=500)
    >>> state = opt.init(0)
    >>> while not opt.done(state):
    ...     batch, state = opt.ask(state)
    ...     state = opt.tell(state, (batch.x**2).sum(axis=1))
    >>> int(opt.result(state).nfev)
    500
    """

    _setup: Setup
    _forebears: tuple[Algorithm, ...] = ()
    """The forms that the method takes for smaller budgets, whose states can go on here."""

    def __init__(
        self,
        algorithm: Algorithm | str | None,
        bounds: Any,
        max_evals: int,
        *,
        target: float | None = None,
        x0: PyTree = None,
        history: int = 0,
        maximize: bool = False,
        equality_tolerance: float = 1e-6,
        scale: PyTree = None,
        stochastic: bool = False,
        patience: int | None = None,
    ) -> None:
        options = {"target": target, "x0": x0, "history": history, "maximize": maximize}
        options |= {"equality_tolerance": equality_tolerance, "scale": scale, "patience": patience}
        box, method = as_box(bounds, x0), resolve(algorithm)
        setup = Setup.of(method, box, max_evals, stochastic=stochastic, stepped=True, **options)
        vars(self).update(_setup=require_room(setup), _forebears=forebears(method, setup))
        precision.review(box, setup, None, None)

    def __repr__(self) -> str:
        return f"Optimizer({stepping.signature(self._setup.algorithm)})"

    def init(self, key: Any) -> State:
        """A fresh state, from a JAX key or an integer seed."""
        setup, words = method_revision.stamped(self._setup), key_words(key)
        if not _is_plain_python(setup, words):
            return stepping.start(setup.flat(), words, np.int32(0))
        stepper = Stepper(setup, tiles.devices()[0])
        return self._packed(stepper, stepper.start(words, 0), stepping.signature(setup.algorithm))

    def ask(self, state: State) -> tuple[Batch, State]:
        """The points to evaluate next, stacked along a leading axis of fixed length.

        Only rows where `batch.active` is true need a value. Asking again gives the same batch.
        """
        if (own := self._own(state)) is not None:
            return own[0].padded_points(own[1]), state
        setup = self._setup_of(state)
        if _is_plain_python(setup, state) and _may_go_on(setup, state.run):
            return self.ask(self.tell(state, np.zeros(len(state.pending.x))))
        x, active = state.pending
        return Batch(self._points(x), active), state

    def tell(
        self, state: State, values: Any, constraints: Any = None, equalities: Any = None
    ) -> State:
        """Hand back a value for each row of the batch; those of inactive rows are ignored.

        `constraints` holds a row of constraint values for each point, feasible where all are <= 0.
        `equalities` holds a row of values that must be 0. Give each at every step or at none.
        """
        setup = self._setup_of(state) if (own := self._own(state)) is None else own[0].setup
        rows = len(state.pending.x) if own is None else max(own[0].rows)
        dtype = self._setup.space.dtype
        values = as_array("values", values, dtype)
        if values.shape != (rows,):
            raise ValueError(
                f"values must have shape ({rows},), one for each row of batch.x, active or not; "
                f"got {values.shape}"
            )
        limits = None
        if constraints is not None or equalities is not None:
            given = {"constraints": constraints, "equalities": equalities}
            limits = Limits(*(_columns(*each, rows, dtype) for each in given.items()))
        if own is None:
            setup = method_revision.stamped(setup)
            if not _is_plain_python(setup, state, values):
                return stepping.advance(setup.flat(), state, values, limits)
            stepper = Stepper(setup, tiles.devices()[0])
            if _may_go_on(setup, state.run):
                state = state.replace(run=_reopened(setup.flat(), state.run))
            own = stepper, stepper.packed(state)
        return self._packed(own[0], own[0].tell_padded(own[1], values, limits), state.signature)

    def done(self, state: State) -> Array:
        """Whether the run has ended. Further steps leave its result as it is."""
        if (own := self._own(state)) is not None:
            return _flag(not np.asarray(own[1].question)[RUNNING])
        return ~driver.running(state.run) & ~reopening.may_go_on(self._setup, state.run)

    def result(self, state: State) -> Result:
        """The best so far; under noise, the recommendation and what is known of its value."""
        if (own := self._own(state)) is not None:
            found = own[0].finish(own[1])
            return jax.device_put(found).replace(x=self._split(found.x))
        found = _result(self._setup_of(state).flat(), state.run)
        return found.replace(x=self._split(sensitivity.undefined(found.x, found.fun)))

    def population(self, state: State) -> PyTree:
        """The points that the method keeps, stacked; or the next batch if it keeps none."""
        setup, x = self._setup_of(state), state.pending.x
        members = setup.method.current_population(state.run.method)
        if members is None or (not checks.is_traced(state.stage) and state.stage == 0):
            return self._points(x[: setup.algorithm.first_batch_size])
        if len(members) <= len(x):
            members = jnp.where(state.stage == 0, x[: len(members)], members)
        return self._points(setup.space.repair(members))

    def recommend(self, state: State) -> PyTree:
        """The point to use now: the mean of an evolution strategy, or else `result(state).x`."""
        setup = self._setup_of(state)
        if not (setup.estimates or setup.algorithm.trusts_itself):
            return self.result(state).x
        x = _recommendation(setup.flat(), state.run)
        return self._points(sensitivity.undefined(x, state.run.best.value))

    def _points(self, x: Any) -> PyTree:
        if self._setup.space.holds_objects and not checks.is_traced(x):
            return self._split(jax.device_get(self._setup.space).rounded(np.asarray(x)))
        return _unflatten(self._setup.space, x)

    def _split(self, x: Any) -> PyTree:
        space = self._setup.space
        if checks.is_traced(x, space) or not (isinstance(x, np.ndarray) or space.holds_objects):
            return space.split(x)
        points = jax.device_get(space).split(np.asarray(x), space.holds_objects and x.ndim == 1)
        if space.holds_objects:
            return jax.tree.map(lambda leaf: leaf[()], points)
        return jax.device_put(points)

    def _packed(self, stepper: Stepper, point: Point, signature: str) -> State:
        state = object.__new__(State)
        vars(state).update(packed=(stepper, point), owner=self, signature=signature)
        return state

    def _own(self, state: State) -> tuple[Stepper, Point] | None:
        """The packed form of a state that this optimizer made, while plain Python steps it."""
        if getattr(state, "owner", None) is not self or checks.transforming():
            return None
        return vars(state)["packed"]

    def _setup_of(self, state: State) -> Setup:
        """The search that `state` belongs to."""
        if not isinstance(state, State):
            raise TypeError(f"state must come from init, ask or tell, not {type(state).__name__}")
        forms = {stepping.signature(each): each for each in self._forebears}
        setup = self._setup.replace(algorithm=forms.get(state.signature, self._setup.algorithm))
        space, method, x = setup.space, stepping.signature(setup.algorithm), state.pending.x
        if (state.signature, x.shape[1:], x.dtype) != (method, (space.dim,), space.dtype):
            raise ValueError(
                f"state is of {state.signature} on {x.dtype} points of shape {x.shape[1:]}, but "
                f"this is {method} on {space.dtype} ({space.dim},); use the optimizer that made "
                "it, under jax.vmap if it holds many runs"
            )
        if not stepping.fits(setup, state.run):
            raise ValueError(
                "state is of a search with another stochastic, patience, history, scale or kind of "
                "bounds; give this optimizer the arguments of the one that made it"
            )
        return setup


def _may_go_on(setup: Setup, run: driver.Run) -> bool:
    """As `reopening.may_go_on`, but without compiling."""
    return int(run.status) == Status.BUDGET_SPENT and int(run.nfev) < int(setup.max_evals)


def _columns(name: str, given: Any, rows: int, dtype: Any) -> Any:
    array = as_array(name, np.zeros((rows, 0)) if given is None else given, dtype)
    if array.shape[:1] != (rows,):
        raise ValueError(f"{name} must have {rows} rows, not shape {array.shape}")
    return array.reshape(rows, array.size // rows)


def _is_plain_python(*inputs: Any) -> bool:
    traced = checks.transforming() or checks.is_traced(inputs)
    return not traced and tiles.devices()[0].platform == "cpu" and not runs.is_sharded(inputs)


_flag = functools.cache(lambda value: jax.device_put(np.bool_(value)))
