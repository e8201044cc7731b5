"""The standard normal distribution."""

import numpy as np
from numpy import float32 as f32

from gsa.compiled import fastmath, simd
from gsa.compiled.jit import helper, inner
from gsa.compiled.simd import Vector
from gsa.compiled.xoshiro import fill_normal
from gsa.models.shocks.base import Routine, Shock
from gsa.models.shocks.table import Shocks
from gsa.models.theta import Theta


@inner
def density(shocks: Shocks, constants: tuple[float, float]) -> Vector:
    log_peak, precision = constants
    return log_peak - 0.5 * precision * shocks.sizes * shocks.sizes


def density_routine(variance: float) -> Routine:
    return Routine(density, (-0.5 * float(np.log(2 * np.pi * variance)), 1 / variance))


@inner
def scores(shocks: Shocks, _: tuple[()]) -> Vector:
    return (2 * shocks.side - 1) * simd.minimum(shocks.sizes, 1e26)  # A float32 must hold it.


@helper
def weigh(out: np.ndarray, nodes: np.ndarray, mu: float, y: float, _: tuple[()]) -> float:
    log_square = f32(2 * np.log(abs(y)) - mu)
    for i in range(nodes.size):
        out[i] = f32(-0.5) * (nodes[i] + fastmath.exp(log_square - nodes[i]))
    return -0.5 * (mu + np.log(2 * np.pi))


@helper
def draw(
    streams: np.ndarray, words: np.ndarray, factor: np.ndarray, exponent: np.ndarray, _: tuple[()]
) -> None:
    fill_normal(streams, words, factor)
    exponent[:] = 0


class GaussianShock(Shock):
    jump_size = 6.0

    def sample(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(n)

    def logpdf(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return -0.5 * (np.log(2 * np.pi) + e * e)

    def score(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return e

    def node_density(self, theta: Theta) -> Routine:
        return density_routine(1)

    def node_scores(self, theta: Theta) -> Routine:
        return Routine(scores, ())

    def particle_weights(self, theta: Theta) -> Routine:
        return Routine(weigh, ())

    def particle_draws(self, theta: Theta) -> Routine:
        return Routine(draw, ())
