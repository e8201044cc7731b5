"""NumPy's Generator, with each of its usual methods written as operations on standard draws.

The same formulas run on tracers, to trace a model, and on real numbers, to check that trace.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gsa.tracing import families
from gsa.tracing.families import Family
from gsa.tracing.graph import Untraceable

Standard = Callable[..., Any]
"""From a family, a shape and the family's parameters to an array of draws."""


def _scale(value: Any) -> Any:
    """NumPy refuses a negative scale. Here it gives NaN, on which a filter replays the model."""
    return np.where(value < 0, np.nan, value)


def _cholesky(cov: Any) -> list[list[Any]]:
    """The rows of a lower root. A direction with no variance gets a column of zeros."""
    root: list[list[Any]] = []
    for i in range(len(cov)):
        row: list[Any] = []
        root.append(row)
        for j in range(i + 1):
            rest = cov[i, j] - sum(row[k] * root[j][k] for k in range(j))
            if j < i:
                row.append(np.where(root[j][j] > 0, rest / root[j][j], 0.0))
            else:  # Rounding leaves a little either side of zero in a singular matrix.
                row.append(np.sqrt(np.where(np.abs(rest) > 1e-14 * cov[i, i], rest, 0.0)))
    return root


def _tuple(size: Any) -> tuple[int, ...]:
    return () if size is None else tuple(map(int, np.atleast_1d(size)))


