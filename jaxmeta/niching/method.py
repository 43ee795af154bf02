"""What a method adds to the `Algorithm` contract in order to serve `find_optima`."""

from typing import Any

from jax import Array

from jaxmeta.core.search.algorithm import Algorithm, Population


class NichingAlgorithm(Algorithm):
    """A method that keeps distinct optima. It also works in `minimize`, which reports the best.

    Attributes:
        max_optima: How many optima to keep. `find_optima` sets it.
    """

    max_optima: int = 64

    @property
    def capacity(self) -> int:
        """Room for one more than is reported, which tells when the list was cut short."""
        return self.max_optima + 1

    def current_population(self, state: Any) -> Array | None:
        # A state may begin with an archive, whose empty rows are no points.
        return state.x if isinstance(state, Population) else None

    def optima(self, state: Any) -> Population:
        """The distinct optima in `state`, in any order; a row whose value is `inf` is empty."""
        raise TypeError(f"{type(self).__name__} must define optima(state)")
