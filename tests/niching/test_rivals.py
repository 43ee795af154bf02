"""The four rivals: rounds worked by hand in NumPy, then whole runs that share one program each."""

from collections import Counter

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import jaxmeta as jm
from jaxmeta.niching.operators.final_sifting import merits
from tests.algorithms.rounds import Round, assert_close

NAMES = ["fitness-sharing", "deterministic-crowding", "niche-pso", "niching-gravitational-search"]
each_rival = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in NAMES]
)


def bred(parents, draws, span):
    """SBX and polynomial mutation as textbooks write them, at the default settings."""
    u, exchange, chosen, crossed, v, mutates = draws["uniform"][-6:]
    children, pairs = parents.copy(), len(parents) // 2
    for i, j in np.ndindex(u.shape):
        if crossed[i, 0] < 0.9 and (chosen[i, j] < 0.5 or j == draws["integers"][0][i, 0]):
            beta = (2 * u[i, j] if u[i, j] <= 0.5 else 1 / (2 * (1 - u[i, j]))) ** (1 / 21)
            a, b = parents[i, j], parents[i + pairs, j]
            both = [((1 + beta) * a + (1 - beta) * b) / 2, ((1 - beta) * a + (1 + beta) * b) / 2]
            children[[i, i + pairs], j] = both[::-1] if exchange[i, j] < 0.5 else both
    delta = np.where(v < 0.5, (2 * v) ** (1 / 21) - 1, 1 - (2 * (1 - v)) ** (1 / 21))
    return children + (mutates < 0.1) * delta * span


@pytest.mark.parametrize("elite", [0.0, 0.2])
def test_fitness_sharing_by_hand(elite):
    game = Round(jm.FitnessSharing(population_size=20, radius=0.3, alpha=2.0, elite=elite), 2)
    x, values = game.x, game.values
    children, active, draws = game.ask()
    distance = cdist(x / game.span, x / game.span)
    shared = (values.max() - values) / np.where(distance < 0.3, 1 - (distance / 0.3) ** 2, 0).sum(1)
    pointers = (draws["permutation"][0] + draws["uniform"][0]) / 20
    parents = x[np.searchsorted(np.cumsum(shared / shared.sum()), pointers)]
    assert_close(children, bred(parents, draws, game.span))
    leaders = [i for i in np.argsort(values) if values[i] == values[distance[i] < 0.3].min()]
    assert set(np.flatnonzero(~active)) == set(leaders[: round(20 * elite)])
    told, _ = game.tell()
    assert_close(game.state.search.x, np.where(active[:, None], game.batch.x, x))
    assert_close(game.state.search.values, np.where(active, told, values))


@pytest.mark.parametrize("seed", range(3))
def test_deterministic_crowding_by_hand(seed):
    game = Round(jm.DeterministicCrowding(population_size=21), 3, seed)
    children, _, draws = game.ask()
    x, values = game.x[draws["permutation"][0]], game.values[draws["permutation"][0]]
    assert_close(children, bred(x, draws, game.span))
    told, _ = game.tell()
    d, contests = cdist(x / game.span, game.batch.x / game.span), [(20, 20)]
    for a, b in zip(range(10), range(10, 20), strict=True):
        straight = d[a, a] + d[b, b] <= d[a, b] + d[b, a]
        contests += [(a, a), (b, b)] if straight else [(a, b), (b, a)]
    for parent, child in contests:
        if told[child] < values[parent]:
            x[parent], values[parent] = game.batch.x[child], told[child]
    assert_close(game.state.search.x, x)
    assert_close(game.state.search.values, values)


def test_gravitational_search_by_hand():
    game = Round(jm.NichingGravitationalSearch(), 3, max_evals=400)
    for _ in range(4):
        (x, values, velocity), progress = game.state.search, game.nfev / 400
        moved, _, draws = game.ask()
        pull, drag = draws["uniform"]
        velocity, distance = drag * velocity, cdist(x / game.span, x / game.span)
        for i in range(50):
            near = np.argsort(distance[i])[1 : 1 + round(50 * (0.08 + 0.08 * progress))]
            mass = values[near].max() - values[near]
            for j, share in zip(near, mass / mass.sum(), strict=True):
                direction = (x[j] - x[i]) / distance[i, j]
                velocity[i] += 0.1 * np.exp(-8 * progress) * pull[i, j] * share * direction
        assert_close(moved, x + velocity)
        told, _ = game.tell()
        assert_close(game.state.search.x, np.where((told <= values)[:, None], game.batch.x, x))


