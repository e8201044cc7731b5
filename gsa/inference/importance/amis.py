"""Adaptive importance sampling of the true log-density, noisy or not: exact in the limit.

Round r draws from a mixture q_r of Student-t distributions that is fitted to all earlier draws,
with wide guards that keep looking for more mass. After R rounds every draw has the weight

    w = p̂(z) / (Σ_r q_r(z) / R),

as if it came from the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012). So a
poor early proposal leaves no huge weights. p̂ may be a particle filter's estimate: since that is
unbiased, its noise only adds to the weights' variance (Tran, Scharth, Pitt and Kohn, 2013).

In many dimensions a proposal fits the very draws that it was made from, the heavy ones most. Their
mixture weights then shrink, which pulls the answer towards the first proposal. So there a draw has
the weight λ_r p̂(z) / q_r(z), against its own round's proposal, with λ_r ∝ that round's ESS.

The largest weights are Pareto smoothed. It stops when their effective sample size (ESS) is enough,
their tail is light, and the later draws confirm the earlier ones. With one mode in many dimensions,
a run that promises to be long has its draws screened first. A dear filter learns that screen on
fewer particles, in rounds that stay out of the answer.

Besides its fitted parts and its guards, a proposal has guides: parts at the modes that a search
found (the anchors), and where the surrogate's audit saw mass that it had missed.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp

from gsa.core.weights import Smoothed, effective_size, normalise, pareto_smoothed, resample
from gsa.inference.gaussian import Frame
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.rejection_control import Screened, screened
from gsa.inference.posterior import (
    DRAWS,
    Posterior,
    cdf_distance,
    equally,
    unknown_cov,
    weighted_moments,
)
from gsa.inference.target import Target

_DEGREES = 5.0  # Under a Gaussian proposal, any heavier tail gives weights of infinite variance.
_GUARDS = ((2.5, 0.10), (7.0, 0.04))  # Each one's width, in the posterior's, and its share.
_GIVEN_SHARE = 0.3  # For known modes and for what the audit found, which a refit could drop.
_ANCHOR_SHARE = 0.6  # In many dimensions too few parts can be fitted to take the anchors' place.
_MISSED_ROUNDS = 2  # By then any mass there is in the fitted mixture.
_FEW, _WIDENED = 8, 3  # In more dimensions, tails so wide in all would waste nearly every draw.
_LEAST_ROUNDS = 4  # A high ESS in fewer can mean only that the guards haven't yet hit a tail.
_LEAST_EFFECTIVE = 300  # Then a CDF's standard error is under 0.03.
_ENOUGH_IF_FILTERED, _ENOUGH = 450, 900  # In ESS. A filter's evaluations are the dear ones.
_PLENTY = 1000  # Enough for the worst of fifty marginals.
_HEAVIEST_TAIL = 0.7  # In Pareto k. Past it the ESS overstates the accuracy.
_LARGEST_SHARE = 0.03  # A draw with less of the weight can't move a CDF, whatever Pareto k is.
_AGREEMENT = 0.15  # Of the two halves' CDFs, which differ by twice the whole's error.
_HOPELESS = 4  # It gives up if enough effective draws would take so many budgets.
_SURPRISES = 5  # The heaviest weights, which mustn't make it give up on finding a new mode.
_LONG, _REFIT = 8, 1.25  # Rounds to go, and growth of the sample, that repay a screen's regression.
WARM_UP_ROUNDS = 4  # With that share of the particles, they cost as much as one true round.
_UNGUIDED = Mixture(np.empty(0), [])
_PAIRS = 60  # Of repeats. They give the noise's variance to a fifth.
_UNEVEN_NOISE_P = 0.002  # The best of d trends is tested, and a false one would tilt the weights.


def _round_size(dim: int) -> int:
    return min(200 + 50 * dim, 700)


def _widened(whole: Frame, z: np.ndarray, weights: np.ndarray, width: float) -> Frame:
    """In many dimensions a guard can be wide only in a few: those with the heaviest tails. The
    other coordinates follow them by their regression."""
    if whole.dim <= _FEW:
        return Frame(whole.centre, width * whole.root)
    cov = whole.root @ whole.root.T
    heavy = np.argsort(weights @ ((z - whole.centre) / np.sqrt(np.diag(cov))) ** 4)[-_WIDENED:]
    explained = cov[:, heavy] @ np.linalg.solve(cov[np.ix_(heavy, heavy)], cov[heavy])
    return Frame.from_moments(whole.centre, 1.2 * cov + (width**2 - 1) * explained)


def _proposal(
    z: np.ndarray, weights: np.ndarray, given: Mixture, rng: np.random.Generator
) -> Mixture:
    """`given` are further parts, with their shares of the whole."""
    whole = Frame.from_moments(*weighted_moments(z, weights))
    dim, ess = whole.dim, effective_size(weights)
    parts = int(np.clip(ess / (8 * dim + 10), 2, 12))
    if dim > _FEW:  # More parts would fit the draws themselves, and so bias their weights.
        parts = int(np.clip(min(ess, 100 * dim) / (2 * dim**2), 1, 4))
    core = Mixture.fit(z, weights, rng, parts, steps=15 if parts > 1 else 1, shrinkage=0.003)
    guards = [_widened(whole, z, weights, width) for width, _ in _GUARDS]
    shares = [*(share for _, share in _GUARDS), *given.shares]
    mixed = np.append((1 - sum(shares)) * core.shares, shares)
    return Mixture(mixed, core.parts + guards + given.parts, _DEGREES * max(dim / _FEW, 1))


@dataclass(frozen=True)
class _Sample:
    z: np.ndarray
    logs: np.ndarray
    half: int
    """So many of the first draws should hold half of the weight."""

    @cached_property
    def weights(self) -> np.ndarray:
        return normalise(self.logs)

    @cached_property
    def smoothed(self) -> Smoothed:
        return pareto_smoothed(self.weights)

    def failures(self) -> list[str]:
        """By the raw weights, since smoothing would hide the one draw that found a new mode."""
        weights, half = self.weights, self.half
        if (size := effective_size(weights)) < _LEAST_EFFECTIVE:
            return [f"its {len(weights):,} draws have an effective sample size of {size:.0f}"]
        k = self.smoothed.pareto_k
        if weights.max() > _LARGEST_SHARE / 3 and k > _HEAVIEST_TAIL:
            return [f"its weights have a heavy tail (Pareto k = {k:.2f})"]
        halves = [(self.z[part], self.logs[part]) for part in (slice(half), slice(half, None))]
        gap = cdf_distance(*((z, normalise(logs)) for z, logs in halves))
        if gap > _AGREEMENT or weights.max() > _LARGEST_SHARE:
            return ["its later draws still find mass that the earlier ones didn't"]
        return []


def _without_noise(
    sample: _Sample, target: Target, pairs: int, rng: np.random.Generator
) -> tuple[_Sample, float]:
    """Noise of mean zero in the log inflates a weight by half its variance, and failures at random
    deflate it. Repeated evaluations measure both. Returns the correction's error too."""
    at = sample.z[rng.permutation(resample(sample.weights, pairs, rng))]
    points = np.repeat(target.space.constrain(at), 2, axis=0)
    values = target.batch(points[:10]).reshape(-1, 2)
    if (values[:, 0] == values[:, 1]).all():
        return sample, 0.0
    values = np.vstack([values, target.batch(points[10:]).reshape(-1, 2)])
    both, worked = np.isfinite(values).all(axis=1), np.isfinite(values).mean()
    if both.sum() < 10:
        return sample, np.nan
    gaps = np.abs(np.diff(values[both])[:, 0])
    halves = np.minimum(gaps, 5 * np.median(gaps)) ** 2 / 4
    inflation = np.full(len(sample.z), halves.mean())
    trends = [scipy.stats.spearmanr(axis, halves) for axis in at[both].T]
    axis = int(np.argmin([trend.pvalue for trend in trends]))
    if trends[axis].pvalue < _UNEVEN_NOISE_P:
        order = np.argsort(at[both, axis])
        groups = np.array_split(order, 4)
        places = [np.median(at[both, axis][group]) for group in groups]
        inflation = np.interp(sample.z[:, axis], places, [halves[group].mean() for group in groups])
    error = np.hypot(scipy.stats.sem(halves), np.sqrt((1 - worked) / values.size))
    return replace(sample, logs=sample.logs - inflation - np.log(worked)), float(error)


