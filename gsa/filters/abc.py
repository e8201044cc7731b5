"""The ABC kernel: a particle's weight is N(ψ(y_t); ψ(simulated y_t), ε²)."""

from dataclasses import dataclass

import numpy as np

from gsa.core.errors import InputError, require_choice

_TRANSFORMS = {"identity": np.positive, "arctan": np.arctan, "asinh": np.arcsinh}


@dataclass(frozen=True)
class Abc:
    """ψ(y) is `psi` of (y - centre) / scale."""

    epsilon: float
    psi: str = "identity"
    scale: float = 1.0
    centre: float = 0.0

    def __post_init__(self) -> None:
        require_choice("psi", self.psi, _TRANSFORMS)
        if not 1e-6 <= self.epsilon <= 1e6:
            raise InputError(f"epsilon must be from 1e-6 to 1e6; got {self.epsilon}. Try 0.1.")

    def transform(self, y: np.ndarray) -> np.ndarray:
        return _TRANSFORMS[self.psi]((y - self.centre) / self.scale)

    def perturb(self, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Noisy ABC: data with the same noise that the kernel adds to the model."""
        return self.transform(y) + self.epsilon * rng.standard_normal(len(y))

    def log_weights(self, observed: float, simulated: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            squares = ((self.transform(simulated) - observed) / self.epsilon) ** 2
        return -0.5 * squares - np.log(self.epsilon * np.sqrt(2 * np.pi))

    def log_jacobian(self, y: np.ndarray) -> float:
        """Σ log ψ'(y_t): it turns the likelihood of ψ(y) into one of y."""
        power = {"identity": 0.0, "arctan": 1.0, "asinh": 0.5}[self.psi]
        squares = ((y - self.centre) / self.scale) ** 2
        return float(-np.nansum(power * np.log1p(squares) + np.log(self.scale)))
