"""The leverage example with a `Kernel`, which is compiled by Numba in place of its trace."""

import numpy as np
from leverage import Leverage

import gsa
from gsa.fastmath import exp


def move(theta, x, y_prev, z):
    shock = theta.rho * y_prev * exp(min(-x / 2, 30)) + np.sqrt(1 - theta.rho**2) * z
    return theta.mu + theta.phi * (x - theta.mu) + theta.sigma * shock


class CompiledLeverage(Leverage):
    kernel = gsa.Kernel(
        initial=lambda theta, z: theta.mu + theta.sigma / np.sqrt(1 - theta.phi**2) * z,
        transition=move,
        observe=lambda theta, x, z, u: exp(x / 2) * z,
        observation_logpdf=lambda theta, x, y: -0.5 * (np.log(2 * np.pi) + x + y * y * exp(-x)),
    )
