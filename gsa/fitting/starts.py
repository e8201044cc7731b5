"""Where a fit starts to look for the posterior: from the prior, the model's guess and the data."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gsa.inference.gaussian import Gaussian
from gsa.models.base import Model
from gsa.models.joint import Member
from gsa.models.lookup import usual_priors
from gsa.models.priors import Prior, is_continuous

RULED_OUT = 1e-9  # A tail probability of the prior, beyond which it leaves no room for mass.
CONFLICT = 0.002  # The prior's tail probability at which the data are said to fight it.
_VAGUE, _VAGUE_LOCATION = 3, 1e4  # A prior's half-width, in unconstrained coordinates.
_ONE_SD = np.array([[0.16], [0.84]])
_WIDER = 1.3  # A prior that is only a little wider than the usual one is as good a place to start.


def _half_widths(prior: Prior, quantiles: np.ndarray | None = None) -> np.ndarray:
    """In z, between two rows of quantiles: by default the prior's own, one sd out."""
    with np.errstate(all="ignore"):
        low, high = prior.space.unconstrain(
            prior.quantile(_ONE_SD) if quantiles is None else quantiles
        )
        return np.nan_to_num(np.abs(high - low) / 2, nan=1e100, posinf=1e100)


def narrowed(prior: Prior, model: Model, y: np.ndarray) -> Prior:
    """With the usual prior for each parameter whose given one is wider and has room for it."""
    space = prior.space
    entries = dict(prior.entries)
    usual = usual_priors(model, y)
    widths = _half_widths(prior)
    for i, name in enumerate(space.names):
        if not is_continuous(usual.get(name)) or Member in map(type, (usual[name], entries[name])):
            continue
        with np.errstate(all="ignore"):
            ends = np.tile(usual[name].ppf(_ONE_SD), space.dim)
            has_room = (np.abs(prior.cdf(ends)[:, i] - 0.5) < 0.5 - RULED_OUT).all()
        if has_room and _half_widths(prior, ends)[i] < widths[i] / _WIDER:
            entries[name] = usual[name]
    supports = zip(space.lower, space.upper, strict=True)
    return Prior(entries, dict(zip(space.names, supports, strict=True)))


@dataclass(frozen=True, eq=False)
class Starts:
    """The search goes on from these to wherever the posterior is."""

    prior: Prior
    guess: Mapping[str, float]
    spread: float
    """The data's standard deviation."""

    @classmethod
    def of(cls, prior: Prior, guess: Mapping[str, float], y: np.ndarray) -> "Starts":
        return cls(prior, guess, float(np.nanstd(y)) or 1.0)

    @property
    def _is_vague(self) -> np.ndarray:
        limits = np.where(self.prior.space.is_unbounded, _VAGUE_LOCATION, _VAGUE)
        return _half_widths(self.prior) > limits

    def guessed(self, default: np.ndarray) -> np.ndarray:
        """`default`, with the model's guess in place wherever that is in the support."""
        space = self.prior.space
        guessed = np.array([self.guess.get(name, np.nan) for name in space.names])
        return np.where((guessed > space.lower) & (guessed < space.upper), guessed, default)

    def points(self) -> np.ndarray:
        """Rows of θ. The first is the guess or the prior's median, and is usually the only one.

        The median of a vague prior on a scale can be 1e28, so such a parameter is tried at 1, and
        at the data's spread, variance and precision.
        """
        space, median = self.prior.space, self.prior.median
        guessed = self.guessed(median)
        is_plausible = np.abs(self.prior.cdf(guessed) - 0.5) < 0.5 - CONFLICT
        centre = np.where(is_plausible, guessed, median)
        is_scale = np.isinf(space.lower) != np.isinf(space.upper)
        is_unknown = self._is_vague & is_scale & (centre == median)
        if not is_unknown.any():
            return centre[None]
        tried = space.constrain(np.outer([0, 1, 2, -2], np.full(space.dim, np.log(self.spread))))
        return np.where(is_unknown, tried, centre)

    def around(self, point: np.ndarray) -> Gaussian:
        """The prior's rough shape, moved to this point."""
        space = self.prior.space
        given = _half_widths(self.prior)
        is_guessed = np.array([name in self.guess for name in space.names])
        # The search widens again if it must, but from a vague prior it might never come back.
        widths = np.where(is_guessed & (given > _VAGUE), 1, given)
        if_vague = np.where(space.is_unbounded, max(self.spread, 1), 2)
        widths = np.where(self._is_vague, if_vague, widths)
        return Gaussian(space.unconstrain(point), np.diag(np.minimum(widths, given)))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of z from the prior. A vague one's far tails are left out."""
        space = self.prior.space
        theta = self.prior.quantile(rng.uniform(0.001, 0.999, (count, space.dim)))
        with np.errstate(all="ignore"):
            z = space.unconstrain(theta)
        near = self.around(self.points()[0]).unwhiten(2 * rng.standard_normal(z.shape))
        return np.where(np.isfinite(z) & ~self._is_vague, z, near)
