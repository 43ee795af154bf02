"""The `aux` of a host objective, which is not called again to get it."""

from typing import Any

import jax
import numpy as np

from jaxmeta.core.search.host_objective import Answers


class Keeper:
    """Holds the `aux` of one run's result, which is None until that point has been evaluated."""

    def __init__(self, is_noisy: bool) -> None:
        self.aux: Any = None
        self._is_noisy, self._x = is_noisy, np.nan

    def see(self, result: Any, rows: np.ndarray, answers: Answers) -> None:
        """Take in a batch, of which `result` already knows."""
        close = {"rtol": 4 * np.finfo(rows.dtype).eps, "atol": 0}
        is_it = answers.finished & np.all(np.isclose(rows, result.x, **close), axis=1)
        if not self._is_noisy:
            with np.errstate(over="ignore"):
                is_it &= np.isclose(answers.values.astype(rows.dtype), result.fun, 0, 0, True)
        if is_it.any():
            self.aux, self._x = answers.aux[np.argmax(is_it)], result.x
        elif np.any(self._x != result.x):
            self.aux = None


def of_runs(auxes: list[Any]) -> Any:
    """With a leading axis if they are numbers of one structure, or else as a list."""
    try:
        stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *auxes)
    except (TypeError, ValueError):
        return auxes
    leaves = jax.tree.leaves(stacked)
    return stacked if leaves and all(leaf.dtype.kind in "biufc" for leaf in leaves) else auxes
