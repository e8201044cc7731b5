"""The three families that the built-in priors use, in place of SciPy's frozen distributions.

Importing `scipy.stats` would take a fifth of a command's time, and its log-densities a fifth of a
fit's. Whatever else is asked of a `Distribution` goes to SciPy's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special


class _StandardForm(NamedTuple):
    """The standard form. Each function takes the shapes first."""

    shapes: str | None
    support: tuple[float, float]
    logpdf: Callable[..., Any]
    cdf: Callable[..., Any]
    ppf: Callable[..., Any]


_FAMILIES = {
    "norm": _StandardForm(
        None,
        (-np.inf, np.inf),
        lambda x: -0.5 * (x * x + np.log(2 * np.pi)),
        special.ndtr,
        special.ndtri,
    ),
    "beta": _StandardForm(
        "a, b",
        (0, 1),
        lambda a, b, x: special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b),
        special.betainc,
        special.betaincinv,
    ),
    "gamma": _StandardForm(
        "a",
        (0, np.inf),
        lambda a, x: special.xlogy(a - 1, x) - x - special.gammaln(a),
        special.gammainc,
        special.gammaincinv,
    ),
}


@dataclass(frozen=True)
class Distribution:
    name: str
    args: tuple[float, ...] = ()
    loc: float = 0.0
    scale: float = 1.0

    @property
    def shapes(self) -> str | None:
        return _FAMILIES[self.name].shapes

    @property
    def kwds(self) -> dict[str, float]:
        return {"loc": self.loc, "scale": self.scale}

    def support(self) -> tuple[float, float]:
        low, high = _FAMILIES[self.name].support
        return self.loc + self.scale * low, self.loc + self.scale * high

    def logpdf(self, x: Any) -> Any:
        family = _FAMILIES[self.name]
        standard = (np.asarray(x) - self.loc) / self.scale
        outside = (standard < family.support[0]) | (standard > family.support[1])
        found = family.logpdf(*self.args, standard) - np.log(self.scale)
        return np.where(outside, -np.inf, found)[()]

    def cdf(self, x: Any) -> Any:
        family = _FAMILIES[self.name]
        standard = np.clip((np.asarray(x) - self.loc) / self.scale, *family.support)
        return family.cdf(*self.args, standard)

    def ppf(self, q: Any) -> Any:
        return self.loc + self.scale * _FAMILIES[self.name].ppf(*self.args, q)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        from scipy import stats

        return getattr(getattr(stats, self.name)(*self.args, **self.kwds), attribute)
