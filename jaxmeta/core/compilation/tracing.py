"""A user's function as it is now: traced on every call, and known by what it computes.

`jax.jit` knows a function by its identity, so it misses a changed global or attribute. Here the
numbers that a function reads become data, and what is left finds the compiled program.
"""

import collections
import itertools
import pickle
import random
from collections.abc import Callable, Hashable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

from jaxmeta.core import checks
from jaxmeta.core.compilation import jaxprs
from jaxmeta.core.frozen import Frozen, static

# JAX also remembers the functions that the user's one calls: jitted helpers, and the bodies of
# loops. It looks them up under this value too, so a new value has them all traced again.
_tracing = jax.make_user_context()
_numbers = itertools.count(1)

_repeatable: collections.deque[Hashable] = collections.deque(maxlen=16)
"""Tracings that have come out twice, so that a later call need not trace twice."""
_FEW_NUMBERS = 2**17
"""With more data than this, tracing again is cheaper than a digest."""


class UnrepeatableError(TypeError):
    """Two tracings of one function differ."""


class Formula:
    """An open jaxpr that equals any other that computes the same.

    Args:
        places: For each scalar input after the others, its type and its place in that vector.
        extra: Whatever else tells two formulas apart.
    """

    def __init__(self, jaxpr: Any, places: list[tuple[str, int]], extra: Hashable = None) -> None:
        self.jaxpr, self.places = jaxpr, places
        self.fingerprint = jaxprs.fingerprint(jaxpr)
        self._key = self.fingerprint, extra
        self._hash = hash(self._key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Formula) and self._key == other._key)

    def __repr__(self) -> str:
        return "Formula"


class Traced(Frozen):
    """A function of arrays with one result, as a formula and the numbers that go into it."""

    formula: Formula = static()
    data: list[Any]
    scalars: dict[str, Any]
    """A vector for each type, since every separate argument slows a call."""

    def __call__(self, *inputs: Any) -> Any:
        scalars = [jnp.asarray(self.scalars[kind])[place] for kind, place in self.formula.places]
        data = [
            jnp.asarray(value)
            if isinstance(each.aval, jax.core.ShapedArray)
            else jax.new_ref(value)
            for value, each in zip(self.data, self.formula.jaxpr.invars, strict=False)
        ]
        arguments = (*data, *inputs, *scalars)
        return jax.core.eval_jaxpr(self.formula.jaxpr, (), *arguments)[0]


def afresh(function: Callable[..., Any], *inputs: Any) -> Any:
    """The closed jaxpr of `function`, with nothing taken from an earlier tracing."""
    with _tracing(next(_numbers)):
        return jax.make_jaxpr(lambda *arguments: function(*arguments))(*inputs)


def repeatable(name: str, trace: Callable[[], Any], cure: str) -> Any:
    """What `trace` gives, unless a second tracing would differ or draw again."""
    before, first, after = _generators(), trace(), _generators()
    few = sum(np.size(each) for each in first.consts) <= _FEW_NUMBERS
    known = jaxprs.fingerprint(first if few else _open(first)).operations
    if few and before == after and known in list(_repeatable):
        return first
    second, held = trace(), set(map(id, first.consts))
    # An array that the function made and kept is still a tracer of the first time.
    kept = any(checks.is_traced(each) and id(each) not in held for each in second.consts)
    same = known == jaxprs.fingerprint(second if few else _open(second)).operations
    same = same and all(map(_equal, zip(first.consts, second.consts, strict=False)))
    if before != after != _generators() or not (same or kept):
        raise UnrepeatableError(
            f"{name} computes something else each time that it is traced. It probably draws from "
            f"numpy.random or random, and compiling would freeze the first draw. {cure}"
        )
    if few and same:
        _repeatable.append(known)
    return first


def _generators() -> Hashable:
    """The state of the two global ones. A coin may fall alike twice, but it moves them."""
    state = np.random.get_state(legacy=False)
    return pickle.dumps(state), random.getstate()


def _equal(pair: tuple[Any, Any]) -> bool:
    return pair[0] is pair[1] or jaxprs.digest(pair[0]) == jaxprs.digest(pair[1])


def _open(closed: Any, scalars: list[Any] | None = None, equations: Any = None) -> Any:
    """`closed` with its constants as its first inputs, and `scalars` as its last."""
    jaxpr = closed.jaxpr
    inputs = [*jaxpr.constvars, *jaxpr.invars, *(scalars or ())]
    return jaxpr.replace(constvars=[], invars=inputs, eqns=equations or jaxpr.eqns)


def with_data(closed: Any, data: list[Any], extra: Hashable = None) -> Traced:
    """`closed`, whose first inputs are `data`, with its constants and scalars as data too."""
    vectors: dict[str, list[Any]] = collections.defaultdict(list)
    variables, places = [], []

    def lifted(equation: Any, position: int, atom: Any) -> Any:
        if not _is_data(equation.primitive.name, position, atom):
            return atom
        kind = atom.aval.dtype.name
        places.append((kind, len(vectors[kind])))
        vectors[kind].append(np.asarray(atom.val))
        variables.append(core.Var(atom.aval))
        return variables[-1]

    equations = [
        each.replace(invars=[lifted(each, *pair) for pair in enumerate(each.invars)])
        for each in closed.jaxpr.eqns
    ]
    with np.errstate(over="ignore"):
        scalars = {kind: np.array(each).astype(jnp.dtype(kind)) for kind, each in vectors.items()}
    return Traced(
        formula=Formula(_open(closed, variables, equations), places, extra),
        data=[*map(_as_traced, closed.consts, closed.jaxpr.constvars), *data],
        scalars=scalars,
    )


def _is_data(operation: str, position: int, atom: Any) -> bool:
    """Indices and exponents stay in the formula, since XLA compiles them to faster code."""
    aval = atom.aval
    if not isinstance(atom, core.Literal) or aval.shape or (operation, position) == ("pow", 1):
        return False
    return jnp.issubdtype(aval.dtype, jnp.inexact) or operation == "convert_element_type"


def _as_traced(value: Any, variable: Any) -> Any:
    if isinstance(value, jax.Ref):
        return value[...]
    if isinstance(value, jax.Array) or checks.is_traced(value):
        return value
    return np.asarray(value).astype(variable.aval.dtype, copy=False)
