"""Every closed-form function, with its usual box and its optimum."""

import math

import numpy as np

from jaxmeta.problems.definition import Definition
from jaxmeta.problems.functions import fixed_dimension, rippled, smooth

_SCALABLE = (
    Definition("ackley", rippled.ackley, -32, 32),
    Definition("alpine1", rippled.alpine1, -10, 10),
    Definition("brown", smooth.brown, -1, 4, least_dim=2),
    Definition("chung_reynolds", smooth.chung_reynolds, -100, 100),
    Definition("csendes", rippled.csendes, -1, 1),
    Definition("deb1", rippled.deb1, -1, 1, x_opt=0.1, f_opt=-1),
    Definition(
        "dixon_price",
        smooth.dixon_price,
        -10,
        10,
        x_opt=lambda dim: 2 ** (0.5 ** np.arange(dim) - 1),
    ),
    Definition("exponential", smooth.exponential, -1, 1, f_opt=-1),
    Definition(
        "extended_easom", rippled.extended_easom, -math.tau, math.tau, x_opt=math.pi, f_opt=-1
    ),
    Definition("griewank", rippled.griewank, -600, 600),
    Definition("holzman2", smooth.quartic, -10, 10),
    Definition("hyper_ellipsoid", smooth.sum_squares, -500, 500),
    Definition(
        "inverted_cosine_wave",
        rippled.inverted_cosine_wave,
        -10,
        10,
        f_opt=lambda dim: 1 - dim,
        least_dim=2,
    ),
    Definition("levy8", rippled.levy8, -10, 10, x_opt=1),
    Definition(
        "mishra1", smooth.mishra1, 0, 1, x_opt=1, f_opt=2, least_dim=2, holds_within=(-math.inf, 1)
    ),
    Definition("pathological", rippled.pathological, -100, 100, least_dim=2),
    Definition("penalized1", rippled.penalized1, -50, 50, x_opt=-1),
    Definition("penalized2", rippled.penalized2, -50, 50, x_opt=1),
    Definition("pinter", rippled.pinter, -10, 10),
    Definition("powell_singular", smooth.powell_singular, -4, 5, dim_step=4),
    Definition("powell_sum", smooth.powell_sum, -1, 1),
    Definition("qing", smooth.qing, -500, 500, x_opt=lambda dim: np.sqrt(np.arange(1, dim + 1))),
    Definition("quartic", smooth.quartic, -1.28, 1.28, stochastic=True),
    Definition("quintic", smooth.quintic, -10, 10, x_opt=-1),
    Definition("rastrigin", rippled.rastrigin, -5.12, 5.12),
    Definition("rosenbrock", smooth.rosenbrock, -30, 30, x_opt=1, least_dim=2),
    Definition("salomon", rippled.salomon, -100, 100),
    Definition("schumer_steiglitz", smooth.schumer_steiglitz, -100, 100),
    Definition("schwefel_1_2", smooth.schwefel_1_2, -100, 100),
    Definition("schwefel_2_21", smooth.schwefel_2_21, -100, 100),
    Definition("schwefel_2_22", smooth.schwefel_2_22, -10, 10),
    Definition(
        "schwefel_2_26",
        rippled.schwefel_2_26,
        -500,
        500,
        x_opt=420.96874635998205,
        f_opt=lambda dim: -418.9828872724337 * dim,
        holds_within=(-525, 666),
    ),
    Definition("sphere", smooth.sphere, -100, 100),
    Definition("step", smooth.step, -100, 100),
    Definition("step_no_floor", smooth.step_no_floor, -100, 100, x_opt=-0.5),
    Definition("sum_squares", smooth.sum_squares, -10, 10),
    Definition("zakharov", smooth.zakharov, -5, 10),
)

