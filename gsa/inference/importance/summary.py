"""What a sample says of the modes: their weights, and the heaviest one's Laplace approximation."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.posterior import Posterior, is_positive_definite

_DIP = 0.3  # Two groups of draws are two modes if the density between falls to this share.
_LEAST_WEIGHT = 0.01  # A smaller group has too few draws to show a dip.
_FARTHEST = 3  # In sds. A mode of θ further from that of z is at a bound.


def _has_dip(one: np.ndarray, other: np.ndarray) -> bool:
    """Along the line that best tells two groups of draws apart."""
    within = sum(np.atleast_2d(np.cov(group.T)) for group in (one, other))
    axis = np.linalg.lstsq(within, other.mean(axis=0) - one.mean(axis=0))[0]
    centres = np.linspace(np.median(one @ axis), np.median(other @ axis), 8)
    if not centres[-1] > centres[0]:
        return False
    edges = np.append(centres, 2 * centres[-1] - centres[-2]) - np.diff(centres)[0] / 2
    counts = np.histogram(np.append(one @ axis, other @ axis), edges)[0]
    return bool(counts[1:-1].min() < _DIP * min(counts[0], counts[-1]))


def draws_by_mode(z: np.ndarray, modes: list[Mode]) -> list[np.ndarray]:
    """The indices of the draws in each mode, the heaviest first."""
    heights = [mode.height - (mode.gaussian.whiten(z) ** 2).sum(axis=1) / 2 for mode in modes]
    nearest = np.argmax(heights, axis=0)
    groups: list[np.ndarray] = []
    for i in range(len(modes)):
        members = np.flatnonzero(nearest == i)
        if len(members) < _LEAST_WEIGHT * len(z):
            continue
        joined = [group for group in groups if not _has_dip(z[group], z[members])]
        groups = [group for group in groups if not any(group is each for each in joined)]
        groups.append(np.concatenate([members, *joined]))
    return sorted(groups, key=len, reverse=True)


def _laplace(z: np.ndarray, space: Space) -> tuple[np.ndarray, np.ndarray] | None:
    """The mode in θ of these draws' Gaussian, and the covariance there, if it has one."""
    cov = np.atleast_2d(np.cov(z.T))
    if not is_positive_definite(cov):
        return None
    gaussian = Gaussian.from_moments(z.mean(axis=0), cov)

    def loss(w: np.ndarray) -> float:
        return float(w @ w / 2 + space.log_jacobian(gaussian.unwhiten(w)))

    found = minimize(loss, np.zeros(space.dim), bounds=[(-_FARTHEST, _FARTHEST)] * space.dim).x
    # The probit's log-Jacobian has a curvature of -1, and the other maps' have none.
    hessian = np.eye(space.dim) - gaussian.root.T @ (space.has_two_bounds[:, None] * gaussian.root)
    if np.abs(found).max() > _FARTHEST - 0.01 or not is_positive_definite(hessian):
        return None
    mode = gaussian.unwhiten(found)
    return space.constrain(mode), gaussian.natural_cov(space, mode, hessian)


def several_modes(weights: np.ndarray) -> str:
    listed = ", ".join(f"{weight:.0%}" for weight in weights)
    return (
        f"The search found {len(weights)} modes, with weights of {listed}. The mean and sd mix "
        "them, so read the fit's draws or its `modes`."
    )


def with_modes(posterior: Posterior, modes: list[Mode], space: Space) -> Posterior:
    """`modes` are the candidates. Those that no dip in the draws parts count as one."""
    z = space.unconstrain(posterior.draws)
    groups = draws_by_mode(z, modes)
    laplace = _laplace(z[groups[0]] if groups else z, space)
    if laplace is not None:
        posterior = replace(posterior, mode=laplace[0], laplace_cov=laplace[1])
    if len(groups) < 2:
        return posterior
    weights = np.array([len(group) for group in groups]) / sum(map(len, groups))
    medians = np.array([np.median(posterior.draws[group], axis=0) for group in groups])
    return replace(
        posterior,
        diagnostics=posterior.diagnostics | {"mode_weights": weights, "mode_medians": medians},
        warnings=[*posterior.warnings, several_modes(weights)],
    )
