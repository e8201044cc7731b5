"""The exact filter: with a scalar state, each integral of the filter is a sum over a grid.

The trapezoid rule converges faster than any power of the spacing for smooth densities, so a
spacing of about the transition's standard deviation is exact for practical purposes. On one
grid the model is a hidden Markov model (HMM) with finitely many states. This module runs its
forward and backward recursions, in blocks of time so that memory stays bounded.
"""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from gsa.compiled.jit import in_place
from gsa.filters.base import BAND_LEVELS, Marginals, States
from gsa.models.theta import Theta

_BLOCK_CELLS = 1_000_000  # Rows times nodes. A long series' whole history wouldn't fit in memory.


class DiscreteHmm(Protocol):
    nodes: np.ndarray

    def start(self) -> np.ndarray:
        """The first prediction, in the form that `forward` takes."""

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        """Advance `state` in place. Returns a history for `backward`."""

    def end(self) -> np.ndarray:
        """smoothed / predicted after the last step, in the form that `backward` takes."""

    def backward(self, ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        """Predicted, filtered and smoothed probabilities. `ratio` steps back in place."""


def time_blocks(length: int, width: int) -> list[slice]:
    size = max(_BLOCK_CELLS // width, 1)
    return [slice(start, min(start + size, length)) for start in range(0, length, size)]


def widened(low: float, high: float, growth: float, at_ends: Any) -> tuple[float, float]:
    """A range, grown at those of its two ends for which `at_ends` is true."""
    at_low, at_high = at_ends
    return (low - growth if at_low else low), (high + growth if at_high else high)


def distributions(hmm: DiscreteHmm, length: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Predicted, filtered and smoothed probabilities (3, block, n), the last block first."""
    blocks = time_blocks(length, len(hmm.nodes))
    starts = [hmm.start()]
    for block in blocks[:-1]:
        starts.append(starts[-1].copy())
        hmm.forward(starts[-1], block)
    ratio = hmm.end()
    for block, state in zip(blocks[::-1], starts[::-1], strict=True):
        yield block, hmm.backward(ratio, block, hmm.forward(state, block))


@in_place
def _summarise(
    out: np.ndarray,
    nodes: np.ndarray,
    probabilities: np.ndarray,
    levels: np.ndarray,
    are_whole: bool,
) -> None:
    """Each row of `out` gets a mean, an sd and the quantiles."""
    spacing = nodes[1] - nodes[0]
    for t in range(len(probabilities)):
        masses = probabilities[t]
        total = 0.0
        first = 0.0
        second = 0.0
        for i in range(nodes.size):
            total += masses[i]
            first += masses[i] * nodes[i]
        mean = first / total
        for i in range(nodes.size):
            second += masses[i] * (nodes[i] - mean) ** 2
        out[t, 0] = mean
        out[t, 1] = np.sqrt(second / total)
        # Spreading each node's mass evenly over its cell adds spacing²/12 to the variance, and
        # interpolating the CDF as much again on average; the quantiles are shrunk to undo it.
        shrink = out[t, 1] / np.sqrt(out[t, 1] ** 2 + spacing**2 / 6)
        cell = 0
        below = masses[0]
        for column, level in enumerate(levels):
            while below < level * total and cell < nodes.size - 1:
                cell += 1
                below += masses[cell]
            inside = nodes[cell] + spacing * (0.5 - (below - level * total) / masses[cell])
            out[t, 2 + column] = nodes[cell] if are_whole else mean + shrink * (inside - mean)


class GridFilter:
    """The part of an exact filter that doesn't depend on how the grid is chosen."""

    y: np.ndarray

    def solve(
        self, theta: Theta, rng: np.random.Generator | None = None
    ) -> tuple[DiscreteHmm, float]:
        """An HMM whose grid is wide and fine enough for θ and the data, and the log-likelihood."""
        raise NotImplementedError

    def loglik(self, theta: Theta, rng: np.random.Generator | None = None) -> float:
        return self.solve(theta, rng)[1]

    def states(
        self, theta: Theta, rng: np.random.Generator | None = None, levels: Any = BAND_LEVELS
    ) -> States:
        hmm, loglik = self.solve(theta, rng)
        nodes = hmm.nodes.astype(float)
        are_whole = hmm.nodes.dtype.kind == "i"
        summaries: Sequence[list[np.ndarray]] = ([], [], [])
        for _, block in distributions(hmm, len(self.y)):
            for kept, probabilities in zip(summaries, block, strict=True):
                kept.insert(0, np.empty((len(probabilities), 2 + len(levels))))
                _summarise(kept[0], nodes, probabilities, np.array(levels), are_whole)
        return States(loglik, *map(Marginals.stack, summaries))
