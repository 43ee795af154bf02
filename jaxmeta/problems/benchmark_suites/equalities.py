"""Five of CEC2020's real-world problems that have equality constraints. See docs/problems.md.

The source is Kumar et al., "A test-suite of non-convex constrained optimization problems from the
real-world and some baseline results" (2020). The formulas are those that the competition ran, even
where they differ from the process that they model, so that its results can be compared.

Each `f_opt` is the least value with every equality within 1e-6 of 0. Each `x_opt` stays a little
inside that tolerance, so that rounding in float64 leaves it feasible.
"""

import jax.numpy as jnp
from jax import Array

from jaxmeta.problems.benchmark_suites.design import Design

_FLOW = 1e4
"""The heat that warms or cools a stream by one degree."""


def _log(difference: Array) -> Array:
    """The logarithm of a difference of temperatures, kept finite as in the competition."""
    return jnp.log(jnp.abs(difference) + 1e-8)


def _two_exchangers_cost(x: Array) -> Array:
    areas = x[:2]
    return 35 * jnp.sum(areas**0.6)


def _two_exchangers_balances(x: Array) -> Array:
    area1, area2, heat1, mean1, heat2, mean2, cold, hot1, hot2 = x
    return jnp.stack(
        [
            200 * area1 * mean1 - heat1,
            200 * area2 * mean2 - heat2,
            heat1 - _FLOW * (cold - 100),
            heat2 - _FLOW * (300 - cold),
            heat1 - _FLOW * (600 - hot1),
            heat2 - _FLOW * (900 - hot2),
            mean1 * (_log(hot1 - 100) - _log(600 - cold)) - hot1 + cold + 500,
            mean2 * (_log(hot2 - cold) - jnp.log(600)) - hot2 + cold + 600,
        ]
    )


def _three_exchangers_cost(x: Array) -> Array:
    heats, means = x[:3], x[3:6]
    areas = heats / (jnp.array([120, 80, 40], x.dtype) * means)
    return jnp.sum(areas**0.6)


def _three_exchangers_balances(x: Array) -> Array:
    heat1, heat2, heat3, mean1, mean2, mean3, cold1, cold2, hot1, hot2, hot3 = x
    return jnp.stack(
        [
            heat1 - _FLOW * (cold1 - 100),
            heat2 - _FLOW * (cold2 - cold1),
            heat3 - _FLOW * (500 - cold2),
            heat1 - _FLOW * (300 - hot1),
            heat2 - _FLOW * (400 - hot2),
            heat3 - _FLOW * (600 - hot3),
            mean1 * (_log(hot1 - 100) - _log(300 - cold1)) - hot1 - cold1 + 400,
            mean2 * (_log(hot2 - cold1) - _log(400 - cold2)) - hot2 + cold1 - cold2 + 400,
            mean3 * (_log(hot3 - cold2) - jnp.log(100)) - hot3 + cold2 + 100,
        ]
    )


_RATE_OF_A, _RATE_OF_B = 0.09755988, 0.0391908
"""How fast A turns into B, and B into C, in the first tank."""


def _network_loss(x: Array) -> Array:
    return -x[3]


def _network_limits(x: Array) -> Array:
    volumes = x[4:]
    return jnp.sum(jnp.sqrt(volumes), keepdims=True) - 4


def _network_balances(x: Array) -> Array:
    a1, a2, b1, b2, volume1, volume2 = x
    return jnp.stack(
        [
            a1 + _RATE_OF_A * a2 * volume1 - 1,
            a2 - a1 + 0.99 * _RATE_OF_A * a2 * volume2,
            b1 + a1 + _RATE_OF_B * b1 * volume1 - 1,
            b2 - b1 + a2 - a1 + 0.9 * _RATE_OF_B * b2 * volume2,
        ]
    )


def _pooling_loss(x: Array) -> Array:
    product1, product2, feed1, feed2, direct1, direct2 = x[:6]
    return 6 * feed1 + 16 * feed2 + 10 * (direct1 + direct2) - 9 * product1 - 15 * product2