# Minimisers that are not round numbers are zeros of the gradient, solved to 50 digits.
_FIXED = (
    Definition("booth", fixed_dimension.booth, -10, 10, x_opt=[(1.0, 3.0)]),
    Definition(
        "branin",
        fixed_dimension.branin,
        (-5, 0),
        (10, 15),
        x_opt=[(3.141592653589793, 2.275), (-3.141592653589793, 12.275), (9.42477796076938, 2.475)],
        f_opt=fixed_dimension.BRANIN_MINIMUM,
    ),
    Definition(
        "foxholes",
        fixed_dimension.foxholes,
        -65.536,
        65.536,
        x_opt=[(-31.97833483565697, -31.978334837300796)],
        f_opt=0.9980038377944502,
        data=fixed_dimension.FOXHOLES,
    ),
    Definition(
        "goldstein_price", fixed_dimension.goldstein_price, -2, 2, x_opt=[(0.0, -1.0)], f_opt=3.0
    ),
    Definition(
        "hartmann3",
        fixed_dimension.hartmann,
        0,
        1,
        x_opt=[(0.11461433858967197, 0.5556488499718569, 0.8525469535208657)],
        f_opt=-3.8627821478207554,
        data=fixed_dimension.HARTMANN3,
    ),
    Definition(
        "hartmann6",
        fixed_dimension.hartmann,
        0,
        1,
        x_opt=[
            (
                0.20168951100670543,
                0.15001069182345797,
                0.476873974221897,
                0.2753324304940561,
                0.31165161660011326,
                0.6573005340656203,
            )
        ],
        f_opt=-3.3223680114155147,
        data=fixed_dimension.hartmann6_tables(0.1451),
    ),
    Definition(
        "hartmann6_1415",
        fixed_dimension.hartmann,
        0,
        1,
        x_opt=[
            (
                0.2017076178851548,
                0.14678094565327277,
                0.47674485123221866,
                0.27534239096212715,
                0.3116518752995117,
                0.6572751642210496,
            )
        ],
        f_opt=-3.321995171584242,
        data=fixed_dimension.hartmann6_tables(0.1415),
    ),
    Definition(
        "himmelblau",
        fixed_dimension.himmelblau,
        -5,
        5,
        x_opt=[
            (3.0, 2.0),
            (-2.805118086952745, 3.131312518250573),
            (-3.779310253377747, -3.2831859912861696),
            (3.5844283403304917, -1.8481265269644036),
        ],
    ),
    Definition(
        "kowalik",
        fixed_dimension.kowalik,
        -5,
        5,
        x_opt=[(0.1928334529825086, 0.19083623878262915, 0.12311729627785713, 0.13576598998153702)],
        f_opt=0.00030748598780560606,
        holds_within=(-5, 5),
        data=fixed_dimension.KOWALIK,
    ),
    Definition("levy13", rippled.levy13, -10, 10, x_opt=[(1.0, 1.0)]),
    Definition("matyas", fixed_dimension.matyas, -10, 10, x_opt=[(0.0, 0.0)]),
    Definition(
        "shekel5",
        fixed_dimension.shekel,
        0,
        10,
        x_opt=[(4.000037152819676, 4.00013327659156, 4.000037152819676, 4.00013327659156)],
        f_opt=-10.153199679058227,
        data=fixed_dimension.shekel_tables(5),
    ),
    Definition(
        "shekel7",
        fixed_dimension.shekel,
        0,
        10,
        x_opt=[(4.000572916185823, 4.000689366185305, 3.9994897088591506, 3.9996061588586316)],
        f_opt=-10.40294056681866,
        data=fixed_dimension.shekel_tables(7),
    ),
    Definition(
        "shekel10",
        fixed_dimension.shekel,
        0,
        10,
        x_opt=[(4.000746531592046, 4.000592934138532, 3.9996633980403224, 3.9995098005868077)],
        f_opt=-10.536409816692043,
        data=fixed_dimension.shekel_tables(10),
    ),
    Definition(
        "six_hump_camel",
        fixed_dimension.six_hump_camel,
        -5,
        5,
        x_opt=[
            (0.08984201310031806, -0.7126564030207396),
            (-0.08984201310031806, 0.7126564030207396),
        ],
        f_opt=-1.0316284534898774,
    ),
)

DEFINITIONS = {definition.name: definition for definition in _SCALABLE + _FIXED}
