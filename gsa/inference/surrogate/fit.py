"""The refined method's loop: survey the posterior, learn it in batches, test it on fresh points.

The paper's method spends its evaluations on finding the mode of f(z) = log p(y, z). This one spends
them on the posterior p ∝ exp f, as do Acerbi (2020) and Järvenpää, Gutmann, Vehtari and Marttinen
(2021): a Gaussian process on f implies a distribution over posteriors, and each batch of
evaluations is placed where it narrows that most. `docs/method.md` has the whole derivation.

1. `locate` finds a mode and a rough Gaussian around it, and `scout` looks for another.
2. `Learner` fits the process (`gp`, `surface`), and `belief` gives the expected gsKL between the
   implied posterior and the true one, and the batch that most reduces it.
3. It stops when that error is under a goal, the last batch hardly moved the answer, and fresh
   evaluations agree with their prediction. The error falls only as 1/n, so the goal eases with n.
4. `Audit` probes the true density where the surrogate sees no mass.
5. If a check fails, or the posterior is far from Gaussian, importance sampling of the true density
   takes over. A run that has no budget for that says why it can't be trusted.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gsa.core.quasi_random import halton_normal
from gsa.inference.gaussian import Frame
from gsa.inference.importance.amis import adaptive_sample, least_budget
from gsa.inference.importance.from_modes import (
    SURROGATE_DIMENSIONS,
    confirmed,
    first_peak,
    profiled,
    sampled,
    sampling_budget,
)
from gsa.inference.importance.mixture import Mixture
from gsa.inference.optimise.multistart import Found
from gsa.inference.optimise.probes import scout
from gsa.inference.optimise.trust_region import Location, locate
from gsa.inference.posterior import DRAWS, PROMISE, Posterior, weighted_moments
from gsa.inference.surrogate.active_learning import Learner
from gsa.inference.surrogate.history import History
from gsa.inference.surrogate.laplace import laplace
from gsa.inference.surrogate.tail_check import Audit, luckiest, probe_count
from gsa.inference.target import Target

GOAL = 0.001
"""The expected gsKL at which a run stops early."""
ACCEPTABLE = 0.1
"""The expected gsKL above which a run isn't converged."""
_EASIEST_GOAL = 0.6 * ACCEPTABLE  # A noisy run that aimed at the limit itself would often miss it.
_SLACK_AFTER_TEST = 1.5  # Times the goal. A test's refit moves the error, and would restart a run.
# A batch that moves the answer by more gsKL than 10 goals + 0.02 shows the expected error too low.
_SETTLED_GOALS, _SETTLED_FLOOR = 10, 0.02
_CONTRADICTION_P = 0.002  # A run takes several tests, so 5% would fail many sound fits.
_SPIKE = 4.0  # Leave-one-out sds. A higher value is a narrow peak that was taken for noise.
_EDGE_SHARE = 0.05  # With more of the variance at the surrogate's edge, a tail has been cut off.
_FAR_MARGIN, _RIVAL_DEPTH, _RIVALS = 4, 5, 2  # Keeps a second mode's trace when the filter changes.
_OPENING_WIDTH = 1.5  # In sds. A narrower first batch leaves the curvature to the noise.
_LEAST_NOISE = 0.02  # The noise's prior is on its log, which an exact likelihood would make -∞.
_BATCH_DIVISOR = 6  # A batch adds a sixth at least, or the O(n³) refits would outweigh the filter.
_SINGLE_EVALUATIONS = 400  # Past so many, points are repeated, or one refit would take seconds.
_FINAL_SAMPLE = 32768  # So that Monte Carlo error is small beside the goal.
_CDF_ERROR = 0.8 * PROMISE  # The rest is left for what the surrogate doesn't see.
_NEARLY_GAUSSIAN = 0.2  # In KL. Past it the surrogate cuts off a banana's or a funnel's ends.
_SKEW = 0.08  # What each marginal may add to that, or every skewed fit would go on to be sampled.
_AUDIT_SHARE = 0.4  # Of the evaluations so far. Its climbs could otherwise double a fit's cost.
_SAMPLING_NOISE = 1.8  # Noise σ divides the effective sample size by exp(σ²), here by 25.
# In the log-evidence: always, and per unit of KL from a Gaussian. The process's own sd omits tails.
_UNSEEN_TAILS = (0.015, 0.1)


def default_budget(dim: int) -> int:
    """Nearly all of it is for importance sampling, which most fits don't need."""
    return 6000 + 2000 * (dim + max(dim - SURROGATE_DIMENSIONS, 0))


def _surrogate_budget(dim: int, can_sample: bool) -> int:
    return 120 + 80 * dim if can_sample else min(1000 + 400 * dim, 4000)


def smallest_budget(dim: int) -> int:
    return 10 * dim + 30 if dim <= SURROGATE_DIMENSIONS else 2 * sampling_budget(dim)


def _goal(evaluations: int, dim: int) -> float:
    usual = 30 * dim + 10
    return min(GOAL * max(evaluations / usual, 1) ** 4, _EASIEST_GOAL)


