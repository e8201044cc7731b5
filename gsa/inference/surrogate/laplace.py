"""The mode in the natural parameters, and the Laplace approximation there.

The surrogate is of the density of z, which includes the Jacobian |dθ/dz|. The mode of θ's density
maximises the surrogate less the log of that.
"""

import numpy as np
from scipy.optimize import approx_fprime, minimize

from gsa.core.space import Space
from gsa.inference.posterior import is_positive_definite, unknown_cov
from gsa.inference.surrogate.posterior import SurrogatePosterior

_FARTHEST = 0.7  # In sds, from the best draw. A search that gets so far is running to a bound.


def laplace(posterior: SurrogatePosterior, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The covariance is NaN when the density keeps rising towards a bound, and so has no mode."""
    surrogate = posterior.surrogate
    gaussian = surrogate.gaussian

    def loss(w: np.ndarray) -> float:
        return float(space.log_jacobian(gaussian.unwhiten(w)) - surrogate.gp.mean(w[None])[0])

    def gradient(w: np.ndarray) -> np.ndarray:
        return approx_fprime(w, loss, 0.02)

    bulk = posterior.log_density > posterior.log_density.max() - surrogate.bulk_depth / 2
    z = posterior.z[bulk]
    start = gaussian.whiten(z[np.argmax(posterior.log_density[bulk] - space.log_jacobian(z))])
    bounds = np.add.outer(start, [-_FARTHEST, _FARTHEST])
    found = minimize(loss, start, bounds=bounds, options={"eps": 1e-5}).x
    is_near = np.abs(found - start).max() < _FARTHEST - 0.01
    if not (is_near and surrogate.infeasibility(found[None])[0] < 0.5):
        return space.constrain(gaussian.unwhiten(start)), unknown_cov(space.dim)

    mode = gaussian.unwhiten(found)
    hessian = np.atleast_2d(approx_fprime(found, gradient, -0.02))
    hessian = (hessian + hessian.T) / 2
    if not is_positive_definite(hessian):
        return space.constrain(mode), unknown_cov(space.dim)
    return space.constrain(mode), gaussian.natural_cov(space, mode, hessian)
