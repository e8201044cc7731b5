"""Particle Metropolis-Hastings: a Gaussian random walk that keeps the current point's estimate.

Keeping it, never refreshing it, is what makes the chain target the posterior exactly.
"""

import numpy as np
from scipy import fft

from gsa.inference.posterior import Posterior, unknown_cov
from gsa.inference.target import Target

STEP_SCALE = 2.562  # Sherlock et al.'s optimal scaling for noisy targets, as the paper uses.
_ENOUGH_DRAWS = 100  # Effective ones. With fewer, a mean is off by over a tenth of an sd.


def effective_size(chain: np.ndarray) -> np.ndarray:
    """Each column's effective sample size, by Geyer's initial monotone sequence."""
    n = len(chain)
    spectrum = fft.rfft(chain - chain.mean(axis=0), 2 * n, axis=0)
    autocovariance = fft.irfft(np.abs(spectrum) ** 2, axis=0)[: n - n % 2]
    pairs = np.minimum.accumulate(autocovariance[::2] + autocovariance[1::2], axis=0)
    long_run = 2 * np.maximum(pairs, 0).sum(axis=0) - autocovariance[0]
    moved = (np.ptp(chain, axis=0) > 0) & (long_run > 0)
    return np.where(moved, np.minimum(n * autocovariance[0] / np.where(moved, long_run, 1), n), 1.0)


def pmh(
    target: Target,
    start: np.ndarray,
    posterior_cov: np.ndarray,
    iterations: int,
    burn_in: int,
    rng: np.random.Generator,
) -> Posterior:
    """`posterior_cov` is a pilot estimate; the proposal's covariance is 2.562²/p times it."""
    dim = len(start)
    root = np.linalg.cholesky(posterior_cov) * STEP_SCALE / np.sqrt(dim)
    moves = rng.standard_normal((iterations, dim)) @ root.T
    thresholds = -rng.standard_exponential(iterations)
    chain = np.empty((iterations, dim))
    values = np.empty(iterations)
    current = start
    value = -np.inf
    accepted = np.zeros(iterations, dtype=bool)
    for k in range(iterations):
        proposal = current + moves[k] if k else start
        proposed = target(proposal)
        if np.isfinite(proposed) and proposed - value > thresholds[k]:
            current = proposal
            value = proposed
            accepted[k] = True
        chain[k], values[k] = current, value

    draws = chain[burn_in:]
    sizes = effective_size(draws)
    rate = float(accepted[burn_in:].mean())
    warnings = []
    if sizes.min() < _ENOUGH_DRAWS:
        warnings.append(
            f"The chain has only {sizes.min():.0f} effective draws (acceptance {rate:.0%}). "
            "Raise the budget or the number of particles."
        )
    return Posterior(
        list(target.space.names),
        mode=chain[np.argmax(values)],
        mean=draws.mean(axis=0),
        cov=np.atleast_2d(np.cov(draws.T)),
        draws=draws,
        laplace_cov=unknown_cov(dim),
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        diagnostics={"acceptance": rate, "effective_size": sizes, "chain": chain},
    )