def _problems(learner: Learner, error: float, p_value: float) -> list[str]:
    """Why the answer can't be trusted yet; empty if it can."""
    belief, found = learner.belief, []
    unknown = "The posterior is not yet known well enough: {}. Raise the budget."
    if not error < ACCEPTABLE:
        found.append(unknown.format(f"the expected gsKL is {error:.2g}"))
    elif not (gap := belief.cdf_error()) < _CDF_ERROR:
        found.append(unknown.format(f"a marginal CDF may be off by {gap:.2g}"))
    elif p_value < _CONTRADICTION_P:
        found.append("Fresh evaluations contradict the surrogate. Raise the budget.")
    if belief.surface.gp.highest_residual() > max(_SPIKE, luckiest(len(learner.history.z))):
        found.append("An evaluation is far above the surrogate: a narrow peak. Raise the budget.")
    if belief.tail_share() > _EDGE_SHARE or belief.surface.unreached:
        found.append(
            "The posterior has a very heavy tail, a long ridge or a second mode, which the "
            "surrogate doesn't cover. Raise the budget, or use firmer priors."
        )
    return found


@dataclass(frozen=True)
class Survey:
    """Where the posterior is, and the evaluations that found it."""

    history: History
    location: Location

    @property
    def centre(self) -> np.ndarray:
        return self.history.space.constrain(self.location.frame.centre)


def survey(target: Target, start: Frame, budget: int, rng: np.random.Generator) -> Survey:
    """`start` is a rough guess in unconstrained coordinates; the prior will do."""
    history = History(target)
    target.progress.stage("Climbing", 70 * start.dim)
    budget = min(budget, _surrogate_budget(start.dim, can_sample=False)) // 2
    location = locate(history, start, budget, rng)
    return Survey(history, scout(history, start, location, budget, rng))


def _opened(found: Survey, target: Target, budget: int, rng: np.random.Generator) -> History:
    """The history to learn from. It starts afresh if the survey was of another log-density."""
    history, frame = found.history, found.location.frame
    opening = (frame.dim + 1) * (frame.dim + 2) // 2
    if target is not history.target:
        # Of the old values only the distant high ones still matter: they mark a second mode.
        far = np.linalg.norm(frame.whiten(history.z), axis=1) > np.sqrt(frame.dim) + _FAR_MARGIN
        rivals = history.z[far & (history.values > history.values.max() - _RIVAL_DEPTH)]
        history, opening = History(target), 2 * opening
        history.evaluate(rivals[-_RIVALS:])
    opening = min(opening, budget - target.count)
    history.evaluate(frame.colour(_OPENING_WIDTH * halton_normal(opening, frame.dim, rng)))
    if not np.isfinite(history.values).any():
        history.z, history.values = found.history.z, found.history.values
    return history


@dataclass(frozen=True)
class Knowledge:
    """What the caller knows of the log-density."""

    unbiased: bool = False
    """Whether the density's noise has mean zero, as a particle filter's has, and not its log's."""
    reach: np.ndarray | None = None
    """Rows of the lowest and the highest z that the prior allows."""
    is_cheap: bool = False
    """Whether importance sampling costs so little that it should always have the last word."""
    searched: int = 0
    """Evaluations that went on a search for modes. They aren't the surrogate's."""
    anchors: Mixture | None = None
    """What that search found. Sampling from a failed surrogate alone might never find the mode."""


