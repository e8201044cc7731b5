"""The refined method's Gaussian process, in whitened coordinates w.

An evaluation is v = f(w) + σ(w) ε, with ε standard normal and

    f(w) = -c |w|² / 2 + h(w)ᵀβ + g(w),   β ~ N(0, I),
    Cov(g(w), g(w')) = a² exp(-Σ_i (w_i - w'_i)² / 2ℓ_i²),
    log σ(w) = γ₀ + γᵀw + γ' (|w| - √d).

h holds 1, the w_i and their products, and two terms an axis for skew and tails, each times its
prior sd. So a Gaussian posterior is learnt from about d²/2 points, and g takes up what is left.
Integrating β out adds h(w)ᵀh(w') to the covariance (Rasmussen and Williams, 2006, section 2.7).

With K the covariance of the values, and r their gaps from the prior mean, the hyperparameters
(log a, log ℓ, γ) minimise rᵀK⁻¹r / 2 + log|K| / 2 under weak normal priors. The gradient is
tr((K⁻¹ - ααᵀ) ∂K) / 2, where α = K⁻¹r. Value i lies α_i / (K⁻¹)_ii from what the others predict,
with a variance of 1 / (K⁻¹)_ii (section 5.4 there).

GPy has neither this noise model nor the speed: the fit is repeated after every batch.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cho_solve, cholesky
from scipy.linalg.lapack import dpotri, dtrtri
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from gsa.inference.gaussian import quadratic_terms

NOISE_FLOOR = 0.01  # Keeps K positive definite when the evaluations are exact.
_OUTLIER = 3.5  # Leave-one-out sds. One collapsed filter run would otherwise dent the surrogate.
# Two more terms per axis, which grow no faster than the quadratic: one for skew, one for tails.
_SKEW_SD, _TAIL_SD = 0.2, 1.0
_TOP = 3.0  # In log-density. A surprise further down holds no mass, and would be a false alarm.
_CHUNK = 1024  # Points predicted at once, so that their covariances stay in the cache.


@dataclass(frozen=True)
class Trend:
    """The prior of the quadratic: mean -curvature·|w|²/2, and its coefficients' sds."""

    curvature: float
    level_sd: float
    slope_sd: float
    curvature_sd: float


def _noise_terms(w: np.ndarray) -> np.ndarray:
    radius = np.minimum(np.linalg.norm(w, axis=1) - np.sqrt(w.shape[1]), 4)
    return np.column_stack([np.ones(len(w)), np.clip(w, -4, 4), radius])


