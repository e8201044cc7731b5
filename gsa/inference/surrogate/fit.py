"""The posterior by a surrogate: learnt in batches, tested on fresh points, its tails checked.

The paper's method spends its evaluations on finding the mode of f(z) = log p(y, z). This one spends
them on the posterior p ∝ exp f, as do Acerbi (2020) and Järvenpää, Gutmann, Vehtari and Marttinen
(2021): a Gaussian process on f implies a distribution over posteriors, and each batch of
evaluations is placed where it narrows that most. `docs/method.md` has the whole derivation.
"""

from typing import Any, NamedTuple

import numpy as np

from gsa.core.quasi_random import halton_normal
from gsa.inference.gaussian import Gaussian
from gsa.inference.mode import Mode
from gsa.inference.posterior import DRAWS, Posterior, weighted_moments
from gsa.inference.surrogate.active_learning import ActiveLearner
from gsa.inference.surrogate.laplace import laplace
from gsa.inference.surrogate.posterior import SurrogatePosterior
from gsa.inference.surrogate.stopping import doubts, learn_until_accurate
from gsa.inference.surrogate.tail_check import TailCheck, least_probes
from gsa.inference.target import History, Target

_DESIGN_WIDTH = 1.5  # In sds. A narrower first batch leaves the curvature to the noise.
_FAR_MARGIN, _RIVAL_DEPTH, _RIVALS = 4, 5, 2  # Of the points that mark a second mode.
_LEAST_NOISE = 0.02  # The noise's prior is on its log, which an exact likelihood would make -∞.
_FINAL_SAMPLE = 32768  # So that Monte Carlo error is small beside the goal.
_NEARLY_GAUSSIAN = 0.2  # In KL. Past it the surrogate cuts off a banana's or a funnel's ends.
_SKEW = 0.08  # What each marginal may add to that, or every skewed fit would go on to be sampled.
_TAIL_CHECK_SHARE = 0.4  # Of the evaluations so far. It could otherwise double a fit's cost.
# In the log-evidence: always, and per unit of KL from a Gaussian. The process's own sd omits tails.
_UNSEEN_TAILS = (0.015, 0.1)
_MISSED = (
    "The true density has mass where the surrogate has none: a second mode, a ridge or a heavy "
    "tail. Raise the budget, or use firmer priors."
)
_UNCHECKED = "The evaluations ran out before the posterior's tails were checked. Raise the budget."
_NOT_GAUSSIAN = "The posterior is too far from Gaussian for the surrogate alone. Raise the budget."


class SurrogateFit(NamedTuple):
    posterior: Posterior
    implied: SurrogatePosterior
    missed: list[Gaussian]
    """Where the true density has mass that the surrogate lacks."""
    noise: float


def _add_design(history: History, gaussian: Gaussian, size: int, rng: np.random.Generator) -> None:
    size = min(size, history.target.remaining)
    history.evaluate(gaussian.unwhiten(_DESIGN_WIDTH * halton_normal(size, gaussian.dim, rng)))


def _quadratic_size(dim: int) -> int:
    return (dim + 1) * (dim + 2) // 2


def with_first_design(
    earlier: History, target: Target, gaussian: Gaussian, rng: np.random.Generator
) -> History:
    """The `earlier` evaluations, and enough around the mode to fix a quadratic."""
    history = earlier.continued(target)
    _add_design(history, gaussian, _quadratic_size(gaussian.dim), rng)
    return history


def first_design_afresh(
    earlier: History, target: Target, gaussian: Gaussian, rng: np.random.Generator
) -> History:
    """For `earlier` evaluations by another filter. Of those only the distant high ones still
    matter, since they mark a second mode."""
    is_far = gaussian.distance(earlier.z) > np.sqrt(gaussian.dim) + _FAR_MARGIN
    is_high = earlier.values > earlier.values.max() - _RIVAL_DEPTH
    history = History(target)
    history.evaluate(earlier.z[is_far & is_high][-_RIVALS:])
    _add_design(history, gaussian, 2 * _quadratic_size(gaussian.dim), rng)
    return history if np.isfinite(history.values).any() else earlier.continued(target)


