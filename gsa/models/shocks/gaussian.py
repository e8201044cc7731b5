"""The standard normal law."""

import numpy as np
from numpy import float32 as f32

from gsa.core import fastmath
from gsa.core.jit import helper
from gsa.core.streams import fill_normal
from gsa.models.shocks.base import Routine, Shock
from gsa.models.theta import Theta


@helper
def density(
    out: np.ndarray, nodes: np.ndarray, log_size: float, side: int, log_variance: tuple[float]
) -> None:
    for i in range(nodes.size):
        x = nodes[i] + log_variance[0]
        out[i] = -0.5 * (np.log(2 * np.pi) + x + fastmath.exp64(min(2 * log_size - x, 600.0)))


@helper
def scores(out: np.ndarray, nodes: np.ndarray, log_size: float, side: int, _: tuple[()]) -> None:
    for i in range(nodes.size):
        out[i] = (2 * side - 1) * fastmath.exp64(min(log_size - 0.5 * nodes[i], 60.0))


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


class Gaussian(Shock):
    jump_size = 6.0

    def sample(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(n)

    def logpdf(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return -0.5 * (np.log(2 * np.pi) + e * e)

    def score(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return e

    def node_density(self, theta: Theta) -> Routine:
        return Routine(density, (0.0,))

    def node_scores(self, theta: Theta) -> Routine:
        return Routine(scores, ())

    def particle_weights(self, theta: Theta) -> Routine:
        return Routine(weigh, ())

    def particle_draws(self, theta: Theta) -> Routine:
        return Routine(draw, ())
