"""What every inference method returns, and the measure by which two answers are compared."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

DRAWS = 4000  # They add under 0.01 to the standard error of a CDF.
CDF_TOLERANCE = 0.1
"""A converged fit has every marginal CDF within this of the truth."""
Sample = tuple[np.ndarray, np.ndarray]
"""Points, and weights that sum to 1."""


@dataclass(frozen=True)
class Posterior:
    """All in the natural parameters. What a method can't give is NaN, or empty."""

    parameters: list[str]
    mode: np.ndarray
    mean: np.ndarray
    cov: np.ndarray
    draws: np.ndarray
    laplace_cov: np.ndarray
    """With `mode`, the Laplace approximation."""
    evaluations: int
    converged: bool
    warnings: list[str] = field(default_factory=list)
    log_evidence: float = np.nan
    log_evidence_error: float = np.nan
    diagnostics: dict[str, Any] = field(default_factory=dict)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.diag(self.cov))


def with_failures(posterior: Posterior, failures: list[str]) -> Posterior:
    """Each is a warning, and a reason why it isn't converged."""
    if not failures:
        return posterior
    warnings = posterior.warnings + failures
    return replace(posterior, converged=False, warnings=warnings, log_evidence_error=np.nan)


def unknown_cov(dim: int) -> np.ndarray:
    return np.full((dim, dim), np.nan)


def is_positive_definite(matrix: np.ndarray) -> bool:
    if not np.isfinite(matrix).all() or np.diag(matrix).min() <= 0:
        return False
    scale = np.sqrt(np.diag(matrix))
    return bool(np.linalg.eigvalsh(matrix / np.outer(scale, scale)).min() > 1e-12)


def weighted_moments(points: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and covariance under weights that sum to 1."""
    mean = weights @ points
    centred = points - mean
    return mean, (centred.T * weights) @ centred


def equally(points: np.ndarray) -> Sample:
    return points, np.full(len(points), 1 / len(points))


def cdf_distance(one: Sample, other: Sample) -> float:
    """The largest gap between two samples' marginal CDFs."""
    points, signed = np.vstack([one[0], other[0]]), np.append(one[1], -other[1])
    return float(np.abs(np.cumsum(signed[np.argsort(points, axis=0)], axis=0)).max())


def gskl(mean: Any, cov: Any, other_mean: Any, other_cov: Any) -> float:
    """The mean of the two KL divergences between two Gaussians; infinite if one is invalid."""
    cov, other_cov = np.asarray(cov), np.asarray(other_cov)
    if not (is_positive_definite(cov) and is_positive_definite(other_cov)):
        return np.inf
    gap = np.subtract(mean, other_mean)
    spread = np.outer(gap, gap)
    traces = np.linalg.solve(cov, other_cov + spread) + np.linalg.solve(other_cov, cov + spread)
    return float(np.trace(traces) / 4 - len(gap) / 2)
