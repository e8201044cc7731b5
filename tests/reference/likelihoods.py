"""A generated model's estimated log-likelihood, judged against the truth."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

import gsa
from gsa.fitting.at_theta import bind, estimate
from tests.reference.random_models import generated

REPEATS = 6
EXACT_ERROR = 0.02  # The quadrature's own, where a density has a kink.
BIAS = {False: 0.1, True: 0.5}  # Beyond the noise, by whether the filter smooths the model.


class Outcome(NamedTuple):
    name: str
    filter: str
    error: float
    noise: float
    is_wrong: bool
    has_warned: bool


def judged(seed: int) -> Outcome:
    name, model, y, rows, truth, theta = generated(seed)
    try:
        likelihood, checked = bind(y, model, theta, "auto", None, None, **rows)
        runs = [estimate(likelihood, checked, np.random.default_rng(i)) for i in range(REPEATS)]
    except gsa.InputError as error:
        return Outcome(f"{name}: {error}", "refused", np.nan, np.nan, False, True)
    values = [value for value, _ in runs]
    with warnings.catch_warnings(action="ignore"):
        error, noise = logsumexp(values) - np.log(REPEATS) - truth, np.std(values, ddof=1)
    bias = BIAS[not likelihood.is_unbiased] if likelihood.is_noisy else EXACT_ERROR
    back_end = "compiled" if likelihood.is_compiled else "NumPy"
    kind = likelihood.describe().get("algorithm", f"{likelihood.name}, {back_end}")
    is_wrong = not abs(error) < bias + 4 * noise / np.sqrt(REPEATS)
    return Outcome(name, kind, error, noise, is_wrong, all(doubts for _, doubts in runs))
