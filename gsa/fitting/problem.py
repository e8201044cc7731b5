"""A model, its prior and its data as one noisy log-posterior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import require_choice
from gsa.core.space import Space
from gsa.filters.dispatch import LATTICE
from gsa.filters.likelihood import Likelihood
from gsa.inference.gaussian import Frame
from gsa.inference.posterior import Posterior, equally, unknown_cov, weighted_moments
from gsa.models.base import Model
from gsa.models.checked import seen
from gsa.models.joint import Member
from gsa.models.lookup import PriorsLike, find_prior, usual_priors
from gsa.models.priors import Prior, is_continuous
from gsa.models.theta import Theta
from gsa.models.timeline import Timeline

_VAGUE, _VAGUE_LOCATION = 3, 1e4  # A prior's half-width, in unconstrained coordinates.
_ONE_SD = np.array([[0.16], [0.84]])
_NO_MASS = (
    100.0  # Under the start's log-density. An exact value there would cost much, for nothing.
)
_WIDER = 1.3  # A prior that is only a little wider than the usual one is as good a place to start.
_RULED_OUT = 1e-9  # A tail probability.
_CONFLICT = 0.002  # The prior's tail probability at which the data are said to fight it.


def _guessed(space: Space, guess: Mapping[str, float], default: np.ndarray) -> np.ndarray:
    """`default`, with the model's guess in place wherever that is in the support."""
    guessed = np.array([guess.get(name, np.nan) for name in space.names])
    return np.where((guessed > space.lower) & (guessed < space.upper), guessed, default)


