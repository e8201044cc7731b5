"""Priors from frozen SciPy distributions, and their plain-data form."""

import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import scipy
import yaml

from gsa.core import limits
from gsa.core.errors import InputError, require_choice
from gsa.core.space import Bounds, Space
from gsa.data.encodings import detect_encoding
from gsa.models.distributions import Distribution
from gsa.models.joint import Member, flattened, groups_of
from gsa.models.theta import Theta, as_theta


def require_in_support(name: str, value: float, support: tuple[float, float]) -> None:
    low, high = support
    gaussian_limit = name == "alpha" and value == high == 2
    if not (low < value < high or gaussian_limit):
        raise InputError(
            f"{name} = {value:g} is outside its support. Give a value in ({low:g}, {high:g})."
        )
    if abs(value) > 1e100:
        raise InputError(f"{name} = {value:g} is too large to compute with. Rescale the data.")


def is_continuous(distribution: Any) -> bool:
    return isinstance(distribution, Distribution) or isinstance(
        getattr(distribution, "dist", None), scipy.stats.rv_continuous
    )


def _cut_support(name: str, distribution: Any, bounds: Bounds) -> tuple[float, float]:
    """The prior's support, cut to the model's bounds."""
    if not is_continuous(distribution):
        raise InputError(
            f"The prior of {name} must be a continuous SciPy distribution with its "
            "arguments filled in, such as scipy.stats.norm(0, 1), or a number. A joint "
            "prior goes under a tuple of names."
        )
    low, high = distribution.support()
    if np.isnan(low):
        raise InputError(f"SciPy rejects the arguments of the prior of {name}. Check them.")
    least, most = bounds.get(name, (low, high))
    return max(low, least), min(high, most)


class Prior:
    """A product of priors, each truncated to the model's bounds. A tuple of names shares one.

    A number in place of a prior fixes its parameter, which is then no part of `space`.
    """

    def __init__(self, distributions: Mapping[Any, Any], bounds: Bounds | None = None) -> None:
        if not isinstance(distributions, Mapping):
            raise InputError(
                "The priors must be a dict from each parameter's name to a SciPy distribution, "
                "such as {'mu': scipy.stats.norm(0, 1)}."
            )
        distributions = flattened(distributions)
        self.entries = distributions
        self.fixed = {k: float(v) for k, v in distributions.items() if isinstance(v, Real)}
        self.distributions = {k: v for k, v in distributions.items() if k not in self.fixed}
        limits.require_count(
            "The number of free parameters", len(self.distributions), 1, limits.PARAMETERS
        )
        for name, value in self.fixed.items():
            require_in_support(name, value, (bounds or {}).get(name, (-np.inf, np.inf)))
        supports = {
            name: _cut_support(name, distribution, bounds or {})
            for name, distribution in self.distributions.items()
        }
        self._groups = {
            group: [list(supports).index(name) for name in group.names]
            for group in groups_of(self.entries)
        }
        for group in self._groups:
            for name in group.names:
                whole = self.distributions[name].support()
                if supports[name] != whole and not group.is_simplex:
                    raise InputError(
                        f"{name} has bounds, which a joint prior can't be cut to. Drop them."
                    )
                supports[name] = whole
        self.space = Space.from_bounds(supports)
        self._below = self._each("cdf", self.space.lower)
        self._mass = self._each("cdf", self.space.upper) - self._below
        for name, mass in zip(self.space.names, self._mass, strict=True):
            if not mass > 1e-12:
                raise InputError(f"The prior of {name} has no mass in {supports[name]}. Move it.")

    def support(self, name: str) -> tuple[float, float]:
        return (-np.inf, np.inf) if name in self.fixed else self.distributions[name].support()

    @property
    def has_simplex(self) -> bool:
        return any(group.is_simplex for group in self._groups)

    def natural(self, values: np.ndarray) -> np.ndarray:
        """Rows of the free parameters, with each Dirichlet's group summing to 1."""
        found = np.array(values, float)
        for group, columns in self._groups.items():
            if group.is_simplex:
                found[..., columns] /= found[..., columns].sum(axis=-1, keepdims=True)
        return found

    def theta(self, values: np.ndarray) -> Theta:
        """The free parameters' values, with the fixed ones put in their places."""
        found = self.fixed | dict(zip(self.space.names, self.natural(values), strict=True))
        return as_theta(self.entries, map(found.__getitem__, self.entries))

    def _each(self, method: str, values: np.ndarray) -> np.ndarray:
        columns = zip(self.distributions.values(), np.moveaxis(values, -1, 0), strict=True)
        return np.stack([getattr(prior, method)(column) for prior, column in columns], axis=-1)

    def marginal_logpdfs(self, theta: np.ndarray) -> np.ndarray:
        return self._each("logpdf", theta) - np.log(self._mass)

    def logpdf(self, theta: np.ndarray) -> np.ndarray:
        copulas = sum(group.log_copula(theta[..., at]) for group, at in self._groups.items())
        logs = self.marginal_logpdfs(theta).sum(-1) + copulas
        return np.where(self.space.contains(theta), logs, -np.inf)

    def cdf(self, theta: np.ndarray) -> np.ndarray:
        return (self._each("cdf", theta) - self._below) / self._mass

    def quantile(self, probability: Any) -> np.ndarray:
        with np.errstate(all="ignore"):  # A vague prior's far quantiles overflow.
            return self._each("ppf", self._below + probability * self._mass)

    @property
    def median(self) -> np.ndarray:
        return self.quantile(np.full(self.space.dim, 0.5))

    def describe(self) -> dict[str, Any]:
        """The form that `read_priors` reads."""
        described: dict[str, Any] = {}
        for name, prior in self.entries.items():
            if isinstance(prior, Member):
                described[", ".join(prior.group.names)] = prior.group.describe()
                continue
            if name in self.fixed:
                described[name] = self.fixed[name]
                continue
            family = prior if isinstance(prior, Distribution) else prior.dist
            keys = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
            arguments = dict(zip(keys, prior.args, strict=False)) | prior.kwds
            described[name] = {"distribution": family.name} | {
                key: float(value) for key, value in arguments.items()
            }
        return described


