"""The labelled result of a fit."""

import textwrap
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsa import storage
from gsa.core import limits, seeds
from gsa.core.errors import GsaWarning, InputError, require_choice
from gsa.filters.base import BAND_LEVELS, Marginals
from gsa.filters.dispatch import choose_likelihood
from gsa.filters.likelihood import Likelihood
from gsa.fitting import predictive
from gsa.fitting.at_theta import path_table
from gsa.fitting.bands import STATE_KINDS, spread_draws
from gsa.fitting.observations import Observations
from gsa.fitting.problem import Problem
from gsa.inference.posterior import Posterior
from gsa.models.checked import CheckedModel
from gsa.models.family import BUILT_IN
from gsa.models.lookup import ModelLike, find_model
from gsa.models.theta import Theta, as_theta


def _require_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"The level must be between 0 and 1, such as 0.9; got {level}.")


def _described_tuning(settings: dict[str, Any]) -> list[str]:
    parts = []
    if "particles" in settings:
        parts.append(f"N = {settings['particles']:,}")
    if "epsilon" in settings:
        parts.append(f"epsilon = {np.max(settings['epsilon']):.2g} on {settings['psi']}")
    if "matched" in settings:
        parts.append("counts matched exactly")
    return parts


class Fit:
    """A posterior with the names, dates and settings that belong to it. `gsa.fit` makes one.

    What a method can't give, such as SPSA's covariance, is NaN.

    Attributes:
        parameters: The names of the free parameters.
        mean: The posterior mean, by parameter.
        sd: The posterior standard deviation.
        cov: The posterior covariance.
        draws: Equally weighted posterior draws, a row each.
        mode: The posterior mode.
        laplace_cov: The covariance of the Laplace approximation. NaN if the mode is at a bound.
        log_evidence: The log of the marginal likelihood.
        log_evidence_error: Its standard error. NaN if the fit didn't converge or is biased.
        converged: Whether every marginal distribution function should be within 0.1 of the truth.
        warnings: Each reason for care.
        diagnostics: The method's own figures.
        evaluations: The number of likelihood evaluations.
        settings: The version, seed, priors and filter, with what was tuned.
        data: The observations.
        n_obs: The number of rows that aren't missing.
        is_volatility: Whether the state is a log-variance, so that `volatility` has a meaning.
    """

    def __init__(
        self,
        posterior: Posterior,
        settings: dict[str, Any],
        observations: Observations | None = None,
        states: Mapping[str, Marginals] | None = None,
        is_volatility: bool = False,
        problem: Problem | None = None,
    ) -> None:
        self.is_volatility = is_volatility
        self.settings = settings
        self._posterior = posterior
        self._states = states or {}
        self._observations = observations
        self._problem = problem
        self.data = data = observations.data if observations else None
        self.n_obs = 0 if data is None else int(pd.DataFrame(data).notna().any(axis=1).sum())
        self.parameters = names = list(posterior.parameters)
        self.mode = pd.Series(posterior.mode, names, name="mode")
        self.mean = pd.Series(posterior.mean, names, name="mean")
        self.sd = pd.Series(posterior.sd, names, name="sd")
        self.cov = pd.DataFrame(posterior.cov, names, names)
        self.laplace_cov = pd.DataFrame(posterior.laplace_cov, names, names)
        self.draws = pd.DataFrame(posterior.draws, columns=names)
        self.log_evidence = posterior.log_evidence
        self.log_evidence_error = posterior.log_evidence_error
        self.evaluations = posterior.evaluations
        self.converged = posterior.converged
        self.warnings = posterior.warnings
        self.diagnostics = posterior.diagnostics

    def _observed(self) -> Observations:
        if self._observations is None:
            raise InputError("A bare log-density has no states or data. Use gsa.fit with a model.")
        return self._observations

    @property
    def _components(self) -> int:
        return self._states["smoothed"].mean.size // len(self._observed().data)

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's share of the posterior and its medians, the heaviest first."""
        medians = self.diagnostics.get("mode_medians", [self.draws.median().fillna(self.mode)])
        weights = pd.Index(self.diagnostics.get("mode_weights", [1.0]), name="weight")
        return pd.DataFrame(np.array(medians), weights, self.parameters)

    def interval(self, level: float = 0.9) -> pd.DataFrame:
        """Equal-tailed credible intervals, a row per parameter.

        Args:
            level: The probability within each interval.
        """
        _require_level(level)
        bounds = self.draws.quantile([(1 - level) / 2, (1 + level) / 2]).T
        return bounds.set_axis(["lower", "upper"], axis=1)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """The mean, sd, mode and interval of each parameter. `print(fit)` adds the diagnostics.

        Args:
            level: The probability within each interval.
        """
        tails = [f"{100 * tail:g}%" for tail in ((1 - level) / 2, (1 + level) / 2)]
        interval = self.interval(level).set_axis(tails, axis=1)
        return pd.concat([self.mean, self.sd, self.mode, interval], axis=1)

    def states(
        self, kind: str = "smoothed", level: float = 0.9, component: int = 0
    ) -> pd.DataFrame:
        """The state on the data's dates, with the uncertainty of the parameters included.

        Args:
            kind: "predicted" from the earlier rows, "filtered" from this one too, or "smoothed"
                from all.
            level: The probability within the band: 0.5, 0.9 or 0.95.
            component: Which part of a vector state.
        """
        index = self._observed().data.index
        require_choice("kind", kind, STATE_KINDS)
        require_choice("level", str(level), ["0.5", "0.9", "0.95"])
        marginals = self._states[kind]
        lower = BAND_LEVELS.index(round((1 - level) / 2, 3))
        columns = {
            "mean": marginals.mean,
            "sd": marginals.sd,
            "median": marginals.quantiles[:, BAND_LEVELS.index(0.5)],
            "lower": marginals.quantiles[:, lower],
            "upper": marginals.quantiles[:, -1 - lower],
        }
        length = len(index)
        count = self._components
        limits.require_count("The component", component, -count, count - 1)
        chosen = {
            name: values.reshape(length, -1)[:, component] for name, values in columns.items()
        }
        return pd.DataFrame(chosen, index)

    def volatility(self, kind: str = "smoothed", level: float = 0.9) -> pd.DataFrame:
        """exp(x/2) in the data's units: its median and band, where the state is a log-variance.

        Args:
            kind: "predicted" from the earlier rows, "filtered" from this one too, or "smoothed"
                from all.
            level: The probability within the band: 0.5, 0.9 or 0.95.
        """
        return np.exp(self.states(kind, level)[["median", "lower", "upper"]] / 2)

    def _thetas(self, count: int, *, spread: bool = False) -> list[Theta]:
        """Posterior draws, with the fixed parameters in their places."""
        priors = self.settings["priors"]
        draws = self.draws.to_numpy()
        draws = draws if len(draws) else self.mode.to_numpy()[None]
        evenly = np.linspace(0, len(draws) - 1, count).astype(int)
        rows = spread_draws(draws, count) if spread else draws[evenly]
        names = [name for key in priors for name in key.split(", ")]
        found = (priors | dict(zip(self.parameters, row, strict=True)) for row in rows)
        return [as_theta(names, map(values.get, names)) for values in found]

    def _likelihood(self, model: ModelLike | None) -> Likelihood:
        """A stored fit has to be given a user's model again."""
        observations = self._observed()
        if self._problem and model is None:
            return self._problem.likelihood
        name = self.settings["model"]
        if model is None and not (self.is_volatility and name.lower() in BUILT_IN):
            raise InputError(f"A stored fit holds no code. Pass its model too: model={name}.")
        found = find_model(model or name.lower())
        y = observations.data.to_numpy()
        given = type(found).__name__
        if given != name:
            text = f"This is a fit of {name}, but its draws are now used in {given}. Check model=."
            warnings.warn(text, GsaWarning, stacklevel=3)
        likelihood = choose_likelihood(found, y, self._thetas(1)[0], timeline=observations.timeline)
        return likelihood.with_guidance()

    def forecast(
        self,
        steps: int | None = None,
        *,
        times: Any = None,
        covariates: Any = None,
        level: float = 0.9,
        seed: int = 0,
        model: ModelLike | None = None,
    ) -> pd.DataFrame:
        """The next rows' observations and states, with bands. `["y"]` and `["x"]` select them.

        Several series go by their names, and a vector's parts as x0, x1, ...

        Args:
            steps: The number of rows, at the usual gap. By default, as many as the covariates have.
            times: Their times, in place of `steps`.
            covariates: Their covariates, if the model has any.
            level: The probability within each band.
            seed: The same seed gives the same result.
            model: Your own model, if the fit was loaded from a file.
        """
        _require_level(level)
        likelihood = self._likelihood(model)
        observations = self._observed()
        if steps is None and times is None and isinstance(covariates, Mapping | pd.DataFrame):
            steps = max((np.size(values) for _, values in covariates.items()), default=1)
        index, later = observations.following(steps, times, covariates)
        thetas = self._thetas(predictive.forecast_draws(likelihood, len(index)), spread=True)
        whole = observations.timeline.then(later)
        rng = seeds.generator(seed, "forecast")
        x, y = predictive.forecast_paths(likelihood, thetas, whole, rng)
        states = [f"x{i}" for i in range(x.shape[2])] if x.ndim > 2 else ["x"]
        parts = predictive.bands(y, observations.names, index, level)
        return pd.concat(parts | predictive.bands(x, states, index, level), axis=1)

    def simulate(
        self, count: int = 1, *, seed: int = 0, model: ModelLike | None = None
    ) -> pd.DataFrame:
        """New data sets on the data's rows, each from a posterior draw, by their number.

        Args:
            count: The number of data sets.
            seed: The same seed gives the same result.
            model: Your own model, if the fit was loaded from a file.
        """
        limits.require_count("count", count, 1, max(limits.CELLS // len(self._observed().data), 1))
        likelihood = self._likelihood(model)
        observations = self._observed()
        rng = seeds.generator(seed, "replicates")
        index = observations.data.index
        tables = []
        for theta in self._thetas(count):
            checked = CheckedModel(likelihood.model, theta, observations.timeline)
            table = path_table(*checked.simulate(len(index), rng)).set_axis(index)
            tables.append(table.rename(columns=dict(zip(table, observations.names, strict=False))))
        return pd.concat(tables, keys=range(count), names=["draw"])

    def check(self, *, seed: int = 0, model: ModelLike | None = None) -> predictive.Check:
        """Where each observation fell in its one-step forecast: its probability integral transform.

        Under a right model these are independent and uniform. The result has `tests()`, `passed`
        and `plot()`.

        Args:
            seed: The same seed gives the same result.
            model: Your own model, if the fit was loaded from a file.
        """
        likelihood = self._likelihood(model)
        observations = self._observed()
        thetas = self._thetas(8)
        found = predictive.transforms(likelihood, thetas, seeds.generator(seed, "check"))
        return predictive.Check(pd.DataFrame(found, observations.data.index, observations.names))

    def plot(self, pairs: bool = False) -> Any:
        """A Matplotlib figure of the data, the state and the marginal posteriors.

        Args:
            pairs: Show the parameters two by two instead.
        """
        from gsa.plots.fits import fit_figure, pairs_figure

        if pairs:
            return pairs_figure(self.draws, self.mode)
        if self._observations is None:
            return fit_figure(self.draws, self.mode)
        states = [self.states(component=i) for i in range(self._components)]
        bands = [self.volatility()] if self.is_volatility else states
        data = self._observations.data.set_axis(self._observations.time_index)
        return fit_figure(self.draws, self.mode, data, bands, self.is_volatility)

    def to_arviz(self) -> Any:
        """The draws as one chain, for ArviZ. Only PMH's are a Markov chain."""
        try:
            import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ: pip install arviz") from error
        groups = {
            "posterior": {name: self.draws[name].to_numpy()[None] for name in self.parameters}
        }
        if self.data is not None:
            groups["observed_data"] = {"y": self.data.to_numpy()}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups)
        return arviz.from_dict(groups)

    def save(self, path: str | Path) -> None:
        """Write everything to one `.npz` file, which `gsa.load` reads.

        Args:
            path: The file. An earlier one is replaced only once this is whole.
        """
        record: dict[str, Any] = {"settings": self.settings, "posterior": asdict(self._posterior)}
        if self.data is not None:
            record["states"] = {kind: asdict(states) for kind, states in self._states.items()}
            record["is_volatility"] = self.is_volatility
            record |= self._observed().to_record()
        storage.save(path, "fit", record)

    def describe(self) -> str:
        """One line on how the result was made."""
        settings = self.settings
        parts = [f"{settings['method']} method", f"{self.evaluations:,} evaluations"]
        if self.data is not None:
            algorithm = f" ({settings['algorithm']})" if "algorithm" in settings else ""
            parts.insert(0, f"{settings['model']} on {self.n_obs:,} observations")
            parts.insert(2, f"{settings['filter']} filter{algorithm}")
        parts += _described_tuning(settings)
        if "pareto_k" in self.diagnostics:
            parts.append("importance sampling")
        starts = self.diagnostics.get("climbs", 0)
        if starts == 1:
            parts.append("modes sought from one start and probes around it")
        elif starts:
            parts.append(f"modes sought from {starts} starts")
        if np.isfinite(self.log_evidence_error):
            parts.append(f"log-evidence {self.log_evidence:.2f} +/- {self.log_evidence_error:.2f}")
        elif np.isfinite(self.log_evidence) and self.converged:
            parts.append(f"log-evidence about {self.log_evidence:.1f}")
        return ", ".join([*parts, "converged" if self.converged else "NOT CONVERGED"])

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Warning: {text}", 100) for text in self.warnings]
        if kept := self.settings.get("kept_in_numpy"):
            notes.insert(0, textwrap.fill(f"Not compiled: {kept}", 100))
        table = self.summary().to_string(float_format="{:.4g}".format)
        if len(self.modes) > 1:
            notes.append(
                self.modes.reset_index(allow_duplicates=True).to_string(
                    index=False, float_format="{:.4g}".format
                )
            )
        return "\n".join([textwrap.fill(self.describe(), 100), table, *notes])


def fit_from_record(record: storage.Record) -> Fit:
    return Fit(
        Posterior(**record["posterior"]),
        record["settings"],
        Observations.from_record(record),
        {kind: Marginals(**fields) for kind, fields in record.get("states", {}).items()},
        # Release 0.1.0 stored no such key, and knew these two models.
        record.get("is_volatility", record["settings"].get("model") in ("GSV", "ASV")),
    )
