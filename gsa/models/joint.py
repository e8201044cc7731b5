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
from gsa.models.laws import Law


@dataclass(frozen=True, eq=False)
class Group:
    names: tuple[str, ...]
    law: Any

    @property
    def is_simplex(self) -> bool:
        return hasattr(self.law, "alpha")

    @cached_property
    def marginals(self) -> list[Law]:
        if self.is_simplex:
            return [Law("gamma", (float(alpha),)) for alpha in self.law.alpha]
        pairs = zip(self.law.mean, np.sqrt(np.diag(self.law.cov)), strict=True)
        return [Law("norm", loc=float(mean), scale=float(sd)) for mean, sd in pairs]

    def log_copula(self, values: np.ndarray) -> Any:
        if self.is_simplex:
            return 0.0
        alone = sum(law.logpdf(values[..., i]) for i, law in enumerate(self.marginals))
        return self.law.logpdf(values) - alone

    def describe(self) -> dict[str, Any]:
        if self.is_simplex:
            return {
                "distribution": "dirichlet",
                "alpha": np.asarray(self.law.alpha, float).tolist(),
            }
        moments = {"mean": self.law.mean.tolist(), "cov": self.law.cov.tolist()}
        return {"distribution": "multivariate_normal"} | moments


@dataclass(frozen=True)
class Member(Law):
    group: Any = None


def flattened(priors: Mapping[Any, Any]) -> dict[str, Any]:
    """With a `Member` for each name in a key that is a tuple of names."""
    found: dict[str, Any] = {}
    for key, law in priors.items():
        entries = {key: law}
        if isinstance(key, tuple):
            kind, group = type(law).__name__, Group(key, law)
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
    groups = list(dict.fromkeys(law.group for law in entries.values() if isinstance(law, Member)))
    for group in groups:
        for name in group.names:
            if not (isinstance(law := entries[name], Member) and law.group is group):
                raise InputError(
                    f"{name} shares a prior with others ({', '.join(group.names)}). Replace the "
                    "priors of them all, or of none."
                )
    return groups
