"""A generated model's fit and bands, judged against the truth."""

import time
from typing import NamedTuple

import numpy as np

import gsa
from gsa.inference.posterior import cdf_distance, equally
from tests.reference.random_posteriors import AHEAD, generated


class Outcome(NamedTuple):
    parameters: int
    converged: bool
    cdf_error: float
    evaluations: int
    seconds: float
    """Of the CPU."""
    state_shares: np.ndarray
    forecast_shares: np.ndarray


def _shares(bands, draws: np.ndarray) -> np.ndarray:
    return ((bands["lower"].to_numpy() <= draws) & (draws <= bands["upper"].to_numpy())).mean(0)


def judged(kind: str, seed: int) -> Outcome:
    model, y, rows, draws, states, ahead, forecasts = generated(kind, seed)
    started = time.process_time()
    fit = gsa.fit(y, model, seed=seed, progress=False, **rows)
    seconds, bands = time.process_time() - started, fit.forecast(**ahead)
    past, coming = np.empty(0), [] if forecasts is None else _shares(bands["y"], forecasts)
    if states is not None:
        past = _shares(fit.states(), states[:, :-AHEAD])
        first = bands["x" if "x" in bands else "x0"]
        coming = np.append(coming, _shares(first, states[:, -AHEAD:]))
    error = cdf_distance(equally(draws), equally(fit.draws.to_numpy()))
    return Outcome(draws.shape[1], fit.converged, error, fit.evaluations, seconds, past, coming)
