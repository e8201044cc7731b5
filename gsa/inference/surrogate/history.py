"""The evaluations so far, as values of the log-density of the unconstrained coordinates z."""

import numpy as np

from gsa.inference.target import Target


class History:
    def __init__(self, target: Target) -> None:
        self.target, self.space = target, target.space
        self.z, self.values = np.empty((0, self.space.dim)), np.empty(0)

    def evaluate(self, z: np.ndarray) -> np.ndarray:
        """Any non-finite value is kept as -inf."""
        values = self.target.in_z(z)
        self.add(z, values)
        return values

    def add(self, z: np.ndarray, values: np.ndarray) -> None:
        self.z, self.values = np.vstack([self.z, z]), np.append(self.values, values)