def _half_widths(space: Space, quantiles: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        low, high = space.unconstrain(quantiles)
        return np.nan_to_num(np.abs(high - low) / 2, nan=1e100, posinf=1e100)


def _widths(prior: Prior) -> np.ndarray:
    return _half_widths(prior.space, prior.quantile(_ONE_SD))


def _first_place(prior: Prior, model: Model, y: np.ndarray) -> Prior:
    """Where to look first: the usual prior, for each parameter whose given one is wider and
    has room for it. The search goes on from there to wherever the posterior is."""
    entries, own, widths = dict(prior.entries), usual_priors(model, y), _widths(prior)
    for i, name in enumerate(prior.space.names):
        if not is_continuous(own.get(name)) or Member in map(type, (own[name], entries[name])):
            continue
        with np.errstate(all="ignore"):
            ends = np.tile(own[name].ppf(_ONE_SD), prior.space.dim)
            has_room = (np.abs(prior.cdf(ends)[:, i] - 0.5) < 0.5 - _RULED_OUT).all()
        if has_room and _half_widths(prior.space, ends)[i] < widths[i] / _WIDER:
            entries[name] = own[name]
    supports = zip(prior.space.lower, prior.space.upper, strict=True)
    return Prior(entries, dict(zip(prior.space.names, supports, strict=True)))


def _unbounded(space: Space) -> np.ndarray:
    return np.isinf(space.lower) & np.isinf(space.upper)


def _spread(y: np.ndarray) -> float:
    return float(np.nanstd(y)) or 1.0


def _vague(prior: Prior) -> np.ndarray:
    return _widths(prior) > np.where(_unbounded(prior.space), _VAGUE_LOCATION, _VAGUE)


def _starts(prior: Prior, guess: Mapping[str, float], y: np.ndarray) -> np.ndarray:
    """The guess or the prior's median. The median of a vague prior on a scale can be 1e28, so such
    a parameter is tried at the data's spread, variance and precision, and at 1."""
    space, median = prior.space, prior.median
    guessed = _guessed(space, guess, median)
    # A guess that the prior rules out is no place to start.
    centre = np.where(np.abs(prior.cdf(guessed) - 0.5) < 0.5 - _CONFLICT, guessed, median)
    scales = _vague(prior) & (np.isinf(space.lower) != np.isinf(space.upper)) & (centre == median)
    if not scales.any():
        return centre[None]
    tried = space.constrain(np.outer([0, 1, 2, -2], np.full(space.dim, np.log(_spread(y)))))
    return np.where(scales, tried, centre)


@dataclass(frozen=True, eq=False)
class Problem:
    prior: Prior
    likelihood: Likelihood
    guess: Mapping[str, float]
    first_place: Prior
    has_paper_priors: bool = False

    @classmethod
    def of(
        cls,
        model: Model,
        y: np.ndarray,
        priors: PriorsLike = "auto",
        filter: str = "auto",
        particles: int | None = None,
        epsilon: float | None = None,
        timeline: Timeline | None = None,
    ) -> "Problem":
        prior, guess = find_prior(model, priors, y), model.guess(seen(y))
        for name in guess:
            require_choice(f"parameter in {type(model).__name__}.guess:", name, prior.entries)
        first_place = _first_place(prior, model, y)
        theta = prior.theta(_starts(first_place, guess, y)[0])
        likelihood = Likelihood.of(
            model, y, theta, filter, particles, epsilon, timeline, prior.fixed
        )
        return cls(prior, likelihood, guess, first_place, priors == "paper")

    @property
    def space(self) -> Space:
        return self.prior.space

    def theta(self, values: np.ndarray) -> Theta:
        return self.prior.theta(values)

    def log_density(
        self, values: np.ndarray, rng: np.random.Generator, log_prior: float | None = None
    ) -> float:
        log_prior = float(self.prior.logpdf(values) if log_prior is None else log_prior)
        if not np.isfinite(log_prior):
            return -np.inf
        return log_prior + self.likelihood(self.theta(values), rng, self._floor - log_prior)

    @cached_property
    def _floor(self) -> float:
        """A log-density under which there is no mass, where one comes free of noise."""
        if self.likelihood.route is not LATTICE:
            return -np.inf
        start = self.starts()[0]
        loglik = self.likelihood(self.theta(start), np.random.default_rng(0))
        return float(self.prior.logpdf(start)) + loglik - _NO_MASS

    def guessed(self, default: np.ndarray) -> np.ndarray:
        return _guessed(self.space, self.guess, default)

    @property
    def reach(self) -> np.ndarray:
        """The lowest and the highest z at which the prior leaves any room for mass."""
        ends = self.prior.quantile(np.array([[_RULED_OUT], [1 - _RULED_OUT]]))
        with np.errstate(all="ignore"):
            z = np.sort(self.space.unconstrain(ends), axis=0)
        return np.where(np.isnan(z), [[-np.inf], [np.inf]], z)

    def starts(self) -> np.ndarray:
        """Rows of θ to start from. There is only one, unless a prior is vague."""
        return _starts(self.first_place, self.guess, self.likelihood.y)

    def drawn(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of z from the prior. A vague one's far tails are left out."""
        theta = self.first_place.quantile(rng.uniform(0.001, 0.999, (count, self.space.dim)))
        frame = self.frame(self.starts()[0])
        with np.errstate(all="ignore"):
            z = self.space.unconstrain(theta)
        near = frame.colour(2 * rng.standard_normal(z.shape))
        return np.where(np.isfinite(z) & ~_vague(self.first_place), z, near)

    def frame(self, centre: np.ndarray) -> Frame:
        given = _half_widths(self.space, self.first_place.quantile(_ONE_SD))
        widths, vague = given.copy(), _vague(self.first_place)
        guessed = np.array([name in self.guess for name in self.space.names])
        # The search widens again if it must, but from a vague prior it might never come back.
        widths[guessed & (widths > _VAGUE)] = 1
        widths[vague] = np.where(_unbounded(self.space), max(_spread(self.likelihood.y), 1), 2)[
            vague
        ]
        return Frame(self.space.unconstrain(centre), np.diag(np.minimum(widths, given)))

    def _is_flat_to_its_end(self, name: str, value: float) -> bool:
        """A small scale under a wide flat prior is in its tail by rank alone."""
        i, prior = self.space.names.index(name), self.prior.distributions[name]
        median = self.prior.median[i]
        end = (self.space.lower if value < median else self.space.upper)[i]
        is_natural = end in (0, *(self.likelihood.model.bounds or {}).get(name, ()))
        return bool(is_natural and prior.logpdf(value) > prior.logpdf(median) - 1)

    def natural(self, posterior: Posterior) -> Posterior:
        """With each Dirichlet's group summing to 1. Such a posterior has no Laplace covariance."""
        if not self.prior.has_simplex:
            return posterior
        draws, mode = map(self.prior.natural, (posterior.draws, posterior.mode))
        mean, cov = weighted_moments(*equally(draws)) if len(draws) else (mode, posterior.cov)
        diagnostics = dict(posterior.diagnostics)
        if "mode_medians" in diagnostics:
            diagnostics["mode_medians"] = self.prior.natural(diagnostics["mode_medians"])
        changes: dict[str, Any] = {
            "laplace_cov": unknown_cov(len(mode)),
            "diagnostics": diagnostics,
        }
        return replace(posterior, mode=mode, mean=mean, cov=cov, draws=draws, **changes)

    def conflicts(self, posterior: Posterior) -> list[str]:
        centre = np.median(posterior.draws, axis=0) if len(posterior.draws) else posterior.mode
        found = {}
        for values in (centre, self.guessed(centre)):
            below = self.prior.cdf(values)
            for name, value, tail in zip(
                self.space.names, values, np.minimum(below, 1 - below), strict=True
            ):
                if tail < _CONFLICT and not self._is_flat_to_its_end(name, value):
                    found[name] = (
                        f"The prior and the data conflict on {name}: the data point to "
                        f"{value:.4g}, "
                        "far out in the prior's tail. Check the data's units, or widen that prior."
                    )
        return list(found.values())


class Solution(NamedTuple):
    posterior: Posterior
    problem: Problem
    """With the filter's settings as the method left them."""
