"""The draws of adaptive importance sampling, their weights, and the tests of those.

After R rounds, of which round r drew from q_r, every draw has the weight

    w = p̂(z) / (Σ_r q_r(z) / R),

as if it came from the mixture of all the proposals (Cornuet, Marin, Mira and Robert, 2012). So a
poor early proposal leaves no huge weights. p̂ may be a particle filter's estimate: since that is
unbiased, its noise only adds to the weights' variance (Tran, Scharth, Pitt and Kohn, 2013).

In many dimensions a proposal fits the very draws that it was made from, the heavy ones most. Their
mixture weights then shrink, which pulls the answer towards the first proposal. So there a draw has
the weight λ_r p̂(z) / q_r(z), against its own round's proposal, with λ_r ∝ that round's effective
sample size (ESS).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from gsa.core.weights import Smoothed, effective_size, normalise, pareto_smoothed
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.proposal import FEW_DIMENSIONS
from gsa.inference.importance.rejection_control import RejectionControl
from gsa.inference.posterior import cdf_distance
from gsa.inference.target import Target

Proposal = Mixture | RejectionControl

LEAST_ESS = 300  # Then a CDF's standard error is under 0.03.
_HEAVIEST_TAIL = 0.7  # In Pareto k. Past it the ESS overstates the accuracy.
_LARGEST_SHARE = 0.03  # A draw with less of the weight can't move a CDF, whatever Pareto k is.
_AGREEMENT = 0.15  # Of the two halves' CDFs, which differ by twice the whole's error.
_TRIMMED = 5  # Of the heaviest weights.


def round_size(dim: int) -> int:
    return min(200 + 50 * dim, 700)


def trimmed_ess(log_weights: np.ndarray) -> float:
    """Without the few heaviest weights, so that it doesn't drop when a draw finds more mass."""
    return effective_size(normalise(np.sort(log_weights)[:-_TRIMMED]))


@dataclass(frozen=True)
class WeightedSample:
    z: np.ndarray
    log_weights: np.ndarray
    half: int
    """So many of the first draws should hold half of the weight."""

    @cached_property
    def weights(self) -> np.ndarray:
        return normalise(self.log_weights)

    @cached_property
    def smoothed(self) -> Smoothed:
        return pareto_smoothed(self.weights)

    def failure(self) -> str | None:
        """By the raw weights, since smoothing would hide the one draw that found a new mode."""
        weights = self.weights
        ess = effective_size(weights)
        if ess < LEAST_ESS:
            return f"its {len(weights):,} draws have an effective sample size of {ess:.0f}"
        k = self.smoothed.pareto_k
        if weights.max() > _LARGEST_SHARE / 3 and k > _HEAVIEST_TAIL:
            return f"its weights have a heavy tail (Pareto k = {k:.2f})"
        earlier, later = (
            (self.z[part], normalise(self.log_weights[part]))
            for part in (slice(self.half), slice(self.half, None))
        )
        if cdf_distance(earlier, later) > _AGREEMENT or weights.max() > _LARGEST_SHARE:
            return "its later draws still find mass that the earlier ones didn't"
        return None


class Rounds:
    """The draws of all the rounds so far, with their log-densities."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.proposals: list[Proposal] = []
        self.z = np.empty((0, dim))
        self.values = np.empty(0)
        self.log_own = np.empty(0)
        """Each draw's density under its own proposal."""
        self._log_sum = np.empty(0)
        """The sum of its densities under all of them."""

    def __len__(self) -> int:
        return len(self.proposals)

    def add(self, target: Target, proposal: Proposal, rng: np.random.Generator) -> None:
        new, log_own = proposal.sample(round_size(self.dim), rng)
        self.values = np.append(self.values, target.in_z(new))
        self.proposals.append(proposal)
        self._log_sum = np.append(
            np.logaddexp(self._log_sum, proposal.logpdf(self.z)),
            logsumexp([each.logpdf(new) for each in self.proposals], axis=0),
        )
        self.z = np.vstack([self.z, new])
        self.log_own = np.append(self.log_own, log_own)

    @property
    def can_be_fitted(self) -> bool:
        return np.isfinite(self.values).sum() > 2 * self.dim + 2

    def weighted(self) -> WeightedSample:
        values = np.maximum(self.values, -1e300)
        if self.dim <= FEW_DIMENSIONS:
            log_weights = values - self._log_sum + np.log(len(self))
            return WeightedSample(self.z, log_weights, len(values) // 2)
        own = (values - self.log_own).reshape(len(self), -1)
        sizes = np.array([trimmed_ess(each) for each in own])
        shares = np.repeat(sizes / sizes.mean(), own.shape[1])
        half = int(np.searchsorted(np.cumsum(shares), len(shares) / 2))
        return WeightedSample(self.z, own.ravel() + np.log(shares), half)

    def clipped_weights(self) -> np.ndarray:
        """For fitting the next proposal. The largest are clipped, until enough draws count."""
        logs = self.values - self._log_sum
        enough = min(10 * self.dim + 20, len(self.z) / 10)
        ceilings = np.sort(logs[np.isfinite(logs)])[::-1]
        for rank in (0, 3, 10, 30, 100):
            weights = normalise(np.minimum(logs, ceilings[min(rank, len(ceilings) - 1)]))
            if effective_size(weights) >= enough:
                break
        return weights
