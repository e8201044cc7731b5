"""A model at one θ, with every call checked so that a fault is reported at its source."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gsa.core import limits
from gsa.core.errors import InputError, ModelError, require_choice
from gsa.core.space import Bounds
from gsa.models.base import SAMPLERS, Model, offers
from gsa.models.priors import Prior
from gsa.models.theta import Theta, as_theta


def parameter_bounds(model: Model, y: np.ndarray) -> Bounds:
    """Each parameter's range, in the model's order."""
    if model.bounds is not None:
        return model.bounds
    space = Prior(model.default_priors(y[np.isfinite(y)])).space
    return dict(zip(space.names, zip(space.lower, space.upper, strict=True), strict=True))


def checked_theta(
    model: Model, theta: Sequence[float] | Mapping[str, float], y: np.ndarray
) -> Theta:
    """A user's θ, given by name or in order, as the named tuple that the model expects."""
    bounds = parameter_bounds(model, y)
    if isinstance(theta, Mapping):
        for name in theta:
            require_choice("parameter", name, bounds)
        theta = [theta[name] for name in bounds if name in theta]
    if len(theta) != len(bounds):
        raise InputError(
            f"{type(model).__name__} has {len(bounds)} parameters ({', '.join(bounds)}), "
            f"but theta has {len(theta)}. Give one value for each."
        )
    for value, (name, (low, high)) in zip(theta, bounds.items(), strict=True):
        gaussian_limit = name == "alpha" and value == high == 2
        if not (low < value < high or gaussian_limit):
            raise InputError(
                f"{name} = {value:g} is outside its support. Give a value in ({low:g}, {high:g})."
            )
        if abs(value) > 1e100:
            raise InputError(f"{name} = {value:g} is too large to compute with. Rescale the data.")
    return as_theta(list(bounds), theta)


def require_samplers(model: Model) -> None:
    for method in SAMPLERS:
        if not offers(model, method):
            raise ModelError(
                f"{type(model).__name__} has no method `{method}`. "
                "Every model needs initial, transition and observe."
            )


class CheckedModel:
    def __init__(self, model: Model, theta: Theta) -> None:
        self.model, self.theta = model, theta

    def _fault(self, method: str, problem: str) -> ModelError:
        return ModelError(f"{type(self.model).__name__}.{method} {problem} (at {self.theta}).")

    def _call(self, method: str, shape: tuple[int, ...] | None, *arguments: Any) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):  # Overflow far from the mode is routine.
                returned = getattr(self.model, method)(self.theta, *arguments)
            if returned is None:
                raise TypeError("it returned None; is a `return` missing?")
            result = np.asarray(returned, dtype=float)
        except Exception as error:
            known = ", ".join(self.theta._fields)
            if isinstance(error, AttributeError) and error.obj is self.theta:
                problem = f"uses the parameter {error.name!r}, but the priors name only {known}"
                raise self._fault(method, problem) from error
            raise self._fault(method, f"failed with {type(error).__name__}: {error}") from error
        if shape is not None and result.shape != shape:
            raise self._fault(method, f"returned shape {result.shape}; it must return {shape}")
        if np.isnan(result).any():
            raise self._fault(
                method, "returned NaN. Fix it, or narrow the priors to where it is defined"
            )
        return result

    def initial(self, n: int, rng: np.random.Generator) -> np.ndarray:
        x = self._call("initial", None, n, rng)
        if x.ndim not in (1, 2) or len(x) != n:
            wanted = f"({n},) or ({n}, d)"
            raise self._fault("initial", f"returned shape {x.shape}; it must return {wanted}")
        return x

    def transition(self, x: np.ndarray, y_prev: Any, rng: np.random.Generator) -> np.ndarray:
        return self._call("transition", x.shape, x, y_prev, rng)

    def observe(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._call("observe", (len(x),), x, rng)

    def observation_logpdf(self, x: np.ndarray, y: float) -> np.ndarray:
        return self._call("observation_logpdf", (len(x),), x, y)

    def initial_logpdf(self, x: np.ndarray) -> np.ndarray:
        return self._call("initial_logpdf", x.shape, x)

    def transition_logpdf(self, x_next: np.ndarray, x: np.ndarray, y_prev: float) -> np.ndarray:
        shape = np.broadcast_shapes(x_next.shape, x.shape)
        return self._call("transition_logpdf", shape, x_next, x, y_prev)

    def simulate(self, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One path of states, and its observations."""
        limits.require_count("The length", length, 1, limits.ROWS)
        x = self.initial(1, rng)
        states, y = np.empty((length, *x.shape[1:])), np.empty(length)
        for t in range(length):
            if t > 0:
                x = self.transition(x, y[t - 1], rng)
            states[t], y[t] = x[0], self.observe(x, rng)[0]
        return states, y
