"""How far the log-density is from a Gaussian's along each coordinate, from a few probes.

One sign is that distant probes lie off a parabola. The other is a bend: the second difference of
the slope in a random direction. That shows a frequency at whose mode the amplitude is zero.
"""

import numpy as np

from gsa.inference.mode import Mode
from gsa.inference.target import Target

_PROBES, _BEND_PROBES = np.array([3, 8, 24]), np.array([1, 1.5, 2, 2.5])  # In conditional sds.


def probe_count(dim: int) -> int:
    return (2 * len(_PROBES) + 4 * len(_BEND_PROBES)) * dim


def non_gaussianity(target: Target, mode: Mode, rng: np.random.Generator) -> np.ndarray:
    """A score for each coordinate."""
    gaussian = mode.gaussian
    dim = gaussian.dim
    conditional_sds = 1 / np.linalg.norm(np.linalg.inv(gaussian.root), axis=0)
    directions = np.diag(conditional_sds)[:, None]

    def evaluate(offsets: np.ndarray) -> np.ndarray:
        values = target.in_z(gaussian.centre + offsets.reshape(-1, dim))
        return values.clip(mode.height - 1e6).reshape(offsets.shape[:-1])

    # On a parabola these sums of two depths grow as the distance squared, wherever its top is.
    offsets = directions * _PROBES[:, None]
    middle = evaluate(np.zeros((4, dim))).mean()
    depths = (2 * middle - evaluate(offsets) - evaluate(-offsets)).clip(0)
    expected = depths[:, :1] * (_PROBES[1:] / _PROBES[0]) ** 2
    slack = 1 + 3 * mode.noise
    ratios = np.log((depths[:, 1:] + slack) / (expected + slack))

    aside = rng.standard_normal((len(_BEND_PROBES), dim)) @ gaussian.root.T

    def slopes(offsets: np.ndarray) -> np.ndarray:
        return (evaluate(offsets + aside) - evaluate(offsets - aside)) / 2

    along = directions * _BEND_PROBES[:, None]
    bends = np.abs(slopes(along) + slopes(-along) - 2 * slopes(0 * aside)) - 4 * mode.noise

    # A wall beside a scale is common and harmless, so it mustn't outrank a plateau.
    scores = np.abs(ratios.clip(max=1)).mean(axis=1)
    return scores + (bends / _BEND_PROBES**2).clip(0, 2).mean(axis=1)
