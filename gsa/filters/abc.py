"""The ABC kernel: a particle's weight is N(ψ(y_t); ψ(simulated y_t), ε²), over each series.

Counts need no kernel. They are matched exactly, which makes the filter exact too.
"""

from dataclasses import dataclass

import numpy as np

from gsa.core.errors import InputError, require_choice

_TRANSFORMS = {"identity": np.positive, "arctan": np.arctan, "asinh": np.arcsinh}
MISS = -40.0
"""The highest log-weight of a count that doesn't match. It is too low to matter beside a match, and
still tells a search which way to go when there is none."""


def count_log_weights(gaps: np.ndarray) -> np.ndarray:
    return (MISS - 4 * np.log1p(np.abs(gaps))) * (gaps != 0)


@dataclass(frozen=True)
class Abc:
    """ψ(y) is `psi` of (y - centre) / scale. For several series the fields may be arrays."""

    epsilon: float | np.ndarray
    psi: str = "identity"
    scale: float | np.ndarray = 1.0
    centre: float | np.ndarray = 0.0
    counts: bool | np.ndarray = False
    """Which series are matched exactly."""

    def __post_init__(self) -> None:
        require_choice("psi", self.psi, _TRANSFORMS)
        if not 1e-6 <= np.min(self.epsilon) <= np.max(self.epsilon) <= 1e6:
            raise InputError(f"epsilon must be from 1e-6 to 1e6; got {self.epsilon}. Try 0.1.")

    @property
    def blurs(self) -> bool:
        return not np.all(self.counts)

    def transform(self, y: np.ndarray) -> np.ndarray:
        if not self.blurs:
            return y
        return np.where(self.counts, y, _TRANSFORMS[self.psi]((y - self.centre) / self.scale))

    def perturb(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Noisy ABC: data with the same noise that the kernel adds to the model."""
        return self.transform(y) + self.epsilon * rng.standard_normal(y.shape)

    def log_weights(self, observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
        logs = gaps = self.transform(simulated) - observed
        if self.blurs:
            with np.errstate(over="ignore"):
                logs = -0.5 * (gaps / self.epsilon) ** 2 - np.log(self.epsilon * np.sqrt(2 * np.pi))
        if np.any(self.counts):
            logs = np.where(self.counts, count_log_weights(gaps), logs)
        return logs[:, ~np.isnan(observed)].sum(axis=1) if logs.ndim > 1 else logs

    def log_jacobian(self, y: np.ndarray) -> float:
        """Σ log ψ'(y_t): it turns the likelihood of ψ(y) into one of y."""
        power = {"identity": 0.0, "arctan": 1.0, "asinh": 0.5}[self.psi]
        squares = ((y - self.centre) / self.scale) ** 2
        return float(
            -np.nansum((power * np.log1p(squares) + np.log(self.scale)) * (1 - self.counts))
        )
