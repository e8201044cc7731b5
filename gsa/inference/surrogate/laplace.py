"""The mode in the natural parameters, and the Laplace approximation there.

The surrogate is of the density of z, which includes the Jacobian |dθ/dz|. The mode of θ's density
maximises the surrogate less the log of that. The gradient is zero there, so minus the Hessian H in
whitened coordinates gives the covariance J H⁻¹ Jᵀ, where J = dθ/dw.
"""

import numpy as np
from scipy.optimize import approx_fprime, minimize

from gsa.core.space import Space
from gsa.inference.posterior import is_positive_definite, unknown_cov
from gsa.inference.surrogate.posterior import SurrogatePosterior


def laplace(belief: SurrogatePosterior, space: Space) -> tuple[np.ndarray, np.ndarray]:
    """The covariance is NaN when the density keeps rising towards a bound, and so has no mode."""
    surface, frame = belief.surface, belief.surface.frame

    def loss(w: np.ndarray) -> float:
        return float(space.log_jacobian(frame.colour(w)) - surface.gp.mean(w[None])[0])

    bulk = belief.log_density > belief.log_density.max() - surface.bulk_depth / 2
    z = belief.z[bulk]
    start = frame.whiten(z[np.argmax(belief.log_density[bulk] - space.log_jacobian(z))])
    options = {"eps": 1e-5}
    found = minimize(loss, start, bounds=np.add.outer(start, [-0.7, 0.7]), options=options).x
    interior = np.abs(found - start).max() < 0.69 and surface.hole_closeness(found[None])[0] < 0.5
    mode = frame.colour(found if interior else start)

    def gradient(w: np.ndarray) -> np.ndarray:
        return approx_fprime(w, loss, 0.02)

    hessian = np.atleast_2d(approx_fprime(found, gradient, -0.02))
    hessian = (hessian + hessian.T) / 2
    if not (interior and is_positive_definite(hessian)):
        return space.constrain(mode), unknown_cov(space.dim)
    slopes = space.slopes(mode)[:, None] * frame.root
    return space.constrain(mode), slopes @ np.linalg.solve(hessian, slopes.T)
