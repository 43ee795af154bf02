"""The methods as a careful JAX user writes them: `jax.random`, `jnp.cos`, `argsort`, one `vmap`."""

import jax.numpy as jnp
from jax import Array, lax, random

from benchmarks import report
from benchmarks.peers._vmapped import first_population, vmapped
from benchmarks.peers.case import CROSSOVER, MUTATION, Case, Runner


def _partners(key: Array, size: int) -> list[Array]:
    """Three others for each member, all distinct, with no shuffle or sort for each member."""
    a, b, c = (random.randint(k, (size,), 1, size - i) for i, k in enumerate(random.split(key, 3)))
    b += b >= a
    c += c >= jnp.minimum(a, b)
    c += c >= jnp.maximum(a, b)
    return [(jnp.arange(size) + offset) % size for offset in (a, b, c)]


def _differential_evolution(case: Case, key: Array, budget: Array) -> tuple[Array, Array]:
    objective = case.objective(jnp)

    def generation(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, values = state
        partner_key, mask_key, certain_key = random.split(random.fold_in(key, number), 3)
        a, b, c = _partners(partner_key, case.population)
        certain = random.randint(certain_key, (case.population, 1), 0, case.dim)
        crossed = random.uniform(mask_key, x.shape, x.dtype) < CROSSOVER
        crossed |= jnp.arange(case.dim)[None, :] == certain
        trial = jnp.where(crossed, x[c] + MUTATION * (x[a] - x[b]), x)
        trial = jnp.clip(trial, -case.bound, case.bound)
        tried = objective(trial)
        better = tried <= values
        return jnp.where(better[:, None], trial, x), jnp.where(better, tried, values)

    first_key, key = random.split(key)
    x = first_population(case, first_key)
    populations = budget // case.population
    _, values = lax.fori_loop(1, populations, generation, (x, objective(x)))
    return populations * case.population, jnp.min(values)


def _squid_game(case: Case, key: Array, budget: Array) -> tuple[Array, Array]:
    objective, size, m = case.objective(jnp), case.population, case.population // 2

    def play(state: tuple[Array, ...]) -> tuple[Array, ...]:
        x, values, evaluations, key = state
        key, lineup_key, weight_key, pick_key, guard_key = random.split(key, 5)
        lineup = random.permutation(lineup_key, size)
        attackers, defenders = x[lineup[:m]], x[lineup[m : 2 * m]]
        r = random.uniform(weight_key, (6, m, 1), x.dtype)
        opponent, any_attacker = random.randint(pick_key, (2, m), 0, m)
        best = x[jnp.argmin(values)][None, :]

        moved = attackers + r[0] * defenders.mean(0, keepdims=True) - r[1] * defenders[opponent]
        moved = jnp.clip(moved / 2, -case.bound, case.bound)
        moved_values = objective(moved)
        won = moved_values <= values[lineup[m : 2 * m]]
        successful = jnp.sum(moved * won[:, None], 0, keepdims=True) / jnp.maximum(won.sum(), 1)
        duel = jnp.where(
            won[:, None],
            moved + r[2] * successful - r[3] * best,
            defenders + r[2] * attackers.mean(0, keepdims=True) - r[3] * attackers[any_attacker],
        )
        guard = random.choice(guard_key, m, (m,), p=(~won).astype(x.dtype))
        bridge = moved + r[4] * best - r[5] * defenders[guard]
        tried = jnp.clip(jnp.concatenate([duel, bridge]), -case.bound, case.bound)
        active = jnp.concatenate([jnp.ones(m, bool), won & ~jnp.all(won)])

        x = jnp.concatenate([x, moved, tried])
        tried_values = jnp.where(active, objective(tried), jnp.inf)
        values = jnp.concatenate([values, moved_values, tried_values])
        survivors = jnp.argsort(values)[:size]
        return x[survivors], values[survivors], evaluations + m + active.sum(), key

    first_key, key = random.split(key)
    x = first_population(case, first_key)
    start: tuple[Array, ...] = (x, objective(x), jnp.asarray(size), key)
    _, values, evaluations, _ = lax.while_loop(lambda state: state[2] < budget, play, start)
    return evaluations, jnp.min(values)


METHODS = {"differential-evolution": _differential_evolution, "squid-game": _squid_game}
RUNS = "batched"
NOTE = "The method in plain JAX, under `jit` and `vmap`."


def version() -> str:
    return report.version("jax")


def prepare(case: Case) -> Runner:
    return vmapped(case, METHODS[case.method])
