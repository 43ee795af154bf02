"""What each numbered function is made of."""

import dataclasses
from collections.abc import Sequence

from jaxmeta.problems.benchmark_suites.cec import formulas
from jaxmeta.problems.benchmark_suites.cec.construction import (
    LUNACEK,
    SCHAFFER_F7,
    Basic,
    Component,
    Composition,
    Hybrid,
    Single,
)
from jaxmeta.problems.functions import compositions, rippled

Recipe = Single | Composition

ACKLEY = Basic(formulas.ackley)
CIGAR = Basic(formulas.bent_cigar)
DISCUS = Basic(formulas.discus)
ELLIPSOID = Basic(formulas.ellipsoid)
GRIEWANK = Basic(rippled.griewank, 600 / 100)
GRIEWANK_ROSENBROCK = Basic(compositions.griewank_of_rosenbrock, 5 / 100)
HAPPY_CAT = Basic(formulas.happy_cat, 5 / 100)
HGBAT = Basic(formulas.hgbat, 5 / 100)
KATSUURA = Basic(formulas.katsuura, 5 / 100)
RASTRIGIN = Basic(formulas.rastrigin, 5.12 / 100)
ROSENBROCK = Basic(formulas.rosenbrock, 2.048 / 100)
SCHAFFER_F6 = Basic(formulas.schaffer_f6)
SCHWEFEL = Basic(formulas.schwefel, 1000 / 100)
WEIERSTRASS = Basic(compositions.weierstrass, 0.5 / 100)
ZAKHAROV = Basic(formulas.zakharov)

# The official code rounds a buffer that it then overwrites, so no steps remain.
STEP_RASTRIGIN = RASTRIGIN


def _unrotated(basic: Basic) -> Basic:
    return dataclasses.replace(basic, rotated=False)


def _composed(
    shapes: Sequence[Basic | Hybrid],
    heights: Sequence[float],
    spreads: Sequence[float],
    biases: Sequence[float] | None = None,
) -> Composition:
    rows = zip(shapes, heights, spreads, biases or range(0, 100 * len(shapes), 100), strict=True)
    return Composition(tuple(Component(*row) for row in rows))


_SIX_PARTS = (HGBAT, KATSUURA, ACKLEY, RASTRIGIN, SCHWEFEL, SCHAFFER_F7)
_HYBRIDS = {
    11: Hybrid((ZAKHAROV, ROSENBROCK, RASTRIGIN), (0.2, 0.4, 0.4)),
    12: Hybrid((ELLIPSOID, SCHWEFEL, CIGAR), (0.3, 0.3, 0.4)),
    13: Hybrid((CIGAR, ROSENBROCK, LUNACEK), (0.3, 0.3, 0.4)),
    14: Hybrid((ELLIPSOID, ACKLEY, SCHAFFER_F7, RASTRIGIN), (0.2, 0.2, 0.2, 0.4)),
    15: Hybrid((CIGAR, HGBAT, RASTRIGIN, ROSENBROCK), (0.2, 0.2, 0.3, 0.3)),
    16: Hybrid((SCHAFFER_F6, HGBAT, ROSENBROCK, SCHWEFEL), (0.2, 0.2, 0.3, 0.3)),
    17: Hybrid(
        (KATSUURA, ACKLEY, GRIEWANK_ROSENBROCK, SCHWEFEL, RASTRIGIN), (0.1, 0.2, 0.2, 0.2, 0.3)
    ),
    18: Hybrid((ELLIPSOID, ACKLEY, RASTRIGIN, HGBAT, DISCUS), (0.2,) * 5),
    19: Hybrid((CIGAR, RASTRIGIN, GRIEWANK_ROSENBROCK, WEIERSTRASS, SCHAFFER_F6), (0.2,) * 5),
    20: Hybrid(_SIX_PARTS, (0.1, 0.1, 0.2, 0.2, 0.2, 0.2)),
}

# The components and heights of the two compositions that both suites have.
_FIVE_BASINS = (SCHAFFER_F6, SCHWEFEL, GRIEWANK, ROSENBROCK, RASTRIGIN), (5e-4, 1, 10, 1, 10)
_SIX_BASINS = (
    (HGBAT, RASTRIGIN, SCHWEFEL, CIGAR, ELLIPSOID, SCHAFFER_F6),
    (10, 10, 2.5, 1e-26, 1e-6, 5e-4),
)