def _text(content: bytes) -> str:
    """Only comments can hold what isn't ASCII, and YAML refuses some of it."""
    text = content.decode(detect_encoding(content), "replace").replace("\ufeff", "")
    return re.sub("[\x1a\x7f-\xa0]", " ", text)


_EXAMPLE = "Write a line for each, like `mu: {distribution: norm, scale: 2}` or `phi: 0.98`."


def read_priors(path: str | Path) -> dict[Any, Any]:
    """Priors from YAML or JSON, a line each: `mu: {distribution: norm, loc: 0, scale: 1}`."""
    try:
        entries = yaml.safe_load(_text(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(
            f"Can't read the priors in {path}: {error.strerror}. Give auto, paper or a YAML file."
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} isn't valid YAML or JSON. {_EXAMPLE}") from error
    if not isinstance(entries, dict):
        raise InputError(f"{path} doesn't hold priors. {_EXAMPLE}")
    return parse_priors(entries, path)


def parse_priors(entries: dict[Any, Any], path: str | Path) -> dict[Any, Any]:
    """The inverse of `Prior.describe`. `path` names the source in an error."""
    families = [
        name
        for name in dir(scipy.stats)
        if isinstance(vars(scipy.stats).get(name), scipy.stats.rv_continuous)
    ]
    priors: dict[Any, Any] = {}
    for name, entry in entries.items():
        if not isinstance(entry, dict):
            try:
                priors[name] = float(entry)
            except (TypeError, ValueError) as error:
                raise InputError(
                    f"The entry of {name} in {path} isn't a prior. {_EXAMPLE}"
                ) from error
            continue
        entry = dict(entry)
        family = entry.pop("distribution", None)
        if family in ("dirichlet", "multivariate_normal"):
            names = tuple(str(name).replace(",", " ").split())
            try:
                priors[names] = getattr(scipy.stats, family)(**entry)
            except (TypeError, ValueError) as error:
                raise InputError(f"The prior of {name} in {path} is wrong: {error}") from error
            continue
        require_choice(f"SciPy distribution for {name}:", family, families)
        try:
            priors[name] = getattr(scipy.stats, family)(**{k: float(v) for k, v in entry.items()})
        except (TypeError, ValueError) as error:
            shapes = getattr(scipy.stats, family).shapes
            raise InputError(
                f"The prior of {name} in {path} has wrong arguments: {family} takes "
                f"{shapes + ', ' if shapes else ''}loc and scale, all numbers."
            ) from error
    return priors
