"""Time sides in turn. A side is a function from a seed to one sample."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def timed(function: Callable[..., T], *args: Any) -> tuple[float, T]:
    """The wall time of a call, and its result."""
    start = time.perf_counter()
    result = function(*args)
    return time.perf_counter() - start, result


def in_turn(sides: Sequence[Callable[[int], T]], repeats: int, warm: bool = False) -> list[list[T]]:
    """Each side's samples. The sides take turns, so that a busy spell slows all alike.

    Unless they are `warm`, a first round, with seed 0, fills the caches and is left out.
    """
    rounds = [[side(seed) for side in sides] for seed in range(int(warm), repeats + 1)]
    return [list(samples[-repeats:]) for samples in zip(*rounds, strict=True)]


def medians(sides: Sequence[Callable[[int], Any]], repeats: int, warm: bool = False) -> np.ndarray:
    return np.median(in_turn(sides, repeats, warm), axis=1)


def microseconds(searches: Sequence[Callable[[int], int]], repeats: int) -> np.ndarray:
    """The median time of an evaluation in each search, which returns how many it made."""
    sides = [lambda seed, search=search: np.divide(*timed(search, seed)) for search in searches]
    return 1e6 * medians(sides, repeats)
