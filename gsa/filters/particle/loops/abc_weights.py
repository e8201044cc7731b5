"""The ABC weight of simulated observations, shared by all compiled particle filters."""

import numpy as np
from numpy import float32 as f32

from gsa.compiled import fastmath
from gsa.compiled.jit import helper

DENSITY, IDENTITY, ARCTAN, ASINH = range(4)
PSI_CODES = {"identity": IDENTITY, "arctan": ARCTAN, "asinh": ASINH}


@helper
def weigh_simulations(values: np.ndarray, observed: float, psi: int, epsilon: float) -> float:
    """Replace each value v by log N(observed; ψ(v), ε²), less the constant that is returned."""
    if psi == ARCTAN:
        for i in range(values.size):
            values[i] = fastmath.arctan(values[i])
    elif psi == ASINH:
        for i in range(values.size):
            values[i] = fastmath.arcsinh(values[i])
    centre = f32(observed)
    precision = f32(np.sqrt(0.5) / epsilon)
    for i in range(values.size):
        distance = abs(values[i] - centre) * precision
        distance = distance if distance < f32(1e18) else f32(1e18)  # Its square must be finite.
        values[i] = -distance * distance
    return -np.log(epsilon * np.sqrt(2 * np.pi))
