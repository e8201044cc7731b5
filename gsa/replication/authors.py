"""The numbers behind the published figures, as the authors saved them.

Their repository is pinned like the data, and `authors.json` holds each file's checksum. The
replication doesn't depend on them: a part whose files can't be had is left out, and named.
"""

import io
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from gsa.core.errors import InputError
from gsa.inference.paper.pmh import effective_size
from gsa.inference.posterior import Posterior
from gsa.replication.sources import SAVED, read_verified
from gsa.storage import Record

Read = Callable[[str], np.ndarray]
_NAMES = ["mu", "phi", "sigma_v", "alpha"]
_EPSILONS = (0.1, 0.2, 0.3, 0.4, 0.5)
_BURN_IN = 5000
_FIRST_TRACED = 51
_COFFEE_RUNS = 10


def _laplace(mode: np.ndarray, cov: np.ndarray) -> Record:
    mode, nothing = mode.ravel(), np.empty((0, mode.size))
    return asdict(
        Posterior(_NAMES[: mode.size], mode, mode, cov, nothing, cov, 500, converged=True)
    )


def _chain(table: np.ndarray, dim: int) -> Record:
    draws = table[_BURN_IN:, :dim]
    mean = draws.mean(axis=0)
    cov = np.cov(draws.T)
    diagnostics = {"effective_size": effective_size(draws), "acceptance": table[:, -1].mean()}
    found = Posterior(_NAMES[:dim], mean, mean, cov, draws, cov, len(table), converged=True)
    return asdict(found) | {"diagnostics": diagnostics}


def _estimator(read: Read) -> Record:
    mu, along = read("figure-likelihoodestimator-grid").T
    return {"mu": mu, "along": along, "repeats": read("figure-likelihoodestimator-histogram")[:, 0]}


def _synthetic(read: Read) -> Record:
    modes = read("example1-gpoabc-model")
    return {
        "pmh": _chain(read("example1-pmhsmc-run"), 3),
        "gs": _laplace(read("example1-gposmc-model"), read("example1-gposmc-modelvar")),
        "gsa": {
            epsilon: _laplace(modes[i], read(f"example1-gpoabc-modelvar-{i}"))
            for i, epsilon in enumerate(_EPSILONS)
        },
    }


def _race(read: Read) -> Record:
    gs = read("example1-gposmc-run")[:, :3]
    spsa = read("example1-spsa-model")[:3].T
    return {
        "race": {"trace": gs, "trace_evaluations": _FIRST_TRACED + np.arange(len(gs))},
        "spsa": {"trace": spsa, "trace_evaluations": 2 * np.arange(len(spsa))},
    }


def _coffee(read: Read) -> Record:
    modes = read("example2-gpoabc-model")
    return {
        "pmh": _chain(read("example2-pmhabc-run"), 4),
        "gsa": [
            _laplace(modes[i], read(f"example2-gpoabc-modelvar-{i}")) for i in range(_COFFEE_RUNS)
        ],
        "log_variance": read("example2-gpoabc-volatility-0")[:, 0],
    }


def _replayed(read: Read) -> Record:
    synthetic = read("example1-pmhsmc-run")
    coffee = read("example2-pmhabc-run")
    spsa = read("example1-spsa-model").T
    return {
        "synthetic_pmh": {"path": synthetic[:, :3], "values": synthetic[:, -2]},
        "coffee_pmh": {"path": coffee[:, :4], "values": coffee[:, -2]},
        "spsa": {"path": spsa[:, :3], "values": spsa[:, 3]},
    }


def _portfolio(example: str) -> Callable[[Read], Record]:
    """Their files hold minus the variances, and minus the VaRs."""
    return lambda read: {
        model: {
            "modes": read(f"{example}-{method}-model").T,
            "variances": -read(f"{example}-{method}-modelvar").T,
            "var": -read(f"{example}-{method}-var"),
        }
        for model, method in (("gsv", "gposmc"), ("asv", "gpoabc"))
    }


PARTS: dict[str, Callable[[Read], Record]] = {
    "estimator": _estimator,
    "synthetic": _synthetic,
    "race": _race,
    "coffee": _coffee,
    "replay": _replayed,
    "oil_states": lambda read: {"log_variance": read("example3-gpoabc-volatility")},
    "oil": _portfolio("example3"),
    "stocks": _portfolio("example4"),
}


def read_saved(folder: Path) -> Record:
    """Each part that could be read from the data's `folder`, and under "missing" why others not."""

    def read(name: str) -> np.ndarray:
        if not (path := folder / SAVED[name].file).is_file():
            raise InputError(f"{path.name} couldn't be fetched.")
        return pd.read_csv(io.BytesIO(read_verified(SAVED[name], path)), index_col=0).to_numpy()

    record: Record = {"missing": {}}
    for part, reader in PARTS.items():
        try:
            record[part] = reader(read)
        except InputError as error:
            record["missing"][part] = str(error)
    return record
