"""A proposal that spends evaluations only where a regression on the earlier ones expects mass.

In many dimensions a slight bend or skew leaves most draws from a Student-t mixture with no weight,
and weighted moments need far more draws to learn a shape than a regression does. So the log-density
is fitted as c - |r(w)|²/2, where r is a linear map plus a few smooth hinges in learnt directions:
a Gaussian that has been bent. Draws from a mixture then pass with the probability that rejection
sampling of that fit would give them, as in rejection control (Liu, Chen and Wong, 1998).

The weights are taken against the density of the draws that pass. A poor fit therefore costs
evaluations, and biases nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from gsa.core.weights import normalise, resample
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.proposal import fitted_proposal

_HINGES = 12  # Each adds 2d numbers to the fit.
_PENALTY = 7.0  # With less the fit follows the noise, and makes up mass beyond the evaluations.
_NEWEST, _ITERATIONS = 6000, 250  # They keep a fit to a second or two.
_CANDIDATES = 30_000  # So that the share which passes is known to about 1%.
_CLIPPED = 300  # The heaviest candidates. Uncut, a few could carry the mixture off on a guess.
_UNCONTROLLED = 0.2  # Of the draws, which can find mass where the fit sees none.
_REFITS = 2  # Of the mixture to the regression.


class _Prediction(NamedTuple):
    heights: np.ndarray
    r: np.ndarray
    along: np.ndarray
    """The position in each hinge's direction."""
    hinges: np.ndarray
    bends: np.ndarray
    """What each hinge adds to r."""


class _BentGaussian:
    """A robust regression of log-densities, which is shrunk towards a Gaussian's."""

    def __init__(
        self, z: np.ndarray, values: np.ndarray, gaussian: Gaussian, rng: np.random.Generator
    ) -> None:
        dim = gaussian.dim
        self._gaussian = gaussian
        self._knee = dim / 2 + 5
        self._splits = np.cumsum([1, (dim + 1) * dim, (dim + 1) * _HINGES])
        top = np.quantile(values[np.isfinite(values)], 0.95)
        seen = self._squashed(np.maximum(values - top, -20 * self._knee))[0]

        first = np.zeros(self._splits[-1] + _HINGES * dim)
        first[0] = 0.2
        first[self._splits[1] :] = rng.normal(0, 0.07, len(first) - self._splits[1])
        self._coefficients = minimize(
            self._loss,
            first,
            args=(self._terms(z), seen),
            jac=True,
            method="L-BFGS-B",
            options={"maxiter": _ITERATIONS},
        ).x

    def _squashed(self, heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Below the bulk it matters little how low a value is. Returns the slopes too."""
        under = np.maximum(-self._knee - heights, 0) / (self._knee / 2)
        return heights + self._knee / 2 * (under - np.log1p(under)), 1 / (1 + under)

    def _terms(self, z: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(z)), self._gaussian.whiten(z)])

    def _predict(self, coefficients: np.ndarray, w: np.ndarray) -> _Prediction:
        dim = self._gaussian.dim
        level, linear, directions, bends = np.split(coefficients, self._splits)
        along = w @ directions.reshape(dim + 1, -1)
        hinges = np.sqrt(1 + along**2)
        bends = bends.reshape(-1, dim)
        r = w[:, 1:] + w @ linear.reshape(dim + 1, -1) + (hinges - 1) @ bends
        return _Prediction(dim * level - np.vecdot(r, r) / 2, r, along, hinges, bends)

    def _loss(
        self, coefficients: np.ndarray, w: np.ndarray, seen: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """Huber's, smoothed and penalised, with its gradient."""
        heights, r, along, hinges, bends = self._predict(coefficients, w)
        fitted, slopes = self._squashed(heights)
        sizes = np.sqrt(1 + ((fitted - seen) / 2) ** 2)
        penalised = coefficients[1:]
        loss = sizes.sum() + _PENALTY / 2 * penalised @ penalised

        by_height = (fitted - seen) / (4 * sizes) * slopes
        by_r = -by_height[:, None] * r
        by_linear = w.T @ by_r
        by_directions = w.T @ (by_r @ bends.T * along / hinges)
        by_bends = (hinges - 1).T @ by_r
        gradient = np.concatenate([by_linear, by_directions, by_bends], axis=None)
        return loss, np.r_[self._gaussian.dim * by_height.sum(), gradient + _PENALTY * penalised]

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return self._predict(self._coefficients, self._terms(z)).heights


@dataclass(frozen=True)
class RejectionControl:
    mixture: Mixture
    fitted: Callable[[np.ndarray], np.ndarray]
    ceiling: float
    """The log of the ratio of the two past which every draw passes."""
    passing: float
    """The share that does."""

    def _boost(self, z: np.ndarray, log_mixture: np.ndarray) -> np.ndarray:
        """This density over the mixture's."""
        chances = np.exp(np.minimum(self.fitted(z) - log_mixture - self.ceiling, 0))
        return _UNCONTROLLED + (1 - _UNCONTROLLED) * chances / self.passing

    def logpdf(self, z: np.ndarray) -> np.ndarray:
        logs = self.mixture.logpdf(z)
        return logs + np.log(self._boost(z, logs))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        z, logs = self.mixture.sample(_CANDIDATES, rng)
        z = z[resample(self._boost(z, logs), n, rng)]
        return z, self.logpdf(z)


def rejection_control(
    z: np.ndarray, values: np.ndarray, last: Mixture | RejectionControl, rng: np.random.Generator
) -> RejectionControl:
    """The proposal after the `last`, from the log-densities so far."""
    mixture = last.mixture if isinstance(last, RejectionControl) else last
    # The whole mixture, with its defensive components, would be too wide.
    bulk = mixture.parts[int(np.argmax(mixture.shares))]
    bent = _BentGaussian(z[-_NEWEST:], values[-_NEWEST:], bulk, rng)
    # A flatter proposal keeps testing the ends of a ridge. This costs a sixth in any dimension.
    power = 1 - 0.6 / np.sqrt(bulk.dim)

    def fitted(z: np.ndarray) -> np.ndarray:
        return power * bent(z)

    def weighed(mixture: Mixture) -> tuple[np.ndarray, np.ndarray, float]:
        candidates, logs = mixture.sample(_CANDIDATES, rng)
        ratios = fitted(candidates) - logs
        return candidates, ratios, np.sort(ratios)[-_CLIPPED]

    for _ in range(_REFITS):
        candidates, ratios, ceiling = weighed(mixture)
        mixture = fitted_proposal(candidates, normalise(np.minimum(ratios, ceiling)), rng)
    _, ratios, ceiling = weighed(mixture)
    passing = np.exp(np.minimum(ratios - ceiling, 0)).mean()
    return RejectionControl(mixture, fitted, ceiling, passing)
