"""The surrogate as it learns, batch by batch, and its test on evaluations that it hasn't seen.

Under the process, the errors e of n fresh values are N(0, C + S), with C its covariance there and S
the noise's. So eᵀ(C + S)⁻¹e is χ² on n degrees of freedom. S is raised to forgive errors that can't
move a posterior: a tenth or so at the top, and more further down.
"""

import numpy as np
from scipy.special import chdtrc

from gsa.inference.gaussian import Gaussian
from gsa.inference.importance.mixture import Mixture
from gsa.inference.posterior import gskl
from gsa.inference.surrogate.log_density import Surrogate
from gsa.inference.surrogate.posterior import SurrogatePosterior
from gsa.inference.target import History

_WORKING_SAMPLE = 4096
# The proposal is adapted to a new surrogate until a tenth of its sample is effective, or 4 times.
# With less, the moments that set the next coordinates would rest on a few draws.
_ADAPTATIONS, _ADAPTED_SHARE = 4, 0.1
_TEST_POWER = 0.6  # Test points come from this power of the density, so as to reach its tails.
_HARMLESS_ERROR, _HARMLESS_PER_DEPTH = 0.1, 0.03  # Exact values would otherwise fail any surrogate.
_FAILED_DEPTHS = 3  # A value so many bulk depths too low is infeasible or a failure, not an error.
_LEAST_KEPT_SHARE = 1 / 3  # A test whose points were nearly all infeasible mustn't pass.


class ActiveLearner:
    def __init__(
        self,
        history: History,
        gaussian: Gaussian,
        noise: float,
        rng: np.random.Generator,
        *,
        has_unbiased_noise: bool,
    ) -> None:
        self.history = history
        self.noise = noise
        self._rng = rng
        self._has_unbiased_noise = has_unbiased_noise
        self._gaussian = gaussian
        self._proposal = Mixture.around(gaussian)
        self._hyper: np.ndarray | None = None
        self.posterior = self._fitted()
        self.change = np.inf
        """The gsKL by which the last batch moved the answer."""

    def sampled(self, surrogate: Surrogate, n: int) -> SurrogatePosterior:
        space = self.history.target.space
        return SurrogatePosterior(surrogate, space, self._proposal, n, self._rng)

    def _fitted(self) -> SurrogatePosterior:
        surrogate = Surrogate(
            self.history,
            self._gaussian,
            self.noise,
            self._hyper,
            has_unbiased_noise=self._has_unbiased_noise,
        )
        self.noise = surrogate.gp.typical_noise
        self._hyper = surrogate.gp.hyper
        for _ in range(_ADAPTATIONS):
            posterior = self.sampled(surrogate, _WORKING_SAMPLE)
            self._gaussian, self._proposal = posterior.next_proposal(self._rng)
            if posterior.effective_size > _WORKING_SAMPLE * _ADAPTED_SHARE:
                break
        return posterior

    def learn(self, z: np.ndarray) -> np.ndarray:
        values = self.history.evaluate(z)
        self.refit()
        return values

    def refit(self) -> None:
        """To all that the history now holds."""
        before = self.posterior.moments()
        self.posterior = self._fitted()
        self.change = gskl(*before, *self.posterior.moments())

    def test(self, size: int) -> float:
        """Predict fresh evaluations, then learn from them. Returns the prediction's p-value."""
        surrogate = self.posterior.surrogate
        z = self.posterior.draw(size, self._rng, power=_TEST_POWER)
        w = surrogate.gaussian.whiten(z)
        expected = surrogate.top + surrogate.gp.mean(w)
        harmless = _HARMLESS_ERROR + _HARMLESS_PER_DEPTH * np.maximum(surrogate.top - expected, 0)
        cov = surrogate.gp.covariance(w) + np.diag(surrogate.gp.noise_variance(w) + harmless**2)
        errors = self.learn(z) - expected
        # `Surrogate` deals with infeasible points and failures, and one low outlier is forgiven.
        kept = np.flatnonzero(errors > -_FAILED_DEPTHS * surrogate.bulk_depth)
        kept = kept[np.argsort(errors[kept])[1:]]
        if len(kept) < size * _LEAST_KEPT_SHARE:
            return 0.0
        distance = errors[kept] @ np.linalg.solve(cov[np.ix_(kept, kept)], errors[kept])
        return float(chdtrc(len(kept), max(distance, 0)))
