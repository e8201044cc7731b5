"""The paper's Student-t copula: correlations from Kendall's τ, degrees of freedom by likelihood."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import stdtrit

DEGREES_RANGE = (2.001, 50.0)
_SMALLEST_EIGENVALUE = 1e-6


@dataclass(frozen=True)
class StudentCopula:
    correlation: np.ndarray
    degrees: float
    repair: float = 0.0
    """The largest change to a correlation that positive definiteness needed."""

    def variates(self, normal: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """Multivariate t draws, from independent normal rows and one uniform per row."""
        mixing = np.sqrt(stats.chi2.ppf(uniform, self.degrees) / self.degrees)
        return normal @ np.linalg.cholesky(self.correlation).T / mixing[:, None]

    def sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal((n, len(self.correlation)))
        return stats.t.cdf(self.variates(normal, rng.random(n)), self.degrees)


def pseudo_observations(values: np.ndarray) -> np.ndarray:
    return stats.rankdata(values, axis=0) / (len(values) + 1)


def _log_likelihood(u: np.ndarray, correlation: np.ndarray, degrees: float) -> float:
    x = stdtrit(degrees, u)
    joint = stats.multivariate_t.logpdf(x, shape=correlation, df=degrees)
    return float(joint.sum() - stats.t.logpdf(x, degrees).sum())


def _fit_degrees(u: np.ndarray, correlation: np.ndarray, groups: list[list[int]]) -> float:
    """The MAP under a uniform prior, by quasi-Newton, from the likelihood of each group."""
    if not groups:
        return DEGREES_RANGE[1]

    def loss(log_degrees: np.ndarray) -> float:
        degrees = float(np.exp(log_degrees[0]))
        return -sum(_log_likelihood(u[:, g], correlation[np.ix_(g, g)], degrees) for g in groups)

    bounds = [np.log(DEGREES_RANGE)]
    found = minimize(loss, [2.0], method="L-BFGS-B", bounds=bounds, options={"eps": 1e-5})
    return float(np.exp(found.x[0]))


def fit_copula(values: np.ndarray) -> StudentCopula:
    """Only the ranks within each column matter."""
    u = pseudo_observations(values)
    dim = values.shape[1]
    raw = np.eye(dim)
    for i, j in combinations(range(dim), 2):
        tau = stats.kendalltau(u[:, i], u[:, j], method="asymptotic").statistic
        raw[i, j] = raw[j, i] = np.sin(np.pi / 2 * tau)
    eigenvalues, vectors = np.linalg.eigh(raw)
    if eigenvalues.min() >= _SMALLEST_EIGENVALUE:
        return StudentCopula(raw, _fit_degrees(u, raw, [list(range(dim))] if dim > 1 else []))
    clipped = (vectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE)) @ vectors.T
    repaired = clipped / np.sqrt(np.outer(np.diag(clipped), np.diag(clipped)))
    # The joint likelihood would be ruled by the clipped directions; pairs don't have them.
    pairs = [[i, i + 1] for i in range(dim - 1) if abs(repaired[i, i + 1]) < 0.999]
    change = float(np.abs(repaired - raw).max())
    return StudentCopula(repaired, _fit_degrees(u, repaired, pairs), change)
