"""When each row was observed, and with which covariates: what a model's `step` argument holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gsa.core.errors import InputError


@dataclass(frozen=True)
class Timeline:
    times: np.ndarray
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def even(cls, length: int) -> "Timeline":
        return cls(np.arange(length, dtype=float))

    @cached_property
    def gaps(self) -> np.ndarray:
        return np.diff(self.times, prepend=self.times[0])

    def column(self, key: str) -> np.ndarray:
        """`key` is an attribute of a step, or a dot and a covariate's name."""
        if key.startswith("."):
            return self.covariates[key[1:]]
        if key == "index":
            return np.arange(len(self.times))
        return self.gaps if key == "dt" else self.times

    def value(self, row: int, key: str) -> Any:
        return row if key == "index" else float(self.column(key)[row])

    def then(self, later: "Timeline") -> "Timeline":
        both = {k: np.append(v, later.covariates[k]) for k, v in self.covariates.items()}
        return Timeline(np.append(self.times, later.times), both)


class MissingCovariate(InputError, AttributeError):
    pass


class _Covariates:
    def __init__(self, read: Callable[[str], Any], names: Mapping[str, Any]) -> None:
        self._read = read
        self._names = names

    def __getattr__(self, name: str) -> float:
        if name not in self._names:
            given = f"only {', '.join(self._names)} are" if self._names else "none is"
            raise MissingCovariate(
                f"uses the covariate {name!r}, but {given} given. Pass it in `covariates`, or with "
                f"--covariate {name}"
            )
        return self._read(f".{name}")

    __getitem__ = __getattr__


class Step:
    """One row. `value` is given the keys of `Timeline.column`."""

    def __init__(self, value: Callable[[str], Any], covariates: Mapping[str, Any]) -> None:
        self._value = value
        self._covariates = covariates

    @property
    def index(self) -> int:
        return self._value("index")

    @property
    def time(self) -> float:
        return self._value("time")

    @property
    def dt(self) -> float:
        """The time since the row before; 0 for the first row."""
        return self._value("dt")

    @property
    def covariates(self) -> Any:
        return _Covariates(self._value, self._covariates)
