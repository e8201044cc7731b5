"""The refined method's loop: locate the posterior, learn it in batches, test it on fresh points."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from gsa.inference.posterior import Posterior, gskl, weighted_moments
from gsa.inference.refined.belief import Belief
from gsa.inference.refined.frame import Frame, quasi_normal
from gsa.inference.refined.history import History
from gsa.inference.refined.locate import locate
from gsa.inference.refined.mode import laplace
from gsa.inference.refined.proposal import Mixture
from gsa.inference.refined.scout import scout
from gsa.inference.refined.surface import Surface
from gsa.inference.target import Target

DRAWS = 4000
GOAL = 0.001
"""The expected gsKL at which a run stops early."""
ACCEPTABLE = 0.1
"""The expected gsKL above which a run isn't converged."""
_WORKING_SAMPLE, _FINAL_SAMPLE = 4096, 32768

Calibration = Callable[[np.ndarray], bool]
"""Called once, with a point near the mode. It returns whether it changed the log-density."""


def default_budget(dim: int) -> int:
    return min(200 + 250 * dim, 2000)


def smallest_budget(dim: int) -> int:
    return 10 * dim + 30


def _tolerance(evaluations: int, dim: int) -> float:
    """The goal eases as evaluations pile up, since the error falls only as their inverse."""
    return min(GOAL * max(evaluations / (30 * dim + 10), 1) ** 4, 0.6 * ACCEPTABLE)


class _Learner:
    def __init__(
        self, history: History, frame: Frame, noise: float, rng: np.random.Generator
    ) -> None:
        self.history, self._rng = history, rng
        self._frame, self._proposal = frame, Mixture.around(frame)
        self.noise = noise
        self._hyper: np.ndarray | None = None
        self.belief = self._rebuild()
        self.change = np.inf
        """The gsKL by which the last batch moved the answer."""

    def sample(self, surface: Surface, n: int) -> Belief:
        return Belief(surface, self.history.space, self._proposal, n, self._rng)

    def _rebuild(self) -> Belief:
        surface = Surface(self.history, self._frame, self.noise, self._hyper)
        self.noise, self._hyper = surface.gp.typical_noise, surface.gp.hyper
        for _ in range(4):
            belief = self.sample(surface, _WORKING_SAMPLE)
            self._frame, self._proposal = belief.next_proposal(self._rng)
            if belief.effective_size > _WORKING_SAMPLE / 10:
                break
        return belief

    def learn(self, z: np.ndarray) -> np.ndarray:
        values, before = self.history.evaluate(z), self.belief.moments()
        self.belief = self._rebuild()
        self.change = gskl(*before, *self.belief.moments())
        return values

    def test(self, size: int) -> float:
        """Predict fresh evaluations, then learn from them. Returns the prediction's p-value."""
        surface = self.belief.surface
        z = self.belief.draw(size, self._rng, power=0.6)
        w = surface.frame.whiten(z)
        expected = surface.top + surface.gp.mean(w)
        # Errors of a tenth or so hardly move a posterior, least of all in its tails.
        harmless = 0.1 + 0.03 * np.maximum(surface.top - expected, 0)
        cov = surface.gp.covariance(w) + np.diag(surface.gp.noise_variance(w) + harmless**2)
        errors = self.learn(z) - expected
        # A hole or a failed evaluation is `Surface`'s business, and one low outlier is forgiven.
        kept = np.flatnonzero(errors > -3 * surface.bulk_depth)
        kept = kept[np.argsort(errors[kept])[1:]]
        if len(kept) < size / 3:
            return 0.0
        distance = errors[kept] @ np.linalg.solve(cov[np.ix_(kept, kept)], errors[kept])
        return float(stats.chi2.sf(distance, len(kept)))


def _problems(learner: _Learner, error: float, p_value: float) -> list[str]:
    """Why the answer can't be trusted yet; empty if it can."""
    belief, found = learner.belief, []
    if not error < ACCEPTABLE:
        found.append(
            f"The posterior is not yet known well enough: the expected gsKL is {error:.2g}, with "
            f"noise of {learner.noise:.2g}. Raise the budget, or lower the noise (more particles)."
        )
    elif p_value < 0.002 or learner.change > 2 * ACCEPTABLE:
        found.append(
            "Fresh evaluations contradict the surrogate. Raise the budget; if that doesn't help, "
            "the density may be rough, so check it with the pmh method."
        )
    if belief.tail_share() > 0.05 or belief.surface.unreached:
        found.append(
            "The posterior has a very heavy tail, a long ridge or a second mode, which the "
            "surrogate doesn't cover. Use firmer priors, or other parameters."
        )
    if belief.effective_size < len(belief.z) / 50:
        found.append(
            "The posterior is too curved to be sampled well. Use parameters that depend less on "
            "each other."
        )
    return found


def refined(
    target: Target,
    start: Frame,
    budget: int,
    rng: np.random.Generator,
    calibrate: Calibration | None = None,
) -> Posterior:
    """`start` is a rough guess in unconstrained coordinates; the prior will do."""
    space, dim, history = target.space, start.dim, History(target)
    location = locate(history, start, budget // 2, rng)
    location = scout(history, start, location, budget // 2, rng)
    frame, test_size = location.frame, 2 * dim + 6
    earlier = history.z, history.values
    changed = calibrate is not None and calibrate(space.constrain(frame.centre))
    if changed:
        # Of the old values only the distant high ones still matter: they mark a second mode.
        far = np.linalg.norm(frame.whiten(history.z), axis=1) > np.sqrt(dim) + 4
        rivals = history.z[far & (history.values > history.values.max() - 5)]
        history.forget()
        history.evaluate(rivals[-2:])
    opening = min((dim + 1) * (dim + 2) // (1 if changed else 2), budget - target.count)
    history.evaluate(frame.colour(1.5 * quasi_normal(opening, dim, rng)))
    if not np.isfinite(history.values).any():
        history.z, history.values = earlier
    learner = _Learner(history, frame, max(location.noise, 0.02), rng)

    p_value = 0.0
    while (left := budget - target.count) > 0:
        error, tolerance = learner.belief.expected_error(), _tolerance(target.count, dim)
        if (error < tolerance and learner.change < 10 * tolerance + 0.02) or left <= test_size:
            p_value = learner.test(min(test_size, left))
            error = learner.belief.expected_error()
            if error < 1.5 * tolerance and not _problems(learner, error, p_value):
                break
        else:
            size = min(max(2 * dim + 4, target.count // 6), left - test_size)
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