def subswarms(state):
    """The rows of each subswarm, best first, by founder."""
    order = np.argsort(state.best.values, kind="stable")
    return {s: [i for i in order if state.swarm[i] == s] for s in set(state.swarm[~state.free])}


def regrouped(state, span, seen):
    """Each particle's subswarm after merging, absorbing and founding; -1 is the main swarm."""
    groups, x, best = subswarms(state), state.x / span, state.best.x / span
    units = [
        (
            rows,
            best[rows[0]],
            min(0.1, cdist(best[rows[:1]], [best[rows[0]], *x[rows[1:]]]).max()),
        )
        for rows in sorted(groups.values(), key=lambda rows: state.best.values[rows[0]])
    ]
    swarm, hosts, leaving = np.where(state.free, -1, state.swarm), [], []
    for rows, centre, radius in units + [([i], x[i], 0) for i in np.flatnonzero(state.free)]:
        least = 0 if state.free[rows[0]] else 1e-3
        touched = [
            r[0] for r, c, R in hosts if np.linalg.norm(c - centre) <= max(R + radius, least)
        ]
        if staying := [leader for leader in touched if leader not in leaving]:
            swarm[rows] = state.swarm[staying[0]]
            seen["absorbed" if state.free[rows[0]] else "merged"] += 1
        leaving += rows[:1] if touched else []
        hosts += [] if state.free[rows[0]] else [(rows, centre, radius)]
    free = sorted(np.flatnonzero(swarm < 0), key=lambda i: state.best.values[i])
    if settled := [i for i in free if state.recent[i].std() < 1e-4 * 16 * state.scale]:
        nearest = sorted(free, key=lambda i: np.linalg.norm(x[i] - x[settled[0]]))
        swarm[nearest[:2]] = settled[0]
        seen["founded"] += 1
    return swarm


def follow_niche_pso(seed):
    """Check 45 rounds, and count the events in them."""
    game = Round(jm.NichePSO(population_size=30, max_radius=0.1), 2, seed, max_evals=3000)
    assert_close(16 * game.state.search.scale, np.ptp(game.values))
    seen = Counter()
    for _ in range(45):
        old, inertia = game.state.search, 0.7 - 0.5 * game.nfev / 3000
        moved, _, draws = game.ask()
        r1, r2, r3 = draws["uniform"]
        velocity = inertia * old.velocity + 1.2 * r1 * (old.best.x - old.x)
        for founder, (leader, *rest) in subswarms(old).items():
            guide, jump = old.best.x[leader], old.rho[founder] * game.span * (1 - 2 * r3[leader])
            velocity[rest] += 1.2 * r2[rest] * (guide - old.x[rest])
            velocity[leader] = guide - old.x[leader] + inertia * old.velocity[leader] + jump
        assert_close(moved, old.x + velocity)

        told, _ = game.tell()
        new = game.state.search
        assert_close(new.velocity, game.batch.x - old.x)
        assert_close(new.best.values, np.minimum(told, old.best.values))
        assert_close(new.recent, np.column_stack([old.recent[:, 1:], told]))
        for founder, rows in subswarms(old).items():
            sign = 1 if told[rows].min() < old.best.values[rows[0]] else -1
            streak = sign + (old.streak[founder] if old.streak[founder] * sign > 0 else 0)
            factor = 2 if streak > 15 else 0.5 if streak < -5 else 1
            assert new.streak[founder] == streak
            assert_close(new.rho[founder], old.rho[founder] * factor)
            seen["shrunk"] += factor < 1
        expected = regrouped(new._replace(swarm=old.swarm, free=old.free), game.span, seen)
        np.testing.assert_array_equal(np.where(new.free, -1, new.swarm), expected)
    return seen


def test_niche_pso_by_hand():
    seen = follow_niche_pso(0) + follow_niche_pso(1)
    assert all(seen[event] for event in ("founded", "absorbed", "merged", "shrunk"))


def test_merits_survive_huge_and_missing_values():
    huge = 0.9 * np.finfo(float).max
    among = jnp.array([[1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 0, 1]], bool)
    expected = [[1, 0.5, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0]]
    assert_close(merits(jnp.array([-huge, 0, huge, np.inf]), among), expected)


