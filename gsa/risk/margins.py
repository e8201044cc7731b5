"""One asset's predictive distributions p(y_t | y_1, ..., y_{t-1}).

They average over the predicted state and over posterior draws of θ. The prior, the drift and θ
come from the training rows alone; after those, only the filter learns.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from gsa.core import seeds
from gsa.core.errors import InputError
from gsa.core.series import typical_size, without_stale_zeros
from gsa.filters.compiled import particle_filter
from gsa.filters.exact_sv import causal_chain
from gsa.filters.grid import time_blocks
from gsa.fitting.methods import REFINED
from gsa.fitting.problem import Problem
from gsa.inference.posterior import Posterior
from gsa.inference.target import Target
from gsa.models.checked import CheckedModel
from gsa.models.lookup import ModelLike, PriorsLike, find_model
from gsa.models.theta import Theta
from gsa.models.volatility import Parts, volatility_parts

SCORES = np.linspace(-4.8, 4.8, 97)
"""The quantiles are tabulated at the probabilities Φ(SCORES)."""
_THETA_DRAWS = 16
_LOG_SIZES = np.arange(-9, 14, 0.1)  # Of a return, beside the typical one.


@dataclass(frozen=True)
class Margin:
    posterior: Posterior
    levels: np.ndarray
    """Each training return's probability under its own forecast."""
    quantiles: np.ndarray
    """Shape (periods after training + 1, len(SCORES))."""


def _representatives(posterior: Posterior, count: int) -> np.ndarray:
    """Draws stratified by the first parameter."""
    ordered = posterior.draws[np.argsort(posterior.draws[:, 0])]
    return ordered[((np.arange(count) + 0.5) / count * len(ordered)).astype(int)]


def _exact_forecasts(
    parts: Parts, thetas: list[Theta], y: np.ndarray, scale: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each period's predictive CDF, as matching arrays of values and of normal scores."""
    sizes = scale * np.exp(_LOG_SIZES)
    chains = [causal_chain(parts, theta, y) for theta in thetas]
    states = [chain.start() for chain in chains]
    tails = [
        np.array(
            [
                parts.shock.tail(theta, np.outer(sign * np.exp(-chain.nodes / 2), sizes))
                for sign in (-1, 1)
            ]
        )
        for theta, chain in zip(thetas, chains, strict=True)
    ]
    values = np.concatenate([-sizes[::-1], sizes])
    for block in time_blocks(len(y), max(len(sizes), *(len(chain.nodes) for chain in chains))):
        tail = np.zeros((2, block.stop - block.start, len(sizes)))
        for chain, state, given_state in zip(chains, states, tails, strict=True):
            predicted = chain.predictions(state, block)
            tail += predicted @ given_state / predicted.sum(axis=1, keepdims=True)
        for below, above in zip(*ndtri(np.maximum(tail / len(chains), 1e-300)), strict=True):
            yield values, np.concatenate([below[::-1], -above])


def _simulated_forecasts(
    problem: Problem, thetas: list[Theta], y: np.ndarray, seed: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The same from particle filters, for any model."""
    likelihood = problem.likelihood
    bound = particle_filter(likelihood.model, y, min(likelihood.particles, 4000), likelihood.abc)
    runs = [
        bound.steps(theta, seeds.generator(seed, "filter", i)) for i, theta in enumerate(thetas)
    ]
    models = [CheckedModel(likelihood.model, theta) for theta in thetas]
    rng, count = seeds.generator(seed, "predict"), bound.particles * len(thetas)
    scores = ndtri((np.arange(count) + 0.5) / count)
    for t, steps in enumerate(zip(*runs, strict=True)):
        if not all(np.isfinite(step.loglik) for step in steps):
            raise InputError(f"The model can't produce return {t + 1}. Check that value.")
        draws = [
            model.observe(step.particles, rng) for model, step in zip(models, steps, strict=True)
        ]
        yield np.sort(np.concatenate(draws)), scores


def fit_margin(
    returns: np.ndarray,
    train: int,
    model: ModelLike,
    priors: PriorsLike,
    seed: int,
    with_drift: bool = True,
) -> Margin:
    found, rng = find_model(model), seeds.generator(seed, "margin")
    y, drift, notes = np.append(returns, np.nan), 0.0, []  # The last row is the next period.
    if parts := volatility_parts(found):
        notes = without_stale_zeros(returns[:train])[1]
        # Whether a zero is stale would only show later, so every zero counts as missing.
        y[y == 0] = np.nan
        if with_drift:
            # Winsorised, so that one jump can't set the drift.
            seen = y[:train][np.isfinite(y[:train])]
            drift = float(seen.clip(*np.quantile(seen, [0.005, 0.995])).mean())
        y -= drift

    with threadpool_limits(1):
        problem = Problem.of(found, y[:train], priors)
        target = Target(problem.log_density, problem.space, seeds.draw_seed(rng))
        posterior, problem = REFINED.solve(problem, target, REFINED.budget(problem.space.dim), rng)
        count = _THETA_DRAWS if parts else _THETA_DRAWS // 2
        thetas = [problem.theta(values) for values in _representatives(posterior, count)]
        if parts:
            forecasts = _exact_forecasts(parts, thetas, y, typical_size(y[:train]))
        else:
            forecasts = _simulated_forecasts(problem, thetas, y, seed)
        levels, quantiles = np.empty(train), np.empty((len(y) - train, len(SCORES)), np.float32)
        for t, (values, scores) in enumerate(forecasts):
            if t < train:
                levels[t] = ndtr(np.interp(returns[t] - drift, values, scores))
            else:
                quantiles[t - train] = drift + np.interp(SCORES, scores, values)
    return Margin(replace(posterior, warnings=notes + posterior.warnings), levels, quantiles)
