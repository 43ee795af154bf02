"""Train a Flax policy to balance a pole on a cart, from noisy rollouts and with no bounds."""

import flax.linen as nn
import jax
import jax.numpy as jnp

import jaxmeta as jm

STEPS, TICK = 300, 0.02
CART, POLE, HALF_LENGTH, GRAVITY = 1.0, 0.1, 0.5, 9.8
TRACK, TILT = 2.4, 0.5  # an episode is lost beyond these, in metres and radians

policy = nn.Sequential([nn.Dense(16), nn.tanh, nn.Dense(1), nn.tanh])


def move(state, force):
    _, speed, angle, spin = state
    sin, cos, mass = jnp.sin(angle), jnp.cos(angle), CART + POLE
    drive = (force + POLE * HALF_LENGTH * spin**2 * sin) / mass
    swing = (GRAVITY * sin - cos * drive) / (HALF_LENGTH * (4 / 3 - POLE * cos**2 / mass))
    slide = drive - POLE * HALF_LENGTH * swing * cos / mass
    return state + TICK * jnp.stack([speed, slide, spin, swing])


def rollout(params, key):
    """The return from a random start: up to 1 for each step until the episode is lost."""

    def step(episode, _):
        state, alive = episode
        state = move(state, 10 * policy.apply(params, state)[0])
        error = jnp.maximum(jnp.abs(state[0]) / TRACK, jnp.abs(state[2]) / TILT)
        alive &= error < 1
        return (state, alive), jnp.where(alive, 1 - error**2, 0)

    start = jax.random.uniform(key, (4,), minval=-1) * jnp.array([1, 0.2, 0.2, 0.2])
    return jax.lax.scan(step, (start, True), length=STEPS)[1].sum()


params = policy.init(jax.random.key(0), jnp.zeros(4))
best = jm.maximize(rollout, None, x0=params, stochastic=True, key=0, max_evals=4000)
print(best)

judge, fresh = jax.jit(jax.vmap(rollout, (None, 0))), jax.random.split(jax.random.key(1), 256)
returns = {"untrained": judge(params, fresh), "trained": judge(best.x, fresh)}
for name, each in returns.items():
    print(f"{name:>9}: mean return {each.mean():.1f} of {STEPS} in {len(each)} fresh rollouts")
