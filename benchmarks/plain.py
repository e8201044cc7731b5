"""The paper's algorithms as one would first write them: the baselines of `speed.py`."""

import GPy
import numpy as np
from pydoe import lhs
from scipy import stats
from scipy.optimize import direct
from scipy.special import ndtr


def numpy_filter(
    y: np.ndarray, theta: tuple[float, ...], n: int, rng: np.random.Generator
) -> float:
    """The GSV bootstrap filter or, given α too, the αSV-ABC filter with ψ = arctan and ε = 0.1."""
    mu, phi, sigma, *rest = theta
    x, loglik, positions = rng.normal(mu, sigma / np.sqrt(1 - phi**2), n), 0.0, np.arange(n)
    for observed in y:
        if rest:
            alpha, v, w = rest[0], rng.uniform(-np.pi / 2, np.pi / 2, n), rng.exponential(size=n)
            shock = np.sin(alpha * v) / np.cos(v) ** (1 / alpha)
            shock *= (np.cos((alpha - 1) * v) / w) ** ((1 - alpha) / alpha)
            gap = (np.arctan(observed) - np.arctan(np.exp(x / 2) * shock)) / 0.1
            log_weights = -0.5 * (gap**2 + np.log(2 * np.pi * 0.01))
        else:
            log_weights = -0.5 * (np.log(2 * np.pi) + x + observed**2 * np.exp(-x))
        peak = log_weights.max()
        cumulative = np.cumsum(np.exp(log_weights - peak))
        loglik += peak + np.log(cumulative[-1] / n)
        x = x[np.searchsorted(cumulative, (positions + rng.random()) * (cumulative[-1] / n))]
        x = mu + phi * (x - mu) + sigma * rng.standard_normal(n)
    return loglik


def plain_fit(y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The MAP by GS at the paper's settings, with GPy's `predict` inside DIRECT."""
    low, high = np.array([0, 0, 0.01]), np.ones(3)
    priors = stats.norm(0, 0.2), stats.norm(0.9, 0.05), stats.gamma(2, scale=1 / 20)

    def log_posterior(theta: np.ndarray) -> float:
        log_prior = sum(prior.logpdf(value) for prior, value in zip(priors, theta, strict=True))
        return log_prior + numpy_filter(y, tuple(theta), 2000, rng)

    points = list(low + (high - low) * lhs(3, samples=50, seed=rng))
    values = [log_posterior(point) for point in points]
    kernel = GPy.kern.Matern52(3, ARD=True) + GPy.kern.Bias(3)
    model = GPy.models.GPRegression(np.array(points), stats.zscore(values)[:, None], kernel)
    model.kern.Mat52.lengthscale.constrain_bounded(0.01, 10, warning=False)
    model.kern.Mat52.variance.constrain_bounded(0.01, 25, warning=False)
    model.likelihood.variance.constrain_bounded(0.01, 10, warning=False)
    model.optimize()

    def negative_improvement(theta: np.ndarray, level: float) -> float:
        mean, variance = (value.item() for value in model.predict(theta[None]))
        z = (mean - level) / np.sqrt(variance)
        return -np.sqrt(variance) * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    theta, box = np.array([0, 0.95, 0.5]), list(zip(low, high, strict=True))
    for k in range(1, 451):
        points.append(theta)
        values.append(log_posterior(theta))
        model.set_XY(np.array(points), stats.zscore(values)[:, None])
        if k % 25 == 0:
            model.optimize()
        level = model.predict(np.array(points))[0].max() + 0.01
        best = direct(negative_improvement, box, args=(level,), maxfun=1000, locally_biased=False).x
        theta = stats.truncnorm.rvs(
            (low - best) / 0.1, (high - best) / 0.1, best, 0.1, random_state=rng
        )
    return direct(lambda point: -model.predict(point[None])[0].item(), box, maxfun=1000).x
