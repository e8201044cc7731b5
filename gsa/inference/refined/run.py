"""The refined method's loop: survey the posterior, learn it in batches, test it on fresh points.

The rule for stopping: the expected gsKL is under a goal, the last batch hardly moved the answer,
and fresh evaluations agree with the surrogate. The goal eases as evaluations pile up, since the
error falls only as their inverse. A run that ends otherwise says why it can't be trusted.
"""

from dataclasses import dataclass

import numpy as np

from gsa.inference.posterior import Posterior, weighted_moments
from gsa.inference.refined.frame import Frame, quasi_normal
from gsa.inference.refined.history import History
from gsa.inference.refined.learner import Learner
from gsa.inference.refined.locate import Location, locate
from gsa.inference.refined.mode import laplace
from gsa.inference.refined.scout import scout
from gsa.inference.target import Target

DRAWS = 4000
GOAL = 0.001
"""The expected gsKL at which a run stops early."""
ACCEPTABLE = 0.1
"""The expected gsKL above which a run isn't converged."""
_EASIEST_GOAL = 0.6 * ACCEPTABLE
_EASING_POWER = 4
_SLACK_AFTER_TEST = 1.5  # Times the goal.
_SETTLED_GOALS, _SETTLED_FLOOR = 10, 0.02  # A batch that moves the answer less has settled it.
_UNSETTLED = 2 * ACCEPTABLE
_CONTRADICTION_P = 0.002
_EDGE_SHARE = 0.05  # Of the variance, at the edge of the surrogate's reach.
_LEAST_EFFECTIVE_SHARE = 1 / 50
_FAR_MARGIN, _RIVAL_DEPTH, _RIVALS = 4, 5, 2  # What marks a second mode, and how many are kept.
_OPENING_WIDTH = 1.5
_LEAST_NOISE = 0.02
_BATCH_DIVISOR = 6  # A batch adds at least a sixth to the evaluations.
_FINAL_SAMPLE = 32768


def default_budget(dim: int) -> int:
    return min(200 + 250 * dim, 2000)


def smallest_budget(dim: int) -> int:
    return 10 * dim + 30


def _goal(evaluations: int, dim: int) -> float:
    usual = 30 * dim + 10
    return min(GOAL * max(evaluations / usual, 1) ** _EASING_POWER, _EASIEST_GOAL)


def _problems(learner: Learner, error: float, p_value: float) -> list[str]:
    """Why the answer can't be trusted yet; empty if it can."""
    belief, found = learner.belief, []
    if not error < ACCEPTABLE:
        found.append(
            f"The posterior is not yet known well enough: the expected gsKL is {error:.2g}, with "
            f"noise of {learner.noise:.2g}. Raise the budget, or lower the noise (more particles)."
        )
    elif p_value < _CONTRADICTION_P or learner.change > _UNSETTLED:
        found.append(
            "Fresh evaluations contradict the surrogate. Raise the budget; if that doesn't help, "
            "the density may be rough, so check it with the pmh method."
        )
    if belief.tail_share() > _EDGE_SHARE or belief.surface.unreached:
        found.append(
            "The posterior has a very heavy tail, a long ridge or a second mode, which the "
            "surrogate doesn't cover. Use firmer priors, or other parameters."
        )
    if belief.effective_size < len(belief.z) * _LEAST_EFFECTIVE_SHARE:
        found.append(
            "The posterior is too curved to be sampled well. Use parameters that depend less on "
            "each other."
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
    location = locate(history, start, budget // 2, rng)
    return Survey(history, scout(history, start, location, budget // 2, rng))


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
    history.evaluate(frame.colour(_OPENING_WIDTH * quasi_normal(opening, frame.dim, rng)))
    if not np.isfinite(history.values).any():
        history.z, history.values = found.history.z, found.history.values
    return history


def learn(found: Survey, target: Target, budget: int, rng: np.random.Generator) -> Posterior:
    """`target` is the surveyed one, or a less noisy one on the same ledger."""
    space, dim, location = target.space, target.space.dim, found.location
    history, test_size = _opened(found, target, budget, rng), 2 * dim + 6
    learner = Learner(history, location.frame, max(location.noise, _LEAST_NOISE), rng)

    p_value = 0.0
    while (left := budget - target.count) > 0:
        error, goal = learner.belief.expected_error(), _goal(target.count, dim)
        settled = learner.change < _SETTLED_GOALS * goal + _SETTLED_FLOOR
        if (error < goal and settled) or left <= test_size:
            p_value = learner.test(min(test_size, left))
            error = learner.belief.expected_error()
            if error < _SLACK_AFTER_TEST * goal and not _problems(learner, error, p_value):
                break
        else:
            size = min(max(2 * dim + 4, target.count // _BATCH_DIVISOR), left - test_size)
            learner.learn(learner.belief.design(size))
            p_value = 0.0

    error = learner.belief.expected_error()
    warnings = _problems(learner, error, p_value)
    belief = learner.sample(learner.belief.surface, _FINAL_SAMPLE)
    mode, laplace_cov = laplace(belief, space)
    return Posterior(
        list(space.names),
        mode,
        *weighted_moments(space.constrain(belief.z), belief.weights),
        draws=space.constrain(belief.draw(DRAWS, rng)),
        laplace_cov=laplace_cov,
        evaluations=target.count,
        converged=not warnings,
        warnings=warnings,
        log_evidence=belief.log_evidence()[0],
        log_evidence_error=belief.log_evidence()[1],
        diagnostics={
            "expected_gskl": error,
            "noise_sd": learner.noise,
            "check_p_value": p_value,
            "non_finite": int(np.count_nonzero(~np.isfinite(target.values))),
        },
    )


def refined(target: Target, start: Frame, budget: int, rng: np.random.Generator) -> Posterior:
    return learn(survey(target, start, budget, rng), target, budget, rng)
