"""Random numbers by the vector: one xoshiro256++ generator per lane, seeded from NumPy.

The fillers take `words`, scratch space of uint64 as long as their output, whose length must be a
multiple of `BLOCK`.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import int32 as i32
from numpy import uint64 as u64

from gsa.compiled import fastmath
from gsa.compiled.jit import helper, inlined, inner

LANES = 64
BLOCK = 2 * LANES


def seed_streams(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(1, 2**64, size=4 * LANES, dtype=np.uint64)


@inner
def _rotate(word: Any, places: int) -> Any:
    return (word << u64(places)) | (word >> u64(64 - places))


@helper
def fill_words(state: np.ndarray, words: np.ndarray) -> None:
    for block in range(words.size // LANES):
        start = u64(block * LANES)
        for lane in range(LANES):
            a, b = state[lane], state[LANES + lane]
            c, d = state[2 * LANES + lane] ^ a, state[3 * LANES + lane]
            words[start + u64(lane)] = _rotate(a + d, 23) + a
            d ^= b
            state[lane] = a ^ d
            state[LANES + lane] = b ^ c
            state[2 * LANES + lane] = c ^ (b << u64(17))
            state[3 * LANES + lane] = _rotate(d, 45)


@inner
def to_double(word: Any) -> float:
    """The top 52 bits as a number strictly inside (0, 1)."""
    return (np.int64(word >> u64(12)) + 0.5) * 2.0**-52


@inlined
def next_uniform(state: np.ndarray) -> float:
    """One draw, from the first lane."""
    a, b = state[0], state[LANES]
    c, d = state[2 * LANES] ^ a, state[3 * LANES]
    word = _rotate(a + d, 23) + a
    d ^= b
    state[0] = a ^ d
    state[LANES] = b ^ c
    state[2 * LANES] = c ^ (b << u64(17))
    state[3 * LANES] = _rotate(d, 45)
    return to_double(word)


@inner
def to_uniform(bits: Any) -> Any:
    """The low 31 bits as a number strictly inside (0, 1), finely spaced near 0."""
    return (f32(i32(bits & 0x7FFFFFFF)) + f32(0.5)) * f32((1 - 2**-24) / 2**31)


@helper
def fill_uniform(state: np.ndarray, words: np.ndarray, out: np.ndarray) -> None:
    fill_words(state, words[: out.size // 2])
    bits = words.view(np.int32)
    for i in range(out.size):
        out[i] = to_uniform(bits[i])


@helper
def fill_normal(state: np.ndarray, words: np.ndarray, out: np.ndarray) -> None:
    """Box-Muller. The 31-bit radius cuts the tails at 6.6 standard deviations."""
    half = out.size // 2
    fill_words(state, words[:half])
    bits = words.view(np.int32)
    radius_bits = bits[:half]
    angle_bits = bits[half:]
    first = out[:half]
    second = out[half:]
    for i in range(half):
        first[i] = np.sqrt(f32(-2) * fastmath.log(to_uniform(radius_bits[i])))
    for i in range(half):
        # The angle covers half the circle, and the radius's spare bit picks which half.
        angle = f32(angle_bits[i]) * f32(np.pi / 2**32)
        radius = fastmath.with_sign(first[i], radius_bits[i])
        first[i] = radius * fastmath.cos(angle)
        second[i] = radius * fastmath.sin(angle)
