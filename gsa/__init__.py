"""Fast Bayesian inference for state-space models, also those that can only be simulated.

The names in `__all__`, and `gsa.fastmath.exp` and `log`, are the public interface. They load on
first use, so that importing gsa, and `gsa --help`, are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gsa._version import __version__
from gsa.errors import GsaWarning, InputError, ModelError

if TYPE_CHECKING:
    from gsa.data.reader import read_returns
    from gsa.direct import loglik, simulate
    from gsa.fitting import fit, fit_density
    from gsa.models.base import Model, ScalarKernel
    from gsa.models.sv import ASV, GSV
    from gsa.result import Fit, load
    from gsa.risk.forecast import VarForecast, forecast_var

__all__ = [
    "ASV",
    "GSV",
    "Fit",
    "GsaWarning",
    "InputError",
    "Model",
    "ModelError",
    "ScalarKernel",
    "VarForecast",
    "__version__",
    "fit",
    "fit_density",
    "forecast_var",
    "load",
    "loglik",
    "read_returns",
    "simulate",
]

_HOMES = {
    "data.reader": ("read_returns",),
    "direct": ("loglik", "simulate"),
    "fitting": ("fit", "fit_density"),
    "models.base": ("Model", "ScalarKernel"),
    "models.sv": ("ASV", "GSV"),
    "result": ("Fit", "load"),
    "risk.forecast": ("VarForecast", "forecast_var"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gsa.{module}"), name)
    raise AttributeError(f"module 'gsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
