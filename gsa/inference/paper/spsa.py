"""Simultaneous perturbation stochastic approximation (Spall, 1998): a mode, and nothing more.

Each iteration probes θ ± c_k Δ for a random sign vector Δ. The paper's c = 0.30 would step outside
|φ| < 1, so probes and iterates are clipped to just inside the support, and each difference
quotient divides by the distance that its probes really span.
"""

import numpy as np

from gsa.core.paper_settings import Gains
from gsa.inference.posterior import Posterior, unknown_cov
from gsa.inference.target import Target

MARGIN = 0.01  # The density may be zero on the boundary itself.


def spsa(
    target: Target,
    start: np.ndarray,
    iterations: int,
    gains: Gains,
    rng: np.random.Generator,
    first: int = 1,
) -> Posterior:
    """`first` is the k of the first iteration's gains."""
    space = target.space
    margin = np.minimum(MARGIN, (space.upper - space.lower) / 100)
    low, high = space.lower + margin, space.upper - margin
    theta = np.clip(start, low, high)
    trace = np.empty((iterations, space.dim))
    for k in range(first, first + iterations):
        offset = gains.c / k**gains.gamma * rng.choice([-1.0, 1.0], space.dim)
        probes = np.clip([theta + offset, theta - offset], low, high)
        above, below = target.batch(probes)
        if np.isfinite(above) and np.isfinite(below):
            gradient = (above - below) / (probes[0] - probes[1])
            theta = np.clip(theta + gains.a / (k + gains.A) ** gains.alpha * gradient, low, high)
        trace[k - first] = theta
    return Posterior(
        list(space.names),
        mode=theta,
        mean=np.full(space.dim, np.nan),
        cov=unknown_cov(space.dim),
        draws=np.empty((0, space.dim)),
        laplace_cov=unknown_cov(space.dim),
        evaluations=target.count,
        converged=False,
        warnings=[
            "SPSA gives a point estimate, with no uncertainty and no test of convergence. "
            "Use the refined method for a posterior."
        ],
        diagnostics={"trace": trace, "trace_evaluations": 2 * np.arange(1, iterations + 1)},
    )
