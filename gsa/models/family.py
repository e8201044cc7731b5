"""The built-in volatility models, by name, and what the paper says of its two."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gsa.core import paper_settings
from gsa.core.paper_settings import AbcSettings
from gsa.models.base import Model
from gsa.models.distributions import Distribution
from gsa.models.log_variance import Autoregression
from gsa.models.shocks.gaussian import GaussianShock
from gsa.models.shocks.stable import Stable
from gsa.models.shocks.student import SkewedStudent, Student
from gsa.models.volatility import VolatilityModel


class GSV(VolatilityModel):
    """Stochastic volatility with Gaussian returns. Parameters: mu, phi, sigma_v."""

    shock = GaussianShock()


class ASV(VolatilityModel):
    """Stochastic volatility with α-stable returns. Parameters: mu, phi, sigma_v, alpha.

    At α = 2 it is GSV with μ lower by log 2.
    """

    shock = Stable()

    def paper_priors(self) -> dict[str, Any]:
        return super().paper_priors() | {"alpha": Distribution("beta", (20, 2), scale=2)}


class SVT(VolatilityModel):
    """Student-t shocks of unit variance. Parameters: mu, phi, sigma_v, nu."""

    shock = Student()


class SVST(VolatilityModel):
    """Skewed t shocks. Parameters: mu, phi, sigma_v, nu, skew."""

    shock = SkewedStudent()


class SVL(VolatilityModel):
    """Gaussian shocks and leverage. Parameters: mu, phi, sigma_v, rho."""

    state = Autoregression(leverage=True)


class SVTL(SVL):
    """Student-t shocks and leverage. Parameters: mu, phi, sigma_v, nu, rho."""

    shock = Student()


class SVSTL(SVL):
    """Skewed t shocks and leverage. Parameters: mu, phi, sigma_v, nu, skew, rho."""

    shock = SkewedStudent()


BUILT_IN: dict[str, type[VolatilityModel]] = {
    model.__name__.lower(): model for model in (GSV, ASV, SVT, SVST, SVL, SVTL, SVSTL)
}
TYPICAL = {
    "mu": 0.2,
    "phi": 0.96,
    "sigma_v": 0.15,
    "alpha": 1.8,
    "nu": 8,
    "skew": -0.1,
    "rho": -0.6,
}
"""Values that give something like daily percent returns."""


@dataclass(frozen=True)
class InPaper:
    """How the paper treats a model. Its priors and box cover any volatility model's state."""

    priors: Mapping[str, Any]
    box: Mapping[str, tuple[float, float]]
    abc: AbcSettings


def in_paper(model: Model) -> InPaper:
    if not isinstance(model, VolatilityModel):
        return InPaper({}, {}, paper_settings.PLAIN_ABC)
    abc = paper_settings.HEAVY_TAILED_ABC if isinstance(model, ASV) else paper_settings.PLAIN_ABC
    return InPaper(model.paper_priors(), paper_settings.BOX, abc)
