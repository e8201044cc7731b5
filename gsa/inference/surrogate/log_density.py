"""The surrogate log-density: the Gaussian process, and the regions that it can't describe.

A particle filter estimates the likelihood without bias. If the log of its estimate is normal with
variance σ², that log is low by σ²/2. Where σ varies with θ this tilts the posterior towards where
the filter works best, so `bias_correction` adds it back.

Values far below the best, or not finite, stay out of the process. Where such a point contradicts
the process, it is infeasible, and its neighbourhood is cut out; but only if those points cluster,
since failures that strike at random say nothing about the density.
"""

import numpy as np
from scipy.spatial import KDTree

from gsa.inference.gaussian import Gaussian
from gsa.inference.surrogate.gp import GaussianProcess, Trend
from gsa.inference.target import History

_MOST_EXTRA_CORRECTION = 1.0  # An overestimated noise in a tail would otherwise make up mass there.
_TREND = Trend(curvature=1.0, level_sd=10.0, slope_sd=2.0, curvature_sd=0.5)


def _if_clustered(infeasible: np.ndarray, feasible: KDTree) -> KDTree | None:
    """They cluster if they are each other's nearest neighbours more often than by chance."""
    if len(infeasible) < 2:
        return None
    tree = KDTree(infeasible)
    paired = (tree.query(infeasible, k=2)[0][:, 1] < feasible.query(infeasible)[0]).mean()
    chance = len(infeasible) / (len(infeasible) + feasible.n)
    return tree if paired > chance + 0.3 * (1 - chance) else None


class Surrogate:
    """It takes points that are whitened by `gaussian`. Its values are relative to `top`."""

    def __init__(
        self,
        history: History,
        gaussian: Gaussian,
        noise: float,
        hyper: np.ndarray | None,
        *,
        has_unbiased_noise: bool,
    ) -> None:
        self.gaussian = gaussian
        self._has_unbiased_noise = has_unbiased_noise
        self.reach = np.sqrt(gaussian.dim) + 8
        """The radius beyond which the surrogate isn't trusted."""
        self.bulk_depth = 6.0 + gaussian.dim
        """Next to no mass lies further than this below the top."""
        self.top = float(history.values.max() - 2 * noise)

        w = gaussian.whiten(history.z)
        radii = np.linalg.norm(w, axis=1)
        depth = self.top - history.values
        knee = self.bulk_depth + 3 * noise
        used = (depth < 3 * knee) & ((radii < 2 * self.reach) | (depth < knee))
        # The further down a value is, the less closely the process need follow it.
        extra = (0.01 * np.clip(depth[used], 0, None) + 0.2 * (depth[used] - knee).clip(0)) ** 2
        points, which, counts = np.unique(w[used], axis=0, return_inverse=True, return_counts=True)
        values, extra = (np.bincount(which.ravel(), v) / counts for v in (-depth[used], extra))
        self.gp = GaussianProcess(points, values, extra, _TREND, noise, hyper, counts)
        self.misses_high_value = bool((radii[depth < self.bulk_depth / 2] > self.reach).any())
        """Whether one lies beyond its reach."""

        unused = w[~used & (radii < self.reach)]
        contradicting = unused[self.gp.mean(unused) > -knee] if len(unused) else unused
        self._feasible = KDTree(w[used])
        self._infeasible = _if_clustered(contradicting, self._feasible)

    def bias_correction(self, w: np.ndarray) -> np.ndarray:
        """The log of an unbiased estimate is low by half its variance."""
        if not self._has_unbiased_noise:
            return np.zeros(len(w))
        most = self.gp.typical_noise**2 / 2 + _MOST_EXTRA_CORRECTION
        return np.minimum(self.gp.noise_variance(w) / 2, most)

    def penalty(self, w: np.ndarray) -> np.ndarray:
        """What to add to the process's mean: a steep fall past the reach."""
        return -3 * np.maximum(np.linalg.norm(w, axis=1) - self.reach, 0) ** 2

    def infeasibility(self, w: np.ndarray) -> np.ndarray:
        """From 0 at a feasible point to 1 at an infeasible one. The density is cut past 1/2."""
        if self._infeasible is None:
            return np.zeros(len(w))
        to_feasible = self._feasible.query(w)[0]
        return to_feasible / (to_feasible + self._infeasible.query(w)[0] + 1e-300)
