"""A short search for a second mode. It can find one; it can't prove that there is none.

Scouts sample the starting frame, and the mode's mirror images, since symmetry is the commonest
cause of several modes. If a valley parts one of the best scouts from the mode, `locate` climbs
from that scout. What it finds joins the history, where the surrogate covers it or reports it.
"""

import numpy as np

from gsa.core.quasi_random import halton_normal
from gsa.inference.gaussian import Gaussian
from gsa.inference.optimise.symmetries import relabellings
from gsa.inference.optimise.trust_region import Location, locate
from gsa.inference.target import History


def scout(
    history: History, start: Gaussian, found: Location, budget: int, rng: np.random.Generator
) -> Location:
    """Returns the better of `found` and any other mode."""
    space, dim, mode = history.target.space, start.dim, found.frame.centre
    unbounded = np.flatnonzero(np.isinf(space.lower) & np.isinf(space.upper))
    mirrors = np.tile(mode, (len(unbounded) + 1, 1))
    mirrors[np.arange(len(unbounded)), unbounded] *= -1
    mirrors[-1, unbounded] *= -1
    relabelled = [each.copy_of(space, found.frame) for each in relabellings(space)]
    mirrors = np.vstack([mirrors, *(image.centre for image in relabelled if image)])
    scouts = np.vstack(
        [np.unique(mirrors, axis=0), start.unwhiten(1.5 * halton_normal(dim, dim, rng))]
    )

    def is_far(z: np.ndarray) -> np.ndarray:
        return np.linalg.norm(found.frame.whiten(z), axis=1) > np.sqrt(dim) + 3

    scouts = scouts[is_far(scouts)]
    if history.target.count + len(scouts) + 2 > budget:
        # The surrogate's half of the budget pays for these, or a mirror mode would go unseen.
        history.evaluate(np.unique(mirrors[is_far(mirrors)], axis=0))
        return found
    history.evaluate(scouts)
    far = np.flatnonzero(is_far(history.z) & np.isfinite(history.values))
    best = far[np.argsort(-history.values[far])[:2]]
    heights = np.minimum(
        history.values[best], history.values[~is_far(history.z)].max(initial=-1e300)
    )
    valleys = history.evaluate((history.z[best] + mode) / 2) < heights - 1 - 3 * found.noise
    if not valleys.any() or history.target.count + 6 * dim + 6 > budget:
        return found

    climb, highest = History(history.target), history.values.max()
    origin = history.z[best[valleys][0]]
    other = locate(climb, Gaussian(origin, found.frame.root), budget, rng)
    history.add(climb.z, climb.values)
    return other if climb.values.max() > highest + 1 else found
