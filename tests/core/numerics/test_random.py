import jax
import jax.numpy as jnp
import numpy as np
import pytest
import xxhash
from scipy import stats

from jaxmeta.core.numerics.random import Random, key_words, splitmix64, xxhash32

both_precisions = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def stream(dtype, seed=0):
    return Random.from_words(key_words(seed), dtype)


def test_splitmix64_gives_the_published_sequence():
    expected = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert splitmix64(np.uint64(1234567), np.arange(4)).tolist() == expected


@pytest.mark.parametrize("length", [1, 2, 3])
def test_xxhash32_agrees_with_the_reference_library(length):
    for seed, *words in np.random.default_rng(0).integers(2**32, size=(20, 1 + length), dtype="u4"):
        expected = xxhash.xxh32_intdigest(np.array(words, "<u4").tobytes(), int(seed))
        assert xxhash32(seed, *words) == expected


@both_precisions
@pytest.mark.parametrize(
    ("name", "law"), [("uniform", stats.uniform), ("normal", stats.norm), ("cauchy", stats.cauchy)]
)
def test_distributions(dtype, name, law):
    drawn = jax.jit(lambda: getattr(stream(dtype), name)((400, 500)))()
    assert drawn.dtype == dtype and np.all(np.isfinite(drawn))
    assert stats.kstest(np.ravel(drawn), law.cdf).pvalue > 1e-3


@both_precisions
def test_streams_of_seeds_runs_rounds_and_calls_are_unrelated(dtype):
    def draw(seed, run, step):
        random = stream(dtype, seed).fold(run).fold(step)
        return jnp.stack([random.uniform(4000), random.uniform(4000)])

    grid = np.indices((4, 5, 5)).reshape(3, -1)
    rows = np.asarray(jax.jit(jax.vmap(draw))(*grid), float).reshape(-1, 4000)
    for lag in (0, 1, 2):
        both = np.corrcoef(rows, np.roll(rows, lag, axis=1))[: len(rows), len(rows) :]
        scores = both[np.triu_indices(len(rows), 1)] * np.sqrt(4000)
        assert stats.kstest(scores, stats.norm.cdf).pvalue > 1e-3 and np.abs(scores).max() < 5.5


def assert_all_equally_often(rows, expected_kinds):
    kinds, counts = np.unique(rows, axis=0, return_counts=True)
    assert len(kinds) == expected_kinds and stats.chisquare(counts).pvalue > 1e-3


def test_choices_are_uniform_over_exactly_the_allowed_outcomes():
    def draw(index):
        random = stream(np.float64).fold(index)
        others = jnp.stack(random.others(5, jnp.asarray(2), 3))
        among = random.among(jnp.array([False, True, False, True, True]), 1)
        return others, random.permutation(4), random.distinct(4, 2), among

    others, permutations, pairs, among = jax.jit(jax.vmap(draw))(np.arange(6000))
    assert set(np.ravel(others)) == {0, 1, 3, 4} and set(np.ravel(among)) == {1, 3, 4}
    assert_all_equally_often(others, 24)
    assert_all_equally_often(permutations, 24)
    assert_all_equally_often(pairs, 12)
    assert_all_equally_often(among, 3)
    for rows in (others, permutations, pairs):
        assert np.all(np.diff(np.sort(rows, axis=1), axis=1) > 0)


def test_a_seed_and_its_keys_are_one_stream():
    for key in (jax.random.key(7), jax.random.PRNGKey(7), np.int64(7), jnp.asarray(7)):
        np.testing.assert_array_equal(key_words(key), key_words(7))
    np.testing.assert_array_equal(jax.jit(key_words)(2**40 + 7), key_words(2**40 + 7))
    first, second = (key_words(jax.random.key(seed, impl="rbg")) for seed in (1, 2))
    assert np.any(first != second)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_folds_differ_between_calls_and_between_ask_and_tell(dtype):
    ask = stream(dtype)
    tell = Random(ask.seed, 2**31)
    drawn = [random.fold(5).uniform(4) for random in (ask, ask, tell, tell)]
    assert len(np.unique(drawn)) == 16


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rough_normals_are_the_normal_quantiles_of_their_bits(dtype):
    from scipy.special import ndtri

    bits, z = (
        np.asarray(getattr(Random.from_words(np.uint32([1, 2]), dtype), name)(400_000))
        for name in ("bits", "rough_normal")
    )
    shares = ((bits.astype(np.uint32).view(np.int32) >> 8 | 1) / 2**23 + 1) / 2
    assert z.dtype == dtype
    np.testing.assert_allclose(z, ndtri(shares), rtol=5e-3)
