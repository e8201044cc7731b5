"""The refined method on a model: how far to search, how to tune the filter, and how to finish.

What an evaluation costs decides. It is reckoned from the model's structure and never timed, so a
seed gives one result however busy the machine is.

1. Find one mode, and tune the filter there. With many parameters a dear filter climbs on few
   particles, and gets more only at the top.
2. If evaluations are cheap enough, climb from across the prior in search of others, and walk
   along the most awkward parameters.
3. With one mode and few parameters, learn the surrogate. If a traced filter is exact and cheap,
   importance sampling then corrects it. Otherwise go straight to importance sampling.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gsa.core.errors import InputError, NowhereFinite
from gsa.filters.dispatch import BY_HAND, TRACED
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import rough, sharp_enough, thinned, tuned
from gsa.fitting.checks import RowName
from gsa.fitting.problem import Problem, Solution
from gsa.inference.gaussian import Frame
from gsa.inference.importance.amis import WARM_UP_ROUNDS, WarmUp, least_budget
from gsa.inference.importance.from_modes import (
    SURROGATE_DIMENSIONS,
    confirmed,
    first_peak,
    first_proposal,
    profiled,
    sampled,
    sampling_budget,
)
from gsa.inference.optimise.multistart import Found, search
from gsa.inference.optimise.quasi_newton import Peak, measured, usual_climb
from gsa.inference.posterior import with_failures
from gsa.inference.surrogate.fit import Knowledge, Survey, learn, survey
from gsa.inference.target import Target

_SEARCH_SECONDS = 1.0  # As reckoned. The search for other modes may cost so much.
_PROFILE_SECONDS = 3.0  # Likewise for the profiles.
_SURVEYED_PROFILE_SECONDS = 0.4  # Before a surrogate, whose whole fit takes about a second.
_SAMPLING_SECONDS = 1.0  # Likewise: an exact traced filter is sampled if that is so quick.
_REPEATS = 8  # They give the noise to a quarter, which will do for a surrogate.
_SAMPLED_REPEATS = 64  # Half or twice the right N would waste a third of thousands of evaluations.
_TOO_ROUGH = 5.0  # With more noise, a filter's bias may have put its top far from the true one.
_FAILED_VARIANCE = 1e4  # Assumed when a repeat isn't finite.
_TUNED_BY = 0.7  # Of the budget. Tuning past it would leave too little to learn with.
_PRIOR_DRAWS = 3000  # The search's starts are picked from these, with no evaluation.
_UNSAMPLED = "There is a second mode, and too few evaluations to weigh it. Raise the budget."


class _Run:
    def __init__(
        self, problem: Problem, target: Target, budget: int, rng: np.random.Generator
    ) -> None:
        self.problem, self.target, self._budget, self._rng = problem, target, budget, rng
        if problem.likelihood.may_guide:
            self.use(replace(problem.likelihood, guided=True))
        self.surveyed: Survey | None = None
        self._searched = 0

    def use(self, likelihood: Likelihood) -> None:
        if likelihood is not self.problem.likelihood:
            self.problem = replace(self.problem, likelihood=likelihood)
            self.target = self.target.of(self.problem.log_density)

    @property
    def _is_noisy(self) -> bool:
        return self.problem.likelihood.name != "exact"

    def start(self) -> Frame:
        starts, target = self.problem.starts(), self.target.forgiving()
        heights = np.nan_to_num(target.batch(starts), nan=-np.inf) if len(starts) > 1 else 0
        return self.problem.frame(starts[np.argmax(heights)])

    def _climbed(self, start: Frame) -> Peak:
        budget, rng = self._budget, self._rng
        if cheap := rough(self.problem.likelihood):
            target = self.target.of(replace(self.problem, likelihood=cheap).log_density)
            with suppress(NowhereFinite):
                peak = first_peak(target, start, budget, True, rng)
                peak = confirmed(target, start, peak, budget, rng)
                if peak.noise < _TOO_ROUGH or budget - target.count < sampling_budget(start.dim):
                    return peak
                start = Frame(peak.frame.centre, start.root)
        return first_peak(self.target, start, budget, self._is_noisy, rng)

    def locate(self, start: Frame) -> Peak:
        if start.dim > SURROGATE_DIMENSIONS:
            return self._climbed(start)
        self.surveyed = survey(self.target, start, self._budget, self._rng)
        (frame, noise), history = self.surveyed.location, self.surveyed.history
        near = Peak(frame, 0, 0).holds(history.z) & np.isfinite(history.values)
        return Peak(frame, float(history.values[near if near.any() else ...].max()) - noise, noise)

    def tune(self, peak: Peak, noise: float | None) -> None:
        centre, frame = self.problem.space.constrain(peak.frame.centre), peak.frame
        if self.problem.likelihood.name == "table":
            z = frame.colour(np.vstack([np.eye(frame.dim), -np.eye(frame.dim)]))
            thetas = [self.problem.theta(values) for values in self.problem.space.constrain(z)]
            self.use(sharp_enough(self.problem.likelihood, thetas))
            return
        is_sampled = self.surveyed is None
        repeats = _SAMPLED_REPEATS if is_sampled else _REPEATS
        points = np.tile(centre, (repeats, 1))[None]
        if self.problem.likelihood.route.engine is TRACED and self._is_noisy:
            # Its choice of scheme must suit the whole posterior, and pairs of runs are cheap.
            z = frame.colour(self._rng.standard_normal((repeats, frame.dim)))
            points = np.repeat(self.problem.space.constrain(z)[:, None], 2, axis=1)

        def variance(trial: Likelihood) -> float:
            gate = self.target.of(replace(self.problem, likelihood=trial).log_density)
            gate = gate.forgiving() if len(points) > 1 else gate
            values = gate.batch(points.reshape(-1, frame.dim)).reshape(len(points), -1)
            values = values[np.isfinite(values).any(axis=1)]
            is_sound = len(values) and np.isfinite(values).all()
            return float(np.var(values, axis=1, ddof=1).mean()) if is_sound else _FAILED_VARIANCE

        # The points of a sampled fit are draws from around the mode, if the filter is traced.
        draws = [self.problem.theta(values) for values in points[:, 0]] if is_sampled else None
        if self.target.count + 2 * points.size // frame.dim > _TUNED_BY * self._budget:
            points = np.tile(centre, (_REPEATS, 1))[None]
        theta = self.problem.theta(centre)
        self.use(tuned(self.problem.likelihood, theta, variance, self._rng, noise, draws))

    def confirm(self, start: Frame, peak: Peak) -> Peak:
        """With the tuned filter. A survey's peak is left for the surrogate to check."""
        if self.surveyed is not None:
            return peak
        peak = measured(self.target.forgiving().in_z, peak)
        return confirmed(self.target, start, peak, self._budget, self._rng)

    def _search_size(self, spare: int) -> int:
        """The evaluations for further climbs: none, unless there are enough for a whole one."""
        likelihood, climb = self.problem.likelihood, usual_climb(self.problem.space.dim)
        # It would make a built-in fit several times as long, so there the probes must do.
        if likelihood.route.engine is BY_HAND and likelihood.model.is_volatility:
            return 0
        if self.surveyed:  # A budget that is too small to sample two modes can still show them.
            spare = max(spare, min((self._budget - self.target.count) // 2, 2 * climb))
        most = min(int(_SEARCH_SECONDS / likelihood.seconds), spare)
        return most if most >= climb else 0

    def search(self, start: Frame, peak: Peak) -> Found:
        dim = start.dim
        # Sampling keeps half of what is left, and its own least budget besides.
        spare = (self._budget - self.target.count) // 2 - least_budget(dim)
        most = self._search_size(spare)
        if not most and self.surveyed:  # Its scouts have tried the likeliest images.
            return Found([peak], 1)
        drawn = self.problem.drawn(_PRIOR_DRAWS * bool(most), self._rng)
        self.target.progress.stage("Searching for modes", most + least_budget(dim))
        before = self.target.count
        last = before + max(most, spare)  # A mode's images are tried however dear they are.
        target = self.target.forgiving()
        found = search(target, start, peak, drawn, most, last, self._is_noisy, self._rng)
        self._searched = self.target.count - before
        return found

    def profile(self, found: Found) -> Found:
        if self.surveyed and found.climbs == 1:
            return found
        seconds = _SURVEYED_PROFILE_SECONDS if self.surveyed else _PROFILE_SECONDS
        affordable, before = int(seconds / self.problem.likelihood.seconds), self.target.count
        found = profiled(self.target, found, affordable, self._budget, self._rng)
        self._searched += self.target.count - before
        return found

    def _warm_up(self, found: Found) -> WarmUp | None:
        if not (cheap := thinned(self.problem.likelihood, WARM_UP_ROUNDS)):
            return None
        target = self.target.of(replace(self.problem, likelihood=cheap).log_density)
        return WarmUp(target.forgiving(), (WARM_UP_ROUNDS - 1) * found.heavy[0].noise ** 2 / 2)

    def finish(self, found: Found) -> Solution:
        likelihood, dim = self.problem.likelihood, self.problem.space.dim
        has_several = found.has_several
        can_sample = self._budget - self.target.count >= least_budget(dim)
        if (has_several and can_sample) or self.surveyed is None:
            posterior = sampled(
                self.target, found, self._budget, True, self._rng, self._warm_up(found)
            )
        else:
            is_cheap = likelihood.seconds * 2 * least_budget(dim) < _SAMPLING_SECONDS
            samples = is_cheap and likelihood.route.engine is TRACED and not self._is_noisy
            anchors = None
            if all(peak.is_polished for peak in found.heavy):
                anchors = first_proposal(self.target, found, self._budget, self._rng)[0]
            known = Knowledge(True, self.problem.reach, samples, self._searched, anchors)
            posterior = learn(self.surveyed, self.target, self._budget, self._rng, known)
            posterior = with_failures(posterior, [_UNSAMPLED] * has_several)
        if not likelihood.is_unbiased:  # No error bar here could cover the blur's bias.
            posterior = replace(posterior, log_evidence_error=np.nan)
        diagnostics = posterior.diagnostics | {"climbs": found.climbs}
        return Solution(replace(posterior, diagnostics=diagnostics), self.problem)


def refined_fit(
    problem: Problem,
    target: Target,
    budget: int,
    rng: np.random.Generator,
    noise: float | None = None,
) -> Solution:
    """`noise` replaces the filter's usual target."""
    run = _Run(problem, target, budget, rng)
    pilot, start = run.problem.likelihood, run.start()
    run.tune(peak := run.locate(start), noise)
    found = run.search(start, run.confirm(start, peak))
    if (best := found.heavy[0]) is not peak and not peak.holds(best.frame.centre):
        run.use(pilot)
        needs_survey = run.surveyed is not None and len(found.heavy) == 1
        run.tune(run.locate(best.frame) if needs_survey else best, noise)
    return run.finish(run.profile(found))


def name_impossible_row(problem: Problem, error: NowhereFinite, row_name: RowName) -> None:
    """If the likelihood was zero wherever it was tried, the fault is most often in one row."""
    rng = np.random.default_rng(0)
    points = [*problem.starts()[:1], *problem.space.constrain(problem.drawn(4, rng))]
    runs = [problem.likelihood.weakest(problem.theta(values), rng) for values in points]
    if all(run.loglik == -np.inf for run in runs):
        row = max(run.row for run in runs)
        raise InputError(
            f"The model can't give the observation at {row_name(row)}, which is "
            f"{problem.likelihood.y[row]}, at any θ that was tried. Check that value, or the model."
        ) from error
