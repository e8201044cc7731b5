"""Running a model at a given θ: its log-likelihood, and simulation."""

import warnings
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits, seeds
from gsa.core.errors import GsaWarning
from gsa.filters.base import LowestEss
from gsa.filters.diagnostics import COLLAPSED
from gsa.filters.dispatch import choose_likelihood
from gsa.filters.likelihood import Likelihood
from gsa.fitting.observations import Observations
from gsa.models.checked import CheckedModel, checked_theta, seen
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
    times: Any = None,
    covariates: Any = None,
) -> tuple[Likelihood, Theta]:
    """The checked likelihood and θ. N is 2,000 unless given, and a named ABC filter's ε is 0.1."""
    observations = Observations.of(returns, times, covariates)
    found = find_model(model)
    y = observations.data.to_numpy()
    checked = checked_theta(found, theta, y)
    priors = found.default_priors(seen(y)) or {}
    fixed = [name for name, prior in priors.items() if isinstance(prior, Real)]
    untuned = choose_likelihood(
        found, y, checked, filter, particles, epsilon, observations.timeline, fixed
    )
    return untuned.tuned_at(checked), checked


def _doubt(
    likelihood: Likelihood, theta: Theta, run: LowestEss, rng: np.random.Generator
) -> str | None:
    if run.loglik == -np.inf:
        return f"Nothing that the model simulates can give row {run.row}. Check that value."
    ignores_density = likelihood.bound.gives_density and not likelihood.uses_density
    if run.ess < COLLAPSED:
        remedy = "the bootstrap filter" if ignores_density else "more particles"
        return (
            f"The filter collapses at row {run.row}: hardly any simulation comes near that "
            "observation, so the log-likelihood may be far too low. Check that value, or use "
            f"{remedy}."
        )
    sharper = likelihood.sharper_loglik(theta, rng, run.loglik)
    if sharper is None:
        return None
    remedy = "Write observation_logpdf, or use the abc filter with a small epsilon"
    if ignores_density:
        remedy = "Use the bootstrap filter"
    return (
        f"The {likelihood.name} filter smooths this model too much: a sharper one gives "
        f"{sharper:.1f}. {remedy}."
    )


def estimate(
    likelihood: Likelihood, theta: Theta, rng: np.random.Generator
) -> tuple[float, list[str]]:
    """The log-likelihood, and the reasons not to trust it. A named filter doesn't fall back."""
    run = likelihood.lowest_ess(theta, rng, falls_back="filter" not in likelihood.given)
    reasons = likelihood.run_notes()
    doubt = _doubt(likelihood, theta, run, rng)
    if doubt is not None:
        reasons.append(doubt)
    return float(run.loglik), reasons


def loglik(
    returns: Any,
    model: ModelLike,
    theta: Values,
    *,
    times: Any = None,
    covariates: Any = None,
    filter: str = "auto",
    particles: int | None = None,
    epsilon: float | None = None,
    seed: int = 0,
) -> float:
    """The log-likelihood at θ. It warns if a particle filter collapses, and names the row.

    Args:
        returns: The observations, with a column per series. NaN marks a missing one.
        model: A built-in name such as "gsv", a `gsa.Model`, or "FILE.py:NAME".
        theta: The parameters, in order or by name.
        times: Each row's time, for `step`. By default an index of dates or numbers gives it.
        covariates: A DataFrame or a dict of columns, for `step`.
        filter: "exact", "bootstrap", "table", "abc", or "auto" for the first that the model allows.
        particles: The number of particles, if the filter has any.
        epsilon: The ABC tolerance.
        seed: The same seed gives the same result.
    """
    likelihood, checked = bind(returns, model, theta, filter, particles, epsilon, times, covariates)
    value, reasons = estimate(likelihood, checked, seeds.generator(seed, "loglik", 0))
    for text in reasons:
        warnings.warn(text, GsaWarning, stacklevel=2)
    return value


def path_table(states: np.ndarray, y: np.ndarray) -> pd.DataFrame:
    columns: dict[str, np.ndarray] = {}
    for name, values in (("y", y), ("x", states)):
        if values.ndim > 1:
            columns |= {f"{name}{i}": part for i, part in enumerate(values.T)}
        else:
            columns[name] = values
    return pd.DataFrame(columns)


def simulate(
    model: ModelLike,
    theta: Values,
    length: int | None = None,
    *,
    times: Any = None,
    covariates: Any = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulated observations `y` and states `x` (`x0`, `x1`, ... for a vector, and likewise y).

    Args:
        model: A built-in name such as "gsv", a `gsa.Model`, or "FILE.py:NAME".
        theta: The parameters, in order or by name.
        length: The number of rows.
        times: Each row's time, for `step`. It can stand in for the length.
        covariates: A DataFrame or a dict of columns, for `step`.
        seed: The same seed gives the same result.
    """
    rows = len(times) if length is None and times is not None else length or 0
    limits.require_count("The length", rows, 1, limits.ROWS)
    found = find_model(model)
    timeline = Observations.of(np.zeros(rows), times, covariates).timeline
    checked = CheckedModel(found, checked_theta(found, theta, np.array([-1.0, 0.5, 1.0])), timeline)
    return path_table(*checked.simulate(rows, seeds.generator(seed, "simulate")))
