"""The surrogate's hyperparameters, by maximising the marginal likelihood in GPy."""

from typing import Any

import GPy
import numpy as np
from paramz.transformations import Transformation
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotri

from gsa.compiled.jit import entry_point
from gsa.inference.paper.gp import SCALES, VARIANCE, Hyperparameters, cholesky_factor

# The authors' bounds. With a lower floor on the noise the Hessian can be wild.
NOISE_BOUNDS = (0.01, 10.0)
LENGTHSCALE_BOUNDS = (0.01, 10.0)
VARIANCE_BOUNDS = (0.01, 25.0)
# GPy's logistic constraint only nears a bound, where the noise's optimum usually is. A refit then
# takes 25 evaluations of the likelihood, and 8 with the constraint below.
_BIAS_BOUNDS = (1e-6, 1e4)  # They only keep it positive and finite.
_SLOPE_TOLERANCE = 0.02  # In units of `_Clipped.scale`. It leaves about 0.001 of log-likelihood.


class _Clipped(Transformation):
    """A constraint: the parameter is exp(scale · u) - shift, clipped to its bounds.

    `scale` is about the standard error of its logarithm, so that L-BFGS starts well scaled.
    A parameter that may be near 0 needs a `shift`: its logarithm would have no slope there.
    """

    domain = "bounded"

    def __new__(cls, *_: Any, **__: Any) -> "_Clipped":
        return object.__new__(cls)  # The base class would share one instance.

    def __init__(self, bounds: tuple[float, float], scale: float, shift: float = 0) -> None:
        self.lower, self.upper = bounds
        self.scale = scale
        self.shift = shift

    def initialize(self, value: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(value, self.lower), self.upper)

    def f(self, u: np.ndarray) -> np.ndarray:
        return self.initialize(np.exp(np.minimum(self.scale * u, 700)) - self.shift)

    def finv(self, value: np.ndarray) -> np.ndarray:
        return np.log(value + self.shift) / self.scale

    def gradfactor(self, value: np.ndarray, slope: np.ndarray) -> np.ndarray:
        """The loss's slope in u. It is 0 where descent would cross a bound."""
        at_lower = (value <= self.lower + 1e-9) & (slope > 0)
        at_upper = (value >= self.upper - 1e-9) & (slope < 0)
        return np.where(at_lower | at_upper, 0.0, slope * (value + self.shift) * self.scale)

    def __str__(self) -> str:
        return f"{self.lower},{self.upper}"


@entry_point
def _gradient(
    inputs: np.ndarray, constants: np.ndarray, precision: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """½ tr((ααᵀ - K⁻¹) ∂K) in GPy's order: variance, length scales, bias, noise.

    `inputs` are scaled, with shape (dim, n). Only the upper triangle of `precision` is read.
    """
    dim, n = inputs.shape
    gradient = np.zeros(dim + 3)
    scratch = np.empty(n)
    for i in range(n):
        diagonal = (weights[i] ** 2 - precision[i, i]) / 2
        slopes = scratch[i + 1 :]
        others = weights[i + 1 :]
        row = precision[i, i + 1 :]
        slopes[:] = 0
        for axis in range(dim):
            own = inputs[axis, i]
            coordinates = inputs[axis, i + 1 :]
            for j in range(slopes.size):
                slopes[j] += (own - coordinates[j]) ** 2
        by_variance = diagonal
        by_bias = diagonal
        weight = weights[i]
        for j in range(slopes.size):
            r = np.sqrt(5 * slopes[j])
            sensitivity = weight * others[j] - row[j]
            decay = sensitivity * np.exp(-r)
            by_variance += decay * (1 + r + r * r * (1 / 3))
            by_bias += sensitivity
            slopes[j] = decay * (1 + r)
        for axis in range(dim):
            own = inputs[axis, i]
            coordinates = inputs[axis, i + 1 :]
            total = 0.0
            for j in range(slopes.size):
                total += slopes[j] * (own - coordinates[j]) ** 2
            gradient[1 + axis] += 5 / 3 * constants[VARIANCE] * constants[SCALES + axis] * total
        gradient[0] += by_variance
        gradient[-2] += by_bias
        gradient[-1] += diagonal
    return gradient


def _hyperparameters(model: Any) -> Hyperparameters:
    variance, *lengthscales, bias, noise = map(float, model.param_array)
    return Hyperparameters(np.array(lengthscales), variance, bias, noise)


class FittingRegression(GPy.models.GPRegression):
    """GPy's model, with the marginal likelihood and its gradient taken in one pass.

    GPy's general code for that step took 60% of a whole run. This class can't predict.
    """

    _last: Any = None  # The values and parameters last seen.

    def parameters_changed(self) -> None:
        points = np.asarray(self.X)
        values = np.asarray(self.Y)[:, 0]
        # GPy sets the same parameters again at each end of a search.
        has_same_values = self._last is not None and np.array_equal(self._last[0], values)
        if has_same_values and np.abs(self._last[1] - self.param_array).max() < 1e-11:
            return
        self._last = values.copy(), self.param_array.copy()
        hyper = _hyperparameters(self)
        factor = cholesky_factor(points, hyper)
        weights = cho_solve((factor, True), values, check_finite=False)
        normaliser = np.log(np.diag(factor)).sum() + len(values) * np.log(2 * np.pi) / 2
        self._log_marginal_likelihood = -values @ weights / 2 - normaliser
        precision = dpotri(factor, lower=True, overwrite_c=True)[0].T
        inputs = np.ascontiguousarray((points / hyper.lengthscales).T)
        self.gradient[:] = _gradient(inputs, hyper.constants, precision, weights)


def regression(
    points: np.ndarray, values: np.ndarray, hyper: Hyperparameters, kind: Any = FittingRegression
) -> Any:
    dim = points.shape[1]
    matern = GPy.kern.Matern52(dim, hyper.variance, hyper.lengthscales, ARD=True)
    covariance = matern + GPy.kern.Bias(dim, hyper.bias)
    return kind(points, values[:, None], covariance, noise_var=hyper.noise)


class EmpiricalBayes:
    """One GPy model, refitted as the points accumulate. Each fit starts where the last ended."""

    def __init__(self, dim: int, kind: Any = FittingRegression) -> None:
        start = Hyperparameters(np.ones(dim))
        self._model = model = regression(np.zeros((1, dim)), np.zeros(1), start, kind)
        matern, bias = model.kern.parts
        matern.lengthscale.constrain(_Clipped(LENGTHSCALE_BOUNDS, 0.2), warning=False)
        matern.variance.constrain(_Clipped(VARIANCE_BOUNDS, 0.4), warning=False)
        bias.variance.constrain(_Clipped(_BIAS_BOUNDS, 1.0, shift=1.0), warning=False)
        model.likelihood.variance.constrain(_Clipped(NOISE_BOUNDS, 0.1), warning=False)

    def _optimised(self) -> tuple[float, np.ndarray]:
        self._model.optimize("lbfgsb", gtol=_SLOPE_TOLERANCE)
        return self._model.log_likelihood(), self._model.param_array.copy()

    def fit(
        self, points: np.ndarray, values: np.ndarray, restarts: int, rng: np.random.Generator
    ) -> Hyperparameters:
        """Each of the `restarts` is one more search, from standard log-normal values."""
        model = self._model
        model.set_XY(points, values[:, None])
        found = [self._optimised()]
        for _ in range(restarts):
            model[:] = rng.lognormal(size=model.size).clip(0.1, 10)
            found.append(self._optimised())
        model[:] = max(found, key=lambda each: each[0])[1]
        return _hyperparameters(model)
