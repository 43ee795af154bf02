"""Methods by name."""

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
from jaxmeta.core.search.algorithm import Algorithm
from jaxmeta.core.search.registry import Registry

METHODS: dict[str, type[Algorithm]] = {
    "ant-colony": AntColony,
    "auto": Auto,
    "bee-colony": BeeColony,
    "cheetah": Cheetah,
    "cma-es": CMAES,
    "coordinate-search": CoordinateSearch,
    "cr-fm-nes": CRFMNES,
    "differential-evolution": DifferentialEvolution,
    "firefly": Firefly,
    "frog-leaping": FrogLeaping,
    "genetic": Genetic,
    "grasshopper": Grasshopper,
    "grey-wolf": GreyWolf,
    "harris-hawks": HarrisHawks,
    "l-shade": LSHADE,
    "l-srtde": LSRTDE,
    "lm-ma-es": LMMAES,
    "narwhal": Narwhal,
    "open-es": OpenES,
    "particle-swarm": ParticleSwarm,
    "pgpe": PGPE,
    "quasi-newton": QuasiNewton,
    "random-search": RandomSearch,
    "salp-swarm": SalpSwarm,
    "simulated-annealing": SimulatedAnnealing,
    "sine-cosine": SineCosine,
    "snes": SNES,
    "squid-game": SquidGame,
    "teaching-learning": TeachingLearning,
    "whale": Whale,
}
REGISTRY = Registry("algorithm", Algorithm, "auto", METHODS)
names, get, resolve = REGISTRY.names, REGISTRY.get, REGISTRY.resolve
