"""The one-line calls: fit a state-space model to a series, or fit a bare log-density."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gsa._version import __version__
from gsa.core import limits, seeds
from gsa.core.errors import GsaWarning, InputError, require_choice
from gsa.core.progress import watched
from gsa.core.space import Bounds, Space
from gsa.core.workers import Workers
from gsa.data.checks import return_warnings
from gsa.data.series import as_series, check_returns, without_stale_zeros
from gsa.fitting.bands import jumps, pooled_states
from gsa.fitting.checkpoint import resumable
from gsa.fitting.methods import find_method
from gsa.fitting.observations import Observations
from gsa.fitting.problem import Problem
from gsa.fitting.result import Fit
from gsa.inference.budgets import default_budget, smallest_budget
from gsa.inference.density import BareDensity
from gsa.inference.driver import infer
from gsa.inference.gaussian import Gaussian
from gsa.inference.target import Target
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.lookup import ModelLike, PriorsLike, find_model

_WORTH_SHARING = 3e-4  # Seconds. Handing over a quicker evaluation would cost more than it saves.


def _announced(result: Fit) -> Fit:
    for text in result.warnings:
        warnings.warn(text, GsaWarning, stacklevel=3)
    return result


def _checked_values(observations: Observations, model: Model) -> tuple[np.ndarray, list[str]]:
    """With warnings. Only a volatility model's data are known to be returns."""
    series = observations.data
    if not model.is_volatility:
        return series.to_numpy(), []
    y, stale = without_stale_zeros(as_series(series).to_numpy())
    return y, return_warnings(series.to_frame()) + check_returns(series) + stale


def _workers(problem: Problem, jobs: int) -> Workers:
    is_worth_sharing = problem.seconds > _WORTH_SHARING
    return Workers(jobs if is_worth_sharing else 1, forks=not problem.likelihood.releases_gil)


