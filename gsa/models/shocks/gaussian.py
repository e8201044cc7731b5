"""The standard normal law."""

import numpy as np
from numpy import float32 as f32
from scipy.special import ndtr

from gsa.core import fastmath
from gsa.core.jit import helper
from gsa.core.streams import fill_normal
from gsa.models.shocks.base import Compiled, NodeDensity, Shock
from gsa.models.theta import Theta


@helper
def closed_form(
    out: np.ndarray, nodes: np.ndarray, log_size: float, side: int, constants: tuple[()]
) -> None:
    for i in range(nodes.size):
        square = fastmath.exp64(min(2 * log_size - nodes[i], 600.0))
        out[i] = -0.5 * (np.log(2 * np.pi) + nodes[i] + square)


@helper
def draw(
    streams: np.ndarray,
    words: np.ndarray,
    shape: tuple[()],
    factor: np.ndarray,
    exponent: np.ndarray,
) -> None:
    fill_normal(streams, words, factor)
    exponent[:] = 0


@helper
def weigh(weights: np.ndarray, offsets: np.ndarray, mu: float, y: float, shape: tuple[()]) -> float:
    log_square = f32(2 * np.log(abs(y)) - mu)
    for i in range(offsets.size):
        weights[i] = f32(-0.5) * (offsets[i] + fastmath.exp(log_square - offsets[i]))
    return -0.5 * (mu + np.log(2 * np.pi))


class Gaussian(Shock):
    jump_size = 6.0
    compiled = Compiled(draw, weigh)

    def sample(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(n)

    def logpdf(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return -0.5 * (np.log(2 * np.pi) + e * e)

    def tail(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return ndtr(-np.abs(e))

    def node_density(self, theta: Theta) -> NodeDensity:
        return NodeDensity(closed_form, ())
