"""Fast Bayesian inference for state-space models, also those that can only be simulated.

The names in `__all__`, and `gsa.fastmath.exp` and `log`, are the public interface. They load on
first use, so that importing gsa, and `gsa --help`, are instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gsa._version import __version__
from gsa.core.errors import GsaWarning, InputError, ModelError

if TYPE_CHECKING:
    from gsa._load import load
    from gsa.data.reader.read import read_returns
    from gsa.fitting.at_theta import loglik, simulate
    from gsa.fitting.compare import compare
    from gsa.fitting.fit import fit, fit_density
    from gsa.fitting.result import Fit
    from gsa.models.base import Kernel, Model, ScalarKernel
    from gsa.models.family import ASV, GSV, SVL
    from gsa.models.shocks.base import Shock
    from gsa.models.volatility import VolatilityModel
    from gsa.risk.forecast import forecast_var
    from gsa.risk.result import VarForecast

__all__ = [
    "ASV",
    "GSV",
    "SVL",
    "Fit",
    "GsaWarning",
    "InputError",
    "Kernel",
    "Model",
    "ModelError",
    "ScalarKernel",
    "Shock",
    "VarForecast",
    "VolatilityModel",
    "__version__",
    "compare",
    "fit",
    "fit_density",
    "forecast_var",
    "load",
    "loglik",
    "read_returns",
    "simulate",
]

_HOMES = {
    "data.reader.read": ("read_returns",),
    "fitting.at_theta": ("loglik", "simulate"),
    "fitting.compare": ("compare",),
    "fitting.fit": ("fit", "fit_density"),
    "models.base": ("Kernel", "Model", "ScalarKernel"),
    "models.family": ("ASV", "GSV", "SVL"),
    "models.shocks.base": ("Shock",),
    "models.volatility": ("VolatilityModel",),
    "fitting.result": ("Fit",),
    "_load": ("load",),
    "risk.forecast": ("forecast_var",),
    "risk.result": ("VarForecast",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"gsa.{module}"), name)
    raise AttributeError(f"module 'gsa' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
