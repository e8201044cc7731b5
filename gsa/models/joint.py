"""A prior for a group of parameters: SciPy's multivariate normal or Dirichlet.

Each parameter of the group gets a `Member`, which acts as its marginal prior. A multivariate normal
adds its copula to the log-prior. A Dirichlet's parameters are independent gamma variables while a
fit runs, and are divided by their sum wherever a model or a user sees them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core.errors import InputError
from gsa.models.distributions import Distribution


@dataclass(frozen=True, eq=False)
class Group:
    names: tuple[str, ...]
    distribution: Any

    @property
    def is_simplex(self) -> bool:
        return hasattr(self.distribution, "alpha")

    @cached_property
    def marginals(self) -> list[Distribution]:
        if self.is_simplex:
            return [Distribution("gamma", (float(alpha),)) for alpha in self.distribution.alpha]
        pairs = zip(self.distribution.mean, np.sqrt(np.diag(self.distribution.cov)), strict=True)
        return [Distribution("norm", loc=float(mean), scale=float(sd)) for mean, sd in pairs]

    def log_copula(self, values: np.ndarray) -> Any:
        if self.is_simplex:
            return 0.0
        alone = sum(
            distribution.logpdf(values[..., i]) for i, distribution in enumerate(self.marginals)
        )
        return self.distribution.logpdf(values) - alone

    def describe(self) -> dict[str, Any]:
        if self.is_simplex:
            return {
                "distribution": "dirichlet",
                "alpha": np.asarray(self.distribution.alpha, float).tolist(),
            }
        moments = {"mean": self.distribution.mean.tolist(), "cov": self.distribution.cov.tolist()}
        return {"distribution": "multivariate_normal"} | moments


@dataclass(frozen=True)
class Member(Distribution):
    group: Any = None


def flattened(priors: Mapping[Any, Any]) -> dict[str, Any]:
    """With a `Member` for each name in a key that is a tuple of names."""
    found: dict[str, Any] = {}
    for key, distribution in priors.items():
        entries = {key: distribution}
        if isinstance(key, tuple):
            kind = type(distribution).__name__
            group = Group(key, distribution)
            if kind not in ("dirichlet_frozen", "multivariate_normal_frozen"):
                raise InputError(
                    f"The prior of {', '.join(key)} must be a scipy.stats.dirichlet or "
                    "multivariate_normal, with its arguments filled in."
                )
            if len(group.marginals) != len(key):
                raise InputError(
                    f"The prior of {', '.join(key)} has {len(group.marginals)} dimensions. Give it "
                    "one for each name."
                )
            members = (Member(**vars(each), group=group) for each in group.marginals)
            entries = dict(zip(key, members, strict=True))
        if twice := found.keys() & entries.keys():
            raise InputError(f"{twice.pop()} has two priors. Give it one.")
        found |= entries
    return found


def groups_of(entries: Mapping[str, Any]) -> list[Group]:
    members = {name: prior for name, prior in entries.items() if isinstance(prior, Member)}
    groups = list(dict.fromkeys(member.group for member in members.values()))
    for group in groups:
        for name in group.names:
            if name not in members or members[name].group is not group:
                raise InputError(
                    f"{name} shares a prior with others ({', '.join(group.names)}). Replace the "
                    "priors of them all, or of none."
                )
    return groups
