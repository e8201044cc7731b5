"""Everything that the report may draw on, and how it writes numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gsa.inference.posterior import Posterior
from gsa.replication import results, stored

Table = list[list[str]]
"""A header, and then rows of text."""


@dataclass(frozen=True)
class Evidence:
    records: results.Records
    timings: dict[str, dict[str, Any]]
    config: dict[str, Any]
    environment: dict[str, Any] = field(default_factory=stored.environment)
    """The system and software that made the runs."""

    @property
    def simulated(self) -> bool:
        return self.config["data"] == "simulated"

    @property
    def judged(self) -> bool:
        return self.config["verdicts"] and not self.simulated

    def run(self, name: str) -> Posterior:
        return results.posterior(self.records, name)

    def runs(self, family: str) -> list[Posterior]:
        return results.posteriors(self.records, family)

    def distances(self, family: str, reference: str) -> np.ndarray:
        return np.array([results.distance(run, self.run(reference)) for run in self.runs(family)])

    def seconds(self, family: str, key: str = "seconds") -> np.ndarray:
        return np.array([self.timings[name][key] for name in results.seeded(self.records, family)])


def number(value: float, digits: int = 2) -> str:
    if not np.isfinite(value):
        return "none"
    text = np.format_float_positional(value, digits, unique=False, fractional=False, trim="-")
    return (f"{float(text):,.0f}" if abs(value) >= 1000 else text).replace("-", "−")


def listed(items: Iterable[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def vector(values: Iterable[float], places: int = 3) -> str:
    return ", ".join(f"{value:.{places}f}" for value in values)


def spread(values: np.ndarray) -> str:
    """The median and the range, of which "none" stands for a run with no covariance."""
    if len(values) == 1:
        return number(values[0])
    return f"{number(np.median(values))} ({number(values.min())} to {number(values.max())})"
