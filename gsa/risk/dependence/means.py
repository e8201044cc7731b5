"""Each row's expected returns, from the rows before it, and the residuals that they leave.

A closed market has no return, but its price would have moved with the open ones. With Σ the
covariance of the residuals e, and c and o the closed and the open assets, that move has

    mean  Σ_co Σ_oo⁻¹ e_o    and covariance  Σ_cc - Σ_co Σ_oo⁻¹ Σ_oc.

Both are carried to the day it reopens. The return on that day spans the whole gap, and is judged
against them.
"""

from dataclasses import dataclass

import numpy as np

from gsa.risk.dependence.moments import correlations, regression
from gsa.risk.dependence.serial import Serial, fit_serial
from gsa.risk.schedule import Schedule, cached_fit

_ONE_SIDED = 12  # Residuals of one sign in a row bring a fit at once: the drift may have changed.
_ROUNDING = 1e-9  # Of a return. So small a residual would drive the log-variance far down.


@dataclass(frozen=True)
class Means:
    """Each member but `residuals` and `moves` has a row for the next period too."""

    residuals: np.ndarray
    """NaN where there is no return, and 0 where the return is zero."""
    moves: np.ndarray
    """The returns, with a closed market's move put in the row in which it was missed."""
    fits: list[Serial]
    sums: list[np.ndarray]
    """The terms' state, x."""
    carried: np.ndarray
    """The imputed move since a market last traded."""
    unseen: np.ndarray
    """The variance about that move, in periods."""

    @classmethod
    def none(cls, returns: np.ndarray) -> "Means":
        """For a model that has a mean of its own."""
        rows = len(returns) + 1
        assets = returns.shape[1]
        empty = np.zeros((0, assets))
        zeros = np.zeros((rows, assets))
        serial = Serial(zeros[0], empty, np.eye(0), empty.T, np.eye(assets), np.zeros(0))
        return cls(returns, returns, [serial] * rows, [np.zeros(0)] * rows, zeros, zeros)

    def missed(self, t: int) -> np.ndarray:
        """The covariance of the moves that are `unseen` at row t, in the same units."""
        closed = self.unseen[t] > 0
        found = np.zeros((len(closed), len(closed)))
        sds = np.sqrt(self.unseen[t, closed])
        left = regression(self.fits[t].covariance, ~closed).residual
        found[np.ix_(closed, closed)] = correlations(left) * np.outer(sds, sds)
        return found

    def unseen_of(self, amounts: np.ndarray, rows: int) -> np.ndarray:
        """`unseen` for a book. In a close hedge a closed leg's is small, yet the book's is 1."""
        found = np.zeros(rows)
        for t in np.flatnonzero((self.unseen[:rows] * amounts).any(axis=1)).tolist():
            covariance = self.fits[t].covariance
            sizes = amounts * np.sqrt(np.diag(covariance))
            found[t] = sizes @ self.missed(t) @ sizes / (sizes @ correlations(covariance) @ sizes)
        return found

    def add_to(self, paths: np.ndarray, t: int) -> None:
        """Turn residuals (assets, periods, paths) from row t on into returns."""
        serial = self.fits[t]
        kind = paths.dtype
        effects = serial.effects.astype(kind)
        sources = serial.sources.astype(kind)
        transition = serial.transition.astype(kind)
        sums = self.sums[t].astype(kind)[:, None]
        for h in range(paths.shape[1] if len(sums) else 0):
            paths[:, h] += effects @ sums
            sums = transition @ sums + sources @ paths[:, h]
        if serial.drift.any():
            paths += serial.drift.astype(kind)[:, None, None]
        paths[:, 0] += self.carried[t].astype(kind)[:, None]


def _imputed(serial: Serial, rows: int, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The missing residuals of a row, and the share of their variance that stays unknown."""
    variances = np.diag(serial.covariance)
    seen = ~np.isnan(residuals)
    # Without a ridge, many assets on few rows would explain a closed one exactly.
    ridged = serial.covariance + np.diag(variances * len(seen) / rows)
    errors = np.eye(len(seen))[:, ~seen]
    errors[seen] = -regression(ridged, seen).slopes
    # Out of sample, and without the ridge, which would be most of a close hedge's.
    left = (errors * (serial.covariance @ errors)).sum(axis=0)
    left *= (rows / max(rows - len(seen), 1)) ** 2
    return -residuals[seen] @ errors[seen], (left / variances[~seen].clip(1e-300)).clip(0, 1)


def filter_means(
    returns: np.ndarray, schedule: Schedule, known: dict[int, Serial], *, with_drift: bool
) -> Means:
    """`returns` are NaN where a market is closed or not yet listed. `known` gains the new fits."""
    rows, assets = returns.shape
    seen = np.isfinite(returns)
    listed = np.maximum.accumulate(seen, axis=0)
    closed = listed & ~seen
    due = set(schedule.fit_rows(seen))
    whole = seen & ~np.pad(closed[:-1], ((1, 0), (0, 0)))
    fitted = schedule.train
    fit = cached_fit(
        lambda n: fit_serial(returns[:n], whole[:n], with_drift=with_drift), known, Serial._make
    )
    residuals = np.empty((rows, assets))
    filled = np.empty((rows, assets))
    carried = np.zeros((rows + 1, assets))
    unseen = np.zeros((rows + 1, assets))
    runs = np.zeros(assets)  # Each asset's latest run of residuals of one sign, with that sign.
    serial = fit(fitted)
    fits = []
    states = []
    sums = serial.sums(filled[:0])
    is_whole = seen.all(axis=1)
    for t in range(rows + 1):
        if t > fitted and schedule.refit != 0:
            run = np.abs(runs).max() - np.log2(assets)
            if t in due or (run >= _ONE_SIDED and t - fitted >= run / 3):
                serial = fit(t)
                fitted = t
                sums = serial.sums(np.where(listed[:t], filled[:t], serial.drift))
        fits.append(serial)
        states.append(sums)
        if t == rows:
            break
        mean = serial.drift + serial.effects @ sums
        filled[t] = returns[t] - carried[t]
        residuals[t] = filled[t] - mean
        if not is_whole[t]:
            guess, share = _imputed(serial, fitted, residuals[t])
            filled[t, ~seen[t]] = mean[~seen[t]] + guess
            carried[t + 1, closed[t]] = (carried[t] + filled[t])[closed[t]]
            unseen[t + 1, closed[t]] = unseen[t, closed[t]] + share[closed[t, ~seen[t]]]
        sums = serial.transition @ sums + serial.sources @ (filled[t] - serial.drift)
        signs = np.sign(residuals[t])
        runs = np.where(signs * runs > 0, runs + signs, np.where(seen[t], signs, runs))
    residuals[(returns == 0) | (np.abs(residuals) < _ROUNDING * np.abs(returns))] = 0
    return Means(residuals, np.where(listed, filled, np.nan), fits, states, carried, unseen)
