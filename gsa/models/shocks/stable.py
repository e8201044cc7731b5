"""The symmetric stable distribution with characteristic function exp(-|t|^α), for 0 < α ≤ 2.

Its density has no closed form, but its moments do:

    E|X|^s = 2^s Γ((1 + s)/2) Γ(1 - s/α) / (√π Γ(1 - s/2)).

At s = it this is the characteristic function of log|X|, so one FFT tabulates the density of
log|X| over its whole bulk. Series take over in the tails, where the FFT's rounding would show.
"""

from functools import lru_cache
from types import MappingProxyType

import numpy as np
import scipy
from numpy import float32 as f32
from numpy.typing import ArrayLike
from scipy.special import gammaln, loggamma, ndtri

from gsa.compiled import fastmath
from gsa.compiled.jit import helper
from gsa.compiled.xoshiro import fill_words, to_uniform
from gsa.core.space import Bounds
from gsa.models.distributions import Distribution
from gsa.models.shocks import gaussian
from gsa.models.shocks.base import Routine, Shock
from gsa.models.shocks.table import LogDensityTable
from gsa.models.theta import Theta

_KNOTS = 8192


def sample(alpha: float, size: int, rng: np.random.Generator) -> np.ndarray:
    """Chambers-Mallows-Stuck. It reduces to tan V at α = 1, and to 2 √W sin V at α = 2."""
    angle = rng.uniform(-np.pi / 2, np.pi / 2, size)
    waiting = rng.standard_exponential(size)
    return (
        np.sin(alpha * angle)
        / np.cos(angle) ** (1 / alpha)
        * (np.cos((alpha - 1) * angle) / waiting) ** ((1 - alpha) / alpha)
    )


def _tail_logpdf(alpha: float, log_x: np.ndarray) -> np.ndarray:
    """Bergström's series in x^-α."""
    k = np.arange(1, 9)
    # (-1)^(k+1) sin(kπα/2), in a form that keeps its digits as α nears 2.
    weights = np.sin(k * np.pi * (1 - alpha / 2)) * np.exp(gammaln(k * alpha + 1) - gammaln(k + 1))
    series = np.polyval(weights[::-1], np.exp(-alpha * log_x))
    return np.log(series / np.pi) - (1 + alpha) * log_x


@lru_cache(maxsize=64)
def density_table(alpha: float) -> LogDensityTable:
    """For α < 2. Closer to 2 than 1e-10, the tail's weight is below the FFT's rounding."""
    alpha = min(alpha, 2 - 1e-10)
    half_period = 40 / min(alpha, 1)
    step = 2 * half_period / _KNOTS
    frequencies = np.pi / half_period * np.arange(int(28 * alpha * half_period / np.pi))
    s = 1j * frequencies
    log_moments = s * np.log(2) + loggamma((1 + s) / 2) + loggamma(1 - s / alpha)
    moments = np.exp(log_moments - loggamma(1 - s / 2)) / np.sqrt(np.pi)
    density = np.fft.fftshift(np.fft.irfft(moments.conj(), _KNOTS)) / step
    log_x = step * (np.arange(_KNOTS) - _KNOTS // 2)

    kept = slice(int(np.argmax(density > 1e-8)), int(np.searchsorted(log_x, 25 / alpha)))
    log_x = log_x[kept]
    density = density[kept]
    bulk = alpha * log_x < np.log(250)
    values = np.concatenate(
        [np.log(density[bulk] / 2) - log_x[bulk], _tail_logpdf(alpha, log_x[~bulk])]
    )
    return LogDensityTable(float(log_x[0]), step, np.array([values, values]))


def logpdf(x: ArrayLike, alpha: float) -> np.ndarray:
    x = np.asarray(x, dtype=float)
    if alpha == 2:
        return -(x**2) / 4 - 0.5 * np.log(4 * np.pi)
    knots = density_table(alpha).knots
    with np.errstate(divide="ignore"):
        log_x = np.log(np.abs(x))
    inside = _spline(alpha)(np.clip(log_x, knots[0], knots[-1]))
    return inside - (1 + alpha) * np.maximum(log_x - knots[-1], 0)


@lru_cache(maxsize=4)
def _spline(alpha: float) -> "scipy.interpolate.CubicSpline":
    table = density_table(alpha)
    return scipy.interpolate.CubicSpline(table.knots, table.values[1])


def upper_quantile(tail: float, alpha: float) -> float:
    """The x > 0 with P(X > x) = tail."""
    return float(density_table(alpha).quantile(-ndtri(tail)))


@helper
def draw(
    state: np.ndarray,
    words: np.ndarray,
    factor: np.ndarray,
    exponent: np.ndarray,
    shape: tuple[float],
) -> None:
    """Draws `factor * exp(exponent)`; the caller folds its scale into the exp.

    This is the formula of `sample`, with every angle written through
    gap = π/2 - |V|, which float32 resolves where the tail is made.
    """
    size = factor.size
    alpha = shape[0]
    fill_words(state, words[:size])
    bits = words.view(np.int32)
    angle_bits = bits[:size]
    waiting_bits = bits[size:]
    index = f32(alpha)
    distance = f32(abs(1 - alpha))
    inverse = f32(1 / alpha)
    power = f32((1 - alpha) / alpha)
    cosine_offset = f32(np.pi / 2 * (1 - abs(1 - alpha)))
    sine_offset = f32(np.pi * (1 - alpha / 2))
    for i in range(size):
        exponent[i] = -fastmath.log(to_uniform(waiting_bits[i]))
    for i in range(size):
        gap = to_uniform(angle_bits[i]) * f32(np.pi / 2)
        exponent[i] = fastmath.sin(cosine_offset + distance * gap) / exponent[i]
        factor[i] = fastmath.sin(gap)
    for i in range(size):
        exponent[i] = power * fastmath.log(exponent[i]) - inverse * fastmath.log(factor[i])
    for i in range(size):
        gap = to_uniform(angle_bits[i]) * f32(np.pi / 2)
        angle = index * (f32(np.pi / 2) - gap)
        mirrored = sine_offset + index * gap
        sine = fastmath.sin(angle if angle < mirrored else mirrored)
        factor[i] = fastmath.with_sign(sine, angle_bits[i])


class Stable(Shock):
    """At α = 2 it is Gaussian with variance 2."""

    # Unlike the paper's, this prior doesn't vanish at 2: returns may well be Gaussian.
    priors = MappingProxyType({"alpha": Distribution("beta", (8, 1), scale=2)})
    median_size = 0.96  # It runs from 1 at α = 1 to 0.954 at α = 2.

    @property
    def bounds(self) -> Bounds:
        """The density at 0 is Γ(1 + 1/α)/π, so near α = 0 one zero return outweighs the rest."""
        return {"alpha": (0.1, 2.0)}

    def sample(self, theta: Theta, n: int, rng: np.random.Generator) -> np.ndarray:
        return sample(theta.alpha, n, rng)

    def logpdf(self, theta: Theta, e: np.ndarray) -> np.ndarray:
        return logpdf(e, theta.alpha)

    def table(self, theta: Theta) -> LogDensityTable:
        return density_table(theta.alpha)

    def node_density(self, theta: Theta) -> Routine:
        if theta.alpha == 2:
            return gaussian.density_routine(2)
        return super().node_density(theta)

    def particle_draws(self, theta: Theta) -> Routine:
        return Routine(draw, (theta.alpha,))
