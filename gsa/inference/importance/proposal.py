"""The proposal for a round of importance sampling: a defensive mixture of Student-t components.

Most of its weight is on components that are fitted to the draws so far. Wide, defensive components
keep looking for more mass. Fixed components stay at the known modes, and where the surrogate's tail
check saw mass, since a refit could drop those.
"""

from dataclasses import replace

import numpy as np

from gsa.core.weights import effective_size
from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import weighted_moments

FEW_DIMENSIONS = 8  # In more, tails that are wide in every direction would waste nearly every draw.
NO_COMPONENTS = Mixture(np.empty(0), [])
_DEGREES = 5.0  # Under a Gaussian proposal, any heavier tail gives weights of infinite variance.
_DEFENSIVE = ((2.5, 0.10), (7.0, 0.04))  # Each one's width, in the posterior's, and its share.
_WIDENED = 3  # The directions in which a defensive component is wide, in many dimensions.
_FIXED_SHARE = 0.3
_MODES_SHARE = 0.6  # In many dimensions too few components can be fitted to take the modes' place.


def _defensive(whole: Gaussian, z: np.ndarray, weights: np.ndarray, width: float) -> Gaussian:
    """In many dimensions it is wide only in those with the heaviest tails. The other coordinates
    follow them by their regression."""
    if whole.dim <= FEW_DIMENSIONS:
        return whole.widened(width)
    cov = whole.cov
    kurtoses = weights @ ((z - whole.centre) / np.sqrt(np.diag(cov))) ** 4
    heavy = np.argsort(kurtoses)[-_WIDENED:]
    explained = cov[:, heavy] @ np.linalg.solve(cov[np.ix_(heavy, heavy)], cov[heavy])
    return Gaussian.from_moments(whole.centre, 1.2 * cov + (width**2 - 1) * explained)


def _component_count(dim: int, ess: float) -> int:
    if dim <= FEW_DIMENSIONS:
        return int(np.clip(ess / (8 * dim + 10), 2, 12))
    # More would fit the draws themselves, and so bias their weights.
    return int(np.clip(min(ess, 100 * dim) / (2 * dim**2), 1, 4))


def fitted_proposal(
    z: np.ndarray, weights: np.ndarray, rng: np.random.Generator, fixed: Mixture = NO_COMPONENTS
) -> Mixture:
    """The `fixed` components have their shares of the whole."""
    whole = Gaussian.from_moments(*weighted_moments(z, weights))
    count = _component_count(whole.dim, effective_size(weights))
    core = Mixture.fit(z, weights, rng, count, steps=15 if count > 1 else 1, shrinkage=0.003)
    defensive = [_defensive(whole, z, weights, width) for width, _ in _DEFENSIVE]
    others = [*(share for _, share in _DEFENSIVE), *fixed.shares]
    shares = np.append((1 - sum(others)) * core.shares, others)
    degrees = _DEGREES * max(whole.dim / FEW_DIMENSIONS, 1)
    return Mixture(shares, core.parts + defensive + fixed.parts, degrees)


def fixed_components(missed: list[Gaussian], modes: Mixture | None) -> Mixture:
    """With their shares of the whole proposal."""
    fixed = Mixture(np.full(len(missed), 1 / max(len(missed), 1)), missed)
    share = _FIXED_SHARE
    if modes is not None:  # They count as one place more than all that were missed.
        counts = np.array([len(missed), len(missed) + 1])
        fixed = Mixture.joined(counts / counts.sum(), [fixed, modes])
        if modes.parts[0].dim > FEW_DIMENSIONS and len(modes.parts) > 1:
            share = _MODES_SHARE
    return replace(fixed, shares=share * fixed.shares)
