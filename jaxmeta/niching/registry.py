"""Niching methods by name."""

from jaxmeta.core.search.registry import Registry
from jaxmeta.niching.frog_leaping.method import NichingFrogLeaping
from jaxmeta.niching.hill_valley.method import HillValley
from jaxmeta.niching.method import NichingAlgorithm
from jaxmeta.niching.rivals.deterministic_crowding import DeterministicCrowding
from jaxmeta.niching.rivals.fitness_sharing import FitnessSharing
from jaxmeta.niching.rivals.gravitational_search import NichingGravitationalSearch
from jaxmeta.niching.rivals.niche_pso import NichePSO

METHODS: dict[str, type[NichingAlgorithm]] = {
    "hill-valley": HillValley,
    "niching-frog-leaping": NichingFrogLeaping,
    "fitness-sharing": FitnessSharing,
    "deterministic-crowding": DeterministicCrowding,
    "niche-pso": NichePSO,
    "niching-gravitational-search": NichingGravitationalSearch,
}
REGISTRY = Registry(
    "niching algorithm", NichingAlgorithm, "hill-valley", METHODS, instance="a niching method"
)
names, get, resolve = REGISTRY.names, REGISTRY.get, REGISTRY.resolve