def _learnt(learner: Learner, budget: int, searched: int) -> tuple[list[str], dict[str, Any]]:
    """Learn until the surrogate passes its tests. Returns its problems and its diagnostics."""
    target, dim = learner.history.target, learner.history.space.dim
    test_size, p_value = 2 * dim + 6, 0.0

    def left() -> int:
        can_sample = _can_sample(learner, budget - searched)
        most = min(budget - probe_count(dim) // 3, searched + _surrogate_budget(dim, can_sample))
        return max(most, min(tested_at, budget)) - target.count

    tested_at = target.count + test_size  # There is one test, whatever else there is room for.
    while left() > 0:
        own = target.count - searched
        error, goal = learner.belief.expected_error(), _goal(own, dim)
        settled = learner.change < _SETTLED_GOALS * goal + _SETTLED_FLOOR
        precise = error < goal and learner.belief.cdf_error() < _CDF_ERROR
        if (precise and settled) or left() <= test_size:
            p_value = learner.test(min(test_size, left()))
            error = learner.belief.expected_error()
            if error < _SLACK_AFTER_TEST * goal and not _problems(learner, error, p_value):
                break
        else:
            size = min(max(2 * dim + 4, own // _BATCH_DIVISOR), left() - test_size)
            repeats = 1 + own // _SINGLE_EVALUATIONS
            learner.learn(np.repeat(learner.belief.design(-(-size // repeats)), repeats, 0)[:size])
            p_value = 0.0
    error = learner.belief.expected_error()
    diagnostics = {"expected_gskl": error, "noise_sd": learner.noise, "check_p_value": p_value}
    return _problems(learner, error, p_value), diagnostics


def _can_sample(learner: Learner, budget: int) -> bool:
    dim = learner.history.space.dim
    needed = _surrogate_budget(dim, can_sample=True) + least_budget(dim)
    return learner.noise < _SAMPLING_NOISE and budget >= needed


def learn(
    found: Survey, target: Target, budget: int, rng: np.random.Generator, known: Knowledge
) -> Posterior:
    """`target` is the surveyed one, or a less noisy one on the same ledger."""
    space, location = target.space, found.location
    target.progress.stage("Learning the surrogate", 50 * space.dim)
    history = _opened(found, target, budget, rng)
    learner = Learner(
        history, location.frame, max(location.noise, _LEAST_NOISE), known.unbiased, rng
    )
    reach = np.outer([-np.inf, np.inf], np.ones(space.dim)) if known.reach is None else known.reach
    for last_chance in (False, True):
        warnings, diagnostics = _learnt(learner, budget, known.searched)
        belief = learner.sample(learner.belief.surface, _FINAL_SAMPLE)
        allowance = max(
            int(_AUDIT_SHARE * (target.count - known.searched)),
            probe_count(space.dim) + 2 * space.dim + 2,
        )
        audit = Audit(belief, history, reach, learner.noise, min(target.count + allowance, budget))
        audit.run(rng)
        # Mass just beyond the bulk is a longer tail, which the surrogate can learn.
        if last_chance or warnings or not audit.missed or not audit.missed_is_near:
            break
        history.add(audit.probes.z, audit.probes.values)
        learner.review()
    if audit.missed:
        warnings.append(
            "The true density has mass where the surrogate has none: a second mode, a ridge or a "
            "heavy tail. Raise the budget, or use firmer priors."
        )
    diagnostics["distance_from_gaussian"], bend = belief.distance_from_gaussian()
    if not (
        diagnostics["distance_from_gaussian"] < _NEARLY_GAUSSIAN + _SKEW * space.dim
        and bend < _NEARLY_GAUSSIAN
    ):
        warnings.append(
            "The posterior is too far from Gaussian for the surrogate alone. Raise the budget."
        )

    mode, laplace_cov = laplace(belief, space)
    evidence, error = belief.log_evidence()
    correction = known.unbiased * learner.noise**2 / 2
    unseen = np.dot(_UNSEEN_TAILS, [1, max(diagnostics["distance_from_gaussian"], 0)])
    posterior = Posterior(
        list(space.names),
        mode,
        *weighted_moments(space.constrain(belief.z), belief.weights),
        draws=space.constrain(belief.draw(DRAWS, rng)),
        laplace_cov=laplace_cov,
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=evidence,
        log_evidence_error=float(np.linalg.norm([error, correction / 3, unseen])),
    )
    affordable = budget - target.count >= least_budget(space.dim)
    if (warnings or known.is_cheap) and affordable and learner.noise < _SAMPLING_NOISE:
        rough = belief.draw(DRAWS, rng, power=0.7)
        missed = audit.missed[-8:]
        corrected = adaptive_sample(
            target.forgiving(), rough, missed, budget, known.unbiased, rng, known.anchors
        )
        if not audit.missed and np.isfinite(laplace_cov).all():
            corrected = replace(corrected, mode=mode, laplace_cov=laplace_cov)
        posterior = corrected
        diagnostics["surrogate_doubts"] = warnings
    failures = {"non_finite": int(np.count_nonzero(~np.isfinite(target.values)))}
    return replace(
        posterior,
        diagnostics=diagnostics | failures | posterior.diagnostics,
        log_evidence_error=posterior.log_evidence_error if posterior.converged else np.nan,
    )


def implied(
    target: Target, frame: Frame, unbiased: bool, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Draws from the posterior that another method's evaluations imply, and their CDFs' error."""
    history, space = History(target), target.space
    inside = space.contains(np.array(target.points))
    history.z = space.unconstrain(np.array(target.points)[inside])
    values = np.array(target.values)[inside] + space.log_jacobian(history.z)
    history.values = np.where(np.isfinite(values), values, -np.inf)
    learner = Learner(history, frame, 0.3, unbiased, rng)
    learner.review()  # Now in its own frame.
    sound = not _problems(learner, learner.belief.expected_error(), 1.0)
    draws = space.constrain(learner.belief.draw(DRAWS, rng))
    return draws, learner.belief.cdf_error() if sound else np.inf


def refined(target: Target, start: Frame, budget: int, rng: np.random.Generator) -> Posterior:
    if start.dim > SURROGATE_DIMENSIONS:
        peak = confirmed(target, start, first_peak(target, start, budget, True, rng), budget, rng)
        modes = profiled(target, Found([peak]), budget // 10, budget, rng)
        found = sampled(target, modes, budget, False, rng)
    else:
        found = learn(survey(target, start, budget, rng), target, budget, rng, Knowledge())
    return replace(found, diagnostics=found.diagnostics | {"climbs": 1})
