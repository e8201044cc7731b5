"""The ABC kernel: a particle's weight is N(ψ(y_t); ψ(simulated y_t), ε²), over each series.

Counts need no kernel. They are matched exactly, which makes the filter exact too. So is an atom of
a series that is otherwise continuous, such as the limit of a censored one.

The weights are written with ufuncs and `np.where` alone, so that they work on a trace's nodes too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import ndtr

from gsa.core.errors import InputError, require_choice

_TRANSFORMS = {"identity": np.positive, "arctan": np.arctan, "asinh": np.arcsinh}
MISS = -40.0
"""The highest log-weight of a count that doesn't match. It is too low to matter beside a match, and
still tells a search which way to go when there is none."""


def mismatch(simulated: Any, observed: Any) -> Any:
    """The distance between them, or 0 if they differ only by the rounding of a file's digits."""
    gaps = abs(simulated - observed)
    return np.where(gaps < 1e-12 * abs(observed), 0.0, gaps)


def count_log_weights(gaps: Any) -> Any:
    return np.where(gaps > 0, MISS - 4 * np.log1p(gaps), 0.0)


@dataclass(frozen=True)
class Abc:
    """ψ(y) is `psi` of (y - centre) / scale. For several series the fields may be arrays."""

    epsilon: float | np.ndarray
    psi: str = "identity"
    scale: float | np.ndarray = 1.0
    centre: float | np.ndarray = 0.0
    counts: bool | np.ndarray = False
    """Which series are matched exactly."""
    atoms: tuple[tuple[float, ...], ...] = ()
    """For each series that isn't, the values that it takes with a probability above zero."""
    cells: float | np.ndarray = 1.0
    """The step to which each series is rounded. A value's probability is that times its density."""
    edges: tuple[tuple[float, float], ...] = ()
    """Where each series' density drops to zero at once. Near them a kernel is partly empty."""

    def __post_init__(self) -> None:
        require_choice("psi", self.psi, _TRANSFORMS)
        if not 1e-6 <= np.min(self.epsilon) <= np.max(self.epsilon) <= 1e6:
            raise InputError(f"epsilon must be from 1e-6 to 1e6; got {self.epsilon}. Try 0.1.")

    @property
    def smooths(self) -> bool:
        return not np.all(self.counts)

    @property
    def matches(self) -> bool:
        return bool(np.any(self.counts) or any(self.atoms))

    def _series(self, j: int) -> "Abc":
        fields: Any = self.epsilon, self.scale, self.centre, self.counts, self.cells
        epsilon, scale, centre, counts, cells = (v[j] if np.ndim(v) else v for v in fields)
        return Abc(epsilon, self.psi, scale, centre, counts, self.atoms[j : j + 1], cells)

    @cached_property
    def _each(self) -> Callable[[int], "Abc"]:
        return cache(self._series)

    def _psi(self, y: Any) -> Any:
        return _TRANSFORMS[self.psi]((y - self.centre) / self.scale)

    def transform(self, y: np.ndarray) -> np.ndarray:
        return np.where(self.counts, y, self._psi(y)) if self.smooths else y

    def perturb(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Noisy ABC: data with the same noise that the kernel adds to the model."""
        return self.transform(y) + self.epsilon * rng.standard_normal(y.shape)

    def series_log_weights(self, j: int, observed: Any, simulated: Any) -> Any:
        """The log-weights of series j. ψ has been applied to `observed`, but not to `simulated`."""
        own = self._each(j)
        if own.counts:
            return count_log_weights(mismatch(simulated, observed))
        gaps = (own._psi(simulated) - observed) / own.epsilon
        logs = -0.5 * gaps**2 - np.log(own.epsilon * np.sqrt(2 * np.pi))
        for atom in own.atoms[0] if own.atoms else ():
            distance = mismatch(simulated, atom)
            miss = count_log_weights(distance)
            is_seen = mismatch(observed, own._psi(atom)) <= 0
            others = np.where(distance > 0, logs, logs + MISS)
            logs = np.where(is_seen, miss, others)
        return logs

    def log_weights(self, observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            if simulated.ndim == 1:
                return self.series_log_weights(0, observed, simulated)
            seen = np.flatnonzero(~np.isnan(observed)).tolist()
            return reduce(
                np.add, (self.series_log_weights(j, observed[j], simulated[:, j]) for j in seen)
            )

    def log_jacobian(self, y: np.ndarray) -> float:
        """Σ log ψ'(y_t): it turns the likelihood of ψ(y) into one of y."""
        power = {"identity": 0.0, "arctan": 1.0, "asinh": 0.5}[self.psi]
        squares = ((y - self.centre) / self.scale) ** 2
        logs = power * np.log1p(squares) + np.log(self.scale / self.cells)
        logs = np.where(self.counts, 0.0, logs)
        for j, (atoms, ends) in enumerate(zip(self.atoms, self.edges, strict=True)):
            own = self._each(j)
            values = y.reshape(len(y), -1)[:, j]
            column = logs.reshape(len(y), -1)[:, j]
            low, high = ((own._psi(end) - own._psi(values)) / own.epsilon for end in ends)
            column += np.log(np.maximum(ndtr(high) - ndtr(low), 0.5))
            for atom in atoms:
                column[mismatch(values, atom) == 0] = 0
        return float(-np.nansum(logs))
