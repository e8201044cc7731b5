"""The last stage of a fit: the posterior, by a surrogate or by importance sampling."""

from dataclasses import replace

import numpy as np

from gsa.core.weights import normalise
from gsa.inference.budgets import regression_rounds
from gsa.inference.density import Density
from gsa.inference.importance.amis import WARM_UP_ROUNDS, Start, WarmUp, amis, least_budget
from gsa.inference.importance.mixture import Mixture
from gsa.inference.importance.summary import with_modes
from gsa.inference.mode import Mode
from gsa.inference.optimise.multistart import MOST_MODES, ModeSet
from gsa.inference.optimise.quadratic import fit_quadratic, regression_size
from gsa.inference.posterior import DRAWS, Posterior, with_failures
from gsa.inference.surrogate.fit import SurrogateFit
from gsa.inference.surrogate.stopping import SAMPLING_NOISE
from gsa.inference.target import Target

_MASS_POWER = 0.3  # Laplace's masses are rough, so the first proposal takes them to this power.
_CHEAP_SECONDS = 1.0  # An exact density is always sampled if that is so quick.
_MOST_MISSED = 8  # Each takes a share of the proposal.
_TOO_MANY = (
    f"The posterior has more than {MOST_MODES} modes, which are too many to weigh. Break its "
    "symmetry: keep a sign positive, or write each mean as the last one plus a positive step."
)
_UNFINISHED_PROFILE = (
    "The posterior spreads far along one parameter, and the evaluations ran out before its end. "
    "Raise the budget, or use a firmer prior."
)


def _fitted_modes(target: Target, found: ModeSet, rng: np.random.Generator) -> list[Mode]:
    """Those that no profile stands for, each with its correlations."""
    dim = target.space.dim
    modes = [
        mode
        for mode in found.heavy
        if mode.is_fitted or not any(path.passes_through(mode) for path in found.profiles)
    ]
    rough = sum(not mode.is_fitted for mode in modes)
    needed = 3 * rough * regression_size(dim) + 2 * least_budget(dim)
    target.progress.stage("Fitting the modes", needed)
    rounds = regression_rounds(target, max(rough, 1))
    return [m if m.is_fitted else fit_quadratic(target.in_z, m, rounds, rng) for m in modes]


def _mixture(modes: list[Mode], found: ModeSet) -> Mixture:
    """Over the `modes`, and the profiles that were `found`."""
    parts = [Mixture(np.ones(1), [mode.gaussian]) for mode in modes]
    parts += [path.proposal() for path in found.profiles]
    log_masses = [mode.log_mass for mode in modes] + [path.log_new_mass for path in found.profiles]
    return Mixture.joined(normalise(_MASS_POWER * np.array(log_masses)), parts)


def _warm_up(density: Density, target: Target, noise: float) -> WarmUp | None:
    cheap = density.cheaper(WARM_UP_ROUNDS)
    if cheap is None:
        return None
    shortfall = (WARM_UP_ROUNDS - 1) * noise**2 / 2
    return WarmUp(target.of(cheap.log_density).errors_as_nan(), shortfall)


def by_sampling(
    density: Density, target: Target, found: ModeSet, rng: np.random.Generator
) -> Posterior:
    """It serves where one Gaussian process can't: with several modes, or many parameters."""
    target = target.errors_as_nan()
    noise = found.heavy[0].noise
    modes = _fitted_modes(target, found, rng)
    mixture = _mixture(modes, found)
    start = Start(mixture.sample(DRAWS, rng)[0], mixture, warm_up=_warm_up(density, target, noise))
    posterior = amis(target, start, rng, has_unbiased_noise=density.has_unbiased_noise)
    if not all(path.is_whole for path in found.profiles):
        posterior = with_failures(posterior, [_UNFINISHED_PROFILE])
    if found.overflows:
        posterior = with_failures(posterior, [_TOO_MANY])
    posterior = replace(posterior, diagnostics=posterior.diagnostics | {"noise_sd": noise})
    maxima = [each for path in found.profiles for each in path.maxima]
    return with_modes(posterior, modes + maxima, target.space)


def _is_cheap_to_sample(density: Density, dim: int) -> bool:
    if density.is_noisy or density.is_regular or density.seconds is None:
        return False
    return density.seconds * 2 * least_budget(dim) < _CHEAP_SECONDS


def corrected(
    density: Density, target: Target, fit: SurrogateFit, found: ModeSet, rng: np.random.Generator
) -> Posterior:
    """The surrogate's posterior, or one by importance sampling from it.

    Sampling takes over if the surrogate failed a check or if it is cheap, provided that the budget
    and the noise allow it.
    """
    dim = target.space.dim
    own = fit.posterior
    is_wanted = not own.converged or _is_cheap_to_sample(density, dim)
    if not (is_wanted and target.remaining >= least_budget(dim) and fit.noise < SAMPLING_NOISE):
        return own
    # From a failed surrogate alone, sampling might never find the mode.
    are_fitted = all(mode.is_fitted for mode in found.heavy)
    modes = _mixture(found.heavy, found) if are_fitted else None
    draws = fit.implied.draw(DRAWS, rng, power=0.7)
    start = Start(draws, modes, tuple(fit.missed[-_MOST_MISSED:]))
    sampled = amis(
        target.errors_as_nan(), start, rng, has_unbiased_noise=density.has_unbiased_noise
    )
    if fit.missed:  # Any of those places may have turned out to be a mode.
        first = found.heavy[0]
        places = [first._replace(gaussian=place) for place in start.missed]
        labelled = with_modes(sampled, [first, *places], target.space)
        sampled = labelled if "mode_weights" in labelled.diagnostics else sampled
    elif np.isfinite(own.laplace_cov).all():
        sampled = replace(sampled, mode=own.mode, laplace_cov=own.laplace_cov)
    diagnostics = own.diagnostics | {"surrogate_doubts": own.warnings} | sampled.diagnostics
    return replace(sampled, diagnostics=diagnostics)
