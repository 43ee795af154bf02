"""Nine of NIST's nonlinear regressions: their models, with the numbers of `nist.toml`."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.numpy import exp

MODELS: dict[str, Callable[[Array, np.ndarray], Array]] = {
    "BoxBOD": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Chwirut1": lambda b, x: exp(-b[0] * x) / (b[1] + b[2] * x),
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": lambda b, x: (
        b[0] * exp(-b[1] * x)
        + b[2] * exp(-((x - b[3]) ** 2) / b[4] ** 2)
        + b[5] * exp(-((x - b[6]) ** 2) / b[7] ** 2)
    ),
    "Lanczos1": lambda b, x: b[0] * exp(-b[1] * x) + b[2] * exp(-b[3] * x) + b[4] * exp(-b[5] * x),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "Misra1a": lambda b, x: b[0] * (1 - exp(-b[1] * x)),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Thurber": lambda b, x: (
        (b[0] + b[1] * x + b[2] * x**2 + b[3] * x**3) / (1 + b[4] * x + b[5] * x**2 + b[6] * x**3)
    ),
}


class Fit(NamedTuple):
    sum_of_squares: Callable[[Array], Array]
    bounds: np.ndarray
    """For each parameter, 0 and ten times the larger of NIST's two starts."""
    certified_parameters: np.ndarray
    certified_sum: float


def load(name: str) -> Fit:
    data = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())[name]
    x, y = np.array(data["x"], float), np.array(data["y"], float)
    return Fit(
        lambda b: jnp.sum((MODELS[name](b, x) - y) ** 2),
        np.outer(np.max(data["starts"], axis=0), [0.0, 10.0]),
        np.array(data["parameters"]),
        data["sum_of_squares"],
    )
