"""The surrogate as it learns, batch by batch, and its test on evaluations that it hasn't seen.

The test is a χ² of fresh values against their predictive law. It forgives errors that can't move a
posterior: a tenth or so at the top, and more further down.
"""

import numpy as np
from scipy.special import chdtrc

from gsa.inference.posterior import gskl
from gsa.inference.refined.belief import Belief
from gsa.inference.refined.frame import Frame
from gsa.inference.refined.history import History
from gsa.inference.refined.proposal import Mixture
from gsa.inference.refined.surface import Surface

_WORKING_SAMPLE = 4096
_ADAPTATIONS = 4  # Of the proposal to a new surface, at most.
_ADAPTED_SHARE = 0.1  # The effective share of the sample at which they stop.
_TEST_POWER = 0.6  # Test points come from this power of the density, to reach its tails.
_HARMLESS_ERROR, _HARMLESS_PER_DEPTH = 0.1, 0.03
_FAILED_DEPTHS = 3  # A value so many bulk depths too low is a hole or a failure, not an error.
_LEAST_KEPT_SHARE = 1 / 3


class Learner:
    def __init__(
        self, history: History, frame: Frame, noise: float, unbiased: bool, rng: np.random.Generator
    ) -> None:
        self.history, self._unbiased, self._rng = history, unbiased, rng
        self._frame, self._proposal = frame, Mixture.around(frame)
        self.noise = noise
        self._hyper: np.ndarray | None = None
        self.belief = self._rebuild()
        self.change = np.inf
        """The gsKL by which the last batch moved the answer."""

    def sample(self, surface: Surface, n: int) -> Belief:
        return Belief(surface, self.history.space, self._proposal, n, self._rng)

    def _rebuild(self) -> Belief:
        surface = Surface(self.history, self._frame, self.noise, self._hyper, self._unbiased)
        self.noise, self._hyper = surface.gp.typical_noise, surface.gp.hyper
        for _ in range(_ADAPTATIONS):
            belief = self.sample(surface, _WORKING_SAMPLE)
            self._frame, self._proposal = belief.next_proposal(self._rng)
            if belief.effective_size > _WORKING_SAMPLE * _ADAPTED_SHARE:
                break
        return belief

    def learn(self, z: np.ndarray) -> np.ndarray:
        values = self.history.evaluate(z)
        self.review()
        return values

    def review(self) -> None:
        """Fit the surrogate again, to all that the history now holds."""
        before, self.belief = self.belief.moments(), self._rebuild()
        self.change = gskl(*before, *self.belief.moments())

    def test(self, size: int) -> float:
        """Predict fresh evaluations, then learn from them. Returns the prediction's p-value."""
        surface = self.belief.surface
        z = self.belief.draw(size, self._rng, power=_TEST_POWER)
        w = surface.frame.whiten(z)
        expected = surface.top + surface.gp.mean(w)
        harmless = _HARMLESS_ERROR + _HARMLESS_PER_DEPTH * np.maximum(surface.top - expected, 0)
        cov = surface.gp.covariance(w) + np.diag(surface.gp.noise_variance(w) + harmless**2)
        errors = self.learn(z) - expected
        # A hole or a failed evaluation is `Surface`'s business, and one low outlier is forgiven.
        kept = np.flatnonzero(errors > -_FAILED_DEPTHS * surface.bulk_depth)
        kept = kept[np.argsort(errors[kept])[1:]]
        if len(kept) < size * _LEAST_KEPT_SHARE:
            return 0.0
        distance = errors[kept] @ np.linalg.solve(cov[np.ix_(kept, kept)], errors[kept])
        return float(chdtrc(len(kept), max(distance, 0)))