RECIPES_2017: dict[int, Recipe] = {
    1: Single(CIGAR),
    2: Single(Basic(formulas.different_powers)),
    3: Single(ZAKHAROV),
    4: Single(ROSENBROCK),
    5: Single(RASTRIGIN),
    6: Single(SCHAFFER_F7),
    7: Single(LUNACEK),
    8: Single(STEP_RASTRIGIN),
    9: Single(Basic(formulas.levy, minimiser=1)),
    10: Single(SCHWEFEL),
    **{number: Single(hybrid) for number, hybrid in _HYBRIDS.items()},
    21: _composed((ROSENBROCK, ELLIPSOID, RASTRIGIN), (1, 1e-6, 1), (10, 20, 30)),
    22: _composed((RASTRIGIN, GRIEWANK, SCHWEFEL), (1, 10, 1), (10, 20, 30)),
    23: _composed((ROSENBROCK, ACKLEY, SCHWEFEL, RASTRIGIN), (1, 10, 1, 1), (10, 20, 30, 40)),
    24: _composed((ACKLEY, ELLIPSOID, GRIEWANK, RASTRIGIN), (10, 1e-6, 10, 1), (10, 20, 30, 40)),
    25: _composed(
        (RASTRIGIN, HAPPY_CAT, ACKLEY, DISCUS, ROSENBROCK),
        (10, 1, 10, 1e-6, 1),
        (10, 20, 30, 40, 50),
    ),
    26: _composed(*_FIVE_BASINS, (10, 20, 20, 30, 40)),
    27: _composed(*_SIX_BASINS, (10, 20, 30, 40, 50, 60)),
    28: _composed(
        (ACKLEY, GRIEWANK, DISCUS, ROSENBROCK, HAPPY_CAT, SCHAFFER_F6),
        (10, 10, 1e-6, 1, 1, 5e-4),
        (10, 20, 30, 40, 50, 60),
    ),
    29: _composed((_HYBRIDS[15], _HYBRIDS[16], _HYBRIDS[17]), (1, 1, 1), (10, 30, 50)),
    30: _composed((_HYBRIDS[15], _HYBRIDS[18], _HYBRIDS[19]), (1, 1, 1), (10, 30, 50)),
}
OPTIMA_2017 = tuple(range(100, 3001, 100))

RECIPES_2022: dict[int, Recipe] = {
    1: Single(ZAKHAROV),
    2: Single(ROSENBROCK),
    3: Single(SCHAFFER_F7),
    4: Single(STEP_RASTRIGIN),
    5: Single(Basic(formulas.levy)),
    6: Single(Hybrid((CIGAR, HGBAT, RASTRIGIN), (0.4, 0.4, 0.2))),
    7: Single(Hybrid(_SIX_PARTS, (0.1, 0.2, 0.2, 0.2, 0.1, 0.2))),
    8: Single(
        Hybrid(
            (KATSUURA, HAPPY_CAT, GRIEWANK_ROSENBROCK, SCHWEFEL, ACKLEY), (0.3, 0.2, 0.2, 0.1, 0.2)
        )
    ),
    9: _composed(
        (ROSENBROCK, ELLIPSOID, CIGAR, DISCUS, _unrotated(ELLIPSOID)),
        (1, 1e-6, 1e-26, 1e-6, 1e-6),
        (10, 20, 30, 40, 50),
        (0, 200, 300, 100, 400),
    ),
    10: _composed((_unrotated(SCHWEFEL), RASTRIGIN, HGBAT), (1, 1, 1), (20, 10, 10), (0, 200, 100)),
    11: _composed(*_FIVE_BASINS, (20, 20, 30, 30, 20), (0, 200, 300, 400, 200)),
    12: _composed(*_SIX_BASINS, (10, 20, 30, 40, 50, 60), (0, 300, 500, 100, 400, 200)),
}
OPTIMA_2022 = (300, 400, 600, 800, 900, 1800, 2000, 2200, 2300, 2400, 2600, 2700)