class GaussianProcess:
    """`hyper` is the log amplitude, the log length scales, and the log noise's coefficients."""

    def __init__(
        self,
        w: np.ndarray,
        values: np.ndarray,
        extra_variance: np.ndarray,
        trend: Trend,
        noise_guess: float,
        hyper: np.ndarray | None = None,
        repeats: np.ndarray | int = 1,
    ) -> None:
        """Each value is the mean of so many `repeats`."""
        dim = w.shape[1]
        self.w = w
        self._dim = dim
        self._trend = trend
        self._repeats = repeats
        self._extra = extra_variance.copy()
        self._residuals = values - self._prior_mean(w)
        self._basis = self._scaled_terms(w)
        self._trend_cov = self._basis @ self._basis.T
        log_noise = np.log(max(noise_guess, NOISE_FLOOR))
        self._hyper_mean = np.r_[0.5, np.full(dim, np.log(3)), log_noise, np.zeros(dim + 1)]
        self._hyper_sd = np.r_[1.5, np.full(dim, 0.6), 0.7, np.full(dim + 1, 0.15)]
        self.hyper = self._hyper_mean if hyper is None else hyper
        for _ in range(2):
            self._optimise()
            if not self._discount_outliers():
                break
        self._factorise(self.hyper)

    def _prior_mean(self, w: np.ndarray) -> np.ndarray:
        return -0.5 * self._trend.curvature * (w**2).sum(axis=1)

    def _scaled_terms(self, w: np.ndarray) -> np.ndarray:
        trend, dim = self._trend, self._dim
        counts = [1, dim, dim * (dim + 1) // 2]
        sds = np.repeat([trend.level_sd, trend.slope_sd, trend.curvature_sd], counts)
        bend = np.sqrt(4 + w**2)
        return np.hstack([quadratic_terms(w) * sds, _SKEW_SD * w * bend, _TAIL_SD * bend])

    def _smooth_cov(self, a: np.ndarray, b: np.ndarray, hyper: np.ndarray) -> np.ndarray:
        scale = np.exp(-hyper[1 : self._dim + 1]) * np.sqrt(0.5)
        logs = cdist(a * scale, b * scale, "sqeuclidean")
        np.subtract(2 * hyper[0], np.minimum(logs, 200, out=logs), out=logs)
        return np.exp(logs, out=logs)

    def _factorise(self, hyper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        smooth = self._smooth_cov(self.w, self.w, hyper)
        noise = np.exp(2 * _noise_terms(self.w) @ hyper[self._dim + 1 :]) / self._repeats
        cov = smooth + self._trend_cov
        cov[np.diag_indices_from(cov)] *= 1 + 1e-11
        cov[np.diag_indices_from(cov)] += noise + self._extra + NOISE_FLOOR**2
        self._factor = cholesky(cov.T, lower=True, overwrite_a=True, check_finite=False)
        self._weights = cho_solve((self._factor, True), self._residuals, check_finite=False)
        return smooth, noise

    def _precision(self) -> np.ndarray:
        lower = dpotri(self._factor, lower=True)[0]
        precision = lower + lower.T
        precision[np.diag_indices_from(precision)] /= 2
        return precision

    def _loss(self, scores: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log-posterior of the hyperparameters, given as scores under their prior."""
        hyper = self._hyper_mean + self._hyper_sd * scores
        smooth, noise = self._factorise(hyper)
        loss = self._residuals @ self._weights / 2 + np.log(np.diag(self._factor)).sum()
        sensitivity = self._precision() - np.outer(self._weights, self._weights)
        by_noise = (np.diag(sensitivity) * noise) @ _noise_terms(self.w)
        sensitivity *= smooth
        scaled = self.w * np.exp(-hyper[1 : self._dim + 1])
        row_sums = sensitivity.sum(axis=1)
        by_length = row_sums @ scaled**2 - (scaled * (sensitivity @ scaled)).sum(axis=0)
        gradient = np.r_[row_sums.sum(), by_length, by_noise]
        return loss + scores @ scores / 2, gradient * self._hyper_sd + scores

    def _optimise(self) -> None:
        start = np.clip((self.hyper - self._hyper_mean) / self._hyper_sd, -4, 4)
        found = minimize(
            self._loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[(-4, 4)] * len(start),
            options={"maxfun": 25 if len(self.w) < 400 else 10, "gtol": 0.3},
        )
        self.hyper = self._hyper_mean + self._hyper_sd * found.x

    def _discount_outliers(self) -> bool:
        """Particle filters fail downwards, so only values that are too low can be outliers."""
        self._factorise(self.hyper)
        precision = np.diag(self._precision())
        residuals = self._weights / precision
        outliers = residuals * np.sqrt(precision) < -_OUTLIER
        self._extra[outliers] += residuals[outliers] ** 2 / 4
        return bool(outliers.any())

    def highest_residual(self) -> float:
        """Of the values near the top, each against what the others predict, in its own sds."""
        precision = np.diag(self._precision())
        values = self._residuals + self._prior_mean(self.w)
        residuals = self._weights / precision
        counts = (values > values.max() - _TOP) & (residuals > 1)
        return float((residuals * np.sqrt(precision))[counts].max(initial=0))

    def _cross_cov(self, w: np.ndarray, terms: np.ndarray) -> np.ndarray:
        return self._smooth_cov(w, self.w, self.hyper) + terms @ self._basis.T

    @cached_property
    def _whitener(self) -> np.ndarray:
        return np.ascontiguousarray(dtrtri(self._factor, lower=True)[0].T)

    def mean(self, w: np.ndarray) -> np.ndarray:
        return self._prior_mean(w) + self._cross_cov(w, self._scaled_terms(w)) @ self._weights

    def predict(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the standard deviation of the noise-free value."""
        mean = self._prior_mean(w)
        variance = np.full(len(w), np.exp(2 * self.hyper[0]))
        for start in range(0, len(w), _CHUNK):
            chunk = slice(start, start + _CHUNK)
            terms = self._scaled_terms(w[chunk])
            cross = self._cross_cov(w[chunk], terms)
            mean[chunk] += cross @ self._weights
            explained = cross @ self._whitener
            variance[chunk] += np.vecdot(terms, terms) - np.vecdot(explained, explained)
        return mean, np.sqrt(np.maximum(variance, 0))

    def covariance(self, w: np.ndarray) -> np.ndarray:
        terms = self._scaled_terms(w)
        explained = self._cross_cov(w, terms) @ self._whitener
        return self._smooth_cov(w, w, self.hyper) + terms @ terms.T - explained @ explained.T

    def noise_variance(self, w: np.ndarray) -> np.ndarray:
        return np.exp(2 * _noise_terms(w) @ self.hyper[self._dim + 1 :]) + NOISE_FLOOR**2

    @property
    def typical_noise(self) -> float:
        return float(np.exp(self.hyper[self._dim + 1]))