def _pooling_limits(x: Array) -> Array:
    products, direct, pooled, sulphur = x[:2], x[4:6], x[6:8], x[8]
    return sulphur * pooled + 2 * direct - jnp.array([2.5, 1.5], x.dtype) * products


def _pooling_balances(x: Array) -> Array:
    product1, product2, feed1, feed2, direct1, direct2, pooled1, pooled2, sulphur = x
    return jnp.stack(
        [
            pooled1 + pooled2 - feed1 - feed2,
            product1 - pooled1 - direct1,
            product2 - pooled2 - direct2,
            sulphur * (pooled1 + pooled2) - 3 * feed1 - feed2,
        ]
    )


def _choice_cost(x: Array) -> Array:
    volume1, volume2, built1, built2, feed = x[2:]
    return 7.5 * built1 + 5.5 * built2 + 7 * volume1 + 6 * volume2 + 5 * feed


def _choice_limits(x: Array) -> Array:
    feeds, volumes, built = x[:2], x[2:4], x[4:6]
    return jnp.concatenate([volumes - 10 * built, feeds - 20 * built])


def _choice_balances(x: Array) -> Array:
    feed1, feed2, volume1, volume2, built1, built2, feed = x
    output1 = 0.9 * (1 - jnp.exp(-0.5 * volume1)) * feed1
    output2 = 0.8 * (1 - jnp.exp(-0.4 * volume2)) * feed2
    return jnp.stack(
        [
            built1 + built2 - 1,
            output1 + output2 - 10,
            feed1 + feed2 - feed,
            output1 * built1 + output2 * built2 - 10,
        ]
    )


DESIGNS = (
    Design(  # RC01
        "two_heat_exchangers",
        _two_exchangers_cost,
        None,
        equalities=_two_exchangers_balances,
        lower=(0, 0, 0, 0, 1000, 0, 100, 100, 100),
        upper=(10, 200, 100, 200, 2e6, 600, 600, 600, 900),
        x_opt=(0, 50 / 3, 0, 100, 2e6, 600, 100, 600, 700),
        f_opt=189.3116296863933,
    ),
    Design(  # RC02
        "three_heat_exchangers",
        _three_exchangers_cost,
        None,
        equalities=_three_exchangers_balances,
        lower=(1e4, 1e4, 1e4, 0, 0, 0, 100, 100, 100, 100, 100),
        upper=(819e3, 1131e3, 2050e3, 0.05074, 0.05074, 0.05074, 200, 300, 300, 300, 400),
        x_opt=(819e3, 1131e3, 2050e3, 0.05074, 0.05074, 0.05074, 181.9, 295, 218.1, 286.9, 395),
        f_opt=7049.036954310581,
    ),
    Design(  # RC04
        "reactor_network",
        _network_loss,
        _network_limits,
        equalities=_network_balances,
        lower=(0, 0, 0, 0, 1e-5, 1e-5),
        upper=(1, 1, 1, 1, 16, 16),
        x_opt=(
            0.9999986163558446,
            0.3932499254491941,
            2.383633221148229e-06,
            0.38808399144092826,
            1e-05,
            15.97471177871066,
        ),
        f_opt=-0.3880839914587574,
    ),
    Design(  # RC05
        "haverly_pooling",
        _pooling_loss,
        _pooling_limits,
        equalities=_pooling_balances,
        lower=(0,) * 9,
        upper=(100, 200, 100, 100, 100, 100, 200, 100, 200),
        x_opt=(
            0.99999e-6,
            200,
            1.499985e-6,
            99.999996500035,
            0,
            100,
            0,
            99.99999900001,
            1.00000000999989,
        ),
        f_opt=-400.000056,
    ),
    Design(  # RC11
        "reactor_choice",
        _choice_cost,
        _choice_limits,
        equalities=_choice_balances,
        lower=(0,) * 7,
        upper=(20, 20, 10, 10, 1, 1, 40),
        x_opt=(13.427994225437393, 0, 3.5142367446470573, 0, 1, 0, 13.427993225447393),
        f_opt=99.23962333964923,
        integer=(4, 5),
    ),
)
