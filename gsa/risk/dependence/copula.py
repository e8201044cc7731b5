"""A Student-t copula whose correlations move with time, by DCC on normal scores.

With z_t the scores of the returns under their own forecasts, and S their mean outer product,

    Q_{t+1} = (1 - a - b) S + a z_t z_tᵀ + b Q_t,

and R_t is Q_t scaled to a unit diagonal: Engle (2002), Journal of Business & Economic Statistics
20(3). a, b and the degrees of freedom maximise the composite likelihood of neighbouring pairs of
assets, as in Pakel, Shephard, Sheppard and Engle (2021), 39(3) of the same journal. Where a market
is closed, z_t z_tᵀ is replaced by its expectation given the open ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal, stats
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, ndtr, stdtrit

from gsa.core import limits
from gsa.risk.dependence.moments import RIDGE, correlations, expected_products, second_moments
from gsa.risk.quantiles import SCORES
from gsa.risk.schedule import Refits, Schedule, cached_fit

DEGREES_RANGE = (3.0, 50.0)  # Beyond 50 the likelihood is flat, and the search would wander.
_MOST_PAIRS = 40  # More would slow a large book's fit, and hardly move its three parameters.
_WARM_UP = 500  # Rows over which Q is run again after a fit, so that it answers to the new S.
_USUAL = np.array([4.0, -4.0])  # The mean of a weak prior on the logits of a + b and a / (a + b).
_LOGIT_SD = 1.5
_FINE = np.linspace(SCORES[0], SCORES[-1], 481)


class Copula(NamedTuple):
    correlation: np.ndarray
    degrees: float


def _pairs(scores: np.ndarray) -> np.ndarray:
    """Neighbours (2, pairs, rows) with enough rows in common, and NaN in their other rows."""
    scores = scores[:, (np.abs(scores) > 0).sum(axis=0) >= limits.MIN_OBSERVATIONS].T
    if len(scores) < 2:
        return np.empty((2, 0, scores.shape[1]))
    left = np.unique(np.linspace(0, len(scores) - 2, _MOST_PAIRS).astype(int))
    pairs = np.array([scores[left], scores[left + 1]])
    pairs += 0 * pairs[::-1]  # Where either is NaN, both are.
    pairs = pairs[:, (np.abs(pairs[0] * pairs[1]) > 0).sum(axis=1) >= limits.MIN_OBSERVATIONS]
    return pairs / np.sqrt(np.nanmean(pairs**2, axis=-1, keepdims=True))


def _pair_correlations(pairs: np.ndarray, a: float, b: float) -> np.ndarray:
    products = np.array([pairs[0] ** 2, pairs[1] ** 2, pairs[0] * pairs[1]])
    mean = np.nanmean(products, axis=-1, keepdims=True)
    q11, q22, q12 = mean + signal.lfilter([0, a], [1, -b], np.nan_to_num(products - mean))
    return (1 - RIDGE) * q12 / np.sqrt(q11 * q22)


def _distances(pairs: np.ndarray, rho: np.ndarray) -> np.ndarray:
    return pairs[0] ** 2 + (pairs[1] - rho * pairs[0]) ** 2 / (1 - rho**2)


class Dcc(NamedTuple):
    mean: np.ndarray
    a: float
    b: float
    degrees: float

    @classmethod
    def fit(cls, scores: np.ndarray) -> "Dcc":
        mean = second_moments(scores)
        np.fill_diagonal(mean, np.where(np.count_nonzero(mean, axis=0) > 1, np.diag(mean), 1))
        pairs = _pairs(scores)
        if not pairs.size:
            return cls(mean, 0.0, 0.0, DEGREES_RANGE[1])

        def rates(logits: np.ndarray) -> tuple[float, float]:
            persistence, share = expit(logits)
            return persistence * share, persistence * (1 - share)

        def gaussian_loss(logits: np.ndarray) -> float:
            rho = _pair_correlations(pairs, *rates(logits))
            prior = (((logits - _USUAL) / _LOGIT_SD) ** 2).sum()
            return float(np.nansum(np.log1p(-(rho**2)) + _distances(pairs, rho)) + prior) / len(rho)

        bounds = [(0, 8), (-8, -1)]
        options = {"eps": 1e-4, "gtol": 0.05}
        a, b = rates(minimize(gaussian_loss, _USUAL, bounds=bounds, options=options).x)
        rho = _pair_correlations(pairs, a, b)

        def student_loss(log_degrees: float) -> float:
            nu = np.exp(log_degrees)
            x = np.interp(pairs, _FINE, stdtrit(nu, ndtr(_FINE)))
            margins = (nu + 1) * np.log1p(x**2 / nu).sum(axis=0)
            joint = (nu + 2) * np.log1p(_distances(x, rho) / nu)
            return float(np.nanmean(joint - margins) + 4 * stats.t.logpdf(0, nu))

        found = minimize_scalar(student_loss, bounds=np.log(DEGREES_RANGE), options={"xatol": 0.05})
        return cls(mean, a, b, float(np.exp(found.x)))

    def step(self, q: np.ndarray, z: np.ndarray) -> np.ndarray:
        news = expected_products(z[None], q)
        return (1 - self.a - self.b) * self.mean + self.a * news + self.b * q

    def copula(self, q: np.ndarray, horizon: int) -> Copula:
        """The copula with the expected correlations, averaged over the horizon."""
        lasting = np.mean((self.a + self.b) ** np.arange(horizon))
        return Copula(correlations(self.mean + lasting * (q - self.mean)), self.degrees)


class Dependence:
    """The copula of any row. It is quickest when the rows are asked for in order."""

    def __init__(self, scores: np.ndarray, schedule: Schedule, known: dict[int, Dcc]) -> None:
        """`known` gains the new fits."""
        fit = cached_fit(lambda rows: Dcc.fit(scores[:rows]), known, Dcc._make)
        self._scores = scores
        self._train = schedule.train
        self._fits = Refits(schedule, np.isfinite(scores), fit)
        self._fitted = -1
        self._row = 0
        self._q = np.eye(0)

    def model(self, t: int) -> Dcc:
        return self._fits.at(t)

    def copula(self, t: int, horizon: int) -> Copula:
        model = self.model(t)
        fitted = self._fits.rows(t)
        if len(model.mean) == 1:
            return Copula(np.eye(1), model.degrees)
        if fitted != self._fitted or t < self._row:
            first = max(fitted - _WARM_UP, 0) if fitted > self._train else 0
            self._fitted = fitted
            self._row = first
            self._q = model.mean
        for z in self._scores[self._row : t]:
            self._q = model.step(self._q, z)
        self._row = t
        return model.copula(self._q, horizon)
