"""Running a model at a given θ: its log-likelihood, and simulation."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gsa.core import limits, seeds
from gsa.core.errors import GsaWarning
from gsa.filters.diagnostics import COLLAPSED
from gsa.filters.dispatch import LATTICE
from gsa.filters.grid import table
from gsa.filters.grid.dense import MAX_NODES
from gsa.filters.likelihood import Likelihood
from gsa.filters.tuning import matched_to_spread
from gsa.fitting.observations import Observations
from gsa.models.checked import CheckedModel, checked_theta, seen
from gsa.models.lookup import ModelLike, find_model
from gsa.models.theta import Theta

_PARTICLES, _EPSILON = 2000, 0.1
_BLUR = 1.5  # In the log-likelihood. A smaller gap between two filters may be their noise.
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
    observations, found = Observations.of(returns, times, covariates), find_model(model)
    y = observations.data.to_numpy()
    checked = checked_theta(found, theta, y)
    fixed = [k for k, v in (found.default_priors(seen(y)) or {}).items() if isinstance(v, Real)]
    pilot = Likelihood.of(
        found, y, checked, filter, particles, epsilon, observations.timeline, fixed
    )
    changes: dict[str, Any] = {"most_nodes": MAX_NODES}
    if pilot.route.has_particles and particles is None:
        changes |= {"particles": _PARTICLES, "guided": filter == "auto" and pilot.may_guide}
    if pilot.abc and epsilon is None:
        changes["abc"] = replace(pilot.abc, epsilon=_EPSILON)
        if filter == "auto" and pilot.abc.blurs:
            changes["abc"] = matched_to_spread(pilot, pilot.abc, checked, np.random.default_rng(0))
    return replace(pilot, **changes), checked


def _sharper(likelihood: Likelihood) -> str:
    if likelihood.case.gives_density:
        return "Use the bootstrap filter."
    return "Write observation_logpdf, or use the abc filter with a small epsilon."


def estimate(
    likelihood: Likelihood, theta: Theta, rng: np.random.Generator
) -> tuple[float, list[str]]:
    """The log-likelihood, and the reasons not to trust it."""
    if likelihood.route is LATTICE:
        return float(likelihood.strictly(theta, rng)), []
    if "filter" in likelihood.given:
        loglik, ess, row = likelihood.filter.weakest(theta, rng)
        loglik += likelihood.log_jacobian
    else:
        loglik, ess, row = likelihood.weakest(theta, rng)
    reasons = likelihood.run_notes()
    if loglik == -np.inf:
        reasons.append(f"Nothing that the model simulates can give row {row}. Check that value.")
    elif ess < COLLAPSED:
        is_needless = likelihood.name != "bootstrap" and likelihood.case.gives_density
        reasons.append(
            f"The filter collapses at row {row}: hardly any simulation comes near that "
            "observation, so the log-likelihood may be far too low. Check that value, or use "
            + ("the bootstrap filter." if is_needless else "more particles.")
        )
    elif likelihood.name == "table" or not (likelihood.is_unbiased or likelihood.given):
        other = likelihood.cross_check(theta, rng).loglik
        # A particle estimate falls short far more often than it overshoots.
        if other > loglik + _BLUR if likelihood.abc else abs(other - loglik) > table.ERROR:
            reasons.append(
                f"The {likelihood.name} filter blurs this model: a sharper one gives {other:.1f}. "
                + _sharper(likelihood)
            )
    return float(loglik), reasons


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
        parts = {f"{name}{i}": part for i, part in enumerate(values.T)} if values.ndim > 1 else {}
        columns |= parts or {name: values}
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
    found, timeline = find_model(model), Observations.of(np.zeros(rows), times, covariates).timeline
    checked = CheckedModel(found, checked_theta(found, theta, np.array([-1.0, 0.5, 1.0])), timeline)
    return path_table(*checked.simulate(rows, seeds.generator(seed, "simulate")))
