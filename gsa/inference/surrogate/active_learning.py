"""The surrogate as it learns, batch by batch, and its test on evaluations that it hasn't seen.

Under the process, the errors e of n fresh values are N(0, C + S), with C its covariance there and S
the noise's. So eᵀ(C + S)⁻¹e is χ² on n degrees of freedom. S is raised to forgive errors that can't
move a posterior: a tenth or so at the top, and more further down.
"""

import numpy as np
from scipy.special import chdtrc

from gsa.inference.gaussian import Frame
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import gskl
from gsa.inference.surrogate.history import History
from gsa.inference.surrogate.log_density import Surface
from gsa.inference.surrogate.posterior import SurrogatePosterior

_WORKING_SAMPLE = 4096
# The proposal is adapted to a new surface until a tenth of its sample is effective, or four times.
# With less, the moments that set the next coordinates would rest on a few draws.
_ADAPTATIONS, _ADAPTED_SHARE = 4, 0.1
_TEST_POWER = (
    0.6  # Test points come from this power of the density, or its tails would go untested.
)
_HARMLESS_ERROR, _HARMLESS_PER_DEPTH = 0.1, 0.03  # Exact values would otherwise fail any surrogate.
_FAILED_DEPTHS = 3  # A value so many bulk depths too low is a hole or a failure, not an error.
_LEAST_KEPT_SHARE = 1 / 3  # A test whose points nearly all fell in holes mustn't pass.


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

    def sample(self, surface: Surface, n: int) -> SurrogatePosterior:
        return SurrogatePosterior(surface, self.history.space, self._proposal, n, self._rng)

    def _rebuild(self) -> SurrogatePosterior:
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