class _Checked(NamedTuple):
    implied: SurrogatePosterior
    tails: TailCheck
    doubts: list[str]
    diagnostics: dict[str, Any]


def _learnt_and_checked(
    learner: ActiveLearner, reach: np.ndarray, spent_elsewhere: int, rng: np.random.Generator
) -> _Checked:
    target = learner.history.target
    dim = target.space.dim
    outcome = learn_until_accurate(learner, spent_elsewhere)
    implied = learner.sampled(learner.posterior.surrogate, _FINAL_SAMPLE)
    share = int(_TAIL_CHECK_SHARE * (target.count - spent_elsewhere))
    allowed = target.limited(max(share, least_probes(dim)))
    tails = TailCheck(implied, learner.history, allowed, reach, learner.noise)
    tails.run(rng)
    return _Checked(implied, tails, *outcome)


def fit_surrogate(
    history: History,
    mode: Mode,
    reach: np.ndarray,
    spent_elsewhere: int,
    rng: np.random.Generator,
    *,
    has_unbiased_noise: bool,
) -> SurrogateFit:
    """`reach` has rows of the lowest and the highest z that the prior allows. `spent_elsewhere`
    counts the evaluations that went on a search for modes."""
    target = history.target
    space = target.space
    noise = max(mode.noise, _LEAST_NOISE)
    learner = ActiveLearner(
        history, mode.gaussian, noise, rng, has_unbiased_noise=has_unbiased_noise
    )
    checked = _learnt_and_checked(learner, reach, spent_elsewhere, rng)
    # Mass just beyond the bulk is a longer tail, which the surrogate can learn.
    if not checked.doubts and checked.tails.missed and checked.tails.missed_is_near:
        history.add(checked.tails.probes.z, checked.tails.probes.values)
        learner.refit()
        checked = _learnt_and_checked(learner, reach, spent_elsewhere, rng)

    implied, tails, warnings, diagnostics = checked
    if tails.missed:
        warnings.append(_MISSED)
    elif not tails.is_complete:
        warnings.append(_UNCHECKED)
    distance, bend = implied.distance_from_gaussian()
    if not (distance < _NEARLY_GAUSSIAN + _SKEW * space.dim and bend < _NEARLY_GAUSSIAN):
        warnings.append(_NOT_GAUSSIAN)

    natural_mode, laplace_cov = laplace(implied, space)
    mean, cov = weighted_moments(space.constrain(implied.z), implied.weights)
    evidence, error = implied.log_evidence()
    correction = learner.noise**2 / 2 if has_unbiased_noise else 0.0
    unseen = np.dot(_UNSEEN_TAILS, [1, max(distance, 0)])
    posterior = Posterior(
        list(space.names),
        mode=natural_mode,
        mean=mean,
        cov=cov,
        draws=space.constrain(implied.draw(DRAWS, rng)),
        laplace_cov=laplace_cov,
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=evidence,
        log_evidence_error=float(np.linalg.norm([error, correction / 3, unseen])),
        diagnostics=diagnostics | {"distance_from_gaussian": distance},
    )
    return SurrogateFit(posterior, implied, tails.missed, learner.noise)


def implied_draws(
    target: Target, gaussian: Gaussian, rng: np.random.Generator, *, has_unbiased_noise: bool
) -> tuple[np.ndarray, float]:
    """Draws from the posterior that another method's evaluations imply, and their CDFs' error."""
    space = target.space
    points = np.array(target.points)
    inside = space.contains(points)
    z = space.unconstrain(points[inside])
    values = np.array(target.values)[inside] + space.log_jacobian(z)
    history = History(target)
    history.add(z, np.where(np.isfinite(values), values, -np.inf))
    learner = ActiveLearner(history, gaussian, 0.3, rng, has_unbiased_noise=has_unbiased_noise)
    learner.refit()  # Now in its own coordinates.
    error = np.inf if doubts(learner, p_value=1.0) else learner.posterior.cdf_error
    return space.constrain(learner.posterior.draw(DRAWS, rng)), error
