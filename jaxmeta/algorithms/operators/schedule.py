"""The iteration counter of published programs, read from the budget."""

from jax import Array

from jaxmeta.core.search.algorithm import Context


def share_of_rounds(size: int, context: Context, first: int = 0) -> Array:
    """t / T, for a budget of T batches of `size` points. The first move has t = `first`."""
    iteration, iterations = context.nfev // size + (first - 1), (context.max_evals - 1) // size + 1
    return iteration.astype(context.dtype) / iterations.astype(context.dtype)
