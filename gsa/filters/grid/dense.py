"""The exact filter in NumPy, for any model with a scalar state and all three densities.

A short particle run with a fixed seed finds where the state lives and how far it moves in a step.
The grid is then widened and refined until the filter shows that it holds the posterior. A state of
whole numbers gets those as its grid.
"""

from typing import Any

import numpy as np

from gsa.filters.base import LowestEss, OutOfReach
from gsa.filters.grid.base import GridFilter, distributions, widened
from gsa.filters.particle.bootstrap import ParticleFilter
from gsa.models.base import DENSITIES, Model, offers
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline
from gsa.models.volatility import volatility_parts

MAX_NODES = 2000  # A step costs their square, which would stall a fit at a wild θ.
_EDGE_MASS = 1e-7  # With more on an end node, the grid cuts off a tail that an outlier may need.
_NEGLIGIBLE = 1e-20  # A node with less filtered mass isn't moved, if that takes a call.
_LEAK = 2e-3  # Of the mass in one step. More shows a transition that the grid doesn't resolve.
_KEPT_CELLS = 20_000_000  # 160 MB of transition matrices.
_LOG_FLOOR = -690.0  # Where exp underflows.


def _log(probabilities: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def uses_previous_observation(model: CheckedModel, y: np.ndarray) -> bool:
    """Whether the same noise moves the state differently as y_{t-1} ranges over the data."""
    x = model.initial(16, np.random.default_rng(0))
    values = np.nan_to_num(y)
    trials = np.quantile(values, np.arange(11) / 10, axis=0, method="nearest")
    rows = np.unique(np.linspace(min(1, len(y) - 1), len(y) - 1, 3).astype(int)).tolist()
    for row in rows if "transition" in model.read else rows[:1]:
        moved = [model.transition(x.copy(), v, np.random.default_rng(0), row) for v in trials]
        if any(not np.array_equal(moved[0], other) for other in moved):
            return True
    return False


class DenseHmm:
    """The model on one grid. Off the state's support a density may be NaN, which counts as zero."""

    def __init__(self, model: CheckedModel, y: np.ndarray, nodes: np.ndarray, varies: bool) -> None:
        self.model = model
        self.y = y
        self.nodes = nodes
        self._varies = varies
        self._spacing = nodes[1] - nodes[0]
        self._matrices: dict[Any, np.ndarray] = {}
        self.increments = np.zeros(len(y))  # log p(y_t | the past), once `forward` has run.
        self.leak = 0.0

    def _columns(self, t: int, sources: Any) -> np.ndarray:
        y_prev = np.nan_to_num(self.y[t])
        logs = self.model.transition_logpdf(
            self.nodes[:, None], self.nodes[None, sources], y_prev, t + 1, nan=-np.inf
        )
        return np.exp(logs) * self._spacing

    def _moves_after(self, t: int, weights: np.ndarray) -> tuple[Any, np.ndarray]:
        """The nodes that have mass, and their columns of the transition matrix after row t.

        Rows share one matrix if they agree in all that the transition reads of its step.
        """

        def key() -> Any:
            read = sorted(self.model.read.get("transition_logpdf", ()))
            timeline = self.model.timeline
            return tuple((name, timeline and timeline.value(t + 1, name)) for name in read)

        if not self._varies and key() in self._matrices:
            return slice(None), self._matrices[key()]
        unique = self.model.read.get("transition_logpdf", set()) & {"index", "time"}
        room = len(self._matrices) < min(20, _KEPT_CELLS / len(self.nodes) ** 2)
        if self._varies or unique or not room:
            sources = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())
            return sources, self._columns(t, sources)
        matrix = self._columns(t, slice(None))
        self._matrices[key()] = matrix
        return slice(None), matrix

    def start(self) -> np.ndarray:
        return self.model.initial_logpdf(self.nodes, nan=-np.inf) + np.log(self._spacing)

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        history = np.zeros((2, block.stop - block.start, len(self.nodes)))
        for row, t in enumerate(range(block.start, block.stop)):
            joint = state.copy()
            if not np.isnan(self.y[t]).all():
                y_prev = self.y[t - 1] if t else None
                joint += self.model.observation_logpdf(self.nodes, self.y[t], t, y_prev, -np.inf)
            peak = joint.max()
            if not np.isfinite(peak):
                self.increments[t] = -np.inf
                break
            weights = np.exp(joint - peak)
            total = weights.sum()
            increment = self.increments[t] = peak + np.log(total)
            history[:, row] = state, joint - increment
            if t + 1 < len(self.y):
                sources, columns = self._moves_after(t, weights)
                predicted = columns @ weights[sources] / total
                spills = predicted[[0, -1]].max() > _EDGE_MASS
                self.leak = max(
                    self.leak, predicted.sum() - 1, 0 if spills else 1 - predicted.sum()
                )
                state[:] = _log(predicted)
        return history

    def end(self) -> np.ndarray:
        return np.zeros(len(self.nodes))

    def backward(self, log_ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        smoothed = np.empty(history.shape[1:])
        for row in range(len(smoothed) - 1, -1, -1):
            logs = history[1, row].copy()
            t = block.start + row
            if t + 1 < len(self.y):
                sources, columns = self._moves_after(t, np.exp(logs))
                ahead = np.zeros(len(logs))
                ahead[sources] = np.exp(log_ratio - log_ratio.max()) @ columns
                logs += _log(ahead)
            logs -= logs.max()
            logs -= np.log(np.exp(logs).sum())
            smoothed[row] = np.exp(logs)
            log_ratio[:] = logs - np.maximum(history[0, row], _LOG_FLOOR)
        return np.concatenate([np.exp(history), smoothed[None]])


class DenseGridFilter(GridFilter):
    def __init__(
        self, model: Model, y: np.ndarray, timeline: Timeline | None = None, most: int = MAX_NODES
    ) -> None:
        self.model = model
        self.y = np.array(y, dtype=float)
        self._most = most
        self._pilot = ParticleFilter(model, self.y[:250], 100, timeline=timeline)
        self._timeline = timeline or Timeline.even(len(y))

    def _first_grid(self, model: CheckedModel) -> tuple[float, float, float]:
        """The two ends and the spacing. A spacing of 0 means a grid of whole numbers."""
        rng = np.random.default_rng(0)
        pilot = list(self._pilot.steps(model.theta, np.random.default_rng(0)))
        visited = np.concatenate([step.particles[step.weights > 1e-6] for step in pilot])
        low = float(visited.min())
        high = float(visited.max())
        row = min(1, len(self.y) - 1)
        if len(self.y) > 2:
            row = 1 + int(np.argmin(self._timeline.gaps[1:]))
        step_sds = []
        for x in np.quantile(visited, [0.02, 0.5, 0.98], method="nearest"):
            states = np.full(400, x)
            y_prev = np.nan_to_num(self.y[row - 1])
            moved = model.transition(states.copy(), y_prev, rng, row)
            model.transition_logpdf(moved, states, y_prev, row)  # Here a NaN is the model's fault.
            step_sds.append(moved.std())
        if visited.dtype.kind != "f":
            return low - 5, high + 5, 0
        margin = max((high - low) / 3, 6 * min(step_sds))
        return low - margin, high + margin, max(0.7 * min(step_sds), 1e-300)

    def _extremes(self, hmm: DenseHmm) -> tuple[np.ndarray, float]:
        """Run the filter. Returns the most mass ever on each end node, and on any one node."""
        edges = np.zeros(2)
        heaviest = 0.0
        # The smoother counts too: later data can pull the state past where the filter saw it.
        with np.errstate(invalid="ignore"):
            for _, probabilities in distributions(hmm, len(self.y)):
                edges = np.fmax(edges, probabilities[1:, :, [0, -1]].max(axis=(0, 1)))
                heaviest = max(heaviest, probabilities[1].max())
        return edges, heaviest

    def solve(self, theta: Theta, rng: np.random.Generator | None = None) -> tuple[DenseHmm, float]:
        model = CheckedModel(self.model, theta, self._timeline, self.y.shape[1:])
        varies = uses_previous_observation(model, self.y)
        low, high, spacing = self._first_grid(model)
        while 0 < high - low < self._most * (spacing or 1):
            if spacing:
                nodes = np.arange(low, high + spacing, spacing)
            else:
                nodes = np.arange(int(low), int(high) + 1)
            hmm = DenseHmm(model, self.y, nodes, varies)
            edges, heaviest = self._extremes(hmm)
            loglik = float(hmm.increments.sum())
            is_wide_enough = edges.max() < _EDGE_MASS
            # A Gaussian with over 0.4 of its mass on one node is narrower than the spacing.
            is_coarse = bool(spacing) and (heaviest >= 0.4 or hmm.leak > _LEAK)
            if loglik == -np.inf or (is_wide_enough and not is_coarse):
                return hmm, loglik
            if is_wide_enough:
                spacing /= 3 if heaviest > 0.9 else 1.6
            else:
                low, high = widened(low, high, (high - low) / 3, edges >= _EDGE_MASS)
        raise OutOfReach(
            f"At {theta} the exact filter would need more than {self._most:,} grid points. "
            "Use the bootstrap filter."
        )

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        hmm, loglik = self.solve(theta)
        return LowestEss.of_exact(loglik, hmm.increments)


def unmet_condition(model: CheckedModel, y: np.ndarray) -> str | None:
    """Why the exact filter can't run this model on these data, if it can't."""
    if parts := volatility_parts(model.model):
        return None if parts.state.start is None else "the first state has no density"
    if absent := [method for method in DENSITIES if not offers(model.model, method)]:
        return f"{type(model.model).__name__} has no {' and no '.join(absent)}"
    if model.initial(2, np.random.default_rng(0)).ndim > 1:
        return "the state is a vector"
    if np.isnan(y).any() and (model.takes_y_prev or uses_previous_observation(model, y)):
        return "the model uses the previous observation, and some are missing"
    return None
