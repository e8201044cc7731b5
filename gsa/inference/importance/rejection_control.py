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

import numpy as np
from scipy.optimize import minimize

from gsa.core.weights import normalise, resample
from gsa.inference.gaussian import Frame
from gsa.inference.importance.mixture import Mixture

LogDensity = Callable[[np.ndarray], np.ndarray]

_HINGES = 12  # Each adds 2d numbers to the fit.
_PENALTY = 7.0  # With less the fit follows the noise, and makes up mass beyond the evaluations.
_NEWEST, _ITERATIONS = 6000, 250  # They keep a fit to a second or two.
_CANDIDATES = 30_000  # So that the share which passes is known to about 1%.
_CLIPPED = 300  # The heaviest candidates. Uncut, a few could carry the mixture off on a guess.
_UNSCREENED = 0.2  # Of the draws, which can find mass where the fit sees none.


def _bent_gaussian(
    z: np.ndarray, values: np.ndarray, frame: Frame, rng: np.random.Generator
) -> LogDensity:
    """A robust fit to log-densities, which is shrunk towards the `frame`'s Gaussian."""
    dim, top = frame.dim, np.quantile(values[np.isfinite(values)], 0.95)
    knee, ends = dim / 2 + 5, np.cumsum([1, (dim + 1) * dim, (dim + 1) * _HINGES])

    def squashed(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Below the bulk it matters little how low a value is. Returns the slopes too."""
        under = np.maximum(-knee - heights, 0) / (knee / 2)
        return heights + knee / 2 * (under - np.log1p(under)), 1 / (1 + under)

    def terms(z: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(z)), frame.whiten(z)])

    def parts(flat: np.ndarray, w: np.ndarray) -> tuple[np.ndarray, ...]:
        level, linear, directions, bends = np.split(flat, ends)
        along, bends = w @ directions.reshape(dim + 1, -1), bends.reshape(-1, dim)
        hinges = np.sqrt(1 + along**2)
        r = w[:, 1:] + w @ linear.reshape(dim + 1, -1) + (hinges - 1) @ bends
        return dim * level - np.vecdot(r, r) / 2, r, along, hinges, bends

    w, seen = terms(z), squashed(np.maximum(values - top, -20 * knee))[0]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        heights, r, along, hinges, bends = parts(flat, w)
        fitted, slopes = squashed(heights)
        sizes = np.sqrt(1 + ((fitted - seen) / 2) ** 2)  # Huber's loss, smoothed.
        pulls = (fitted - seen) / (4 * sizes) * slopes
        by_r = -pulls[:, None] * r
        by_part = w.T @ by_r, w.T @ (by_r @ bends.T * along / hinges), (hinges - 1).T @ by_r
        gradient = np.concatenate(by_part, axis=None) + _PENALTY * flat[1:]
        return sizes.sum() + _PENALTY / 2 * flat[1:] @ flat[1:], np.r_[dim * pulls.sum(), gradient]

    first = np.zeros(ends[-1] + _HINGES * dim)
    first[0], first[ends[1] :] = 0.2, rng.normal(0, 0.07, len(first) - ends[1])
    options = {"maxiter": _ITERATIONS}
    found = minimize(loss, first, jac=True, method="L-BFGS-B", options=options).x
    return lambda z: parts(found, terms(z))[0]


@dataclass(frozen=True)
class Screened:
    mixture: Mixture
    fitted: LogDensity
    ceiling: float
    """The log of the ratio of the two past which every draw passes."""
    passing: float
    """The share that does."""

    def _boost(self, z: np.ndarray, log_mixture: np.ndarray) -> np.ndarray:
        """This density over the mixture's."""
        chances = np.exp(np.minimum(self.fitted(z) - log_mixture - self.ceiling, 0))
        return _UNSCREENED + (1 - _UNSCREENED) * chances / self.passing

    def logpdf(self, z: np.ndarray) -> np.ndarray:
        logs = self.mixture.logpdf(z)
        return logs + np.log(self._boost(z, logs))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        z, logs = self.mixture.sample(_CANDIDATES, rng)
        z = z[resample(self._boost(z, logs), n, rng)]
        return z, self.logpdf(z)


def screened(
    z: np.ndarray,
    values: np.ndarray,
    last: Mixture | Screened,
    mixture_for: Callable[[np.ndarray, np.ndarray], Mixture],
    rng: np.random.Generator,
) -> Screened:
    """The proposal after the `last`, from the log-densities so far. `mixture_for` covers points
    with weights."""
    mixture = last.mixture if isinstance(last, Screened) else last
    # The first parts are the bulk's, and the guards would make the frame too wide.
    bulk = mixture.parts[int(np.argmax(mixture.shares))]
    bent = _bent_gaussian(z[-_NEWEST:], values[-_NEWEST:], bulk, rng)
    # A flatter proposal keeps testing the ends of a ridge. This costs a sixth in any dimension.
    power = 1 - 0.6 / np.sqrt(bulk.dim)

    def fitted(z: np.ndarray) -> np.ndarray:
        return power * bent(z)

    for is_last in (False, False, True):
        candidates, logs = mixture.sample(_CANDIDATES, rng)
        ratios = fitted(candidates) - logs
        ceiling = np.sort(ratios)[-_CLIPPED]
        if not is_last:
            mixture = mixture_for(candidates, normalise(np.minimum(ratios, ceiling)))
    return Screened(mixture, fitted, ceiling, np.exp(np.minimum(ratios - ceiling, 0)).mean())
