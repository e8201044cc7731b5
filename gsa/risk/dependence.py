"""A Student-t copula whose correlations move with time: Engle's (2002) DCC on normal scores.

With z_t the scores of the returns under their own forecasts, and S their mean outer product,

    Q_{t+1} = (1 - a - b) S + a z_t z_tᵀ + b Q_t,

and R_t is Q_t scaled to a unit diagonal. a, b and the degrees of freedom maximise the likelihood of
neighbouring pairs of assets, whose cost doesn't grow with their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal, stats
from scipy.optimize import minimize, minimize_scalar
from scipy.special import expit, ndtr, stdtrit

from gsa.risk.quantiles import SCORES

DEGREES_RANGE = (3.0, 50.0)
_MOST_PAIRS = 40
_GROWTH = 1.1  # Of the rows between fits.
_RIDGE = 1e-8  # Identical assets would make R singular.
_USUAL, _LOGIT_SD = np.array([4.0, -4.0]), 1.5  # A weak prior on a + b and on a / (a + b).
_FINE = np.linspace(SCORES[0], SCORES[-1], 481)


class Copula(NamedTuple):
    correlation: np.ndarray
    degrees: float


def _scaled(q: np.ndarray) -> np.ndarray:
    sd = np.sqrt(np.diag(q))
    return (1 - _RIDGE) * q / np.outer(sd, sd) + _RIDGE * np.eye(len(q))


def _pair_correlations(pairs: np.ndarray, a: float, b: float) -> np.ndarray:
    products = np.array([pairs[0] ** 2, pairs[1] ** 2, pairs[0] * pairs[1]])
    mean = products.mean(axis=-1, keepdims=True)
    q = mean + signal.lfilter([0, a], [1, -b], products - mean)
    return (1 - _RIDGE) * q[2] / np.sqrt(q[0] * q[1])


def _distances(pairs: np.ndarray, rho: np.ndarray) -> np.ndarray:
    return pairs[0] ** 2 + (pairs[1] - rho * pairs[0]) ** 2 / (1 - rho**2)


@dataclass(frozen=True)
class Dcc:
    mean: np.ndarray
    a: float
    b: float
    degrees: float

    @classmethod
    def fit(cls, scores: np.ndarray) -> "Dcc":
        left = np.unique(np.linspace(0, scores.shape[1] - 2, _MOST_PAIRS).astype(int))
        pairs = np.array([scores.T[left], scores.T[left + 1]])
        pairs /= np.sqrt((pairs**2).mean(axis=-1, keepdims=True))

        def rates(logits: np.ndarray) -> tuple[float, float]:
            persistence, share = expit(logits)
            return persistence * share, persistence * (1 - share)

        def gaussian_loss(logits: np.ndarray) -> float:
            rho = _pair_correlations(pairs, *rates(logits))
            prior = (((logits - _USUAL) / _LOGIT_SD) ** 2).sum()
            return float((np.log1p(-(rho**2)) + _distances(pairs, rho)).sum() + prior) / len(left)

        bounds, options = [(0, 8), (-8, -1)], {"eps": 1e-4, "gtol": 0.05}
        a, b = rates(minimize(gaussian_loss, _USUAL, bounds=bounds, options=options).x)
        rho = _pair_correlations(pairs, a, b)

        def student_loss(log_degrees: float) -> float:
            nu = np.exp(log_degrees)
            x = np.interp(pairs, _FINE, stdtrit(nu, ndtr(_FINE)))
            margins = (nu + 1) * np.log1p(x**2 / nu).sum(axis=0)
            joint = (nu + 2) * np.log1p(_distances(x, rho) / nu)
            return float((joint - margins).mean() + 4 * stats.t.logpdf(0, nu))

        found = minimize_scalar(student_loss, bounds=np.log(DEGREES_RANGE), options={"xatol": 0.05})
        return cls(scores.T @ scores / len(scores), a, b, float(np.exp(found.x)))

    def step(self, q: np.ndarray, z: np.ndarray) -> np.ndarray:
        return (1 - self.a - self.b) * self.mean + self.a * np.outer(z, z) + self.b * q

    def copula(self, q: np.ndarray, horizon: int) -> Copula:
        """With the expected correlations, averaged over the horizon."""
        lasting = np.mean((self.a + self.b) ** np.arange(horizon))
        return Copula(_scaled(self.mean + lasting * (q - self.mean)), self.degrees)


def dependence(
    scores: np.ndarray, first: int, train: int, refit: int | None
) -> Iterator[tuple[Dcc, np.ndarray]]:
    """The model and its Q for each row from `first` on, and for the next period."""
    model, fitted = Dcc.fit(scores[:train]), train
    q = model.mean
    for t in range(len(scores) + 1):
        if refit != 0 and (t >= _GROWTH * fitted or (refit and t >= fitted + refit)):
            model, fitted = Dcc.fit(scores[:t]), t
        if t >= first:
            yield model, q
        if t < len(scores):
            q = model.step(q, scores[t])
