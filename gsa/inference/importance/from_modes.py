"""The posterior without a surrogate: importance sampling from a Gaussian at each mode.

It serves where one Gaussian process can't: with several modes, or with many parameters.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from gsa.core.errors import NowhereFinite
from gsa.core.space import Space
from gsa.core.weights import normalise
from gsa.inference.gaussian import Frame
from gsa.inference.importance.amis import WarmUp, adaptive_sample, least_budget
from gsa.inference.importance.mixture import Mixture
from gsa.inference.optimise.cmaes import evolved, generation_size
from gsa.inference.optimise.multistart import MOST_PEAKS, START_WIDTH, Found, modes_of
from gsa.inference.optimise.profile import Profile, least_to_profile, profiles
from gsa.inference.optimise.quasi_newton import (
    Peak,
    climb,
    measured,
    polish_size,
    polished,
    round_size,
    usual_climb,
)
from gsa.inference.posterior import (
    DRAWS,
    Posterior,
    is_positive_definite,
    unknown_cov,
    with_failures,
)
from gsa.inference.target import Target

SURROGATE_DIMENSIONS = 10
"""Past so many, the Gaussian process costs more than the evaluations that it saves."""
_POLISHES = 8  # A quadratic that still moves after so many rounds doesn't fit.
_SAME = 3.0  # In sds. A mode so near a slice needs no polish, which takes d² evaluations a round.
_TOO_MANY = (
    f"The posterior has more than {MOST_PEAKS} modes, which are too many to weigh. Break its "
    "symmetry: keep a sign positive, or write each mean as the last one plus a positive step."
)
_UNWALKED = (
    "The posterior spreads far along one parameter, and the evaluations ran out before its end. "
    "Raise the budget, or use a firmer prior."
)
_FLATTENING = 0.3  # Laplace's masses are rough, so the first proposal takes them to this power.


def sampling_budget(dim: int) -> int:
    """The least with which it can run."""
    return least_budget(dim) + 2 * usual_climb(dim) * (dim > SURROGATE_DIMENSIONS)


def _polishes(target: Target, budget: int, peaks: int = 1) -> int:
    dim = target.space.dim
    room = (budget - target.count - least_budget(dim)) // 3 // peaks // polish_size(dim)
    return min(_POLISHES, room)


def first_peak(
    target: Target, start: Frame, budget: int, is_noisy: bool, rng: np.random.Generator
) -> Peak:
    target.progress.stage("Climbing", usual_climb(start.dim) + 2 * least_budget(start.dim))
    target(target.space.constrain(start.centre))  # Here a model's error is the user's to see.
    rounds = min(60 + 6 * start.dim, (budget - target.count) // 3 // round_size(start.dim))
    for width in (START_WIDTH, 1.0, 3.0):
        frame = Frame(start.centre, width * start.root)
        if peak := climb(target.forgiving().in_z, frame, rounds, is_noisy, rng):
            return peak
    raise NowhereFinite(target.count)


def confirmed(
    target: Target, start: Frame, peak: Peak, budget: int, rng: np.random.Generator
) -> Peak:
    """The quasi-Newton climb is quick, but under noise it takes a slow ridge for the top. So its
    `peak` is believed only if a quadratic stands still there. Otherwise evolution climbs afresh."""
    if peak.is_polished:
        return peak
    dim, evaluate, size = start.dim, target.forgiving().in_z, generation_size(start.dim)
    target.progress.stage("Fitting the mode", 3 * polish_size(dim) + 2 * least_budget(dim))
    peak = measured(evaluate, polished(evaluate, peak, _polishes(target, budget), rng))
    generations = (budget - target.count - least_budget(dim)) // 3 // size
    if not peak.is_polished and generations > dim:
        target.progress.stage("Climbing a ridge", 4 * dim * size + 4 * least_budget(dim))
        frame = evolved(evaluate, Frame(start.centre, START_WIDTH * start.root), generations, rng)
        other = measured(evaluate, Peak(frame, -np.inf, 0))
        # At the same height, the quadratic has the better covariance.
        peak = other if other.height > peak.height + 1 + peak.noise / 2 else peak
    return peak._replace(is_polished=True)


def _laplace(frame: Frame, space: Space) -> tuple[np.ndarray, np.ndarray] | None:
    """The mode in θ of a Gaussian in z, and the covariance there. None if it is at a bound."""

    def loss(w: np.ndarray) -> float:
        return float(w @ w / 2 + space.log_jacobian(frame.colour(w)))

    found = minimize(loss, np.zeros(frame.dim), bounds=[(-3, 3)] * frame.dim).x
    z, is_probit = frame.colour(found), np.isfinite(space.lower) & np.isfinite(space.upper)
    hessian = np.eye(frame.dim) - frame.root.T @ (is_probit[:, None] * frame.root)
    if np.abs(found).max() > 2.99 or not is_positive_definite(hessian):
        return None
    slopes = space.slopes(z)[:, None] * frame.root
    return space.constrain(z), slopes @ np.linalg.solve(hessian, slopes.T)


def several_modes(weights: np.ndarray) -> str:
    listed = ", ".join(f"{weight:.0%}" for weight in weights)
    return (
        f"The search found {len(weights)} modes, with weights of {listed}. The mean and sd mix "
        "them, so read the fit's draws or its `modes`."
    )


def _is_walked(peak: Peak, walks: list[Profile]) -> bool:
    frames = (each.frame for walk in walks for each in walk.slices)
    return any(np.linalg.norm(frame.whiten(peak.frame.centre)) < _SAME for frame in frames)


def profiled(
    target: Target, found: Found, affordable: int, budget: int, rng: np.random.Generator
) -> Found:
    """With the profiles of as many modes as `affordable` evaluations allow, the heaviest first."""
    peaks, target, dim, walks = found.heavy, target.forgiving(), target.space.dim, list[Profile]()
    end = target.count + min(affordable, (budget - target.count) // 3)
    for i, peak in enumerate(peaks):
        if end - target.count < least_to_profile(dim):
            break
        if _is_walked(peak, walks):
            continue
        if not peak.is_polished:
            peak = polished(target.in_z, peak, _polishes(target, budget, len(peaks)), rng)
        peaks[i] = peak._replace(is_polished=True)
        most = (budget - target.count - least_budget(dim)) * 2 // 3
        walks += profiles(target, peak, max(end - target.count, 1), most, rng)
        if not walks:  # The other modes are most often this one's images.
            break
    return replace(found, peaks=peaks, profiles=walks)


def first_proposal(
    target: Target, found: Found, budget: int, rng: np.random.Generator
) -> tuple[Mixture, list[Peak]]:
    """A mixture over the modes and the profiles, and the modes in it."""
    dim = target.space.dim
    peaks = [p for p in found.heavy if p.is_polished or not _is_walked(p, found.profiles)]
    rough = sum(not peak.is_polished for peak in peaks)
    target.progress.stage("Fitting the modes", 3 * rough * polish_size(dim) + 2 * least_budget(dim))
    rounds = _polishes(target, budget, max(rough, 1))
    peaks = [p if p.is_polished else polished(target.in_z, p, rounds, rng) for p in peaks]
    parts = [Mixture(np.ones(1), [peak.frame]) for peak in peaks]
    parts += [walk.proposal() for walk in found.profiles]
    log_masses = [each.log_mass for each in peaks] + [walk.log_new_mass for walk in found.profiles]
    summits = [each for walk in found.profiles for each in walk.summits]
    return Mixture.joined(normalise(_FLATTENING * np.array(log_masses)), parts), peaks + summits


def sampled(
    target: Target,
    found: Found,
    budget: int,
    unbiased: bool,
    rng: np.random.Generator,
    warm_up: WarmUp | None = None,
) -> Posterior:
    space, dim, target = target.space, target.space.dim, target.forgiving()
    anchors, peaks = first_proposal(target, found, budget, rng)
    posterior = adaptive_sample(
        target, anchors.sample(DRAWS, rng)[0], [], budget, unbiased, rng, anchors, warm_up
    )
    if not all(walk.is_whole for walk in found.profiles):
        posterior = with_failures(posterior, [_UNWALKED])
    posterior = with_failures(posterior, [_TOO_MANY] * found.overflows)

    z, noise = space.unconstrain(posterior.draws), found.heavy[0].noise
    groups = modes_of(z, peaks)
    bulk = z[groups[0]] if groups else z
    is_spread = is_positive_definite(cov := np.atleast_2d(np.cov(bulk.T)))
    laplace = _laplace(Frame.from_moments(bulk.mean(axis=0), cov), space) if is_spread else None
    mode, laplace_cov = laplace or (posterior.mode, unknown_cov(dim))
    diagnostics, warnings = posterior.diagnostics | {"noise_sd": noise}, posterior.warnings
    if len(groups) > 1:
        weights = np.array([len(group) for group in groups]) / sum(map(len, groups))
        medians = np.array([np.median(posterior.draws[group], axis=0) for group in groups])
        diagnostics |= {"mode_weights": weights, "mode_medians": medians}
        warnings = [*warnings, several_modes(weights)]
    return replace(
        posterior, mode=mode, laplace_cov=laplace_cov, diagnostics=diagnostics, warnings=warnings
    )
