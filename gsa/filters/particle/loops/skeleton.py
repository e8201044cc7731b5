"""The loop that the volatility models' particle filters and a user's `Kernel` share."""

from typing import Any

import numpy as np

from gsa.compiled.jit import inlined
from gsa.filters.particle.loops.buffers import (
    ESS,
    ROW,
    ParticleBuffers,
    exponentiate,
    note_ess,
    resample,
)

NO_FAULT = -1


def particle_loop(move: Any, weigh: Any, is_possible: Any) -> Any:
    """Compile the loop around a model's two steps. Each takes the buffers, `model` and the row.

    `move` makes the particles from the resampled ones, and returns a fault. `weigh` fills in the
    log-weights, and returns a constant to add to them all and a fault. A fault is `NO_FAULT`, or a
    number of the model's choice, which ends the run. So does a row that fails `is_possible`, which
    takes the sum of its weights and the log of their mean.
    """

    @inlined
    def run(
        buffers: ParticleBuffers,
        model: Any,
        observed: np.ndarray,
        offsets: np.ndarray,
        span: tuple[int, int],
        total: float,
    ) -> tuple[float, float, int]:
        """Filter over `range(*span)`. `total` is the sum of the weights before it, and `offsets`
        are each row's uniform draw for resampling. Returns the log-likelihood, the new sum and
        the fault."""
        loglik = 0.0
        for t in range(span[0], span[1]):
            if t > 0:
                resample(buffers, total, offsets[t])
            fault = move(buffers, model, t)
            if fault != NO_FAULT:
                return loglik, total, fault
            if np.isnan(observed[t]):
                buffers.weights[:] = 0
            else:
                constant, fault = weigh(buffers, model, t)
                if fault != NO_FAULT:
                    return loglik, total, fault
                loglik += constant
            total, increment = exponentiate(buffers.weights, buffers.n)
            if not is_possible(total, increment):
                buffers.lowest_ess[ESS] = 0
                buffers.lowest_ess[ROW] = t
                return -np.inf, total, NO_FAULT
            note_ess(buffers, total, t)
            loglik += increment
        return loglik, total, NO_FAULT

    return run
