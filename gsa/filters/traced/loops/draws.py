"""Gamma, Poisson and binomial draws for a batch of particles, each with parameters of its own.

NumPy's algorithms take a draw at a time, and their set-up would dominate a filter. Here the usual
case runs on vectors, and the lanes that are left take a scalar path. A draw is NaN where NumPy
would refuse its parameters.
"""

import math
from typing import Any

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.compiled.simd import Vector, if_above, if_at_least
from gsa.compiled.xoshiro import next_uniform

_INVERTED = 30.0  # The largest mean for which a search from zero is quicker than rejection.
_LONGEST_SEARCH = 150  # Rounding can leave the probabilities' sum just under a uniform draw.
_LARGEST = 9e18  # NumPy refuses a mean or a number of trials past the 64-bit integers.
UNDRAWN = -1.0
"""What a vector routine leaves in the lanes that need the scalar one."""


@inner
def _searched(u: Vector, chance: Vector, a: Vector, b: Vector) -> Vector:
    """The inverse CDF, where P(0) is `chance` and P(k + 1) / P(k) = (a - b k) / (k + 1)."""
    count = simd.broadcast(0.0)
    left = u - chance
    for k in range(_LONGEST_SEARCH):
        if not simd.largest(left) > 0:
            break
        count = count + if_above(left, 0.0, 1.0, 0.0)
        chance = chance * (simd.maximum(a - b * k, 0.0) * (1 / (k + 1)))
        left = left - chance
    return count


@inner
def poissons(rate: Vector, u: Vector) -> Vector:
    is_usual = if_at_least(rate, 0.0, if_above(_INVERTED, rate, 1.0, 0.0), 0.0)
    rate = if_above(is_usual, 0.0, rate, 0.0)
    return if_above(is_usual, 0.0, _searched(u, simd.exp(0.0 - rate), rate, 0.0 * rate), UNDRAWN)


@inner
def binomials(n: Vector, p: Vector, u: Vector) -> Vector:
    rare = simd.minimum(p, 1.0 - p)
    is_usual = if_at_least(rare, 0.0, if_above(_INVERTED, n * rare, 1.0, 0.0), 0.0)
    is_usual = if_at_least(n, 0.0, is_usual, 0.0)
    trials = if_above(is_usual, 0.0, n, 0.0)
    rare = if_above(is_usual, 0.0, rare, 0.0)
    q = 1.0 - rare
    inverse = 1.0 / q
    log_q = simd.log(q) + ((1.0 - q) - rare) * inverse  # With the digits that 1 - p loses.
    odds = rare * inverse
    count = simd.minimum(_searched(u, simd.exp(trials * log_q), trials * odds, odds), trials)
    return if_above(is_usual, 0.0, if_above(p, 0.5, n - count, count), UNDRAWN)


@inner
def gammas(shape: Vector, z: Vector, u: Vector, v: Vector) -> Vector:
    """One try of Marsaglia and Tsang (2000). Under 1, G(a) = G(a + 1) v^(1/a)."""
    d = if_above(1.0, shape, shape + 2 / 3, shape - 1 / 3)
    root = 1.0 + z / simd.sqrt(9.0 * d)
    cube = root * root * root
    bound = 0.5 * z * z + d * (1.0 - cube + simd.log(cube))
    value = d * cube
    if simd.smallest(shape) < 1:
        value = if_above(1.0, shape, value * simd.exp(simd.log(v) / shape), value)
    return if_above(shape, 0.0, if_above(bound, simd.log(u), value, UNDRAWN), UNDRAWN)


@inner
def gamma(shape: float, streams: Any) -> float:
    if not 0 < shape < np.inf:
        return shape if shape >= 0 else np.nan
    d = shape + 2 / 3 if shape < 1 else shape - 1 / 3
    while True:
        radius = math.sqrt(-2 * math.log(next_uniform(streams)))
        z = radius * math.cos(2 * np.pi * next_uniform(streams))
        cube = (1 + z / math.sqrt(9 * d)) ** 3
        if not cube > 0:
            continue
        if math.log(next_uniform(streams)) < z * z / 2 + d * (1 - cube + math.log(cube)):
            return d * cube * (next_uniform(streams) ** (1 / shape) if shape < 1 else 1.0)


@inner
def _log_factorial(k: float) -> float:
    """Stirling's series, which is good to 1e-9 from 15 on and takes a third of the time."""
    if k < 15:
        return math.lgamma(k + 1)
    rest = (1 / 12 - 1 / (360 * k * k)) / k
    return (k + 0.5) * math.log(k) - k + 0.5 * math.log(2 * np.pi) + rest


@inner
def poisson(rate: float, streams: Any) -> float:
    """Transformed rejection (Hörmann, 1993), for a rate of 10 or more."""
    if not 0 <= rate <= _LARGEST:
        return np.nan
    b = 0.931 + 2.53 * math.sqrt(rate)
    a = -0.059 + 0.02483 * b
    squeeze = 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = next_uniform(streams) - 0.5, next_uniform(streams)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + rate + 0.43)
        if edge >= 0.07 and v <= squeeze:
            return k
        height = math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b))
        if k >= 0 and height <= k * math.log(rate) - rate - _log_factorial(k):
            return k


@inner
def binomial(n: float, p: float, streams: Any) -> float:
    """Transformed rejection (Hörmann, 1993), where both outcomes have a mean of 10 or more."""
    if not (0 <= n <= _LARGEST and 0 <= p <= 1):
        return np.nan
    rare = min(p, 1 - p)
    sd = math.sqrt(n * rare * (1 - rare))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * rare
    squeeze = 0.92 - 4.2 / b
    while True:
        u, v = next_uniform(streams) - 0.5, next_uniform(streams)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * rare + 0.5)
        if not 0 <= k <= n:
            continue
        if edge >= 0.07 and v <= squeeze:
            break
        mode = np.floor((n + 1) * rare)
        ratio = (
            _log_factorial(mode)
            + _log_factorial(n - mode)
            + (k - mode) * math.log(rare / (1 - rare))
        )
        ratio -= _log_factorial(k) + _log_factorial(n - k)
        if math.log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= ratio:
            break
    return n - k if p > 0.5 else k
