"""What the benchmarks share: the real data, one BLAS thread, timing and table rows."""

import os
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from gsa import GsaWarning, Model
from gsa.filters.grid.volatility import VolatilityGridFilter
from gsa.models.volatility import volatility_parts
from gsa.replication.datasets import read_dataset
from gsa.replication.sources import SOURCES, fetch

ROOT = Path(__file__).parent.parent
TRAIN = {"oil": 465, "stocks": 716}
CORES = int(os.environ.get("LOKY_MAX_CPU_COUNT", os.cpu_count() or 1))

# For `tests.reference`, however gsa was installed. Joblib hands the path on to its workers.
sys.path.insert(1, str(ROOT))


def single_threaded() -> None:
    """Call it once SciPy, which has a BLAS of its own, has been imported."""
    threadpool_limits(1)
    warnings.simplefilter("ignore", GsaWarning)


def samplers_only(model: type[Model]) -> type[Model]:
    """A rewritten sampler drops the inherited densities and kernel."""

    def observe(self, theta, x, rng):
        return model.observe(self, theta, x, rng)

    return type(f"Simulated{model.__name__}", (model,), {"observe": observe})


def dataset(name: str) -> pd.DataFrame:
    path = ROOT / "data" / SOURCES[name].file
    if not path.exists():
        fetch(SOURCES[name], path)
    return read_dataset(name, path)


def timed(function: Callable[[], Any]) -> tuple[float, Any]:
    started = time.perf_counter()
    result = function()
    return time.perf_counter() - started, result


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def verdict(met: Any) -> str:
    return "met" if met else "MISSED"


def volatility_filter(model, y):
    return VolatilityGridFilter(volatility_parts(model), y)
