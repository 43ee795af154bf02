"""Small tanh networks to train without gradients: three control policies and a classifier.

They are written for JAX's default precision, float32. Scores are better when higher.
"""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

ROLLOUTS = 256
"""Fresh ones, that judge a policy."""
BATCH = 256
"""The training rows in one evaluation of the classifier."""

Weights = list[dict[str, Array]]

# The searches draw from the keys of small seeds, so these streams are apart from theirs.
_INITIAL_SEED, _JUDGING_SEED = 2**30, 2**30 + 1


class Task(NamedTuple):
    widths: tuple[int, ...]
    budget: int
    loss: Callable[[Weights, Array], Array]
    """One noisy evaluation, from the weights and a `key`."""
    true_loss: Callable[[Weights], Array]
    """The mean of `loss`: over fresh rollouts, or over all the training rows."""
    score: Callable[[Weights], Array]

    def initial_weights(self, seed: int) -> Weights:
        """As in Flax's `Dense`: LeCun-normal kernels, and biases of zero."""
        key = jax.random.fold_in(jax.random.key(_INITIAL_SEED), seed)
        kernel, shapes = jax.nn.initializers.lecun_normal(), list(itertools.pairwise(self.widths))
        return [
            {"kernel": kernel(key, shape, jnp.float32), "bias": jnp.zeros(shape[1], jnp.float32)}
            for key, shape in zip(jax.random.split(key, len(shapes)), shapes, strict=True)
        ]


def forward(weights: Weights, x: Array) -> Array:
    *hidden, last = weights
    for layer in hidden:
        x = jnp.tanh(x @ layer["kernel"] + layer["bias"])
    return x @ last["kernel"] + last["bias"]


def episode_return(env: Any, act: Callable[[Array], Array], key: Array) -> Array:
    """The sum of the rewards, up to the episode's end or its time limit."""
    settings = env.default_params

    def step(episode: tuple[Any, ...]) -> tuple[Any, ...]:
        observation, state, total, _ = episode
        # Unlike `step`, this draws no new start at each step. Only the starts of the three
        # environments are random, so all steps can share the key.
        observation, state, reward, ended, _ = env.step_env(key, state, act(observation), settings)
        return observation, state, total + reward, ended | env.is_truncated(state, settings)

    start = (*env.reset(key, settings), 0.0, False)
    return jax.lax.while_loop(lambda episode: ~episode[-1], step, start)[2]


def control(name: str, action: Callable[[Array], Array], budget: int) -> Task:
    """One rollout is one evaluation. `action` turns the network's outputs into an action."""
    import gymnax

    env, settings = gymnax.make(name)

    def loss(weights: Weights, key: Array) -> Array:
        return -episode_return(env, lambda seen: action(forward(weights, seen)), key)

    @jax.jit
    def true_loss(weights: Weights) -> Array:
        keys = jax.random.split(jax.random.key(_JUDGING_SEED), ROLLOUTS)
        return jax.vmap(partial(loss, weights))(keys).mean()

    widths = (*env.observation_space(settings).shape, 16, 16, env.num_actions)
    return Task(widths, budget, loss, true_loss, lambda weights: -true_loss(weights))


def digits(budget: int) -> Task:
    """Cross-entropy on random training rows, judged by the accuracy on a held-out quarter."""
    from sklearn.datasets import load_digits
    from sklearn.model_selection import train_test_split

    pixels, labels = load_digits(return_X_y=True)
    parts = train_test_split(pixels / 16, labels, test_size=0.25, stratify=labels, random_state=0)
    train_x, test_x, train_y, test_y = map(jnp.asarray, parts)

    def cross_entropy(weights: Weights, rows: Array | slice = slice(None)) -> Array:
        logits = forward(weights, train_x[rows])
        return optax.softmax_cross_entropy_with_integer_labels(logits, train_y[rows]).mean()

    def loss(weights: Weights, key: Array) -> Array:
        return cross_entropy(weights, jax.random.randint(key, (BATCH,), 0, len(train_y)))

    def accuracy(weights: Weights) -> Array:
        return jnp.mean(forward(weights, test_x).argmax(axis=1) == test_y)

    return Task((64, 32, 10), budget, loss, cross_entropy, accuracy)


TASKS: dict[str, Callable[[], Task]] = {
    "cartpole": partial(control, "CartPole-v1", jnp.argmax, 4_000),
    "acrobot": partial(control, "Acrobot-v1", jnp.argmax, 4_000),
    "pendulum": partial(control, "Pendulum-v1", lambda output: 2 * jnp.tanh(output), 32_000),
    "digits": partial(digits, 6_400),
}
