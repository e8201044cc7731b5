"""Each departure of the authors' code from the text, switched on alone, and how far it moves θ.

A departure that changes the posterior itself is measured on the exact posterior. One that changes
an algorithm is measured on that algorithm's estimate, in pairs of runs with the same seed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gsa.replication import published
from gsa.replication.results import Records, mean_error, posterior, posteriors
from gsa.replication.runs import Config, Exact, Gpo, Run

DIVERGED = 100  # In sds. A shift beyond it is a search that ran away, and is not drawn to scale.

Change = Callable[[Run, Config], Run]


class Departure(NamedTuple):
    label: str
    citation: str | None
    example: str
    baseline: str
    """The family of runs without it."""
    family: str
    change: Change | None = None
    """From a run of the baseline. Without it, the family is among the replication's other runs."""


def _setting(**fields: Any) -> Change:
    return lambda run, _: replace(run, **fields)


def _gpo(**fields: Any) -> Change:
    def change(run: Run, _: Config) -> Run:
        assert isinstance(run.method, Gpo)
        settings = replace(run.method.settings, **fields)
        return replace(run, method=replace(run.method, settings=settings))

    return change


def _spsa(**fields: Any) -> Change:
    return lambda run, _: replace(run, method=replace(run.method, **fields))


def _spsa_particles(run: Run, config: Config) -> Run:
    return replace(run, particles=config["published"]["spsa_particles"])


def _margin_particles(run: Run, config: Config) -> Run:
    return replace(run, particles=config["oil"]["particles"])


def _no_arctan(run: Run, config: Config) -> Run:
    untraced = _gpo(trace_every=0)(run, config)
    return replace(untraced, transforms=False, states=None, band=False)


_SIGMA_PRIOR = _setting(code_priors=["sigma_v"])
_ZERO_START = _setting(starts_at_zero=True)
_SYNTHETIC = ("synthetic", "exact")
_COFFEE = ("coffee", "alone-none")
_GS, _SPSA = ("synthetic", "gs"), ("synthetic", "alone-spsa")

DEPARTURES: dict[str, list[Departure]] = {
    "Exact posterior, synthetic": [
        Departure("σᵥ's prior", "gamma_rate", *_SYNTHETIC, "alone-sigma-prior", _SIGMA_PRIOR),
        Departure("x₀ = 0", "first_state", *_SYNTHETIC, "alone-zero-start", _ZERO_START),
        Departure(
            "First return skipped",
            "first_return",
            *_SYNTHETIC,
            "alone-skipped-return",
            _setting(skips_first=True),
        ),
        Departure("All three", None, *_SYNTHETIC, "published-exact"),
    ],
    "Exact posterior, coffee": [
        Departure("σᵥ's prior", "gamma_rate", *_COFFEE, "alone-sigma-prior", _SIGMA_PRIOR),
        Departure(
            "α's prior",
            "beta_product",
            *_COFFEE,
            "alone-alpha-prior",
            _setting(code_priors=["alpha"]),
        ),
        Departure("x₀ = 0", "first_state", *_COFFEE, "alone-zero-start", _ZERO_START),
        Departure("Both priors", None, *_COFFEE, "published-target"),
    ],
    "PMH, coffee": [
        Departure("More particles", "particles", "coffee", "published-target", "published-pmh"),
    ],
    "GS, synthetic": [
        Departure(
            "Restarts of the GP's fit",
            "restarts",
            *_GS,
            "alone-restarts",
            _gpo(restarts=published.GP_RESTARTS),
        ),
        Departure(
            "Unstandardised MAP search",
            "unstandardised_map",
            *_GS,
            "alone-unstandardised",
            _gpo(standardised_map=False),
        ),
        # The text gives a GSV margin more particles than GS has here, and the code as many.
        Departure("Fewer particles", "particles", "synthetic", "alone-gs", "gs"),
    ],
    "GSA, coffee": [
        Departure("No arctan", "no_arctan", "coffee", "gsa", "alone-no-arctan", _no_arctan),
    ],
    "SPSA, synthetic": [
        Departure("Fewer particles", "particles", *_SPSA, "alone-spsa-particles", _spsa_particles),
        Departure(
            "Gains start at k = 2",
            "spsa_first",
            *_SPSA,
            "alone-spsa-gains",
            _spsa(first=published.SPSA_FIRST),
        ),
        Departure(
            "Probes beyond φ = 1", "spsa_probes", *_SPSA, "alone-spsa-probes", _spsa(clipped=False)
        ),
    ],
}
"""By what is measured."""

_BASELINES = [
    # On the authors' perturbed data, so that the shifts add up to their posterior.
    Departure("", None, "coffee", "published-target", "alone-none", _setting(code_priors=[])),
    Departure("", None, *_GS, "alone-gs", _margin_particles),
    # A probe beyond φ = 1 has a likelihood only from x₀ = 0.
    Departure("", None, "synthetic", "spsa", "alone-spsa", _ZERO_START),
]
_UNITS = {"synthetic": "synthetic/exact", "coffee": "coffee/alone-none"}


def _changed(departure: Departure, config: Config, planned: list[Run]) -> list[Run]:
    if not departure.change:
        return []
    settings = config["departures"]
    found = []
    for run in planned:
        is_baseline = (run.example, run.family) == (departure.example, departure.baseline)
        if not is_baseline or (run.replicate or 0) >= settings["seeds"]:
            continue
        changed = replace(departure.change(run, config), family=departure.family, published=False)
        if isinstance(run.method, Exact):
            found.append(replace(changed, method=Exact(settings["draws"])))
        else:
            found.append(replace(changed, paired_with=run.paired_with or run.key))
    return found


def departure_runs(config: Config, planned: list[Run]) -> list[Run]:
    found: list[Run] = []
    for departures in (_BASELINES, *DEPARTURES.values()):
        for departure in departures:
            found += _changed(departure, config, planned + found)
    return found


class Shift(NamedTuple):
    """Of each parameter, in sds of the exact posterior under the text's settings."""

    size: np.ndarray
    error: np.ndarray
    """Its standard error. NaN from a single pair of runs."""


def shift(records: Records, departure: Departure) -> Shift:
    sd = posterior(records, _UNITS[departure.example]).sd
    names = [f"{departure.example}/{each}" for each in (departure.baseline, departure.family)]
    if names[0] in records:
        before, after = (posterior(records, name) for name in names)
        error = np.hypot(mean_error(before), mean_error(after))
        return Shift((after.mean - before.mean) / sd, error / sd)
    pairs = zip(*(posteriors(records, name) for name in names), strict=False)
    gaps = np.array([after.mode - before.mode for before, after in pairs]) / sd
    if len(gaps) == 1:
        return Shift(gaps[0], np.full(len(sd), np.nan))
    return Shift(gaps.mean(axis=0), gaps.std(axis=0, ddof=1) / np.sqrt(len(gaps)))
