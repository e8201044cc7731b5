"""Posterior moments and marginals of a noise-free log-density, by importance sampling.

The proposal is a mixture fitted to rough draws, with wide defensive components. Independent
quasi-random replicates give the Monte Carlo error.
"""

import numpy as np
from scipy.special import logsumexp

from gsa.core.weights import effective_size, normalise, resample
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import DRAWS, Posterior, weighted_moments
from gsa.inference.target import Target

_REPLICATES = 8  # A quasi-random sample's error shows only between independent ones.


def importance_sample(
    target: Target, rough: Posterior, size: int, rng: np.random.Generator
) -> Posterior:
    """The mode and Laplace covariance stay `rough`'s. `diagnostics` has the weighted points."""
    space = target.space
    z = space.unconstrain(rough.draws)
    equal = np.full(len(z), 1 / len(z))
    gaussian = Gaussian.from_moments(*weighted_moments(z, equal))
    proposal = Mixture.around(
        gaussian, Mixture.fit(gaussian.centre + 1.1 * (z - gaussian.centre), equal, rng)
    )

    replicates = []
    for _ in range(_REPLICATES):
        z, log_proposal = proposal.sample(size // _REPLICATES, rng)
        theta = space.constrain(z)
        logs = target.batch(theta) + space.log_jacobian(z) - log_proposal
        replicates.append((theta, np.where(np.isfinite(logs), logs, -np.inf)))
    points, logs = map(np.concatenate, zip(*replicates, strict=True))
    weights = normalise(logs)
    means, covs = zip(*(weighted_moments(p, normalise(lw)) for p, lw in replicates), strict=True)

    def error(estimates: object) -> np.ndarray:
        return np.std(np.array(estimates), axis=0, ddof=1) / np.sqrt(_REPLICATES)

    effective = effective_size(weights)
    warnings = []
    if effective < len(weights) / 10:
        warnings.append(
            f"The effective sample size is only {effective:.0f}. Improve the rough fit."
        )
    return Posterior(
        list(space.names),
        rough.mode,
        *weighted_moments(points, weights),
        draws=points[rng.permutation(resample(weights, DRAWS, rng))],
        laplace_cov=rough.laplace_cov,
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=float(logsumexp(logs) - np.log(len(logs))),
        log_evidence_error=float(error([logsumexp(lw) for _, lw in replicates])),
        diagnostics={
            "effective_size": effective,
            "mean_error": error(means),
            "sd_error": error([np.sqrt(np.diag(cov)) for cov in covs]),
            "points": points,
            "weights": weights,
        },
    )
