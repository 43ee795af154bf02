"""Counter-based random numbers that XLA can fuse into the code that uses them.

`jax.random` takes most of a round's time on a CPU. Number i of a stream here is a short hash of
the stream's seed and i: SplitMix64 (Steele, Lea and Flood, 2014) in float64, and xxHash32
(Collet) in float32, where JAX may have no 64-bit integers.
"""

import math
import numbers
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jaxmeta.core import checks
from jaxmeta.core.compilation import one_kernel
from jaxmeta.core.numerics import maths, ranking

Shape = int | tuple[int, ...]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FOLD_SALT = np.uint64(0x243F6A8885A308D3)
_PRIME = [np.uint32(p) for p in (0x85EBCA77, 0xC2B2AE3D, 0x27D4EB2F, 0x165667B1)]
_QUANTILE = (1.25257017, 0.229627358, 7.02799316e-3, -1.27635012e-3, 6.18955514e-5, -1.03273156e-6)


def splitmix64(seed: ArrayLike, index: ArrayLike) -> Array:
    """Output number `index`, from 0, of SplitMix64 started at `seed`."""
    z = seed + (jnp.asarray(index, np.uint64) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def xxhash32(seed: ArrayLike, *words: ArrayLike) -> Array:
    """XXH32 of up to three little-endian 32-bit words."""
    h = jnp.asarray(seed) + np.uint32(int(_PRIME[3]) + 4 * len(words))
    for word in words:
        h = h + jnp.asarray(word, np.uint32) * _PRIME[1]
        h = ((h << np.uint32(17)) | (h >> np.uint32(15))) * _PRIME[2]
    h = (h ^ (h >> np.uint32(15))) * _PRIME[0]
    h = (h ^ (h >> np.uint32(13))) * _PRIME[1]
    return h ^ (h >> np.uint32(16))


def key_words(key: Any) -> Any:
    """Two 32-bit words from a JAX key or a seed. Seed s equals `jax.random.key(s)`."""
    if isinstance(key, numbers.Integral) and not isinstance(key, bool):
        seed = checks.count("key", key, least=0, most=2**64 - 1)
        return np.array([seed >> 32, seed & 0xFFFFFFFF], np.uint32)
    if isinstance(key, jax.Array) and jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        if key.shape != ():
            raise ValueError(f"key must be one key, not {key.shape}; use runs= or jax.vmap")
        key = jax.random.key_data(key)
    if not isinstance(key, jax.Array | np.ndarray) or not jnp.issubdtype(key.dtype, jnp.integer):
        raise TypeError(f"key must be a JAX key or an integer seed, not {key!r}")
    if key.shape == () and not checks.is_traced(key):
        return key_words(int(key))
    if key.shape == ():
        high = key >> 32 if key.dtype.itemsize == 8 else jnp.zeros_like(key)
        return jnp.stack([high, key]).astype(np.uint32)
    if key.dtype != np.uint32 or key.shape not in ((2,), (4,)):
        raise ValueError(f"key must be one key or seed, not {key.shape}; use runs= or jax.vmap")
    return key if key.shape == (2,) else xxhash32(key[:2], key[2:])


class Random:
    """A stream of random numbers; each call takes the next stretch of it.

    The position advances while JAX traces, not when the program runs. So the body of a
    `lax.fori_loop` or `lax.scan` must draw from `random.fold(i)`, or it repeats its numbers.
    """

    def __init__(self, seed: Array, position: int = 0) -> None:
        self.seed = seed
        self._position = position
        self._wide = seed.dtype == np.uint64
        self.dtype: Any = np.dtype(np.float64 if self._wide else np.float32)

    @classmethod
    def from_words(cls, words: ArrayLike, dtype: Any) -> "Random":
        """The stream of `key_words(key)` that draws numbers of `dtype`."""
        pair = jnp.asarray(words)
        if dtype != np.float64:
            return cls(pair)
        return cls((pair[0].astype(np.uint64) << np.uint64(32)) | pair[1].astype(np.uint64))

    def fold(self, index: ArrayLike) -> "Random":
        """An unrelated stream for each `index`, which may be traced, and for each call."""
        position = self._position
        self._position += 1
        if self._wide:
            salt = _FOLD_SALT ^ np.uint64(position)
            return Random(splitmix64(self.seed ^ salt, index))
        lanes = np.array([(3 * position + lane) % 2**32 for lane in (1, 2)], np.uint32)
        return Random(xxhash32(self.seed[0], index, self.seed[1], lanes))

    def bits(self, shape: Shape = ()) -> Array:
        """Unsigned integers as wide as `dtype`."""
        dims = (shape,) if isinstance(shape, int) else shape
        kind, start = self.seed.dtype, self._position
        self._position += math.prod(dims)
        index = jnp.zeros(dims, kind)
        for axis in range(len(dims)):  # a reshaped iota would cost a division for each number
            stride = kind.type(math.prod(dims[axis + 1 :]))
            index += lax.broadcasted_iota(kind, dims, axis) * stride
        if self._wide:  # skipping ahead by the seed lets all draws of one shape share `index`
            return splitmix64(self.seed + np.uint64(start * int(_GOLDEN) % 2**64), index)
        return xxhash32(self.seed[0], index + np.uint32(start % 2**32), self.seed[1])

    def uniform(self, shape: Shape = ()) -> Array:
        """Uniform on [0, 1)."""
        bits = self.bits(shape)
        spare = bits.dtype.type(8 * bits.dtype.itemsize - np.finfo(self.dtype).nmant)
        one = np.ones((), self.dtype).view(bits.dtype)
        return lax.bitcast_convert_type((bits >> spare) | one, self.dtype) - 1

    def normal(self, shape: Shape = ()) -> Array:
        """Standard normal, by Box and Muller's transform."""
        if one_kernel.is_inside() and not isinstance(shape, int) and len(shape) > 1:
            # In one row, for the reason that `maths.in_one_row` gives.
            size, start = math.prod(shape), self._position
            self._position += 2 * size
            row = one_kernel.apart(lambda seed: Random(seed, start).normal(size), self.seed)
            return row.reshape(shape)
        radius = jnp.sqrt(-2 * maths.log(1 - self.uniform(shape)))
        return radius * maths.sinpi_central(self.uniform(shape) - 0.5)

    def rough_normal(self, shape: Shape = ()) -> Array:
        """Three times as quick: the normal quantile of one uniform number, to within 0.5%.

        That is u p(w) for u in (-1, 1) and w = -log2(1 - u^2), as in Giles (2011). The logarithm is
        read from the bits of the float. Values reach 5.3, and are symmetric about 0.
        """
        odd = lax.bitcast_convert_type(self.bits(shape).astype(np.uint32), np.int32) >> 8 | 1
        u = odd.astype(np.float32) * np.float32(2**-23)
        bits = lax.bitcast_convert_type((1 - u) * (1 + u), np.int32)
        m = (bits & (2**23 - 1)).astype(np.float32) * np.float32(2**-23)
        bend = m * (1 - m) * (np.float32(0.42086454) - np.float32(0.15638611) * m)
        w = (127 * 2**23 - bits).astype(np.float32) * np.float32(2**-23) - bend
        total = jnp.full_like(w, _QUANTILE[-1])
        for coefficient in _QUANTILE[-2::-1]:
            total = total * w + coefficient
        return (u * total).astype(self.dtype)

    def cauchy(self, shape: Shape = ()) -> Array:
        """Standard Cauchy; always finite."""
        angle = self.uniform(shape) - 0.5 + np.finfo(self.dtype).eps / 2
        return maths.sinpi_central(angle) / maths.sinpi_central(0.5 - jnp.abs(angle))

    def integers(self, below: ArrayLike, shape: Shape = ()) -> Array:
        """Integers from 0 to `below` - 1; `below` may be traced."""
        limit = jnp.asarray(below, np.int32)
        drawn = (self.uniform(shape) * limit.astype(self.dtype)).astype(np.int32)
        return jnp.clip(drawn, 0, jnp.maximum(limit - 1, 0))

    def others(self, below: ArrayLike, own: Array, count: int) -> list[Array]:
        """`count` indices for each of `own`, all different from it and from each other."""
        taken, drawn = [own.astype(np.int32)], []
        for used in range(1, count + 1):
            index = self.integers(jnp.asarray(below, np.int32) - used, own.shape)
            for skipped in taken:  # ascending, so each skip can only push past later ones
                index += (index >= skipped).astype(np.int32)
            drawn.append(index)
            for place, skipped in enumerate(taken):
                taken[place], index = jnp.minimum(skipped, index), jnp.maximum(skipped, index)
            taken.append(index)
        return drawn

    def among(self, mask: Array, count: int) -> Array:
        """`count` indices, with replacement, of true entries of `mask`; 0 if there is none."""
        passed = ranking.running_count(mask)
        drawn = self.integers(passed[-1], count)
        return jnp.sum(passed[None, :] <= drawn[:, None], axis=1, dtype=np.int32) % mask.size

    def permutation(self, size: int) -> Array:
        """The integers below `size` in random order."""
        return ranking.order(self.bits(size).astype(np.uint32))

    def distinct(self, below: int, count: int) -> Array:
        """`count` different integers below `below`, in random order."""
        if count > 3:
            return self.permutation(below)[:count]
        first = self.integers(below)
        return jnp.stack([first, *self.others(below, first, count - 1)])

    def keys(self, count: int) -> Array:
        """`count` fresh JAX keys."""
        words = self.bits((count, 2)).astype(np.uint32)
        return jax.random.wrap_key_data(words, impl="threefry2x32")
