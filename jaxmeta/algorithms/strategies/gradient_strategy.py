"""Strategies that hand an estimate of the gradient to an optax optimizer."""

from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmeta.algorithms.strategies.strategy import Strategy
from jaxmeta.core import checks
from jaxmeta.core.frozen import static
from jaxmeta.core.search import polish
from jaxmeta.core.search.algorithm import Context


def budget_size(max_evals: int) -> int:
    """A power of two that makes about as many generations as members, from 8 to 256."""
    return int(np.clip(2 ** int(np.log2(max_evals) / 2), 8, 256))


class GradientStrategy(Strategy):
    """Its own optimizer is Adam in units of the first step, so no variable's scale matters."""

    optimizer: Any = static(default=None)
    learning_rate: float = 0.25
    decay: float = 0.999

    is_mirrored: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.optimizer is not None:
            polish.check(self.optimizer, "optimizer")
        checks.number("learning_rate", self.learning_rate, 0, above=True)
        checks.number("decay", self.decay, 0, 1, above=True)

    def usual_size(self, dim: int, max_evals: int) -> int:
        return budget_size(max_evals)

    @property
    def _optimizer(self) -> Any:
        import optax

        return optax.scale_by_adam() if self.optimizer is None else self.optimizer

    def first_state(self, mean: Array) -> Any:
        """That of the optimizer."""
        return self._optimizer.init(mean)

    def descend(
        self, mean: Array, gradient: Array, state: Any, generation: Array, context: Context
    ) -> tuple[Array, Any]:
        """The next mean, and the optimizer's state. `gradient` is in those of `unit`."""
        if self.optimizer is not None:
            updates, state = self.optimizer.update(gradient, state, mean)
            return mean + updates, state
        direction, state = self._optimizer.update(gradient, state)
        rate = self.learning_rate * self.decay ** generation.astype(context.dtype)
        return mean - rate * context.step * direction, state

    def unit(self, context: Context) -> Array:
        """The first step as the optimizer is to see it; never 0."""
        if self.optimizer is None:
            return jnp.ones_like(context.step)
        return jnp.where(context.step > 0, context.step, 1)