def fit(
    returns: Any,
    model: ModelLike = "gsv",
    *,
    times: Any = None,
    covariates: Any = None,
    method: str = "refined",
    filter: str = "auto",
    priors: PriorsLike = "auto",
    budget: int | None = None,
    particles: int | None = None,
    epsilon: float | None = None,
    seed: int = 0,
    jobs: int = 1,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """The posterior of a state-space model, given an array or a pandas Series.

    Args:
        returns: The observations, in any units, with a column per series. NaN marks a missing one.
        model: A built-in name such as "gsv", "asv" or "svtl", a `gsa.Model`, or "FILE.py:NAME".
        times: Each row's time, for `step`. By default an index of dates or numbers gives it.
        covariates: A DataFrame or a dict of columns, for `step`.
        method: "refined", "paper" (Algorithm 2), "pmh" or "spsa".
        filter: "exact", "bootstrap", "table", "abc", or "auto" for the first that the model allows.
        priors: "auto", "paper", a YAML file, or a dict of SciPy distributions and fixed numbers.
            A tuple of names may share a multivariate normal or a Dirichlet.
        budget: The most evaluations of the likelihood. The refined method stops once it is done.
        particles: The number of particles, if it isn't to be tuned.
        epsilon: The ABC tolerance, if it isn't to be tuned.
        seed: The same seed gives the same result.
        jobs: The cores that evaluate a batch. The result doesn't depend on them.
        checkpoint: A file from which an interrupted call resumes. It is deleted on success.
        progress: Whether to show progress on a terminal or in a notebook.
    """
    limits.require_count("jobs", jobs, 1, limits.JOBS)
    found = find_model(model)
    least = limits.MIN_OBSERVATIONS if found.is_volatility else 2
    observations = Observations.of(returns, times, covariates, least=least)
    y, notes = _checked_values(observations, found)
    problem = Problem.of(found, y, priors, filter, particles, epsilon, observations.timeline)
    first_theta = problem.theta(problem.starts.points()[0])
    notes += observations.ignored(CheckedModel(found, first_theta, observations.timeline))
    notes += problem.likelihood.notes()

    chosen = find_method(method)
    budget = chosen.budget(problem.space.dim, budget)
    rng = seeds.generator(seed, "fit")
    problem = chosen.prepared(problem, rng)
    identity = {"seed": seed, "budget": budget, "priors": problem.prior.describe()}
    identity |= {"version": __version__, "model": type(found).__name__, "method": method}

    with threadpool_limits(1), watched(progress) as report:
        workers = _workers(problem, jobs)
        target = Target(
            problem.log_density,
            problem.space,
            seeds.draw_seed(rng),
            workers,
            report,
            problem.prior.logpdf,
            budget,
        )
        with resumable(target, checkpoint, identity | problem.likelihood.describe() | {"y": y}):
            posterior, problem = chosen.solve(problem, target, rng, observations.row_name)
            notes += jumps(problem, posterior, observations.data.index, rng)
            report.stage("Working out the states")
            states = pooled_states(problem, posterior, seed, workers)

    posterior = replace(problem.natural(posterior), warnings=notes + posterior.warnings)
    settings = identity | problem.likelihood.describe()
    settings["observations"] = int(np.isfinite(y).sum())
    return _announced(Fit(posterior, settings, observations, states, found.is_volatility, problem))


def _start(
    space: Space, start: Mapping[str, float] | None, scale: Mapping[str, float] | None
) -> Gaussian:
    centre = space.constrain(np.zeros(space.dim))
    for name, value in (start or {}).items():
        require_choice("parameter in start:", name, space.names)
        centre[space.names.index(name)] = value
    if not space.contains(centre):
        raise InputError(f"The start {start} isn't strictly inside the bounds. Move it.")
    z = space.unconstrain(centre)
    widths = np.ones(space.dim)
    for name, value in (scale or {}).items():
        require_choice("parameter in scale:", name, space.names)
        if not 0 < value < np.inf:
            raise InputError(f"The scale of {name} must be positive; got {value}.")
        i = space.names.index(name)
        widths[i] = (
            value if space.is_unbounded[i] else min(value / np.exp(space.log_slopes(z)[i]), 2)
        )
    return Gaussian(z, np.diag(widths))


def fit_density(
    log_density: Callable[..., float],
    parameters: Bounds | Sequence[str],
    *,
    start: Mapping[str, float] | None = None,
    scale: Mapping[str, float] | None = None,
    budget: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    checkpoint: str | Path | None = None,
    progress: bool = True,
) -> Fit:
    """The refined method on any log-density, noisy or not, known up to a constant.

    Args:
        log_density: Called as `log_density(theta, rng=rng)` if it has an argument `rng`, and
            otherwise as `log_density(theta)`. `theta` is an array in the order of `parameters`.
        parameters: Their names, or a dict from each name to its (lower, upper) bounds.
        start: A rough location, by name. It may be far off.
        scale: A rough standard deviation, by name.
        budget: The most evaluations. It stops once it is done.
        seed: The same seed gives the same result.
        jobs: The cores that evaluate a batch. The result doesn't depend on them.
        checkpoint: A file from which an interrupted call resumes. It is deleted on success.
        progress: Whether to show progress on a terminal or in a notebook.
    """
    if not isinstance(parameters, Mapping):
        parameters = dict.fromkeys(parameters, (-np.inf, np.inf))
    space = Space.from_bounds(parameters)
    limits.require_count("The number of parameters", space.dim, 1, limits.PARAMETERS)
    limits.require_count("jobs", jobs, 1, limits.JOBS)
    budget = default_budget(space.dim) if budget is None else budget
    limits.require_count("The budget", budget, smallest_budget(space.dim), limits.EVALUATIONS)
    guess = _start(space, start, scale)
    rng = seeds.generator(seed, "fit")
    takes_rng = "rng" in inspect.signature(log_density).parameters

    def evaluate(theta: np.ndarray, rng: np.random.Generator) -> float:
        return log_density(theta, rng=rng) if takes_rng else log_density(theta)

    settings = {"version": __version__, "method": "refined", "seed": seed, "budget": budget}
    settings |= {"lower": space.lower, "upper": space.upper, "start": space.constrain(guess.centre)}
    with threadpool_limits(1), watched(progress) as report:
        target = Target(evaluate, space, seeds.draw_seed(rng), Workers(jobs), report, budget=budget)
        with resumable(target, checkpoint, settings, repeatable=takes_rng):
            posterior = infer(BareDensity(evaluate, space, guess), target, guess, rng).posterior
    return _announced(Fit(posterior, settings))
