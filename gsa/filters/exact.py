"""The exact filter in NumPy, for any model with a scalar state and all three densities.

A short particle run with a fixed seed finds where the state lives and how far it moves in a step.
The grid is then widened and refined until the filter shows that it holds the posterior.
"""

import numpy as np

from gsa.core.errors import InputError
from gsa.filters.exact_sv import ExactSvFilter
from gsa.filters.grid import GridFilter, distributions
from gsa.filters.particle import ParticleFilter
from gsa.models.base import DENSITIES, Model, offers
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.volatility import volatility_parts

MAX_NODES = 2000
_EDGE_MASS = 1e-7
_LOG_FLOOR = -690.0


class GridTooLarge(InputError):
    """At this θ the state needs more nodes than a dense transition matrix can have."""


def _log(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def uses_previous_observation(model: CheckedModel, y: np.ndarray) -> bool:
    """Whether the transition density changes with y_{t-1}, over the range of the data."""
    rng, seen = np.random.default_rng(0), y[np.isfinite(y)]
    x = model.initial(16, rng)
    x_next = model.transition(x.copy(), float(np.median(seen)), rng)
    densities = [
        model.transition_logpdf(x_next, x, v) for v in np.quantile(seen, np.arange(21) / 20)
    ]
    return any(not np.array_equal(densities[0], other) for other in densities)


class DenseChain:
    def __init__(self, model: CheckedModel, y: np.ndarray, nodes: np.ndarray, varies: bool) -> None:
        self.model, self.y, self.nodes = model, y, nodes
        self._spacing = nodes[1] - nodes[0]
        self._fixed_matrix = None if varies else self._matrix(float(np.nanmedian(y)))
        self.increments = np.zeros(len(y))  # log p(y_t | the past), once `forward` has run.

    def _matrix(self, y_prev: float) -> np.ndarray:
        logs = self.model.transition_logpdf(self.nodes[:, None], self.nodes[None, :], y_prev)
        return np.exp(logs) * self._spacing

    def _matrix_after(self, t: int) -> np.ndarray:
        return self._matrix(self.y[t]) if self._fixed_matrix is None else self._fixed_matrix

    def start(self) -> np.ndarray:
        return self.model.initial_logpdf(self.nodes) + np.log(self._spacing)

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        history = np.zeros((2, block.stop - block.start, len(self.nodes)))
        for row, t in enumerate(range(block.start, block.stop)):
            joint = state.copy()
            if not np.isnan(self.y[t]):
                joint += self.model.observation_logpdf(self.nodes, self.y[t])
            peak = joint.max()
            if not np.isfinite(peak):
                self.increments[t] = -np.inf
                break
            weights = np.exp(joint - peak)
            total = weights.sum()
            increment = self.increments[t] = peak + np.log(total)
            history[:, row] = state, joint - increment
            state[:] = _log(self._matrix_after(t) @ weights / total)
        return history

    def backward(self, log_ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        smoothed = np.empty(history.shape[1:])
        for row in range(len(smoothed) - 1, -1, -1):
            ahead = np.exp(log_ratio - log_ratio.max()) @ self._matrix_after(block.start + row)
            logs = history[1, row] + _log(ahead)
            logs -= np.logaddexp.reduce(logs)
            smoothed[row] = np.exp(logs)
            log_ratio[:] = logs - np.maximum(history[0, row], _LOG_FLOOR)
        return smoothed


class DenseGridFilter(GridFilter):
    def __init__(self, model: Model, y: np.ndarray) -> None:
        self.model, self.y = model, np.array(y, dtype=float)

    def _first_grid(self, model: CheckedModel) -> tuple[float, float, float]:
        rng = np.random.default_rng(0)
        pilot = ParticleFilter(self.model, self.y[:250], 100).steps(model.theta, rng)
        visited = np.concatenate([step.particles for step in pilot])
        low, high, y_prev = visited.min(), visited.max(), float(np.nanmedian(self.y))
        step_sd = min(
            model.transition(np.full(400, x), y_prev, rng).std()
            for x in np.quantile(visited, [0.02, 0.5, 0.98])
        )
        return low - (high - low) / 2, high + (high - low) / 2, 0.7 * step_sd

    def solve(self, theta: Theta) -> tuple[DenseChain, float]:
        model = CheckedModel(self.model, theta)
        varies = uses_previous_observation(model, self.y)
        low, high, spacing = self._first_grid(model)
        while high - low < MAX_NODES * spacing:
            chain = DenseChain(model, self.y, np.arange(low, high + spacing, spacing), varies)
            edges, heaviest = np.zeros(2), 0.0
            # The smoother counts too: later data can pull the state past where the filter saw it.
            with np.errstate(invalid="ignore"):
                for _, probabilities in distributions(chain, len(self.y)):
                    edges = np.maximum(edges, probabilities[1:, :, [0, -1]].max(axis=(0, 1)))
                    heaviest = max(heaviest, probabilities[1].max())
            loglik = float(chain.increments.sum())
            # A Gaussian with over 0.4 of its mass on one node is narrower than the spacing.
            if loglik == -np.inf or (edges.max() < _EDGE_MASS and heaviest < 0.4):
                return chain, loglik
            low, high = (low, high) + (high - low) / 3 * (edges >= _EDGE_MASS) * [-1, 1]
            if edges.max() < _EDGE_MASS:
                spacing /= 1.6
        raise GridTooLarge(
            f"At {theta} the exact filter would need more than {MAX_NODES:,} grid points. "
            "Use the bootstrap filter."
        )


def obstacle(model: Model, y: np.ndarray, theta: Theta) -> str | None:
    """Why the exact filter can't run this model on these data, if it can't."""
    if volatility_parts(model):
        return None
    if absent := [method for method in DENSITIES if not offers(model, method)]:
        return f"{type(model).__name__} has no {' and no '.join(absent)}"
    checked = CheckedModel(model, theta)
    if checked.initial(2, np.random.default_rng(0)).ndim > 1:
        return "the state is a vector"
    if np.isnan(y).any() and uses_previous_observation(checked, y):
        return "the transition uses the previous observation, and some are missing"
    return None


def exact_filter(model: Model, y: np.ndarray) -> GridFilter:
    parts = volatility_parts(model)
    return ExactSvFilter(parts, y) if parts else DenseGridFilter(model, y)
