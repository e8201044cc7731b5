"""Copies of a mode under the symmetries that most often give another mode.

They are a change of sign, a swap of two parameters, and a swap of two labels in their names.
"""

import re
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gsa.core.space import Space
from gsa.inference.gaussian import Gaussian


class Symmetry(NamedTuple):
    """θ in another order, and then z with other signs."""

    order: np.ndarray
    signs: np.ndarray

    def copy_of(self, space: Space, gaussian: Gaussian) -> Gaussian | None:
        """None if it lies outside the space."""
        theta = space.constrain(gaussian.centre)[self.order]
        if not space.contains(theta):
            return None
        centre = self.signs * space.unconstrain(theta)
        return Gaussian(centre, self.signs[:, None] * gaussian.root[self.order])


def relabellings(space: Space) -> list[Symmetry]:
    """Two labels change places in every name, as in mu0, mu1, p00 and p11."""
    names = space.names
    labels = sorted(set(re.findall(r"\d", " ".join(names))))
    found = []
    for one, other in combinations(labels, 2):
        swap = str.maketrans(one + other, other + one)
        swapped = [name.translate(swap) for name in names]
        order = [names.index(name) if name in names else i for i, name in enumerate(swapped)]
        found.append(Symmetry(np.array(order), np.ones(space.dim)))
    return found


def _pairs_by_correlation(gaussian: Gaussian) -> list[tuple[int, int]]:
    unit = gaussian.root / np.linalg.norm(gaussian.root, axis=1, keepdims=True)
    pairs = combinations(range(gaussian.dim), 2)
    return sorted(pairs, key=lambda pair: -abs(unit[pair[0]] @ unit[pair[1]]))


def likeliest_symmetries(space: Space) -> list[Symmetry]:
    """The relabellings, and the changes of sign of the unbounded parameters: all, and each."""
    same = np.arange(space.dim)
    flips = 1 - 2 * np.eye(space.dim)
    relabelled = relabellings(space)
    # A mixture's weight turns round with its labels.
    shares = flips[space.has_two_bounds]
    found = relabelled + [Symmetry(each.order, signs) for each in relabelled for signs in shares]
    if space.is_unbounded.sum() > 1:
        found.append(Symmetry(same, 1 - 2 * space.is_unbounded))
    return found + [Symmetry(same, signs) for signs in flips[space.is_unbounded]]


def symmetric_copies(space: Space, gaussian: Gaussian) -> list[Gaussian]:
    """With the likeliest symmetries first."""
    dim = space.dim
    same = np.arange(dim)
    flips = 1 - 2 * np.eye(dim)
    found = likeliest_symmetries(space)
    found += [Symmetry(same, signs) for signs in flips[~space.is_unbounded]]
    # Two factors of a product change sign together, and the data tie them closely.
    pairs = _pairs_by_correlation(gaussian)
    signed = [pair for pair in pairs if space.is_unbounded[list(pair)].all()][:dim]
    found += [Symmetry(same, flips[i] * flips[j]) for i, j in signed]
    for i, j in pairs:
        order = same.copy()
        order[[i, j]] = j, i
        found.append(Symmetry(order, np.ones(dim)))
    copies = (each.copy_of(space, gaussian) for each in found)
    return [copy for copy in copies if copy is not None]
