"""A model at one θ, with every call checked so that a fault is reported at its source."""

import inspect
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.core.errors import InputError, ModelError, require_choice
from gsa.models.base import DENSITIES, SAMPLERS, Model, offers
from gsa.models.joint import flattened, groups_of
from gsa.models.priors import Prior, require_in_support
from gsa.models.theta import Theta, as_theta
from gsa.models.timeline import MissingCovariate, Step, Timeline


def _supports(model: Model, priors: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """Each parameter's bounds in the model, or else its prior's support."""
    bounds = dict(model.bounds or {})
    if bounds and priors.keys() <= bounds.keys():
        return bounds
    prior = Prior(priors)
    return {name: bounds.get(name, prior.support(name)) for name in priors}


def _in_order(theta: Any, names: list[str], fixed: dict[str, float]) -> Sequence[float]:
    """The values in the order of `names`, with any fixed ones that were left out."""
    if isinstance(theta, pd.Series):
        theta = theta.to_dict() if theta.index.isin(names).all() else theta.tolist()
    if not isinstance(theta, Mapping):
        if len(theta) != len(names) - len(fixed):
            return theta
        theta = dict(zip([name for name in names if name not in fixed], theta, strict=True))
    for name in theta:
        require_choice("parameter", name, names)
    given = fixed | dict(theta)
    return [given[name] for name in names if name in given]


def checked_theta(
    model: Model, theta: Sequence[float] | Mapping[str, float], y: np.ndarray
) -> Theta:
    """A user's θ, by name or in order, as the model expects it. Fixed ones may be left out."""
    priors = flattened(model.default_priors(seen(y)) or {})
    fixed = {name: float(value) for name, value in priors.items() if isinstance(value, Real)}
    supports = _supports(model, priors)
    values = _in_order(theta, list(supports), fixed)
    if len(values) != len(supports):
        raise InputError(
            f"{type(model).__name__} has {len(supports)} parameters ({', '.join(supports)}), "
            f"but theta has {len(values)}. Give one value for each."
        )
    by_name = dict(zip(supports, values, strict=True))
    for name, value in by_name.items():
        require_in_support(name, value, supports[name])
    for group in groups_of(priors):
        total = sum(value for name, value in by_name.items() if name in group.names)
        if group.is_simplex and abs(total - 1) > 1e-6:
            raise InputError(f"{', '.join(group.names)} must sum to 1, and sum to {total:g}.")
    return as_theta(list(supports), values)


def seen(y: np.ndarray) -> np.ndarray:
    """The rows in which nothing is missing."""
    return y[np.isfinite(y).reshape(len(y), -1).all(axis=1)]


def are_booleans(x: Any) -> bool:
    return isinstance(x, np.ndarray) and bool(((x == 0) | (x == 1)).all())


def _other_types(x: Any) -> list[type]:
    """The types that can hold these states, and that a method may have been written for."""
    kinds: list[type] = []
    if isinstance(x, np.ndarray) and x.dtype != float:
        kinds.append(float)
    if are_booleans(x):
        kinds.append(bool)
    return kinds


def require_samplers(model: Model) -> None:
    for method in SAMPLERS:
        if not offers(model, method):
            raise ModelError(
                f"{type(model).__name__} has no method `{method}`. "
                "Every model needs initial, transition and observe."
            )


@cache
def _arguments(function: Any) -> list[str]:
    return list(inspect.signature(function).parameters)


def _arguments_of(method: Any) -> list[str]:
    function = getattr(method, "__func__", None)
    return _arguments(function)[1:] if function else _arguments(method)


def names_argument(model: Model, method: str, name: str) -> bool:
    return name in _arguments_of(getattr(model, method))


def called(method: Any, theta: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
    """Call a method with θ, the `given` arguments in order, and the `named` ones wherever it has
    them."""
    if not named:
        return method(theta, *given)
    others = [name for name in _arguments_of(method) if name not in named]
    if list(named) == ["step"] and _arguments_of(method)[-1] == "step":
        return method(theta, *given, **named)
    return method(**dict(zip(others, (theta, *given), strict=False)), **named)


class CheckedModel:
    """`row` is that of the state which a method draws or reads.

    `series` is the shape of one observation, if the data have settled it.
    """

    def __init__(
        self,
        model: Model,
        theta: Theta,
        timeline: Timeline | None = None,
        series: tuple[int, ...] | None = None,
    ) -> None:
        self.model = model
        self.theta = theta
        self.series = series
        self.timeline = timeline
        self._takes_booleans: set[str] = set()
        self.read: dict[str, set[str]] = {
            method: set()
            for method in (*SAMPLERS, *DENSITIES)
            if names_argument(model, method, "step")
        }
        """What each method that takes a step has asked of it."""
        self.takes_y_prev = {
            method
            for method in ("observe", "observation_logpdf")
            if names_argument(model, method, "y_prev")
        }
        """Which of the observation's methods take the observation before."""

    def _step(self, method: str, row: int) -> Step:
        timeline = self.timeline or Timeline.even(row + 1)

        def value(key: str) -> Any:
            self.read[method].add(key)
            return timeline.value(row, key)

        return Step(value, timeline.covariates)

    def _fault(self, method: str, problem: str, row: int) -> ModelError:
        where = f"row {row}, " if method in self.read else ""
        return ModelError(
            f"{type(self.model).__name__}.{method} {problem} (at {where}{self.theta})."
        )

    def _called_on_any_type(self, method: str, given: Sequence[Any], named: Any) -> Any:
        """Call a method, and if the state's type makes it fail, try the state as another type.

        A state that starts at whole numbers may have noise added in place. A Boolean one arrives as
        numbers, and may be used with & or as a mask.
        """
        (x, *others) = given
        function = getattr(self.model, method)
        if method in self._takes_booleans and are_booleans(x):
            x = x.astype(bool)
        try:
            return called(function, self.theta, (x, *others), named)
        except (TypeError, IndexError) as error:
            for kind in _other_types(x):
                with suppress(TypeError, IndexError):
                    returned = called(function, self.theta, (x.astype(kind), *others), named)
                    if kind is bool:
                        self._takes_booleans.add(method)
                    return returned
            raise error from None

    def _result(self, method: str, row: int, arguments: Sequence[Any], y_prev: Any) -> np.ndarray:
        """What the method returns, as an array. Any exception becomes a `ModelError`."""
        named: dict[str, Any] = {"step": self._step(method, row)} if method in self.read else {}
        if method in self.takes_y_prev:
            named["y_prev"] = np.zeros(self.series or ())[()] if y_prev is None else y_prev
        try:
            with np.errstate(all="ignore"):  # Overflow far from the mode is routine.
                returned = self._called_on_any_type(method, arguments, named)
            if returned is None:
                raise TypeError("it returned None; is a `return` missing?")
            result = np.asarray(returned)
            if result.dtype.kind not in "iu" or method in DENSITIES:
                result = result.astype(float, copy=False)
        except MissingCovariate as error:
            raise self._fault(method, str(error), row) from error
        except Exception as error:
            problem = f"failed with {type(error).__name__}: {error}"
            if isinstance(error, AttributeError) and error.obj is self.theta:
                known = ", ".join(self.theta._fields)
                problem = f"uses the parameter {error.name!r}, but the priors name only {known}"
            raise self._fault(method, problem, row) from error
        return result

    def _call(
        self,
        method: str,
        shape: tuple[int, ...] | None,
        row: int,
        *arguments: Any,
        nan: float | None = None,
        y_prev: Any = None,
    ) -> np.ndarray:
        """The result must have this `shape`. A NaN in it is a fault, unless `nan` replaces it."""
        result = self._result(method, row, arguments, y_prev)
        if shape is not None and result.shape != shape:
            problem = f"returned shape {result.shape}; it must return {shape}"
            if method == "observe" and (len(shape) > 1 or result.ndim > 1):
                problem += f", since the data have {int(np.prod(shape[1:]))} series"
            raise self._fault(method, problem, row)
        if result.dtype.kind == "f" and np.isnan(result).any():
            if nan is not None:
                return np.where(np.isnan(result), nan, result)
            problem = "returned NaN. Fix it, or narrow the priors to where it is defined"
            if method == "observation_logpdf" and np.isnan(arguments[-1]).any():
                problem = (
                    f"returned NaN for row {row}, where a part of y is missing. Skip that part"
                )
            raise self._fault(method, problem, row)
        return result

    def _one_per_particle(self, method: str, values: np.ndarray, n: int, row: int) -> np.ndarray:
        if values.ndim not in (1, 2) or len(values) != n:
            problem = f"returned shape {values.shape}; it must return ({n},) or ({n}, d)"
            raise self._fault(method, problem, row)
        return values

    def initial(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._one_per_particle("initial", self._call("initial", None, 0, n, rng), n, 0)

    def transition(
        self, x: np.ndarray, y_prev: Any, rng: np.random.Generator, row: int = 1
    ) -> np.ndarray:
        return self._call("transition", x.shape, row, x, y_prev, rng)

    def observe(
        self, x: np.ndarray, rng: np.random.Generator, row: int = 0, y_prev: Any = None
    ) -> np.ndarray:
        """Before the first row, `y_prev` is zero."""
        shape = None if self.series is None else (len(x), *self.series)
        simulated = self._call("observe", shape, row, x, rng, y_prev=y_prev)
        return self._one_per_particle("observe", simulated, len(x), row)

    def observation_logpdf(
        self, x: np.ndarray, y: Any, row: int = 0, y_prev: Any = None, nan: float | None = None
    ) -> np.ndarray:
        return self._call("observation_logpdf", (len(x),), row, x, y, nan=nan, y_prev=y_prev)

    def initial_logpdf(self, x: np.ndarray, nan: float | None = None) -> np.ndarray:
        return self._call("initial_logpdf", x.shape, 0, x, nan=nan)

    def transition_logpdf(
        self, x_next: np.ndarray, x: np.ndarray, y_prev: Any, row: int = 1, nan: float | None = None
    ) -> np.ndarray:
        shape = np.broadcast_shapes(x_next.shape, x.shape)
        return self._call("transition_logpdf", shape, row, x_next, x, y_prev, nan=nan)

    def simulate(self, length: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """One path of states, and its observations."""
        limits.require_count("The length", length, 1, limits.ROWS)
        self.timeline = self.timeline or Timeline.even(length)
        x = self.initial(1, rng)
        states = []
        y: list[Any] = []
        for t in range(length):
            if t > 0:
                x = self.transition(x, y[-1], rng, t)
            states.append(x[0].copy())
            y.append(self.observe(x, rng, t, y[-1] if y else None)[0].copy())
        return np.array(states), np.array(y)
