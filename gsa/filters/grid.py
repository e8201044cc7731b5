"""The exact filter: with a scalar state, each integral of the filter is a sum over a grid.

The trapezoid rule converges faster than any power of the spacing for smooth densities, so a
spacing of about the transition's standard deviation is exact for practical purposes. This
module runs a `Chain`, the model on one grid, in blocks of time so that memory stays bounded.
"""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from gsa.filters.base import BAND_LEVELS, Marginals, States, Weakest
from gsa.models.theta import Theta

_BLOCK_CELLS = 1_000_000


class Chain(Protocol):
    nodes: np.ndarray

    def start(self) -> np.ndarray:
        """The first prediction, in the form that `forward` takes."""

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        """Advance `state` in place. Returns a history for `backward`, of shape (k, T, n), which
        starts with the predicted and the filtered log-probabilities."""

    def backward(self, log_ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        """Smoothed probabilities. `log_ratio`, log(smoothed / predicted), steps back in place."""


def time_blocks(length: int, width: int) -> list[slice]:
    size = max(_BLOCK_CELLS // width, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def distributions(chain: Chain, length: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Predicted, filtered and smoothed probabilities (3, block, n), the last block first."""
    blocks = time_blocks(length, len(chain.nodes))
    starts = [chain.start()]
    for block in blocks[:-1]:
        starts.append(starts[-1].copy())
        chain.forward(starts[-1], block)
    log_ratio = np.zeros(len(chain.nodes))
    for block, state in zip(blocks[::-1], starts[::-1], strict=True):
        history = chain.forward(state, block)
        smoothed = chain.backward(log_ratio, block, history)
        yield block, np.concatenate([np.exp(history[:2]), smoothed[None]])


def _summarise(nodes: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    mean = probabilities @ nodes
    sd = np.sqrt((probabilities * (nodes - mean[:, None]) ** 2).sum(axis=1))
    # Spreading each node's mass evenly over its cell adds spacing²/12 to the variance, and
    # interpolating the CDF as much again on average; the quantiles are shrunk to undo it.
    spacing, rows = nodes[1] - nodes[0], np.arange(len(mean))
    shrink = sd / np.sqrt(sd**2 + spacing**2 / 6)
    cumulative, columns = np.cumsum(probabilities, axis=1), [mean, sd]
    if nodes.dtype.kind == "i":
        cells = [np.argmax(cumulative >= level, axis=1) for level in BAND_LEVELS]
        return np.column_stack([*columns, *nodes[cells]])
    for level in BAND_LEVELS:
        cell = np.argmax(cumulative >= level, axis=1)
        beyond = (cumulative[rows, cell] - level) / probabilities[rows, cell]
        columns.append(mean + shrink * (nodes[cell] + spacing * (0.5 - beyond) - mean))
    return np.column_stack(columns)


class GridFilter:
    """The part of an exact filter that doesn't depend on how the grid is chosen."""

    y: np.ndarray

    def solve(self, theta: Theta, rng: np.random.Generator | None = None) -> tuple[Chain, float]:
        """A chain whose grid is wide and fine enough for θ and the data, and the log-likelihood."""
        raise NotImplementedError

    def loglik(self, theta: Theta, rng: np.random.Generator | None = None) -> float:
        return self.solve(theta, rng)[1]

    def weakest(self, theta: Theta, rng: np.random.Generator) -> Weakest:
        return Weakest(self.loglik(theta), np.inf, 0)

    def states(self, theta: Theta, rng: np.random.Generator | None = None) -> States:
        chain, loglik = self.solve(theta, rng)
        summaries: Sequence[list[np.ndarray]] = ([], [], [])
        for _, block in distributions(chain, len(self.y)):
            for kept, probabilities in zip(summaries, block, strict=True):
                kept.insert(0, _summarise(chain.nodes, probabilities))
        return States(loglik, *map(Marginals.stack, summaries))
