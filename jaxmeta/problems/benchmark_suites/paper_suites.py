"""The suites of closed-form functions that the papers use, each in its paper's order."""

import dataclasses

from jaxmeta.problems.functions.catalogue import DEFINITIONS
from jaxmeta.problems.problem import Problem


@dataclasses.dataclass(frozen=True)
class PaperSuite:
    """Functions of the catalogue by name. `reach` holds the ranges ±r that are the suite's own."""

    names: tuple[str, ...]
    default_dim: int
    reach: dict[str, float] = dataclasses.field(default_factory=dict)

    def __call__(self, dim: int | None = None) -> list[Problem]:
        """The problems, those that scale at `dim`."""
        return [
            self._problem(name, self.default_dim if dim is None else dim) for name in self.names
        ]

    def _problem(self, name: str, dim: int) -> Problem:
        definition = DEFINITIONS[name]
        sides = (-self.reach[name], self.reach[name]) if name in self.reach else ()
        return definition(definition.fixed_dim or dim, *sides)


# fmt: off
SGO25 = PaperSuite(
    ("ackley", "alpine1", "brown", "chung_reynolds", "csendes",
     "deb1", "dixon_price", "extended_easom", "exponential", "griewank",
     "holzman2", "hyper_ellipsoid", "inverted_cosine_wave", "levy8", "mishra1",
     "pathological", "pinter", "powell_singular", "powell_sum", "rastrigin",
     "qing", "quintic", "rosenbrock", "salomon", "schumer_steiglitz"),
    default_dim=100,
    reach={"ackley": 35, "griewank": 100},
)

CLASSIC23 = PaperSuite(
    ("sphere", "schwefel_2_22", "schwefel_1_2", "schwefel_2_21", "rosenbrock",
     "step", "quartic", "schwefel_2_26", "rastrigin", "ackley",
     "griewank", "penalized1", "penalized2", "foxholes", "kowalik",
     "six_hump_camel", "branin", "goldstein_price", "hartmann3", "hartmann6_1415",
     "shekel5", "shekel7", "shekel10"),
    default_dim=30,
)

GOA10 = PaperSuite(
    ("sphere", "rastrigin", "rosenbrock", "ackley", "griewank",
     "levy13", "booth", "matyas", "zakharov", "sum_squares"),
    default_dim=2,
    reach={"sphere": 5.12, "rosenbrock": 2.048, "ackley": 32.768, "sum_squares": 5.12},
)
# fmt: on

NARWHAL13 = PaperSuite(
    tuple(
        "step_no_floor" if number == 6 else CLASSIC23.names[number - 1]
        for number in (1, 2, 3, 4, 5, 6, 7, 8, 10, 14, 15, 19, 23)
    ),
    default_dim=30,
)
