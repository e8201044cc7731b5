"""The labelled result of a fit."""

import textwrap
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsa.core.errors import InputError, require_choice
from gsa.filters.base import BAND_LEVELS, Marginals
from gsa.inference.posterior import Posterior
from gsa.io import storage
from gsa.io.labels import index_from_record, index_to_record

STATE_KINDS = ("predicted", "filtered", "smoothed")


class Fit:
    """A posterior with the names, dates and settings that belong to it. `gsa.fit` makes one.

    What a method can't give, such as SPSA's covariance, is NaN.
    """

    def __init__(
        self,
        posterior: Posterior,
        settings: dict[str, Any],
        data: pd.Series | None = None,
        states: dict[str, Marginals] | None = None,
        is_volatility: bool = False,
    ) -> None:
        self.is_volatility = is_volatility
        """Whether the state is a log-variance, so that `volatility` has a meaning."""
        self._posterior, self._states = posterior, states or {}
        self.settings, self.data = settings, data
        self.n_obs = 0 if data is None else int(data.count())
        self.parameters = names = list(posterior.parameters)
        self.mode = pd.Series(posterior.mode, names, name="mode")
        self.mean = pd.Series(posterior.mean, names, name="mean")
        self.sd = pd.Series(posterior.sd, names, name="sd")
        self.cov = pd.DataFrame(posterior.cov, names, names)
        self.laplace_cov = pd.DataFrame(posterior.laplace_cov, names, names)
        self.draws = pd.DataFrame(posterior.draws, columns=names)
        self.log_evidence = posterior.log_evidence
        self.log_evidence_error = posterior.log_evidence_error
        self.evaluations, self.converged = posterior.evaluations, posterior.converged
        self.warnings, self.diagnostics = posterior.warnings, posterior.diagnostics

    def interval(self, level: float = 0.9) -> pd.DataFrame:
        """Equal-tailed credible intervals, a row per parameter."""
        if not 0 < level < 1:
            raise InputError(f"The level must be between 0 and 1, such as 0.9; got {level}.")
        bounds = self.draws.quantile([(1 - level) / 2, (1 + level) / 2]).T
        return bounds.set_axis(["lower", "upper"], axis=1)

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """The mean, sd, mode and interval of each parameter. `print(fit)` adds the diagnostics."""
        tails = [f"{100 * tail:g}%" for tail in ((1 - level) / 2, (1 + level) / 2)]
        interval = self.interval(level).set_axis(tails, axis=1)
        return pd.concat([self.mean, self.sd, self.mode, interval], axis=1)

    def states(
        self, kind: str = "smoothed", level: float = 0.9, component: int = 0
    ) -> pd.DataFrame:
        """The state on the data's dates, with the uncertainty of the parameters included.

        `kind` is "predicted", "filtered" or "smoothed"; `level` is 0.5, 0.9 or 0.95.
        """
        if self.data is None:
            raise InputError("A bare log-density has no states. Use gsa.fit with a model.")
        require_choice("kind", kind, STATE_KINDS)
        require_choice("level", str(level), ["0.5", "0.9", "0.95"])
        marginals, lower = self._states[kind], BAND_LEVELS.index(round((1 - level) / 2, 3))
        columns = {
            "mean": marginals.mean,
            "sd": marginals.sd,
            "median": marginals.quantiles[:, BAND_LEVELS.index(0.5)],
            "lower": marginals.quantiles[:, lower],
            "upper": marginals.quantiles[:, -1 - lower],
        }
        length = len(self.data)
        chosen = {
            name: values.reshape(length, -1)[:, component] for name, values in columns.items()
        }
        return pd.DataFrame(chosen, self.data.index)

    def volatility(self, kind: str = "smoothed", level: float = 0.9) -> pd.DataFrame:
        """exp(x/2) in the data's units: its median and band, where the state is a log-variance."""
        return np.exp(self.states(kind, level)[["median", "lower", "upper"]] / 2)

    def plot(self) -> Any:
        """A Matplotlib figure of the data, the state and the marginal posteriors."""
        from gsa.plots.results import fit_figure

        if self.data is None:
            return fit_figure(self.draws, self.mode)
        band = self.volatility() if self.is_volatility else self.states()
        return fit_figure(self.draws, self.mode, self.data, band, self.is_volatility)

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
        """Write everything to one `.npz` file, which `gsa.load` reads."""
        record: dict[str, Any] = {"settings": self.settings, "posterior": asdict(self._posterior)}
        if self.data is not None:
            record["states"] = {kind: asdict(states) for kind, states in self._states.items()}
            record["is_volatility"] = self.is_volatility
            record["data"] = {
                "name": None if self.data.name is None else str(self.data.name),
                "values": self.data.to_numpy(),
                "index": index_to_record(self.data.index),
            }
        storage.save(path, "fit", record)

    def describe(self) -> str:
        """One line on how the result was made."""
        settings = self.settings
        parts = [f"{settings['method']} method", f"{self.evaluations:,} evaluations"]
        if self.data is not None:
            parts.insert(0, f"{settings['model']} on {self.n_obs:,} observations")
            parts.insert(2, f"{settings['filter']} filter")
        if "particles" in settings:
            parts.append(f"N = {settings['particles']:,}")
        if "epsilon" in settings:
            parts.append(f"epsilon = {settings['epsilon']:.2g} on {settings['psi']}")
        if np.isfinite(self.log_evidence):
            parts.append(f"log-evidence {self.log_evidence:.2f} +/- {self.log_evidence_error:.2f}")
        return ", ".join([*parts, "converged" if self.converged else "NOT CONVERGED"])

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Warning: {text}", 100) for text in self.warnings]
        table = self.summary().to_string(float_format="{:.4g}".format)
        return "\n".join([textwrap.fill(self.describe(), 100), table, *notes])


def load(path: str | Path) -> Fit:
    """Read a result that `Fit.save` wrote. It needs no model code, and runs none."""
    record = storage.load(path, "fit")
    data = record.get("data")
    return Fit(
        Posterior(**record["posterior"]),
        record["settings"],
        data and pd.Series(data["values"], index_from_record(data["index"]), name=data["name"]),
        {kind: Marginals(**fields) for kind, fields in record.get("states", {}).items()},
        # Release 0.1.0 stored no such key, and knew these two models.
        record.get("is_volatility", record["settings"].get("model") in ("GSV", "ASV")),
    )
