"""When the surrogate has learnt enough.

It stops when the expected gsKL is under a goal, the last batch hardly moved the answer, and fresh
evaluations agree with their prediction. The error falls only as 1/n, so the goal eases with n.
"""

from typing import Any, NamedTuple

import numpy as np

from gsa.inference.importance.amis import least_budget
from gsa.inference.posterior import CDF_TOLERANCE
from gsa.inference.surrogate.active_learning import ActiveLearner
from gsa.inference.surrogate.tail_check import highest_by_chance, least_probes

GOAL = 0.001
"""The expected gsKL at which a run stops early."""
ACCEPTABLE = 0.1
"""The expected gsKL above which a run isn't converged."""
SAMPLING_NOISE = 1.8
"""Importance sampling can bear no more. Noise σ divides its ESS by exp(σ²), here by 25."""
_EASIEST_GOAL = 0.6 * ACCEPTABLE  # A noisy run that aimed at the limit itself would often miss it.
_SLACK_AFTER_TEST = 1.5  # Times the goal. A test's refit moves the error, and would restart a run.
# A batch that moves the answer by more gsKL than 10 goals + 0.02 shows the expected error too low.
_SETTLED_GOALS, _SETTLED_FLOOR = 10, 0.02
_CONTRADICTION_P = 0.002  # A run takes several tests, so 5% would fail many sound fits.
_SPIKE = 4.0  # Leave-one-out sds. A higher value is a narrow mode that was taken for noise.
_EDGE_SHARE = 0.05  # With more of the variance at the surrogate's edge, a tail has been cut off.
_BATCH_DIVISOR = 6  # A batch adds a sixth at least, or the O(n³) refits would outweigh the filter.
_SINGLE_EVALUATIONS = 400  # Past so many, points are repeated, or one refit would take seconds.
_CDF_ERROR = 0.8 * CDF_TOLERANCE  # The rest is left for what the surrogate doesn't see.
_UNKNOWN = (
    "The posterior is not yet known well enough: {} is {:.2g}, and should be under {:.2g}. "
    "Raise the budget."
)


class Outcome(NamedTuple):
    doubts: list[str]
    diagnostics: dict[str, Any]


def most_evaluations(dim: int) -> int:
    """That a surrogate is given, if importance sampling can't take over."""
    return min(1000 + 400 * dim, 4000)


def _goal(evaluations: int, dim: int) -> float:
    usual = 30 * dim + 10
    return min(GOAL * max(evaluations / usual, 1) ** 4, _EASIEST_GOAL)


def doubts(learner: ActiveLearner, p_value: float) -> list[str]:
    """Why the answer can't be trusted yet; empty if it can."""
    posterior = learner.posterior
    surrogate = posterior.surrogate
    found = []
    if not posterior.expected_error < ACCEPTABLE:
        divergence = "its expected KL divergence from the true one (gsKL)"
        found.append(_UNKNOWN.format(divergence, posterior.expected_error, ACCEPTABLE))
    elif not posterior.cdf_error < _CDF_ERROR:
        found.append(
            _UNKNOWN.format("a marginal CDF's likely error", posterior.cdf_error, _CDF_ERROR)
        )
    elif p_value < _CONTRADICTION_P:
        found.append("Fresh evaluations contradict the surrogate. Raise the budget.")
    if surrogate.gp.highest_residual() > max(_SPIKE, highest_by_chance(len(learner.history.z))):
        found.append("An evaluation is far above the surrogate: a narrow mode. Raise the budget.")
    if posterior.tail_share() > _EDGE_SHARE or surrogate.misses_high_value:
        found.append(
            "The posterior has a very heavy tail, a long ridge or a second mode, which the "
            "surrogate doesn't cover. Raise the budget, or use firmer priors."
        )
    return found


def _last_count(learner: ActiveLearner, spent_elsewhere: int) -> int:
    """Where learning ends. It gives way early to importance sampling, if that can take over."""
    target = learner.history.target
    dim = target.space.dim
    before_sampling = spent_elsewhere + 120 + 80 * dim
    can_sample = target.budget >= before_sampling + least_budget(dim)
    if can_sample and learner.noise < SAMPLING_NOISE:
        last = before_sampling
    else:
        last = spent_elsewhere + most_evaluations(dim)
    return min(last, target.budget - least_probes(dim))


def _next_batch(learner: ActiveLearner, own: int, most: int) -> np.ndarray:
    size = min(max(2 * learner.history.target.space.dim + 4, own // _BATCH_DIVISOR), most)
    repeats = 1 + own // _SINGLE_EVALUATIONS
    points = learner.posterior.design(-(-size // repeats))
    return np.repeat(points, repeats, axis=0)[:size]


def learn_until_accurate(learner: ActiveLearner, spent_elsewhere: int) -> Outcome:
    """So many of the target's evaluations went on a search for modes, and aren't its own."""
    target = learner.history.target
    dim = target.space.dim
    test_size = 2 * dim + 6
    one_test = target.limited(test_size)  # It has that, whatever else there is room for.
    p_value = 0.0
    while True:
        left = max(_last_count(learner, spent_elsewhere) - target.count, one_test.remaining)
        if left <= 0:
            break
        own = target.count - spent_elsewhere
        goal = _goal(own, dim)
        posterior = learner.posterior
        is_settled = learner.change < _SETTLED_GOALS * goal + _SETTLED_FLOOR
        is_precise = posterior.expected_error < goal and posterior.cdf_error < _CDF_ERROR
        if left > test_size and not (is_precise and is_settled):
            learner.learn(_next_batch(learner, own, left - test_size))
            p_value = 0.0
            continue
        p_value = learner.test(min(test_size, left))
        is_still_precise = learner.posterior.expected_error < _SLACK_AFTER_TEST * goal
        if is_still_precise and not doubts(learner, p_value):
            break
    diagnostics = {
        "expected_gskl": learner.posterior.expected_error,
        "noise_sd": learner.noise,
        "check_p_value": p_value,
    }
    return Outcome(doubts(learner, p_value), diagnostics)
