"""How many evaluations the refined method may take, and how many it needs."""

from gsa.inference.importance.amis import least_budget
from gsa.inference.optimise.quadratic import regression_size
from gsa.inference.optimise.quasi_newton import usual_evaluations
from gsa.inference.target import Target

SURROGATE_DIMENSIONS = 10
"""Past so many, the Gaussian process costs more than the evaluations that it saves."""
_MOST_REGRESSIONS = 8  # A quadratic that still moves after so many rounds doesn't fit.


def uses_surrogate(dim: int) -> bool:
    return dim <= SURROGATE_DIMENSIONS


def default_budget(dim: int) -> int:
    """Nearly all of it is for importance sampling, which most fits don't need."""
    return 6000 + 2000 * (dim + max(dim - SURROGATE_DIMENSIONS, 0))


def sampling_budget(dim: int) -> int:
    """The least with which a fit that has no surrogate can run."""
    return least_budget(dim) + 2 * usual_evaluations(dim)


def smallest_budget(dim: int) -> int:
    return 10 * dim + 30 if uses_surrogate(dim) else 2 * sampling_budget(dim)


def regression_rounds(target: Target, modes: int = 1) -> int:
    """For each of so many modes, from a third of what importance sampling can spare."""
    dim = target.space.dim
    spare = target.remaining - least_budget(dim)
    return min(_MOST_REGRESSIONS, spare // 3 // modes // regression_size(dim))
