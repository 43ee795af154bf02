"""Reading traced programs: their equations, and whether two of them compute the same."""

import hashlib
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.extend import core

_PLAIN = (type(None), bool, int, str, np.dtype)
_WITH_DERIVATIVE_RULES = ("custom_jvp_call", "custom_vjp_call")


class Fingerprint(NamedTuple):
    """Equal for two programs only if they compute the same values from the same inputs."""

    operations: Hashable
    """All but `objects`. Two tracings of a function that draws no random number agree in this."""
    objects: tuple[Hashable, ...]
    """Parameters that are not numbers or text. Some, such as callbacks, are new at each tracing."""


def equations(jaxpr: Any) -> Iterator[Any]:
    """Those of `jaxpr`, and of every loop, branch and call inside it."""
    yield from jaxpr.eqns
    for inner in core.subjaxprs(jaxpr):
        yield from equations(inner)


def has_derivative_rules(jaxpr: Any) -> bool:
    """Whether the gradient may depend on code that `fingerprint` does not see."""
    return any(each.primitive.name in _WITH_DERIVATIVE_RULES for each in equations(jaxpr))


def fingerprint(jaxpr: Any) -> Fingerprint:
    """That of an open or closed jaxpr; the constants of a closed one count by their values."""
    objects: list[Hashable] = []
    return Fingerprint(_describe(jaxpr, objects), tuple(objects))


def digest(array: Any) -> Hashable:
    """The values of an array. Those of a tracer are not known, so only its type counts."""
    if isinstance(array, jax.core.Tracer):
        return array.aval
    if isinstance(array, jax.Ref):
        array = array[...]
    if isinstance(array, jax.Array) and jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key):
        array = jax.random.key_data(array)
    array = np.asarray(array)
    content = array.tobytes()
    return array.shape, array.dtype, hashlib.sha256(content).digest() if array.ndim else content


def _describe(value: Any, objects: list[Hashable]) -> Hashable:
    if isinstance(value, core.Jaxpr | core.ClosedJaxpr):
        constants = tuple(map(digest, getattr(value, "consts", ())))
        return constants, _describe_open(getattr(value, "jaxpr", value), objects)
    if isinstance(value, _PLAIN):
        return type(value).__name__, value
    if isinstance(value, tuple | list):
        return tuple(_describe(each, objects) for each in value)
    if isinstance(value, float | complex | np.ndarray | np.generic | jax.Array):
        return digest(value)
    objects.append(value if isinstance(value, Hashable) else object())
    return None


def _describe_open(jaxpr: Any, objects: list[Hashable]) -> Hashable:
    numbers: dict[Any, int] = {}

    def name(atom: Any) -> Hashable:
        if isinstance(atom, core.Literal):
            return atom.aval, digest(atom.val)
        return atom.aval, numbers.setdefault(atom, len(numbers))

    def step(equation: Any) -> Hashable:
        parameters = equation.params
        if equation.primitive.name in _WITH_DERIVATIVE_RULES:
            parameters = {"call_jaxpr": parameters["call_jaxpr"]}
        objects.append(equation.primitive)
        atoms = tuple(map(name, (*equation.invars, *equation.outvars)))
        described = _describe(sorted(parameters.items()), objects)
        return equation.primitive.name, repr(equation.ctx), atoms, described

    inputs = tuple(map(name, (*jaxpr.constvars, *jaxpr.invars)))
    return inputs, tuple(map(step, jaxpr.eqns)), tuple(map(name, jaxpr.outvars))
