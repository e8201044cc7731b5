"""Adaptive multiple importance sampling of the true log-density, noisy or not: exact in the limit.

Each round draws from a `proposal` that is fitted to all earlier draws, and `sample` weighs them.
The largest weights are Pareto smoothed. It stops when their effective sample size (ESS) is enough,
their tail is light, and the later draws confirm the earlier ones.

With one mode in many dimensions, a run that promises to be long turns to rejection control. A
costly filter learns that on fewer particles, in rounds that stay out of the answer.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from gsa.core.weights import effective_size, normalise, resample
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.log_noise import PAIRS, without_log_noise
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.proposal import FEW_DIMENSIONS, fitted_proposal, fixed_components
from gsa.inference.importance.rejection_control import RejectionControl, rejection_control
from gsa.inference.importance.sample import (
    LEAST_ESS,
    Proposal,
    Rounds,
    WeightedSample,
    round_size,
    trimmed_ess,
)
from gsa.inference.posterior import DRAWS, Posterior, equally, unknown_cov, weighted_moments
from gsa.inference.target import Target

WARM_UP_ROUNDS = 4  # With that share of the particles, they cost as much as one true round.
_LEAST_ROUNDS = 4  # A high ESS in fewer can mean only that no draw has yet hit a tail.
_MISSED_ROUNDS = 2  # By then any mass that the surrogate missed is in the fitted mixture.
_ENOUGH_IF_FILTERED, _ENOUGH = 450, 900  # In ESS. A filter's evaluations are the costly ones.
_PLENTY = 1000  # Enough for the worst of fifty marginals.
_HOPELESS = 4  # It gives up if enough effective draws would take so many budgets.
_LONG, _REFIT = 8, 1.25  # Rounds to go, and growth of the sample, that repay rejection control.


class WarmUp(NamedTuple):
    """A cheaper and noisier estimate of the same density."""

    target: Target
    shortfall: float
    """Of its log's mean: half of the variance that it adds."""


class Start(NamedTuple):
    """What is known of the posterior before the first round."""

    draws: np.ndarray
    """Rough ones, of z."""
    modes: Mixture | None = None
    """Every round draws from these."""
    missed: tuple[Gaussian, ...] = ()
    """Other places where mass may be."""
    warm_up: WarmUp | None = None


def least_budget(dim: int) -> int:
    return _LEAST_ROUNDS * round_size(dim) + 2 * PAIRS


class _Adaptation:
    """The proposal, as it is refitted from round to round."""

    def __init__(self, start: Start, rng: np.random.Generator) -> None:
        dim = start.draws.shape[1]
        self._rng = rng
        self._has_modes = start.modes is not None
        self._fixed = fixed_components(list(start.missed), start.modes)
        self._warm_rounds = Rounds(dim)
        self._controlled_at = 0
        has_one_mode = start.modes is not None and len(start.modes.parts) == 1
        self.may_control = has_one_mode and dim > FEW_DIMENSIONS
        self.proposal: Proposal = fitted_proposal(*equally(start.draws), rng, self._fixed)

    def warm(self, warm_up: WarmUp) -> None:
        """Early rounds have an ESS of a few dozen whatever the noise, so cheap ones do as well."""
        rounds = self._warm_rounds
        for done in range(WARM_UP_ROUNDS):
            rounds.add(warm_up.target, self.proposal, self._rng)
            if not rounds.can_be_fitted:
                continue
            if done:
                self.proposal = rejection_control(rounds.z, rounds.values, self.proposal, self._rng)
            else:
                self.proposal = fitted_proposal(rounds.z, rounds.clipped_weights(), self._rng)
        rounds.values += warm_up.shortfall

    def refit(self, rounds: Rounds, rounds_to_go: float) -> None:
        is_controlled = isinstance(self.proposal, RejectionControl)
        if not (is_controlled or (self.may_control and rounds_to_go > _LONG)):
            self.proposal = self._mixture(rounds)
        elif len(rounds) >= _REFIT * self._controlled_at:
            z = np.vstack([self._warm_rounds.z, rounds.z])
            values = np.append(self._warm_rounds.values, rounds.values)
            self.proposal = rejection_control(z, values, self.proposal, self._rng)
            self._controlled_at = len(rounds)

    def _mixture(self, rounds: Rounds) -> Mixture:
        weights = rounds.clipped_weights()
        fixed = self._fixed
        if self._has_modes:  # Half of their shares follow the mass that they are seen to hold.
            seen = fixed.responsibilities(rounds.z[resample(weights, 1000, self._rng)]).mean(axis=1)
            fixed = replace(fixed, shares=(fixed.shares + fixed.shares.sum() * seen) / 2)
        elif len(rounds) >= _MISSED_ROUNDS:
            return fitted_proposal(rounds.z, weights, self._rng)
        return fitted_proposal(rounds.z, weights, self._rng, fixed)


