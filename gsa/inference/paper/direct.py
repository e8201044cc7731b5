"""The DIRECT optimiser of Jones, Perttunen and Stuckman (1993), as SciPy ships it.

A fit calls its loss half a million times. SciPy's public function converts each argument and each
value to an array, which takes longer than the loss does. So the versions of SciPy that have been
tested are entered one step lower, at the compiled routine, and any other by the public function.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize
from numpy.lib import NumpyVersion

from gsa.core.space import Space

Loss = Callable[[Sequence[float]], float]

_IS_TESTED = NumpyVersion(scipy.__version__) < "1.18.0"
_EPS, _ITERATIONS = 1e-4, 1000  # SciPy's defaults.


class Minimum(NamedTuple):
    point: np.ndarray
    value: float
    evaluations: int


def _by_public_function(loss: Loss, box: Space, evaluations: int, locally_biased: bool) -> Minimum:
    found = scipy.optimize.direct(
        loss,
        scipy.optimize.Bounds(box.lower, box.upper),
        eps=_EPS,
        maxfun=evaluations,
        maxiter=_ITERATIONS,
        locally_biased=locally_biased,
        vol_tol=0,
        len_tol=0,
    )
    return Minimum(found.x, found.fun, found.nfev)


def _by_compiled_routine(loss: Loss, box: Space, evaluations: int, locally_biased: bool) -> Minimum:
    from scipy.optimize._direct import direct

    bounds = np.ascontiguousarray(box.lower), np.ascontiguousarray(box.upper)
    budget = evaluations, _ITERATIONS
    stopping = -np.inf, 1e-4, 0.0, 0.0  # No known minimum, and no least volume or length.
    prints = False
    point, value, _, count, _ = direct(
        loss, *bounds, (), prints, _EPS, *budget, locally_biased, *stopping, None
    )
    return Minimum(np.asarray(point), value, count)


def minimise(loss: Loss, box: Space, evaluations: int, *, locally_biased: bool) -> Minimum:
    """It spends all its evaluations: SciPy's default tolerances would stop it sooner."""
    search = _by_compiled_routine if _IS_TESTED else _by_public_function
    return search(loss, box, evaluations, locally_biased)