class _Formulas:
    def __init__(self, standard: Standard, as_array: Callable[[Any], Any]) -> None:
        self._standard = standard
        self._array = as_array

    def _draw(self, family: Family, size: Any, shapes: tuple[Any, ...], *others: Any) -> Any:
        """`others` count only towards the size."""
        if size is None:
            size = np.broadcast_shapes(*(self._array(each).shape for each in (*shapes, *others)))
        return self._standard(family, _tuple(size), *map(self._array, shapes))

    def _located(self, family: Family, loc: Any, scale: Any, size: Any, *shapes: Any) -> Any:
        loc, scale = self._array(loc), self._array(scale)
        return loc + _scale(scale) * self._draw(family, size, shapes, loc, scale)

    def standard_normal(self, size: Any = None, dtype: Any = None) -> Any:
        return self._draw(families.NORMAL, size, ())

    def random(self, size: Any = None, dtype: Any = None) -> Any:
        return self._draw(families.UNIFORM, size, ())

    def standard_exponential(self, size: Any = None) -> Any:
        return self._draw(families.EXPONENTIAL, size, ())

    def standard_cauchy(self, size: Any = None) -> Any:
        return self._draw(families.CAUCHY, size, ())

    def standard_t(self, df: Any, size: Any = None) -> Any:
        return self._draw(families.STUDENT, size, (df,))

    def standard_gamma(self, shape: Any, size: Any = None) -> Any:
        return self._draw(families.GAMMA, size, (shape,))

    def beta(self, a: Any, b: Any, size: Any = None) -> Any:
        return self._draw(families.BETA, size, (a, b))

    def poisson(self, lam: Any = 1.0, size: Any = None) -> Any:
        return self._draw(families.POISSON, size, (lam,))

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._draw(families.BINOMIAL, size, (n, p))

    def negative_binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return self._draw(families.NEGATIVE_BINOMIAL, size, (n, p))

    def geometric(self, p: Any, size: Any = None) -> Any:
        return self._draw(families.GEOMETRIC, size, (p,))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.NORMAL, loc, scale, size)

    def laplace(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.LAPLACE, loc, scale, size)

    def logistic(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.LOGISTIC, loc, scale, size)

    def gumbel(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.GUMBEL, loc, scale, size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.UNIFORM, low, self._array(high) - self._array(low), size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.EXPONENTIAL, 0.0, scale, size)

    def gamma(self, shape: Any, scale: Any = 1.0, size: Any = None) -> Any:
        return self._located(families.GAMMA, 0.0, scale, size, shape)

    def lognormal(self, mean: Any = 0.0, sigma: Any = 1.0, size: Any = None) -> Any:
        return np.exp(self.normal(mean, sigma, size))

    def chisquare(self, df: Any, size: Any = None) -> Any:
        return self.gamma(self._array(df) / 2, 2.0, size)

    def noncentral_chisquare(self, df: Any, nonc: Any, size: Any = None) -> Any:
        mixing = self._draw(families.POISSON, size, (self._array(nonc) / 2,), df)
        return self.chisquare(self._array(df) + 2 * mixing)

    def f(self, dfnum: Any, dfden: Any, size: Any = None) -> Any:
        above, below = self._array(dfnum), self._array(dfden)
        return (1 / self.beta(below / 2, above / 2, size) - 1) * (below / above)

    def weibull(self, a: Any, size: Any = None) -> Any:
        return np.exp(np.log(self._draw(families.EXPONENTIAL, size, (), a)) / self._array(a))

    def pareto(self, a: Any, size: Any = None) -> Any:
        return np.expm1(self.exponential(1 / self._array(a), size))

    def power(self, a: Any, size: Any = None) -> Any:
        return np.exp(-self.exponential(1 / self._array(a), size))

    def rayleigh(self, scale: Any = 1.0, size: Any = None) -> Any:
        unit = np.sqrt(2 * self._draw(families.EXPONENTIAL, size, (), scale))
        return _scale(self._array(scale)) * unit

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = int, endpoint: bool = False
    ) -> Any:
        low, high = (0, low) if high is None else (low, high)
        return np.floor(self.uniform(low, self._array(high) + endpoint, size)).astype(dtype)

    def choice(self, a: Any, size: Any = None, replace: bool = True, p: Any = None) -> Any:
        options = self._array(np.arange(a) if np.ndim(a) == 0 else a)
        if not replace or options.ndim > 1:
            raise Untraceable("chooses without replacement, or among rows")
        chances = np.full(len(options), 1 / len(options)) if p is None else self._array(p)
        u = self.random(size)
        bounds = np.cumsum(chances)
        chosen = options[-1]
        for i in reversed(range(len(options) - 1)):
            chosen = np.where(u < bounds[i], options[i], chosen)
        return chosen

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        """Each count is binomial, given those before it."""
        left = self._array(n)
        chances = self._array(pvals)
        counts = []
        mass: Any = 1.0
        for i in range(chances.shape[-1] - 1):
            share = np.clip(chances[..., i] / np.maximum(mass, 1e-300), 0, 1)
            counts.append(self.binomial(left, share, size))
            left = left - counts[-1]
            mass = mass - chances[..., i]
        return np.stack([*counts, left], axis=-1)

    def dirichlet(self, alpha: Any, size: Any = None) -> Any:
        alpha = self._array(alpha)
        parts = self.standard_gamma(alpha, _tuple(size) + alpha.shape)
        return parts / parts.sum(axis=-1, keepdims=True)

    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None, **_: Any) -> Any:
        mean, root = self._array(mean), _cholesky(self._array(cov))
        z = self.standard_normal(_tuple(size) + mean.shape)
        noise = [sum(entry * z[..., j] for j, entry in enumerate(row)) for row in root]
        return mean + np.stack(noise, axis=-1)

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return [TracingGenerator(self._standard, self._array) for _ in range(n_children)]


class TracingGenerator(np.random.Generator):
    """Draws by `_Formulas`. It is a subclass of Generator, so that SciPy takes it too."""

    def __init__(self, standard: Standard, as_array: Callable[[Any], Any]) -> None:
        super().__init__(np.random.PCG64(0))
        self._formulas = _Formulas(standard, as_array)

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(np.random.Generator, name):
            return super().__getattribute__(name)
        if not hasattr(_Formulas, name):
            raise Untraceable(f"uses rng.{name}")
        return getattr(self._formulas, name)
