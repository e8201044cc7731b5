"""The exact filter of a volatility model: a banded, compiled chain whose lattice adapts until it
holds the state's posterior."""

from dataclasses import dataclass, replace

import numpy as np

from gsa.core.errors import InputError
from gsa.core.series import typical_size
from gsa.filters.grid import GridFilter
from gsa.filters.kernels import lattice
from gsa.models.log_variance import Coefficients
from gsa.models.shocks.base import NodeDensity
from gsa.models.theta import Theta
from gsa.models.volatility import Parts

MAX_NODES = 4096
_WIDEST = 120.0  # Of x from the data's level: a factor of 1e26 in volatility.
_EDGE_MASS = 1e-9
_BAND_MARGIN = 6.0  # Standard deviations of v_t kept beyond its largest smoothed value.
_LINEAR_REACH = 28.0  # Standard deviations past which probabilities risk underflow.


@dataclass(frozen=True)
class Layout:
    low: float  # The range of x - μ.
    high: float
    reach: float  # The largest step kept, in units of σ_v.
    in_logs: bool = False


class SvChain:
    def __init__(
        self, state: Coefficients, density: NodeDensity, y: np.ndarray, layout: Layout
    ) -> None:
        self.state, self.layout = state, layout
        # The 4 stands for the curvature of log g, which matters once σ_v is large.
        spacing = max(
            0.75 / np.sqrt(state.sigma**-2 + 4), (layout.high - layout.low) / (MAX_NODES - 2)
        )
        indices = np.arange(np.floor(layout.low / spacing), np.ceil(layout.high / spacing) + 1)
        self._offsets, self._spacing = spacing * indices, spacing
        self.nodes = state.mu + self._offsets
        self._band, self._first = self._log_band(by_target=True)
        if not layout.in_logs:
            self._band = np.exp(self._band)

        self._density = density
        self._log_scale = state.mu / 2 + density.log_scale
        with np.errstate(divide="ignore"):
            self._log_sizes = np.log(np.abs(y)) - self._log_scale
        self._sides = (y > 0).astype(np.int64)

    def _log_band(self, by_target: bool) -> tuple[np.ndarray, np.ndarray]:
        phi, offsets, spacing = self.state.phi, self._offsets, self._spacing
        sd = self.state.sigma / spacing
        slope = np.copysign(max(abs(phi), 1e-9), phi)
        centres = offsets / slope if by_target else offsets * phi
        half_width = max(self.layout.reach * sd, 2) / (abs(slope) if by_target else 1)
        width = int(min(8 * np.ceil(half_width / 4), len(offsets)))  # Whole SIMD vectors.
        first = np.ceil((centres - offsets[0]) / spacing - width / 2)
        first = np.clip(first, 0, len(offsets) - width).astype(np.int64)
        others = offsets[first[:, None] + np.arange(width)]
        targets, sources = (offsets[:, None], others) if by_target else (others, offsets[:, None])
        steps = (targets - phi * sources) / spacing
        if sd > 0.8:
            return -0.5 * (steps / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi)), first
        # The cap on the nodes has left them further apart than σ_v. The state then barely moves
        # in a step, and three points with the transition's mean and variance stand in for it.
        jump = np.round(steps)
        lag = jump - steps
        spread = np.maximum(sd**2 + lag**2, np.abs(lag))
        with np.errstate(divide="ignore"):
            logs = np.log(
                np.select([jump == 0, abs(jump) == 1], [1 - spread, (spread + jump * lag) / 2])
            )
        return np.maximum(logs, lattice.LOG_ZERO), first

    def start(self) -> np.ndarray:
        sd = self.state.stationary_sd
        logs = -0.5 * (self._offsets / sd) ** 2 + np.log(self._spacing / sd / np.sqrt(2 * np.pi))
        return logs if self.layout.in_logs else np.exp(logs)

    def run(self, state: np.ndarray, block: slice, history: np.ndarray) -> tuple[float, np.ndarray]:
        """The block's log-likelihood, and the kernel's trace."""
        log_sizes = self._log_sizes[block]
        trace = np.zeros((len(log_sizes), 6))
        loglik = lattice.forward_kernel(self._density.function)(
            state,
            self._offsets,
            self._band,
            self._first,
            self.layout.in_logs,
            log_sizes,
            self._sides[block],
            self._density.constants,
            trace,
            history,
        )
        return loglik - self._log_scale * np.count_nonzero(~np.isnan(log_sizes)), trace

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        history = np.zeros((2, block.stop - block.start, len(self.nodes)))
        self.run(state, block, history)
        if self.layout.in_logs:
            return history
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(history), lattice.LOG_ZERO)

    def predictions(self, state: np.ndarray, block: slice) -> np.ndarray:
        """The predicted probabilities alone, from a chain that isn't in logs."""
        history = np.zeros((2, block.stop - block.start, len(self.nodes)))
        if not np.isfinite(self.run(state, block, history)[0]):
            raise InputError(
                "A return is thousands of times larger than the model can explain. "
                "Check the data for a wrong value, or use the asv model."
            )
        return history[0]

    def backward(self, log_ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        return lattice.backward(log_ratio, *self._log_band(by_target=False), history)


def _widened(chain: SvChain, loglik: float, trace: np.ndarray, limit: float) -> Layout:
    """The layout that the run's trace calls for: the same one if it held the posterior."""
    state, layout = chain.state, chain.layout
    if not np.isfinite(loglik):
        return replace(layout, in_logs=True)
    # Later data can pull the state well past where the filter saw it.
    pulls = lattice.smoothed_pulls(trace, state.phi, state.sigma)
    smoothed = trace[:, 0] + trace[:, 1] * pulls
    margin = 5 * np.sqrt(np.median(trace[:, 3]))
    too_low = trace[:, 4].max() > _EDGE_MASS or smoothed.min() - margin < layout.low
    too_high = trace[:, 5].max() > _EDGE_MASS or smoothed.max() + margin > layout.high
    growth = (layout.high - layout.low) / 2
    needed = state.sigma * np.abs(pulls).max() + _BAND_MARGIN
    surprise = np.abs(pulls * np.sqrt(trace[:, 1])).max()
    distance = max(np.abs(smoothed).max() / state.stationary_sd, surprise, needed)
    return Layout(
        max(layout.low - growth * too_low, -limit),
        min(layout.high + growth * too_high, limit),
        layout.reach if needed <= layout.reach else min(1.5 * needed, 250),
        bool(layout.in_logs or distance > _LINEAR_REACH),
    )


class ExactSvFilter(GridFilter):
    def __init__(self, parts: Parts, y: np.ndarray) -> None:
        self._parts, self.y = parts, np.array(y, dtype=float)
        self._log_variance = 2 * np.log(typical_size(self.y))

    def solve(self, theta: Theta) -> tuple[SvChain, float]:
        # Squares of a smaller σ_v would underflow, and change nothing.
        state, density = self._parts.state.at(theta), self._parts.shock.node_density(theta)
        state = state._replace(sigma=max(state.sigma, 1e-100))
        # Near |φ| = 1 the stationary law is far wider than anything that the data allow.
        spread, level = 8.5 * state.stationary_sd, abs(self._log_variance - state.mu)
        layout = Layout(-min(spread, level + 45), min(spread, level + 45), reach=9.0)
        for _ in range(24):
            chain = SvChain(state, density, self.y, layout)
            loglik, trace = chain.run(chain.start(), slice(None), np.empty((0, 0, 0)))
            layout = _widened(chain, loglik, trace, limit=level + _WIDEST)
            if layout == chain.layout:
                break
        return chain, float(loglik)


def causal_chain(parts: Parts, theta: Theta, y: np.ndarray) -> SvChain:
    """A chain whose lattice depends on θ alone, so that no later observation can touch a forecast.

    It is wide enough for volatility 400 times above or below the stationary range.
    """
    state = parts.state.at(theta)
    extent = min(8.5 * state.stationary_sd, 45) + min(12, 60 * state.stationary_sd)
    return SvChain(state, parts.shock.node_density(theta), y, Layout(-extent, extent, reach=24.0))
