"""Running a model at a given θ: its log-likelihood, and simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits, seeds
from gsa.core.series import as_series
from gsa.filters.likelihood import Likelihood, choose_filter
from gsa.models.checked import CheckedModel, checked_theta
from gsa.models.lookup import ModelLike, find_model
from gsa.models.theta import Theta

Values = Sequence[float] | Mapping[str, float]


def bind(
    returns: Any,
    model: ModelLike,
    theta: Values,
    filter: str,
    particles: int | None,
    epsilon: float | None,
) -> tuple[Likelihood, Theta]:
    """The checked likelihood and θ. Nothing is tuned: N is 2,000 and ε is 0.1 unless given."""
    y, found = as_series(returns, least=1).to_numpy(), find_model(model)
    checked = checked_theta(found, theta, y)
    route = choose_filter(found, y, checked, filter)
    if particles is None and route != "exact":
        particles = 2000
    if epsilon is None and route == "abc":
        epsilon = 0.1
    return Likelihood.of(found, y, route, particles, epsilon), checked


def loglik(
    returns: Any,
    model: ModelLike,
    theta: Values,
    *,
    filter: str = "auto",
    particles: int | None = None,
    epsilon: float | None = None,
    seed: int = 0,
) -> float:
    """The log-likelihood at θ, given in order or by name. The arguments are those of `fit`."""
    likelihood, checked = bind(returns, model, theta, filter, particles, epsilon)
    return float(likelihood.strictly(checked, seeds.generator(seed, "loglik", 0)))


def simulate(model: ModelLike, theta: Values, length: int, *, seed: int = 0) -> pd.DataFrame:
    """Simulated observations `y` and states `x` (`x0`, `x1`, ... for a vector)."""
    limits.require_count("The length", length, 1, limits.ROWS)
    found = find_model(model)
    checked = CheckedModel(found, checked_theta(found, theta, np.array([-1.0, 0.5, 1.0])))
    states, y = checked.simulate(length, seeds.generator(seed, "simulate"))
    columns = {"x": states} if states.ndim == 1 else {f"x{i}": x for i, x in enumerate(states.T)}
    return pd.DataFrame({"y": y, **columns})
