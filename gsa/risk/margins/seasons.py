"""The time of day. A bar that opens the day holds the night's news, and dwarfs the rest.

A bar's return is size(place) · e, as in Andersen and Bollerslev (1997), Journal of Empirical
Finance 4(2-3). A volatility model sees e, and its forecasts are multiplied by the size. A place's
log size is that of its mean |return| relative to the bars around it, shrunk to 0 by the factor

    spread / (spread + noise),

where the spread is the variance between the places, and the noise that of this one's estimate.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.risk.schedule import Refits, Schedule

_CLEAR = 3  # Standard errors, past which one place stands out even if the others don't differ.


class _Day(NamedTuple):
    sizes: np.ndarray
    """As (places, series)."""
    following: np.ndarray
    """The place that most often comes after each one."""


def _fit(values: np.ndarray, places: np.ndarray, count: int) -> _Day:
    sizes = pd.DataFrame(np.abs(values))
    around = sizes.rolling(2 * (places.max() + 1), 1, center=True).mean()
    relative = (sizes / around.where(around > 0)).groupby(places)
    means, bars = (part.reindex(range(count)) for part in (relative.mean(), relative.count()))
    logs = np.log(means.where(means > 0))
    logs -= logs.mean()
    noise = (relative.var() / means**2).mean().fillna(1) / bars
    spread = ((logs**2).mean() - noise.mean()).clip(lower=0)
    kept = np.fmax(spread / (spread + noise), 1 - _CLEAR**2 * noise / logs**2)
    moves = (
        pd.Series(places[1:]).groupby(places[:-1]).agg(lambda after: np.bincount(after).argmax())
    )
    following = moves.reindex(range(count), fill_value=0).to_numpy()
    return _Day(np.exp((kept * logs).fillna(0).to_numpy()), following)


class Seasons:
    """`places` number each row's place in its day. With None every size is 1."""

    def __init__(self, values: np.ndarray, places: np.ndarray | None, schedule: Schedule) -> None:
        self._places = places
        self.sizes = np.ones_like(values)
        if places is not None:
            count = places.max() + 1
            seen = np.isfinite(values)
            self._days = Refits(schedule, seen, lambda n: _fit(values[:n], places[:n], count))
            self.sizes = np.array([self._days.at(t).sizes[at] for t, at in enumerate(places)])

    def ahead(self, t: int, horizon: int) -> np.ndarray:
        """The sizes (series, periods) of the bars that are expected from row t on."""
        if self._places is None:
            return np.ones((self.sizes.shape[1], horizon))
        day = self._days.at(t)
        places = [self._places[max(t - 1, 0)]]
        for _ in range(horizon):
            places.append(day.following[places[-1]])
        return day.sizes[places[1:]].T
