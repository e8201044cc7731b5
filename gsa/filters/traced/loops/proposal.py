"""The Gaussian proposal for the normal draws that bear on a particle's weight.

It is fitted by the cross-entropy method (Rubinstein, 1999): each round takes the weighted mean and
covariance of the last round's draws. Throughout, `dim` is the number of draws that are adapted.
"""

from typing import NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import inner
from gsa.compiled.simd import LANES, load, store
from gsa.compiled.xoshiro import fill_normal
from gsa.filters.particle.guidance import FIRST_WIDTH, SAFETY
from gsa.filters.particle.guidance import TRACED_DEFENSIVE_SHARE as DEFENSIVE_SHARE
from gsa.filters.particle.guidance import TRACED_ROUND as ROUND
from gsa.filters.traced.loops.interpreter import BATCH, Workspace
from gsa.filters.traced.loops.strata import LANE_NUMBERS
from gsa.filters.traced.loops.weights import TracedBuffers, exponentiate


class ProposalBuffers(NamedTuple):
    mean: np.ndarray
    root: np.ndarray  # The lower Cholesky factor of the covariance.
    scores: np.ndarray  # The draws, with a row for each of a particle's and `ROUND` columns.
    whitened: np.ndarray
    log_ratios: np.ndarray  # The log of the model's own density of the scores over the proposal's.
    tempered: np.ndarray  # The log-weights that the proposal is fitted with.


@inner
def reset(proposal: ProposalBuffers, dim: int) -> None:
    """Start from the model's own noise, widened."""
    for k in range(dim):
        proposal.mean[k] = 0.0
        for j in range(dim):
            proposal.root[k, j] = FIRST_WIDTH if j == k else 0.0


@inner
def draw_scores(
    workspace: Workspace, proposal: ProposalBuffers, dim: int, start: int, lane: float
) -> None:
    """Draw a batch of scores from the proposal, except in one `lane` of each vector, which keeps
    the model's own noise. Their log-ratios are to that mixture."""
    mean = proposal.mean
    root = proposal.root
    scores = proposal.scores
    whitened = proposal.whitened
    at = start % ROUND
    log_determinant = 0.0
    for i in range(BATCH):
        proposal.log_ratios[at + i] = 0.0
    for k in range(dim):
        fill_normal(workspace.streams, workspace.words, workspace.noise)
        log_determinant += np.log(root[k, k])
        for i in range(0, BATCH, LANES):
            plain = load(workspace.noise, i)
            centre = simd.broadcast(mean[k])
            for j in range(k):
                centre = centre + root[k, j] * load(whitened[j], i)
            own = load(LANE_NUMBERS, 0) - lane
            score = simd.if_equal(own, 0.0, plain, centre + root[k, k] * plain)
            white = (score - centre) * (1 / root[k, k])
            store(scores[k], at + i, score)
            store(whitened[k], i, white)
            odds = load(proposal.log_ratios, at + i) + 0.5 * (score * score - white * white)
            store(proposal.log_ratios, at + i, odds)
    for i in range(at, at + BATCH, LANES):
        odds = load(proposal.log_ratios, i) - log_determinant
        top = simd.maximum(odds, 0.0)
        mixed = DEFENSIVE_SHARE * simd.exp(0.0 - top) + (1 - DEFENSIVE_SHARE) * simd.exp(odds - top)
        store(proposal.log_ratios, i, 0.0 - top - simd.log(mixed))


@inner
def refit(buffers: TracedBuffers, proposal: ProposalBuffers, dim: int) -> bool:
    """Fit the proposal to a round's weighted scores. Returns whether they needed no tempering.

    If too few draws carry weight, the weights are tempered. The draws that come nearest to the
    observation then move the proposal towards it.
    """
    least_ess = 10 + 4 * dim
    power = 1.0
    total = 1.0
    for _ in range(40):
        for i in range(0, ROUND, LANES):
            ratio = load(proposal.log_ratios, i)
            own = power * (load(buffers.log_weights, i) - ratio)
            store(proposal.tempered, i, own + (1.0 if power == 1 else 0.5) * ratio)
        _, total, squares = exponentiate(proposal.tempered, len(proposal.tempered), buffers.weights)
        if total * total >= least_ess * squares:
            break
        power /= 2.5
    _fit_moments(proposal, buffers.weights, total, dim)
    return power == 1


@inner
def _fit_moments(proposal: ProposalBuffers, weights: np.ndarray, total: float, dim: int) -> None:
    """The scores' weighted mean, and the Cholesky factor of their widened covariance."""
    mean = proposal.mean
    root = proposal.root
    scores = proposal.scores
    for k in range(dim):
        found = simd.broadcast(0.0)
        for i in range(0, ROUND, LANES):
            found = found + load(weights, i) * load(scores[k], i)
        mean[k] = simd.total(found) / total
        for j in range(k + 1):
            found = simd.broadcast(0.0)
            for i in range(0, ROUND, LANES):
                gaps = (load(scores[k], i) - mean[k]) * (load(scores[j], i) - mean[j])
                found = found + load(weights, i) * gaps
            rest = SAFETY**2 * simd.total(found) / total
            if j == k:  # A larger diagonal keeps the covariance from being singular.
                rest = 1.02 * rest + 1e-14
            for m in range(j):
                rest -= root[k, m] * root[j, m]
            root[k, j] = np.sqrt(rest) if j == k else rest / root[j, j]
