"""From a rule and its samples to a verdict that another seed wouldn't flip.

A new run differs from this one with twice the variance of either. Resampling half as many seeds has
that variance too, and a verdict stands only if nine such resamples in ten agree with it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

HOLDS, PARTLY, FAILS, TOO_CLOSE = VERDICTS = (
    "holds",
    "holds in part",
    "does not hold",
    "too close to call",
)
_RESAMPLES, _AGREEMENT = 400, 0.9


@dataclass(frozen=True)
class Claim:
    claim: str
    figure: int
    headline: str
    details: str
    rule: str
    verdict: str
    is_timed: bool = False
    """Such a verdict depends on the machine."""


def verdict(holds: object, partly: object = False) -> str:
    return HOLDS if holds else PARTLY if partly else FAILS


def _resamples(samples: tuple[np.ndarray, ...], share: float) -> Iterator[list[np.ndarray]]:
    rng = np.random.default_rng(0)
    for _ in range(_RESAMPLES):
        yield [rng.choice(each, int(np.ceil(share * len(each)))) for each in samples]


def decide(rule: Callable[..., str], *samples: np.ndarray) -> str:
    """Each sample has a row for each seed."""
    found = rule(*samples)
    agreement = np.mean([rule(*drawn) == found for drawn in _resamples(samples, 0.5)])
    return found if agreement >= _AGREEMENT else TOO_CLOSE


def interval(statistic: Callable[..., float], *samples: np.ndarray) -> np.ndarray:
    """The bootstrap's 90% interval."""
    values = [statistic(*drawn) for drawn in _resamples(samples, 1)]
    return np.quantile(values, [0.05, 0.95], method="nearest")
