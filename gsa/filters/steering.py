"""A random generator whose continuous draws a filter chooses.

A model takes all its randomness from `rng`. Given this one, each draw that it makes for every
particle is the quantile at a normal score that we supply. Since we know those scores' law, we can
put them where they are needed and correct by weights, with no density of the model's. Other draws,
such as counts, stay random.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr

MOST_COLUMNS = 16
_KNOTS = np.linspace(-12, 12, 961)


def _exponential(z: np.ndarray) -> np.ndarray:
    return -log_ndtr(-z)


_STANDARD: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": np.copy,
    "uniform": lambda z: np.minimum(ndtr(z), 1 - 2**-53),
    "exponential": _exponential,
    "laplace": lambda z: np.sign(z) * (_exponential(np.abs(z)) - np.log(2)),
    "logistic": lambda z: log_ndtr(z) - log_ndtr(-z),
}


@lru_cache(maxsize=8)
def _table(family: str, shape: float) -> np.ndarray:
    law = getattr(scipy.stats, family)(shape)
    values = np.where(_KNOTS < 0, law.ppf(ndtr(_KNOTS)), law.isf(ndtr(-_KNOTS)))
    return np.arcsinh(values) if family == "t" else np.log(np.maximum(values, 1e-300))


def quantiles(z: np.ndarray, family: str, shape: float | None = None) -> np.ndarray:
    if shape is None:
        return _STANDARD[family](z)
    return (np.sinh if family == "t" else np.exp)(np.interp(z, _KNOTS, _table(family, shape)))


Source = Callable[[int, str, float | None], np.ndarray]
"""From a column's number, a family and its shape to one standard draw for each particle."""


class Steered(np.random.Generator):
    def __init__(self, rng: np.random.Generator, n: int, source: Source) -> None:
        super().__init__(rng.bit_generator)
        self._n, self._source, self._plain = n, source, rng
        self.columns = 0
        """How many draws for each particle have been steered."""

    def _draw(self, size: Any, family: str, *parameters: Any, shape: Any = None) -> Any:
        """None unless there are the same few draws for each particle."""
        sizes = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
        sizes = tuple(np.atleast_1d(sizes).astype(int))
        count = int(np.prod(sizes)) // self._n
        fits = (
            sizes and self._n in (sizes[0], sizes[-1]) and 0 < count <= MOST_COLUMNS - self.columns
        )
        if not fits or np.ndim(shape) or (shape is not None and not 0 < shape < np.inf):
            return None
        shape = None if shape is None else float(shape)
        drawn = np.array([self._source(self.columns + i, family, shape) for i in range(count)])
        self.columns += count
        return (drawn.T if sizes[0] == self._n else drawn).reshape(sizes)


def _steer(name: str, family: str, parameters: dict[str, Any], form: Callable[..., Any]) -> None:
    """`form` takes the standard draw, and the method's `parameters`, whose defaults are given."""

    def method(self: Steered, *arguments: Any, **named: Any) -> Any:
        given = parameters | dict(zip([*parameters, "size"], arguments, strict=False)) | named
        if len(arguments) <= len(parameters) + 1 and given.keys() <= {*parameters, "size"}:
            values = [np.asarray(given[key]) for key in parameters]
            shape = (
                values[0] / (2 if name == "chisquare" else 1) if family in ("t", "gamma") else None
            )
            if (drawn := self._draw(given.get("size"), family, *values, shape=shape)) is not None:
                return form(drawn, *values)
        return getattr(self._plain, name)(*arguments, **named)

    setattr(Steered, name, method)


for _name in ("normal", "laplace", "logistic"):
    _steer(_name, _name, {"loc": 0.0, "scale": 1.0}, lambda e, loc, scale: loc + scale * e)
_steer("standard_normal", "normal", {}, lambda e: e)
_steer("lognormal", "normal", {"mean": 0.0, "sigma": 1.0}, lambda e, m, s: np.exp(m + s * e))
_steer("random", "uniform", {}, lambda e: e)
_steer("uniform", "uniform", {"low": 0.0, "high": 1.0}, lambda e, a, b: a + (b - a) * e)
_steer("standard_exponential", "exponential", {}, lambda e: e)
_steer("exponential", "exponential", {"scale": 1.0}, lambda e, scale: scale * e)
_steer("standard_t", "t", {"df": None}, lambda e, _: e)
_steer("standard_gamma", "gamma", {"shape": None}, lambda e, _: e)
_steer("gamma", "gamma", {"shape": None, "scale": 1.0}, lambda e, _, scale: scale * e)
_steer("chisquare", "gamma", {"df": None}, lambda e, _: 2 * e)
