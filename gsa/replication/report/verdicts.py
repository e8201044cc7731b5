"""From a rule and its samples to a verdict, and to those that another seed might give.

A new run differs from this one with twice the variance of either. Resampling half as many seeds has
that variance too. The verdicts of nine such resamples in ten are what `make compare` allows.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

HOLDS, PARTLY, FAILS = VERDICTS = ("holds", "holds in part", "does not hold")
_RESAMPLES, _AGREEMENT = 400, 0.9


class Decision(NamedTuple):
    verdict: str
    """The rule's, on all of this run's seeds."""
    possible: tuple[str, ...]


@dataclass(frozen=True)
class Claim:
    claim: str
    section: str
    """The heading in the article under which it is judged."""
    headline: str
    details: str
    rule: str
    decision: Decision
    is_timed: bool = False
    """Such a verdict depends on the machine."""
    is_counted: bool = True
    """False for one that restates another, and so stays out of the summary."""

    @property
    def verdict(self) -> str:
        return self.decision.verdict

    @property
    def mark(self) -> str:
        """A dagger, if another seed might give another verdict."""
        return " †" if len(self.decision.possible) > 1 else ""


def in_order(verdicts: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(verdicts), key=VERDICTS.index))


def verdict(holds: object, partly: object = False) -> str:
    return HOLDS if holds else PARTLY if partly else FAILS


def _resamples(samples: tuple[np.ndarray, ...], share: float) -> Iterator[list[np.ndarray]]:
    rng = np.random.default_rng(0)
    for _ in range(_RESAMPLES):
        yield [rng.choice(each, int(np.ceil(share * len(each)))) for each in samples]


def decide(rule: Callable[..., str], *samples: np.ndarray) -> Decision:
    """Each sample has a row for each seed."""
    counts = Counter(rule(*drawn) for drawn in _resamples(samples, 0.5))
    possible = [rule(*samples)]
    for other, _ in counts.most_common():
        if sum(counts[each] for each in set(possible)) < _AGREEMENT * _RESAMPLES:
            possible.append(other)
    return Decision(possible[0], in_order(possible))


def interval(statistic: Callable[..., float], *samples: np.ndarray) -> np.ndarray:
    """The bootstrap's 90% interval."""
    values = [statistic(*drawn) for drawn in _resamples(samples, 1)]
    return np.quantile(values, [0.05, 0.95], method="nearest")
