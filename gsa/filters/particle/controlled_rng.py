"""A random generator whose continuous draws a filter chooses.

A model takes all its randomness from `rng`. Given this one, each draw that it makes for every
particle is the quantile at a normal score that we supply. Since we know those scores' distribution,
we can put them where they are needed and correct by weights, with no density of the model's. Other
draws, such as counts, stay random.

Those weights are right only if particle i's result depends on its own draws alone. Rejection
sampling breaks that, so a sampler is controlled only if `uses_own_draws` finds that it holds.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import scipy
from scipy.special import log_ndtr, ndtr

from gsa.core.errors import ModelError
from gsa.filters.particle.guidance import NUMPY_MOST_ADAPTED

_FARTHEST = 9  # No table has a score beyond this. A rejection bound inside it must be found.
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
    distribution = getattr(scipy.stats, family)(shape)
    values = np.where(_KNOTS < 0, distribution.ppf(ndtr(_KNOTS)), distribution.isf(ndtr(-_KNOTS)))
    return np.arcsinh(values) if family == "t" else np.log(np.maximum(values, 1e-300))


def quantiles(z: np.ndarray, family: str, shape: float | None = None) -> np.ndarray:
    if shape is None:
        return _STANDARD[family](z)
    return (np.sinh if family == "t" else np.exp)(np.interp(z, _KNOTS, _table(family, shape)))


Source = Callable[[int, str, float | None], np.ndarray]
"""From a column's number, a family and its shape to one standard draw for each particle."""


def _controlled(
    name: str,
    family: str,
    defaults: dict[str, Any],
    form: Callable[..., Any] = lambda e, *_: e,
    shape_of: Callable[..., Any] = lambda *_: None,
) -> Any:
    """The Generator's method of this name, as `form(standard draw, *parameters)`.

    `defaults` lists the parameters, and `shape_of` takes them to the family's shape. A call with
    any other argument than those and `size` gets plain random draws.
    """
    known = [*defaults, "size"]

    def method(self: "ControlledGenerator", *arguments: Any, **named: Any) -> Any:
        given = defaults | dict(zip(known, arguments, strict=False)) | named
        if len(arguments) <= len(known) and given.keys() <= set(known):
            values = [np.asarray(given[key]) for key in defaults]
            drawn = self._draw(given.get("size"), family, *values, shape=shape_of(*values))
            if drawn is not None:
                return form(drawn, *values)
        return getattr(self._plain, name)(*arguments, **named)

    return method


def _location_scale(family: str) -> Any:
    defaults = {"loc": 0.0, "scale": 1.0}
    return _controlled(family, family, defaults, lambda e, loc, scale: loc + scale * e)


class ControlledGenerator(np.random.Generator):
    """A Generator for `n` particles, whose continuous draws come from `source` where they can."""

    normal = _location_scale("normal")
    laplace = _location_scale("laplace")
    logistic = _location_scale("logistic")
    standard_normal = _controlled("standard_normal", "normal", {})
    lognormal = _controlled(
        "lognormal", "normal", {"mean": 0.0, "sigma": 1.0}, lambda e, m, s: np.exp(m + s * e)
    )
    random = _controlled("random", "uniform", {})
    uniform = _controlled(
        "uniform", "uniform", {"low": 0.0, "high": 1.0}, lambda e, a, b: a + (b - a) * e
    )
    standard_exponential = _controlled("standard_exponential", "exponential", {})
    exponential = _controlled(
        "exponential", "exponential", {"scale": 1.0}, lambda e, scale: scale * e
    )
    standard_t = _controlled("standard_t", "t", {"df": None}, shape_of=lambda df: df)
    standard_gamma = _controlled(
        "standard_gamma", "gamma", {"shape": None}, shape_of=lambda shape: shape
    )
    gamma = _controlled(
        "gamma",
        "gamma",
        {"shape": None, "scale": 1.0},
        form=lambda e, _, scale: scale * e,
        shape_of=lambda shape, _: shape,
    )
    chisquare = _controlled(
        "chisquare", "gamma", {"df": None}, form=lambda e, _: 2 * e, shape_of=lambda df: df / 2
    )

    def __init__(self, rng: np.random.Generator, n: int, source: Source) -> None:
        super().__init__(rng.bit_generator)
        self._n = n
        self._source = source
        self._plain = rng
        self.columns = 0
        """How many draws for each particle have come from the source."""

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        """The children's draws stay random."""
        return self._plain.spawn(n_children)

    def _draw(self, size: Any, family: str, *parameters: Any, shape: Any = None) -> Any:
        """Standard draws from the source, or None unless each particle gets the same few."""
        sizes = np.broadcast_shapes(*map(np.shape, parameters)) if size is None else size
        sizes = tuple(np.atleast_1d(sizes).astype(int))
        count = int(np.prod(sizes)) // self._n
        is_per_particle = sizes and self._n in (sizes[0], sizes[-1])
        fits = is_per_particle and 0 < count <= NUMPY_MOST_ADAPTED - self.columns
        if not fits or np.ndim(shape) or (shape is not None and not 0 < shape < np.inf):
            return None
        shape = None if shape is None else float(shape)
        drawn = np.array([self._source(self.columns + i, family, shape) for i in range(count)])
        self.columns += count
        return (drawn.T if sizes[0] == self._n else drawn).reshape(sizes)


def uses_own_draws(sample: Callable[[np.random.Generator], np.ndarray], n: int) -> bool:
    """Whether each of the `n` results rests on that particle's controlled draws alone.

    We give half of the particles other draws, as far out as a filter's go and on both sides. If the
    result of any other particle changes, draws are passed between them. A sampler that fails on
    such draws can't be controlled either.
    """
    rng = np.random.default_rng(0)
    usual = rng.standard_normal((NUMPY_MOST_ADAPTED, n))
    is_moved = rng.random(n) < 0.5
    far = rng.permuted(
        np.tile(np.linspace(-_FARTHEST, _FARTHEST, n), (NUMPY_MOST_ADAPTED, 1)), axis=1
    )

    def results(scores: np.ndarray) -> np.ndarray:
        def source(column: int, family: str, shape: float | None) -> np.ndarray:
            return quantiles(scores[column], family, shape)

        return sample(ControlledGenerator(np.random.default_rng(1), n, source))[~is_moved]

    try:
        return np.array_equal(results(usual), results(np.where(is_moved, far, usual)))
    except ModelError:
        return False
