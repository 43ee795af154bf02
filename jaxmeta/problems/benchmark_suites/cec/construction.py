"""How the suites build a function: basic, hybrid or composed.

Shapes are compared by value, so two functions of one shape share a compiled program.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.core.numerics import maths
from jaxmeta.problems.benchmark_suites.bbob.short_vectors import total
from jaxmeta.problems.benchmark_suites.cec import formulas

_LOG_WEIGHT_AT_CENTRE = math.log(1e99)
_LOG_UNDERFLOW = -1075 * math.log(2)
"""Below this every weight is 0 in the official code's doubles, and it takes them as equal."""


def _rotate(rotation: Array, offset: Array) -> Array:
    return jnp.matmul(rotation, offset, precision="highest")


@dataclasses.dataclass(frozen=True)
class Basic:
    """A formula, and the scale that takes the box to the formula's usual range."""

    formula: Callable[..., Array]
    scale: float = 1
    rotated: bool = True
    minimiser: float = 0
    """Where each scaled and rotated coordinate has its minimum."""

    def value(self, offset: Array, shift: Array, rotation: Array) -> Array:
        """The value at the point `shift + offset`."""
        z = self.scale * offset
        z = _rotate(rotation, z) if self.rotated else z
        return self.formula(z - self.minimiser if self.minimiser else z)

    def share(self, shuffled: Array, start: int, stop: int, shift: Array) -> Array:
        """The value as the part of a hybrid that is given the variables from `start` to `stop`."""
        return self.formula(self.scale * shuffled[start:stop])


class _SchafferF7(Basic):
    """The official code reads the wrong buffer: unrotated alone, from its start in a hybrid."""

    def share(self, shuffled: Array, start: int, stop: int, shift: Array) -> Array:
        return super().share(shuffled, 0, stop - start, shift)


class _Lunacek(Basic):
    """Mirrored by the signs of the shift: in a hybrid, by those of its first variables."""

    def value(self, offset: Array, shift: Array, rotation: Array) -> Array:
        z = self._mirrored(offset, shift)
        return self.formula(z, _rotate(rotation, z))

    def share(self, shuffled: Array, start: int, stop: int, shift: Array) -> Array:
        z = self._mirrored(shuffled[start:stop], shift[: stop - start])
        return self.formula(z, z)

    def _mirrored(self, offset: Array, shift: Array) -> Array:
        return self.scale * jnp.where(shift < 0, -offset, offset)


SCHAFFER_F7 = _SchafferF7(formulas.schaffer_f7, rotated=False)
LUNACEK = _Lunacek(formulas.lunacek, 0.2)


@dataclasses.dataclass(frozen=True)
class Hybrid:
    """A sum of basic functions, each of its own fraction of the shuffled variables."""

    parts: tuple[Basic, ...]
    fractions: tuple[float, ...]

    def value(self, offset: Array, shift: Array, rotation: Array) -> Array:
        """The rows of `rotation` come in the shuffled order, so one product does both steps."""
        shuffled = _rotate(rotation, offset)
        sizes = [math.ceil(fraction * offset.size) for fraction in self.fractions[:-1]]
        edges = [0, *np.cumsum(sizes).tolist(), offset.size]
        spans = zip(self.parts, edges[:-1], edges[1:], strict=True)
        first, *rest = (part.share(shuffled, start, stop, shift) for part, start, stop in spans)
        return sum(rest, first)


class Component(NamedTuple):
    """One basin of a composition, with the reports' lambda, sigma and bias."""

    shape: Basic | Hybrid
    height: float
    spread: float
    bias: float


@dataclasses.dataclass(frozen=True)
class Single:
    """A basic or hybrid function as a problem's function."""

    shape: Basic | Hybrid

    @property
    def shapes(self) -> tuple[Basic | Hybrid, ...]:
        return (self.shape,)

    def __call__(self, x: Array, shifts: Array, rotations: Array, f_opt: Array) -> Array:
        return self.shape.value(x - shifts[0], shifts[0], rotations[0]) + f_opt


@dataclasses.dataclass(frozen=True)
class Composition:
    """A mean of components, weighted so that each stands alone at its own shift."""

    components: tuple[Component, ...]

    @property
    def shapes(self) -> tuple[Basic | Hybrid, ...]:
        return tuple(component.shape for component in self.components)

    def __call__(self, x: Array, shifts: Array, rotations: Array, f_opt: Array) -> Array:
        values = jnp.stack(
            [
                height * shape.value(x - shifts[i], shifts[i], rotations[i]) + bias
                for i, (shape, height, _, bias) in enumerate(self.components)
            ]
        )
        weights = self._weights(x, shifts)
        return total(weights * values) / total(weights) + f_opt

    def _weights(self, x: Array, shifts: Array) -> Array:
        """exp(-d^2 / (2 n sigma^2)) / d, in logarithms so that float32 does not underflow."""
        widths = np.array([2 * x.size * each.spread**2 for each in self.components], x.dtype)
        squares = total((x[None] - shifts) ** 2)
        at_centre = squares == 0
        logs = -squares / widths - 0.5 * maths.log(jnp.where(at_centre, 1, squares))
        logs = jnp.where(at_centre, _LOG_WEIGHT_AT_CENTRE, logs)
        greatest = jnp.max(logs)
        return jnp.where(greatest < _LOG_UNDERFLOW, 1, jnp.exp(logs - greatest))
