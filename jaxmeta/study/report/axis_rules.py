"""Whether an axis is linear or logarithmic, and what it does with zeros and negative values."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.scale import FuncScale
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

_LARGEST = 1e300
"""Values beyond this are drawn at the end of an axis, so that its length is finite."""
_SPREAD_FOR_LOG = 30


class Span(NamedTuple):
    """An axis: its ends, its ticks with their labels, and Matplotlib's scale or the name of one."""

    low: float
    high: float
    ticks: dict[float, str]
    scale: Any = "linear"

    def clip(self, values: ArrayLike) -> np.ndarray:
        """Where `values` are drawn."""
        return np.clip(values, self.low, self.high)


def fitting(
    values: ArrayLike,
    steps: int,
    choice: str | None = None,
    *,
    errors: bool = False,
    least: float = 0.0,
) -> Span:
    """An axis for the finite `values`.

    Args:
        steps: The most gaps between ticks.
        choice: "linear" or "log". By default it is logarithmic if the values span decades.
        errors: Whether values below 0 may be mere rounding.
        least: If above 0, a logarithmic axis draws errors up to this at it.
    """
    values = np.asarray(values, float)
    values = np.clip(values[np.isfinite(values)], -_LARGEST, _LARGEST)
    if not len(values):
        return Span(0.0, 1.0, {})
    low, high = float(values.min()), float(values.max())
    if choice == "linear" or not values.any():
        return _linear(low, high, steps)
    if errors and least > 0 and low <= least and (choice or least < high):
        return _logarithmic(np.maximum(values, least), steps)
    rounded = errors and -high / _SPREAD_FOR_LOG < low < 0
    shown = np.maximum(values, 0) if rounded else values
    positive = low > 0 or rounded or (errors and low == 0)
    if choice or (positive and high > shown[shown > 0].min() * _SPREAD_FOR_LOG):
        span = _logarithmic(shown, steps)
        return span._replace(ticks=span.ticks | {0.0: "≤0"}) if rounded else span
    return _linear(low, high, steps)


def _linear(low: float, high: float, steps: int) -> Span:
    size = max(abs(low), abs(high))
    if size < 1e-280 or high - low <= 1e-9 * size:
        reach = size if size >= 1e-280 else 1.0
        return Span(low - reach, low + reach, {low: _short(low, 7)})
    if 0 < low < high / _SPREAD_FOR_LOG:
        low = 0.0
    ticks = MaxNLocator(steps, steps=[1, 2, 5, 10]).tick_values(low, high)
    digits = math.floor(math.log10(size)) - math.floor(math.log10(ticks[1] - ticks[0])) + 2
    labels = {at: _short(at, max(digits, 5)) for at in map(float, ticks) if low <= at <= high}
    return Span(low, high, labels)


def _logarithmic(values: np.ndarray, steps: int) -> Span:
    """Powers of ten on each side of 0 that has values, and a tick for 0 if they reach it."""
    powers = np.log10(np.abs(values[values != 0]))
    start, end = max(float(powers.min()), -323), float(powers.max())
    if math.floor(end) <= math.ceil(start):
        start, end = math.floor(start), max(math.ceil(end), math.floor(start) + 1)
    signs = [sign for sign in (-1, 1) if (sign * values > 0).any()]
    zero = {0.0: "0"} if values.min() <= 0 <= values.max() else {}
    gaps = max(steps // len(signs) - len(zero), 1)
    marked = MaxNLocator(gaps, steps=[1, 2, 3, 4, 5, 10], integer=True).tick_values(start, end)
    ticks = zero | {
        sign * 10.0**power: "-" * (sign < 0) + _power(power)
        for sign in signs
        for power in map(round, marked)
        if start <= power <= end
    }
    ends = [*zero, *(sign * 10.0**power for sign in signs for power in (start, end))]
    scale = "log" if values.min() > 0 else _signed_log(start - (end - start) / (gaps + 1))
    return Span(min(ends), max(ends), dict(sorted(ticks.items())), scale)


def _signed_log(floor: float) -> FuncScale:
    """0 lies where 10 ** `floor` would. Matplotlib's "symlog" overflows beyond 308 decades."""

    def forward(values: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.sign(values) * np.maximum(np.log10(np.abs(values)) - floor, 0)

    def inverse(places: np.ndarray) -> np.ndarray:
        return np.sign(places) * 10.0 ** (np.abs(places) + floor)

    return FuncScale(None, (forward, inverse))  # type: ignore[arg-type]


def _power(power: int) -> str:
    return f"{10.0**power:g}" if -2 <= power <= 3 else f"1e{power}"


def _short(value: float, digits: int) -> str:
    mantissa, _, power = f"{value + 0.0:.{digits}g}".partition("e")
    return f"{mantissa}e{int(power)}" if power else mantissa