# Points are in shares of the range. Himmelblau's minima are the published ones.
HIMMELBLAU = [[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]
MINIMA = {
    "equal maxima": np.array([[0.1, 0], [0.3, 0], [0.5, 0], [0.7, 0], [0.9, 0]]),
    "himmelblau": np.array(HIMMELBLAU) / 10 + 0.5,
    "bowl": np.array([[0.6, 0.3]]),
    "corner": np.array([[0.0, 1.0]]),
    "NaN band": np.array(HIMMELBLAU) / 10 + 0.5,
}
KINDS = [*MINIMA, "flat", "all NaN"]


def landscape(point, kind, lower, width, scale):
    u, v = (point - lower) / width
    x, y = 10 * u - 5, 10 * v - 5
    himmelblau = (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2
    values = [
        -(jnp.sin(5 * jnp.pi * u) ** 6),
        himmelblau,
        (u - 0.6) ** 2 + (v - 0.3) ** 2,
        u - v,
        jnp.where(jnp.abs(x) < 1.5, jnp.nan, himmelblau),
        0 * u + 2.5,
        jnp.nan * u,
    ]
    return scale * jnp.stack(values)[kind]


def found(name, kind, lower=(0.0, 0.0), width=(1.0, 1.0), scale=1.0, max_evals=10_000):
    """The optima of each of five runs, in shares of the range."""
    lower, width = np.array(lower), np.array(width)
    box = jm.Box(lower, lower + width * [1, kind != "equal maxima"])
    args = (np.int32(KINDS.index(kind)), lower, width, np.float64(scale))
    optima = jm.find_optima(landscape, box, name, key=0, max_evals=max_evals, runs=5, args=args)
    assert np.all(optima.nfev <= max_evals)
    lists = zip(np.asarray(optima.x), np.asarray(optima.count), strict=True)
    return [(x[:count] - lower) / width for x, count in lists]


def share_found(runs, kind):
    """The share of the minima found. Every point must be one of them, and none twice."""
    for points in runs:
        distance = cdist(points, MINIMA[kind])
        assert np.all(distance.min(axis=1) < 0.01) and np.all(pdist(points) > 0.1)
    return np.mean([len(points) for points in runs]) / len(MINIMA[kind])


@each_rival
def test_finds_the_optima_once_each(name):
    for kind in MINIMA:
        assert share_found(found(name, kind), kind) >= 0.9, kind


@each_rival
def test_a_flat_function_is_one_hill_and_nan_is_none(name):
    assert [len(points) for points in found(name, "flat")] == [1] * 5
    assert [len(points) for points in found(name, "all NaN")] == [0] * 5


@each_rival
def test_a_short_budget_lists_no_slope(name):
    for budget in (5, 53, 60, 130, 400, 1500):
        for kind in ("equal maxima", "himmelblau", "bowl"):
            share_found(found(name, kind, max_evals=budget), kind)


@each_rival
def test_the_box_and_the_scale_do_not_matter(name):
    plain = found(name, "himmelblau")
    for scale in (2.0**-600, 2.0**1013):  # powers of two leave the rounding as it is
        scaled = found(name, "himmelblau", width=(2.0**20, 2.0**-20), scale=scale)
        assert_close(np.concatenate(scaled), np.concatenate(plain))
    moved = found(name, "himmelblau", lower=(1e4, -7.0), width=(3.0, 1e-3), scale=1e-9)
    assert share_found(moved, "himmelblau") >= 0.9


def test_sifting_keeps_each_hills_best_member_unmoved():
    x = np.array([[0.0], [0.002], [0.1], [0.45], [0.501], [0.75], [0.9], [0.999]])

    def cost(points):  # minima at 0, 0.5 and the upper edge; a shelf at 0.1; a maximum at 0.75
        knots = [0, 0.08, 0.12, 0.25, 0.5, 0.75, 1]
        return np.interp(points[:, 0], knots, [0, 1, 1, 9, 2, 9, 3])

    game = Round(jm.DeterministicCrowding(population_size=8), 1)
    place = game.lower + x * game.span
    game.state = game.state._replace(search=jm.Population(place, cost(x)), searching=np.False_)
    while game.state.waiting.any():
        game.ask(1)
        game.tell(1, cost((game.batch.x - game.lower) / game.span))
    optima = game.algorithm.optima(game.state)
    np.testing.assert_array_equal(optima.x[np.isfinite(optima.values)], place[[0, 4, 7]])


@pytest.mark.parametrize(
    ("method", "field", "value"),
    [
        (jm.FitnessSharing, "radius", 0.0),
        (jm.FitnessSharing, "mutation_rate", 2.0),
        (jm.DeterministicCrowding, "population_size", 1),
        (jm.NichePSO, "probe", -1.0),
        (jm.NichingGravitationalSearch, "first_neighbours", 4),
    ],
)
def test_bad_settings_are_named(method, field, value):
    with pytest.raises(ValueError, match=field):
        method(**{field: value})