def _sampled(target: Target, start: Start, wanted_ess: float, rng: np.random.Generator) -> Rounds:
    dim = target.space.dim
    size = round_size(dim)
    adaptation = _Adaptation(start, rng)
    if start.warm_up and adaptation.may_control:
        target.progress.stage("Warming up", size * (WARM_UP_ROUNDS + _LEAST_ROUNDS))
        adaptation.warm(start.warm_up)

    target.progress.stage("Sampling", size * _LEAST_ROUNDS)
    rounds = Rounds(dim)
    most = target.remaining // size
    for done in range(1, most + 1):
        rounds.add(target, adaptation.proposal, rng)
        if not rounds.can_be_fitted:
            continue
        sample = rounds.weighted()
        ess = effective_size(sample.smoothed.weights)
        if done >= _LEAST_ROUNDS and ess >= wanted_ess and not sample.failure():
            break
        is_hopeless = trimmed_ess(sample.log_weights) * _HOPELESS * most / done < LEAST_ESS
        if done >= 2 * _LEAST_ROUNDS and is_hopeless:
            break
        to_go = max(done * (wanted_ess / ess - 1), _LEAST_ROUNDS - done, 1)
        # A run that is held up by a check, and not by its ESS, usually goes on for some rounds.
        target.progress.stage("Sampling", size * min(max(to_go, done / 3), most - done))
        adaptation.refit(rounds, to_go)
    return rounds


def _log_evidence(rounds: Rounds, correction: np.ndarray) -> tuple[float, float]:
    """With its standard error. Even in few dimensions it would show the mixture weights' bias, so
    it takes the later rounds, each against its own proposal."""
    later = slice(round_size(rounds.dim) * (len(rounds) // 3), None)
    ratios = (np.maximum(rounds.values, -1e300) - rounds.log_own + correction)[later]
    error = np.sqrt(1 / effective_size(normalise(ratios)))
    return float(logsumexp(ratios) - np.log(len(ratios))), error


def _warnings(sample: WeightedSample) -> list[str]:
    failure = sample.failure()
    if failure is None:
        return []
    return [
        f"Importance sampling of the posterior didn't settle: {failure}. "
        "Raise the budget, use firmer priors, or reparameterise."
    ]


def amis(
    target: Target, start: Start, rng: np.random.Generator, *, has_unbiased_noise: bool
) -> Posterior:
    """`has_unbiased_noise` says that the density's noise has mean zero; otherwise its log's has."""
    space = target.space
    dim = space.dim
    if target.remaining <= round_size(dim) * WARM_UP_ROUNDS + 3 * least_budget(dim):
        start = start._replace(warm_up=None)
    for_gskl = min(8 * dim * (dim + 3), _PLENTY)  # It gives a gsKL of about 0.03.
    if has_unbiased_noise:
        rounds = _sampled(target, start, max(_ENOUGH_IF_FILTERED, for_gskl), rng)
        uncorrected = rounds.weighted()
        sample, noise_error = uncorrected, 0.0
    else:
        before_pairs = target.limited(target.remaining - 2 * PAIRS)
        rounds = _sampled(before_pairs, start, max(_ENOUGH, for_gskl), rng)
        uncorrected = rounds.weighted()
        sample, noise_error = without_log_noise(uncorrected, target, rng)

    evidence, error = _log_evidence(rounds, sample.log_weights - uncorrected.log_weights)
    weights, pareto_k = sample.smoothed
    theta = space.constrain(rounds.z)
    mean, cov = weighted_moments(theta, weights)
    warnings = _warnings(sample)
    return Posterior(
        list(space.names),
        mode=theta[np.argmax(rounds.values - space.log_jacobian(rounds.z))],
        mean=mean,
        cov=cov,
        draws=theta[rng.permutation(resample(weights, DRAWS, rng))],
        laplace_cov=unknown_cov(dim),
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=evidence,
        log_evidence_error=float(np.hypot(error, noise_error)),
        diagnostics={"effective_size": effective_size(weights), "pareto_k": pareto_k},
    )
