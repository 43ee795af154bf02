"""Five constrained design problems, each in its most cited variant. See docs/problems.md.

Each `x_opt` solves the constraints that are active at the optimum, with a relative margin of about
1e-13 so that rounding in float64 leaves it feasible.
"""

import math

import jax.numpy as jnp
from jax import Array

from jaxmeta.problems.benchmark_suites.design import Design

_ROOT_2 = math.sqrt(2)
_PLATE = 0.0625
"""The vessel's two thicknesses are counted in sixteenths of an inch."""


def _vessel_cost(x: Array) -> Array:
    shell, head, radius, length = _PLATE * x[0], _PLATE * x[1], x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    welding = 3.1661 * shell**2 * length + 19.84 * shell**2 * radius
    return material + welding


def _vessel_limits(x: Array) -> Array:
    shell, head, radius, length = _PLATE * x[0], _PLATE * x[1], x[2], x[3]
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return jnp.stack(
        [0.0193 * radius - shell, 0.00954 * radius - head, 1_296_000 - volume, length - 240]
    )


def _spring_weight(x: Array) -> Array:
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def _spring_limits(x: Array) -> Array:
    wire, coil, turns = x
    deflection = coil**3 * turns / (71_785 * wire**4)
    shear = coil * (4 * coil - wire) / (12_566 * wire**3 * (coil - wire)) + 1 / (5_108 * wire**2)
    surge_frequency = 140.45 * wire / (coil**2 * turns)
    diameter = (wire + coil) / 1.5
    return jnp.stack([1 - deflection, shear - 1, 1 - surge_frequency, diameter - 1])


_LOAD, _OVERHANG, _YOUNG_MODULUS, _SHEAR_MODULUS = 6_000, 14, 30e6, 12e6


def _beam_cost(x: Array) -> Array:
    weld, seam, height, width = x
    return 1.10471 * weld**2 * seam + 0.04811 * height * width * (_OVERHANG + seam)


def _weld_shear(weld: Array, seam: Array, height: Array) -> Array:
    throat_area = _ROOT_2 * weld * seam
    half_depth = (weld + height) / 2
    arm = jnp.sqrt(seam**2 / 4 + half_depth**2)
    polar_moment = 2 * throat_area * (seam**2 / 12 + half_depth**2)
    direct = _LOAD / throat_area
    torsional = _LOAD * (_OVERHANG + seam / 2) * arm / polar_moment
    return jnp.sqrt(direct**2 + direct * torsional * seam / arm + torsional**2)


def _beam_limits(x: Array) -> Array:
    weld, seam, height, width = x
    bending = 6 * _LOAD * _OVERHANG / (width * height**2)
    side_cost = 0.10471 * weld**2 + 0.04811 * height * width * (_OVERHANG + seam)
    deflection = 4 * _LOAD * _OVERHANG**3 / (_YOUNG_MODULUS * height**3 * width)
    twist = height / (4 * _OVERHANG) * math.sqrt(_YOUNG_MODULUS / _SHEAR_MODULUS)
    buckling_load = 4.013 * _YOUNG_MODULUS * height * width**3 / (6 * _OVERHANG**2) * (1 - twist)
    return jnp.stack(
        [
            _weld_shear(weld, seam, height) - 13_600,
            bending - 30_000,
            weld - width,
            side_cost - 5,
            0.125 - weld,
            deflection - 0.25,
            _LOAD - buckling_load,
        ]
    )


def _reducer_weight(x: Array) -> Array:
    face, module, teeth, lengths, diameters = x[0], x[1], x[2], x[3:5], x[5:]
    gears = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    shafts = diameters**2 * (7.4777 * diameters + 0.7854 * lengths - 1.508 * face)
    return gears + jnp.sum(shafts)


def _reducer_limits(x: Array) -> Array:
    face, module, teeth, length1, length2, diameter1, diameter2 = x
    pinion = module * teeth
    tooth_bending = 27 / (face * module * pinion)
    tooth_contact = 397.5 / (face * pinion**2)
    deflection1 = 1.93 * length1**3 / (pinion * diameter1**4)
    deflection2 = 1.93 * length2**3 / (pinion * diameter2**4)
    stress1 = jnp.sqrt((745 * length1 / pinion) ** 2 + 16.9e6) / (110 * diameter1**3)
    stress2 = jnp.sqrt((745 * length2 / pinion) ** 2 + 157.5e6) / (85 * diameter2**3)
    proportions = [pinion / 40, 5 * module / face, face / (12 * module)]
    clearances = [(1.5 * diameter1 + 1.9) / length1, (1.1 * diameter2 + 1.9) / length2]
    loads = [tooth_bending, tooth_contact, deflection1, deflection2, stress1, stress2]
    return jnp.stack(loads + proportions + clearances) - 1


def _truss_volume(x: Array) -> Array:
    outer, middle = x
    return 100 * (2 * _ROOT_2 * outer + middle)


def _truss_limits(x: Array) -> Array:
    outer, middle = x
    load, allowed_stress = 2, 2
    stiffness = _ROOT_2 * outer**2 + 2 * outer * middle
    shares = [
        (_ROOT_2 * outer + middle) / stiffness,
        middle / stiffness,
        1 / (outer + _ROOT_2 * middle),
    ]
    stresses = load * jnp.stack(shares)
    # With no bars at all the stresses are 0/0.
    return jnp.where(jnp.all(x == 0), jnp.inf, stresses - allowed_stress)


DESIGNS = (
    Design(
        "pressure_vessel",
        _vessel_cost,
        _vessel_limits,
        lower=(1, 1, 10, 10),
        upper=(99, 99, 200, 200),
        x_opt=(13, 7, 42.09844559584974, 176.63659584252693),
        f_opt=6059.714335048435,
        integer=(0, 1),
    ),
    Design(
        "tension_spring",
        _spring_weight,
        _spring_limits,
        lower=(0.05, 0.25, 2),
        upper=(2, 1.3, 15),
        x_opt=(0.051689061082766864, 0.35671773979947846, 11.288965751613873),
        f_opt=0.012665232788319424,
    ),
    Design(
        "welded_beam",
        _beam_cost,
        _beam_limits,
        lower=(0.1, 0.1, 0.1, 0.1),
        upper=(2, 10, 10, 2),
        x_opt=(0.20572963978606462, 3.4704886656286256, 9.036623910357973, 0.20572963978608463),
        f_opt=1.7248523085973646,
    ),
    Design(
        "speed_reducer",
        _reducer_weight,
        _reducer_limits,
        lower=(2.6, 0.7, 17, 7.3, 7.3, 2.9, 5),
        upper=(3.6, 0.8, 28, 8.3, 8.3, 3.9, 5.5),
        x_opt=(
            3.50000000000035,
            0.7,
            17,
            7.3,
            7.71531991147921,
            3.350214666096559,
            5.286654464980399,
        ),
        f_opt=2994.47106614682,
        integer=(2,),
    ),
    Design(
        "three_bar_truss",
        _truss_volume,
        _truss_limits,
        lower=(0, 0),
        upper=(1, 1),
        x_opt=(0.7886751345949062, 0.408248290463863),
        f_opt=263.8958433764684,
    ),
)
