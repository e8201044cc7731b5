"""Fast Bayesian inference for state-space models, also those that can only be simulated.

The names in `__all__`, and `gsa.fastmath.exp` and `log`, are the public interface. They load on
first use, so that importing gsa, and `gsa --help`, are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gsa._version import __version__
from gsa.core.errors import GsaWarning, InputError, ModelError

if TYPE_CHECKING:
    from gsa.fitting.at_theta import loglik, simulate
    from gsa.fitting.fit import fit, fit_density
    from gsa.fitting.result import Fit, load
    from gsa.io.reader import read_returns
    from gsa.models.base import Model, ScalarKernel
    from gsa.models.family import ASV, GSV
    from gsa.models.shocks.base import Shock
    from gsa.models.volatility import VolatilityModel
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
    "Shock",
    "VarForecast",
    "VolatilityModel",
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
    "io.reader": ("read_returns",),
    "fitting.at_theta": ("loglik", "simulate"),
    "fitting.fit": ("fit", "fit_density"),
    "models.base": ("Model", "ScalarKernel"),
    "models.family": ("ASV", "GSV"),
    "models.shocks.base": ("Shock",),
    "models.volatility": ("VolatilityModel",),
    "fitting.result": ("Fit", "load"),
    "risk.forecast": ("VarForecast", "forecast_var"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gsa.{module}"), name)
    raise AttributeError(f"module 'gsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
