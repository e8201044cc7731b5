"""The surrogate log-density: the Gaussian process, and the regions that it can't describe.

A particle filter estimates the likelihood without bias. If the log of its estimate is normal with
variance σ², that log is low by σ²/2. Where σ varies with θ this tilts the posterior towards where
the filter works best, so `bias_correction` adds it back.

Values far below the best, or not finite, stay out of the process. Where such a point contradicts
the process, the density has a cliff or a hole, and its neighbourhood is cut out; but only if those
points cluster, since failures that strike at random say nothing about the density.
"""

import numpy as np
from scipy.spatial import KDTree

from gsa.inference.gaussian import Frame
from gsa.inference.surrogate.gp import GaussianProcess, Trend
from gsa.inference.surrogate.history import History

_MOST_EXTRA_CORRECTION = 1.0  # An overestimated noise in a tail would otherwise make up mass there.
_TREND = Trend(curvature=1.0, level_sd=10.0, slope_sd=2.0, curvature_sd=0.5)


class Surface:
    """Takes whitened points. Its values are relative to `top`."""

    def __init__(
        self, history: History, frame: Frame, noise: float, hyper: np.ndarray | None, unbiased: bool
    ) -> None:
        self.frame, self._unbiased, dim = frame, unbiased, frame.dim
        w = frame.whiten(history.z)
        self.reach = np.sqrt(dim) + 8
        """The radius beyond which the surrogate isn't trusted."""
        self.bulk_depth = 6.0 + dim
        """Next to no mass lies further than this below the top."""
        self.top = float(history.values.max() - 2 * noise)
        depth, knee = self.top - history.values, self.bulk_depth + 3 * noise
        radii = np.linalg.norm(w, axis=1)
        live = (depth < 3 * knee) & ((radii < 2 * self.reach) | (depth < knee))
        extra = (0.01 * np.clip(depth[live], 0, None) + 0.2 * (depth[live] - knee).clip(0)) ** 2
        points, which, counts = np.unique(w[live], axis=0, return_inverse=True, return_counts=True)
        values, extra = (np.bincount(which.ravel(), v) / counts for v in (-depth[live], extra))
        self.gp = GaussianProcess(points, values, extra, _TREND, noise, hyper, counts)
        self.unreached = bool((radii[depth < self.bulk_depth / 2] > self.reach).any())
        """Whether a high value lies beyond the reach."""

        suspects = w[~live & (radii < self.reach)]
        holes = suspects[self.gp.mean(suspects) > -knee] if len(suspects) else suspects
        self._live, self._holes = KDTree(w[live]), None
        if len(holes) > 1:
            tree = KDTree(holes)
            paired = (tree.query(holes, k=2)[0][:, 1] < self._live.query(holes)[0]).mean()
            chance = len(holes) / (len(holes) + live.sum())
            if paired > chance + 0.3 * (1 - chance):
                self._holes = tree

    def bias_correction(self, w: np.ndarray) -> np.ndarray:
        """The log of an unbiased estimate is low by half its variance."""
        most = self.gp.typical_noise**2 / 2 + _MOST_EXTRA_CORRECTION
        return self._unbiased * np.minimum(self.gp.noise_variance(w) / 2, most)

    def penalty(self, w: np.ndarray) -> np.ndarray:
        """What to add to the process's mean: a steep fall past the reach."""
        return -3 * np.maximum(np.linalg.norm(w, axis=1) - self.reach, 0) ** 2

    def hole_closeness(self, w: np.ndarray) -> np.ndarray:
        """From 0 at a good point to 1 at a hole. The density is cut where it passes 1/2."""
        if self._holes is None:
            return np.zeros(len(w))
        to_live = self._live.query(w)[0]
        return to_live / (to_live + self._holes.query(w)[0] + 1e-300)