def _usual_size(logs: np.ndarray) -> float:
    """The ESS without the few heaviest weights, so that it doesn't drop when a draw finds mass."""
    return effective_size(normalise(np.sort(logs)[:-_SURPRISES]))


class _Draws:
    """Those of all the rounds so far, with the density's logs and the proposals'."""

    def __init__(self, dim: int) -> None:
        self.proposals: list[Mixture | Screened] = []
        self.z, self.values = np.empty((0, dim)), np.empty(0)
        self.log_sum = self.log_own = np.empty(0)

    def add(self, target: Target, proposal: Mixture | Screened, rng: np.random.Generator) -> None:
        new, log_own = proposal.sample(_round_size(target.space.dim), rng)
        self.values = np.append(self.values, target.in_z(new))
        self.proposals.append(proposal)
        self.log_sum = np.append(
            np.logaddexp(self.log_sum, proposal.logpdf(self.z)),
            logsumexp([each.logpdf(new) for each in self.proposals], axis=0),
        )
        self.z, self.log_own = np.vstack([self.z, new]), np.append(self.log_own, log_own)

    @property
    def can_be_fitted(self) -> bool:
        return np.isfinite(self.values).sum() > 2 * self.z.shape[1] + 2

    def sample(self) -> _Sample:
        values, rounds = np.maximum(self.values, -1e300), len(self.proposals)
        if self.z.shape[1] <= _FEW:
            return _Sample(self.z, values - self.log_sum + np.log(rounds), len(values) // 2)
        own = (values - self.log_own).reshape(rounds, -1)
        sizes = np.array([_usual_size(logs) for logs in own])
        shares = np.repeat(sizes / sizes.mean(), own.shape[1])
        half = int(np.searchsorted(np.cumsum(shares), len(shares) / 2))
        return _Sample(self.z, own.ravel() + np.log(shares), half)

    def tempered(self) -> np.ndarray:
        """Weights for the next proposal. The largest are clipped, until enough draws count."""
        logs, least = self.values - self.log_sum, min(10 * self.z.shape[1] + 20, len(self.z) / 10)
        ceilings = np.sort(logs[np.isfinite(logs)])[::-1]
        for rank in (0, 3, 10, 30, 100):
            weights = normalise(np.minimum(logs, ceilings[min(rank, len(ceilings) - 1)]))
            if effective_size(weights) >= least:
                break
        return weights


class WarmUp(NamedTuple):
    """A cheaper and noisier estimate of the same density."""

    target: Target
    shortfall: float
    """Of its log's mean: half of the variance that it adds."""


def _warmed(
    warm_up: WarmUp, draws: _Draws, proposal: Mixture | Screened, rng: np.random.Generator
) -> Mixture | Screened:
    """The first rounds have an ESS of a few dozen whatever the noise, so cheap ones do as well."""
    cover = partial(_proposal, given=_UNGUIDED, rng=rng)
    for done in range(WARM_UP_ROUNDS):
        draws.add(warm_up.target, proposal, rng)
        if done and draws.can_be_fitted:
            proposal = screened(draws.z, draws.values, proposal, cover, rng)
        elif draws.can_be_fitted:
            proposal = cover(draws.z, draws.tempered())
    draws.values += warm_up.shortfall
    return proposal


def _guides(missed: list[Frame], anchors: Mixture | None) -> Mixture:
    """The parts that a refit mustn't drop, with their shares of the whole proposal."""
    guides, share = Mixture(np.full(len(missed), 1 / max(len(missed), 1)), missed), _GIVEN_SHARE
    if anchors:  # They count as one place more than all that were missed.
        counts = np.array([len(missed), len(missed) + 1])
        guides = Mixture.joined(counts / counts.sum(), [guides, anchors])
        if anchors.parts[0].dim > _FEW and len(anchors.parts) > 1:
            share = _ANCHOR_SHARE
    return replace(guides, shares=share * guides.shares)


def adaptive_sample(
    target: Target,
    rough: np.ndarray,
    missed: list[Frame],
    budget: int,
    unbiased: bool,
    rng: np.random.Generator,
    anchors: Mixture | None = None,
    warm_up: WarmUp | None = None,
) -> Posterior:
    """`rough` are draws of z to start from, and `missed` other places where mass may be. `anchors`
    are known modes, which every round draws from.

    `unbiased` says that the density's noise has mean zero; otherwise its log's has.
    """
    space, dim = target.space, target.space.dim
    size, pairs = _round_size(dim), 0 if unbiased else _PAIRS
    least = _ENOUGH_IF_FILTERED if unbiased else _ENOUGH
    enough = max(least, min(8 * dim * (dim + 3), _PLENTY))  # For a gsKL of about 0.03.
    guides, draws, warm = _guides(missed, anchors), _Draws(dim), _Draws(dim)
    proposal: Mixture | Screened = _proposal(rough, equally(rough)[1], guides, rng)
    may_screen, screened_at = dim > _FEW and anchors is not None and len(anchors.parts) == 1, 0
    can_spare = budget - target.count > size * WARM_UP_ROUNDS + 3 * least_budget(dim)
    if warm_up and may_screen and can_spare:
        target.progress.stage("Warming up", size * (WARM_UP_ROUNDS + _LEAST_ROUNDS))
        proposal = _warmed(warm_up, warm, proposal, rng)
    rounds = (budget - target.count - 2 * pairs) // size
    target.progress.stage("Sampling", size * _LEAST_ROUNDS)
    for done in range(1, rounds + 1):
        draws.add(target, proposal, rng)
        if not draws.can_be_fitted:
            continue
        sample = draws.sample()
        ess = effective_size(sample.smoothed.weights)
        if done >= _LEAST_ROUNDS and ess >= enough and not sample.failures():
            break
        usual = _usual_size(sample.logs)
        if done >= 2 * _LEAST_ROUNDS and usual * _HOPELESS * rounds / done < _LEAST_EFFECTIVE:
            break
        needed = max(done * (enough / ess - 1), _LEAST_ROUNDS - done, 1)
        # A run that is held up by a check, and not by its ESS, usually goes on for some rounds.
        target.progress.stage("Sampling", size * min(max(needed, done / 3), rounds - done))
        if not (isinstance(proposal, Screened) or (may_screen and needed > _LONG)):
            weights = draws.tempered()
            given = guides if done < _MISSED_ROUNDS else _UNGUIDED
            if anchors:  # Half of their shares follow the mass that they have been seen to hold.
                seen = guides.responsibilities(draws.z[resample(weights, 1000, rng)]).mean(axis=1)
                given = replace(guides, shares=(guides.shares + guides.shares.sum() * seen) / 2)
            proposal = _proposal(draws.z, weights, given, rng)
        elif done >= _REFIT * screened_at:
            z, values = np.vstack([warm.z, draws.z]), np.append(warm.values, draws.values)
            cover = partial(_proposal, given=_UNGUIDED, rng=rng)
            proposal, screened_at = screened(z, values, proposal, cover, rng), done
    z, values, sample = draws.z, draws.values, draws.sample()
    uncorrected, error = sample.logs, 0.0
    if pairs:
        sample, error = _without_noise(sample, target, pairs, rng)
    (weights, k), theta = sample.smoothed, space.constrain(z)
    # Even in few dimensions the evidence would show the mixture weights' bias, so it takes the
    # later rounds, each against its own proposal.
    later = slice(size * (done // 3), None)
    ratios = (np.maximum(values, -1e300) - draws.log_own + (sample.logs - uncorrected))[later]
    spread = np.sqrt(1 / effective_size(normalise(ratios)))
    warnings = [
        f"Importance sampling of the posterior didn't settle: {failure}. "
        "Raise the budget, or use firmer priors or other parameters."
        for failure in sample.failures()
    ]
    mean, cov = weighted_moments(theta, weights)
    return Posterior(
        list(space.names),
        mode=theta[np.argmax(values - space.log_jacobian(z))],
        mean=mean,
        cov=cov,
        draws=theta[rng.permutation(resample(weights, DRAWS, rng))],
        laplace_cov=unknown_cov(dim),
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=float(logsumexp(ratios) - np.log(len(ratios))),
        log_evidence_error=float(np.hypot(spread, error)),
        diagnostics={"effective_size": effective_size(weights), "pareto_k": k},
    )


def least_budget(dim: int) -> int:
    return _LEAST_ROUNDS * _round_size(dim) + 2 * _PAIRS
