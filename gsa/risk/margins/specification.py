"""The model that a user chose for the margins, in a form that can be stored.

A built-in model is stored by name, and priors as numbers. A user's own model is code, and none is
stored or run on loading. Its traits are, which is enough until there is something to fit.
"""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gsa import storage
from gsa.core import seeds
from gsa.core.errors import InputError
from gsa.models.checked import CheckedModel
from gsa.models.family import BUILT_IN
from gsa.models.lookup import ModelLike, PriorsLike, find_model, find_prior
from gsa.models.priors import parse_priors
from gsa.models.volatility import volatility_parts
from gsa.risk.margins.fit import MarginModel
from gsa.risk.margins.grid_filter import is_centred

_AUTO_MARGINS = "svstl"
_TRIAL_ROWS = 20  # That are simulated, so that an edited model takes over no stored fit.


@dataclass(frozen=True)
class MarginSpec:
    is_auto: bool
    name: str
    is_volatility: bool
    has_mean: bool
    has_drift: bool
    described: dict[str, Any]
    """The priors that differ from the model's own."""
    fingerprint: str
    """Of the priors and of a few simulated rows. An edited model has another."""
    model: ModelLike | None
    priors: PriorsLike | None

    @classmethod
    def of(cls, model: ModelLike, priors: PriorsLike, y: np.ndarray) -> "MarginSpec":
        """`y` are any returns that the model's own priors can be scaled to."""
        is_auto = isinstance(model, str) and model == "auto"
        if is_auto:
            model = _AUTO_MARGINS
        found = find_model(model)
        prior = find_prior(found, priors, y)
        parts = volatility_parts(found)
        whole = prior.describe()
        usual = find_prior(found, "auto", y).describe()
        trial = CheckedModel(found, prior.theta(prior.median))
        rows = trial.simulate(_TRIAL_ROWS, seeds.generator(0, "trial"))[1]
        return cls(
            is_auto,
            type(found).__name__,
            found.is_volatility,
            has_mean=parts is None,
            has_drift=parts is None or not is_centred(parts, prior),
            described={name: each for name, each in whole.items() if each != usual.get(name)},
            fingerprint=storage.fingerprint({"priors": whole, "rows": rows.astype(np.float32)}),
            model=model,
            priors=priors,
        )

    def changed(
        self, model: ModelLike | None, priors: PriorsLike | None, y: np.ndarray
    ) -> "MarginSpec":
        if model is None and priors is None:
            return self
        if model is None:
            model = "auto" if self.is_auto else self.model
        priors = self.priors if priors is None else priors
        replace(self, model=model, priors=priors).require()
        return MarginSpec.of(model, priors, y)  # type: ignore[arg-type]

    def require(self) -> None:
        for what in ("model", "priors"):
            if getattr(self, what) is None:
                raise InputError(
                    f"This needs the {what} of {self.name}, and a saved forecast holds no code. "
                    f"Give `{what}=` to update, or --{what} on the command line."
                )

    @property
    def margins(self) -> MarginModel:
        priors = "auto" if self.priors is None else self.priors
        return MarginModel(self.model, priors, self.has_mean, self.has_drift, self.require)

    def to_record(self) -> dict[str, Any]:
        record = {each.name: getattr(self, each.name) for each in fields(self)}
        kind = self.model and type(find_model(self.model))
        known = [name for name, model in BUILT_IN.items() if model is kind]
        return record | {"model": known[0] if known else None, "priors": None}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "MarginSpec":
        try:
            priors = parse_priors(record["described"], "the saved forecast")
        except InputError:
            priors = None  # A distribution that SciPy doesn't know by name.
        model = record["model"] if record["model"] in BUILT_IN else None
        return replace(cls(**record), model=model, priors=priors)
