"""Fast, reproducible black-box optimizers on JAX."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxmeta import algorithms, niching
from jaxmeta._version import __version__
from jaxmeta.algorithms.auto.method import Auto
from jaxmeta.algorithms.local.coordinate_search import CoordinateSearch
from jaxmeta.algorithms.local.quasi_newton import QuasiNewton
from jaxmeta.algorithms.papers.cheetah import Cheetah
from jaxmeta.algorithms.papers.frog_leaping import FrogLeaping
from jaxmeta.algorithms.papers.grasshopper import Grasshopper
from jaxmeta.algorithms.papers.narwhal import Narwhal
from jaxmeta.algorithms.papers.squid_game import SquidGame
from jaxmeta.algorithms.rivals.ant_colony import AntColony
from jaxmeta.algorithms.rivals.bee_colony import BeeColony
from jaxmeta.algorithms.rivals.differential_evolution import DifferentialEvolution
from jaxmeta.algorithms.rivals.firefly import Firefly
from jaxmeta.algorithms.rivals.genetic import Genetic
from jaxmeta.algorithms.rivals.grey_wolf import GreyWolf
from jaxmeta.algorithms.rivals.harris_hawks import HarrisHawks
from jaxmeta.algorithms.rivals.particle_swarm import ParticleSwarm
from jaxmeta.algorithms.rivals.random_search import RandomSearch
from jaxmeta.algorithms.rivals.salp_swarm import SalpSwarm
from jaxmeta.algorithms.rivals.simulated_annealing import SimulatedAnnealing
from jaxmeta.algorithms.rivals.sine_cosine import SineCosine
from jaxmeta.algorithms.rivals.teaching_learning import TeachingLearning
from jaxmeta.algorithms.rivals.whale import Whale
from jaxmeta.algorithms.strategies.cr_fm_nes import CRFMNES
from jaxmeta.algorithms.strategies.lm_ma_es import LMMAES
from jaxmeta.algorithms.strategies.open_es import OpenES
from jaxmeta.algorithms.strategies.pgpe import PGPE
from jaxmeta.algorithms.strategies.snes import SNES
from jaxmeta.algorithms.strong.cma_es import CMAES
from jaxmeta.algorithms.strong.l_shade import LSHADE
from jaxmeta.algorithms.strong.l_srtde import LSRTDE
from jaxmeta.api.find_optima import find_optima
from jaxmeta.api.optimizer import Optimizer
from jaxmeta.api.search import maximize, minimize
from jaxmeta.core.search.algorithm import Algorithm, Batch, Context, Population, Stage
from jaxmeta.core.search.host_objective import host
from jaxmeta.core.search.result import Result, Status
from jaxmeta.core.space.box import Box
from jaxmeta.core.space.choice import Choice
from jaxmeta.interop.as_optax import as_optax
from jaxmeta.interop.checkpoints import load, save
from jaxmeta.interop.scipy_method import scipy_method
from jaxmeta.niching.frog_leaping.method import NichingFrogLeaping
from jaxmeta.niching.hill_valley.method import HillValley
from jaxmeta.niching.optima import Optima
from jaxmeta.niching.rivals.deterministic_crowding import DeterministicCrowding
from jaxmeta.niching.rivals.fitness_sharing import FitnessSharing
from jaxmeta.niching.rivals.gravitational_search import NichingGravitationalSearch
from jaxmeta.niching.rivals.niche_pso import NichePSO

if TYPE_CHECKING:
    from jaxmeta import problems
    from jaxmeta.study.api import load_study, run_study

__all__ = [
    "Algorithm",
    "AntColony",
    "Auto",
    "Batch",
    "BeeColony",
    "Box",
    "CMAES",
    "CRFMNES",
    "Cheetah",
    "Choice",
    "Context",
    "CoordinateSearch",
    "DeterministicCrowding",
    "DifferentialEvolution",
    "Firefly",
    "FitnessSharing",
    "FrogLeaping",
    "Genetic",
    "Grasshopper",
    "GreyWolf",
    "HarrisHawks",
    "HillValley",
    "LMMAES",
    "LSHADE",
    "LSRTDE",
    "Narwhal",
    "NichePSO",
    "NichingFrogLeaping",
    "NichingGravitationalSearch",
    "OpenES",
    "Optima",
    "Optimizer",
    "PGPE",
    "ParticleSwarm",
    "Population",
    "QuasiNewton",
    "RandomSearch",
    "Result",
    "SNES",
    "SalpSwarm",
    "SimulatedAnnealing",
    "SineCosine",
    "SquidGame",
    "Stage",
    "Status",
    "TeachingLearning",
    "Whale",
    "__version__",
    "algorithms",
    "as_optax",
    "find_optima",
    "host",
    "load",
    "load_study",
    "maximize",
    "minimize",
    "niching",
    "problems",
    "run_study",
    "save",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    """What a search of the user's own function does not need loads on first use."""
    if name == "problems":
        return importlib.import_module("jaxmeta.problems")
    if name in ("load_study", "run_study"):
        return getattr(importlib.import_module("jaxmeta.study.api"), name)
    raise AttributeError(f"module 'jaxmeta' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
