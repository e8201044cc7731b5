"""What the numbers say of a column, and of two prices of one asset.

A price is positive and persistent, and its moves are small and nearly uncorrelated. Returns swing
about zero. `unlike_prices` and `unlike_returns` name the first of these traits that a column lacks,
and `odd_moves` what is merely unusual. Rows are in time order, and NaN marks a missing value. What
a few rows can't show is not held against a column.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gsa.core.scale import typical
from gsa.data.encodings import fold

SMOOTH = 0.6  # The moves' autocorrelation. With less, a fund of stale holdings is an average.
FEW_ROWS = 20  # With fewer, a real price often looks smooth, noisy or constant by chance.
MOST_ZEROS = 0.3  # Of a price's rows, for them to mark days with no trade and not a flag's off.
SIGNIFICANT = 4.5  # Standard errors. With less, one of a table's many pairs passes by chance.
SUGGESTIVE = 3.0  # Enough for a warning, which few plain tables then get by chance.
LONGEST_WINDOW = 260  # A year of trading days. Among longer lags, some match by chance.
_WIDEST_MOVE = 0.12  # Of a price's log, typically. With more, a volume passes for a price.
_ACCRUAL = 0.006  # A month's interest at 7%. With more, a running total passes for a fund.
_DAILY_INTEREST = 1.5e-4  # At 4%, so that a fund passes whose rate changes sign.
_RARELY = 0.08  # Of the rows. With more, an illiquid share is taken for a monthly figure.
_CLOSE_TOGETHER = 5  # Typical moves. With more, the ticker LOW is the low of another asset.
_LARGEST_PRICE = 1e6  # With less, a whole price in won or in rupiah is taken for a count.
_PEGGED = 0.002  # A typical move. With less, a stable coin's jitter is taken for a volume's.


def logs(values: np.ndarray) -> np.ndarray:
    return np.log(np.where(values > 0, values, np.nan))


def is_constant(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return not known.size or bool(np.ptp(known) <= 1e-14 * np.abs(known).max())


def is_called_cash(name: str) -> bool:
    return "cash" in fold(name).split()


def is_whole(values: np.ndarray) -> bool:
    return not np.nan_to_num(values % 1).any()


def tick_of(values: np.ndarray) -> float:
    """The unit to which the values are rounded."""
    known = values[np.isfinite(values)]
    exact = (d for d in range(9) if np.allclose(known, known.round(d), rtol=1e-13, atol=0))
    return 10.0 ** -next(exact, 15)


def is_even(values: np.ndarray, times: np.ndarray) -> bool:
    """Whether they lie on a line in time, to within a rounding too fine to hide compounding."""
    x, y = (v[np.isfinite(values)].astype(float) for v in (times, values))
    if len(y) < FEW_ROWS or not np.ptp(x) or is_whole(y):
        return False
    errors = np.ptp(y - (y[-1] - y[0]) * (x - x[0]) / np.ptp(x))
    bend = np.ptp(y) ** 2 / (8 * np.abs(y).max())  # Of compound interest, away from that line.
    return bool(errors <= 2 * tick_of(y) + 1e-9 * np.ptp(y) < bend - errors)


def shifted(values: np.ndarray, rows: int) -> np.ndarray:
    """Row t gets the value of row t − `rows`."""
    blank = np.full(min(abs(rows), len(values)), np.nan)
    return np.append(blank, values[:-rows]) if rows > 0 else np.append(values[-rows:], blank)


class Regression(NamedTuple):
    correlation: float = 0.0
    """Partial, of y with its fit."""
    errors: float = 0.0
    """The standard errors by which that exceeds 0."""
    slope: float = 0.0
    """On the first term."""


def regression(y: np.ndarray, terms: list[np.ndarray], given: list[np.ndarray]) -> Regression:
    """What `terms` explain of y beyond what `given` does, by least squares. A row with an outlier
    counts less, lest one crash make the fit."""
    table = np.array([y, *terms, *given])
    table = table[:, np.isfinite(table).all(axis=0)]
    spare = table.shape[1] - len(table) - 1
    if spare < FEW_ROWS / 2 or not np.ptp(table, axis=1).all():
        return Regression()
    table -= table.mean(axis=1, keepdims=True)
    table /= np.maximum(np.abs(table / np.abs(table).mean(axis=1, keepdims=True)).max(axis=0), 4)
    y = table[0]
    whole = table[1:].T
    part = table[1 + len(terms) :].T
    slopes = np.linalg.lstsq(whole, y)[0]
    after = y - whole @ slopes
    before = y - part @ np.linalg.lstsq(part, y)[0]
    found = np.sqrt(np.clip(1 - (after @ after) / (before @ before or np.nan), 0, 1 - 1e-12))
    return Regression(found, np.arctanh(found) * np.sqrt(spare), slopes[0])


def correlation(one: np.ndarray, other: np.ndarray, errors: float = SIGNIFICANT) -> float:
    """The correlation, or 0 if it is within so many standard errors of 0. Outliers are clipped,
    so that one crash can't make it."""
    known = np.isfinite(one + other)
    both = np.array([one[known], other[known]], float)
    if both.shape[1] < 8 or not np.ptp(both, axis=1).all():
        return 0.0
    both -= both.mean(axis=1, keepdims=True)
    limit = 4 * np.abs(both).mean(axis=1, keepdims=True)
    both = np.clip(both / limit, -1, 1)
    x, y = both - both.mean(axis=1, keepdims=True)
    found = float(x @ y / (np.sqrt((x @ x) * (y @ y)) or 1))
    return found if abs(found) > np.tanh(errors / np.sqrt(both.shape[1] - 3)) else 0.0


def autocorrelation(values: np.ndarray) -> float:
    return correlation(values[1:], values[:-1])


def persistence(values: np.ndarray) -> float:
    """About the autocorrelation of the ranks."""
    ranks = pd.Series(values).rank().to_numpy()
    spread = ranks.var(ddof=1) if len(ranks) > 1 else 0
    return 1 - float((np.diff(ranks) ** 2).mean() / (2 * spread)) if spread > 0 else 1.0


def _kind_of_few(values: np.ndarray, moving: np.ndarray, negative: float) -> str | None:
    """Too few rows can't show persistence, so their signs and their spread decide."""
    if negative == 0:
        return "prices" if moving.max() < 1.5 * moving.min() else None
    return "returns" if negative >= 0.25 and abs(np.median(values)) < values.std() / 2 else None


def kind_by_values(values: np.ndarray) -> str | None:
    """Prices are positive and persistent, and returns are neither."""
    values = values[np.isfinite(values)]
    moving = values[values != 0]
    if not moving.size:
        return "returns"
    negative = float(np.mean(moving < 0))
    if np.ptp(moving) == 0:
        return None if negative else "prices"
    if len(values) < FEW_ROWS:
        return _kind_of_few(values, moving, negative)
    if negative < 0.1:
        return "prices" if persistence(moving) > 0.5 else None
    return "returns" if negative < 0.9 and persistence(values) < 0.7 else None


def accrues(moves: np.ndarray) -> bool:
    """Whether these log-returns are interest: tiny, or small and positive, or larger and steady."""
    size = typical(moves)
    moving = moves[np.isfinite(moves) & (moves != 0)]
    if size < _DAILY_INTEREST:
        return True
    is_steady = size < _ACCRUAL and np.median(np.abs(np.diff(moves))) < 0.2 * size
    return bool(np.mean(moving > 0) > 0.8 and (size < 3 * _DAILY_INTEREST or is_steady))


def unlike_moves(moves: np.ndarray) -> str | None:
    """Why these can't be an asset's log-returns, if they can't."""
    moves = moves[np.isfinite(moves)]
    if len(moves) < FEW_ROWS or accrues(moves):
        return None
    if (moves > 0).mean() > 0.97:
        return "rises in nearly every row, as a running total does"
    lag_one = autocorrelation(moves)
    if lag_one > SMOOTH:
        return "is too smooth for a traded asset"
    if typical(moves) > _WIDEST_MOVE and lag_one < -0.2:
        return "jumps up and down, as a volume does"
    return None


def _window(moves: np.ndarray) -> int | None:
    """The length of the rolling window that these moves show, if any. What enters such a window
    leaves it a fixed number of rows later, with the other sign."""
    ranks = pd.Series(moves).rank().dropna().to_numpy()
    lags = np.arange(3, min(len(ranks) - FEW_ROWS, LONGEST_WINDOW + 1))
    if not lags.size or not ranks.std():
        return None
    spectrum = np.fft.rfft((ranks - ranks.mean()) / ranks.std(), 2 * len(ranks))
    autocorrelations = np.fft.irfft(np.abs(spectrum) ** 2)[lags] / (len(ranks) - lags)
    # A column that starts late suggests its window. That leaves three lags, so a weaker test does.
    errors = np.where(np.abs(lags - np.isfinite(moves).argmax()) <= 1, SUGGESTIVE, SIGNIFICANT)
    is_clear = (autocorrelations < -0.2) & (autocorrelations * np.sqrt(len(ranks) - lags) < -errors)
    return int(lags[np.argmin(autocorrelations * is_clear)]) if is_clear.any() else None


def log_moves(values: np.ndarray) -> np.ndarray:
    return np.diff(logs(values), prepend=np.nan)


def odd_moves(values: np.ndarray, others: list[np.ndarray]) -> str | None:
    """What is unusual about a price's moves. It may be a band or a noisy copy, but may also be a
    stale fund or a thin market."""
    moves = log_moves(values)
    size = typical(moves)
    moves = np.clip(moves, -10 * size, 10 * size)  # Or one wrong price would make it zigzag.
    lag_one = correlation(moves[1:], moves[:-1], SUGGESTIVE)
    is_tiny = size < 3 * _DAILY_INTEREST
    rises = (moves > 0).sum()
    falls = (moves < 0).sum()
    rows = np.isfinite(moves).sum()
    # Interest is smooth too, and the smoother it is, the more seldom it falls.
    if lag_one > 0.35 and not (is_tiny and falls < 0.3 * (1 - lag_one) * rises):
        # So does a market that has another's news a row late. An average would stay near it.
        leaders = (o for o in others if correlation(moves, shifted(log_moves(o), 1)) > lag_one)
        return "moves rather smoothly" if all(stays_near(values, o) for o in leaders) else None
    if falls and (rises + falls < rows / 4 or (rises < rows / 8 and rows > FEW_ROWS)):
        return "is unchanged or falls in most rows"  # As a running high does.
    window = None if is_tiny else _window(moves)
    if window:
        return f"undoes its moves {window} rows later, as a rolling statistic does"
    # The Dickey-Fuller statistic, which for a random walk is itself below zero.
    if size > _PEGGED and correlation(moves[1:], np.nancumsum(moves)[:-1], SIGNIFICANT + 1) < 0:
        return "keeps coming back to one level"
    return "zigzags" if lag_one < -0.35 and not is_tiny else None


def unlike_prices(values: np.ndarray) -> str | None:
    """Why a column that isn't constant can't be a price, if it can't. A zero counts as missing."""
    living = np.trim_zeros(values[np.isfinite(values)])
    values = living[living != 0]
    if len(values) < (1 - MOST_ZEROS) * len(living) or is_constant(values):
        return "is often zero"
    moves = np.diff(np.log(values[values > 0]))
    moved = moves != 0
    size = typical(moves)
    whole = is_whole(values)
    # Oil has had a negative price, but an indicator that comes near zero moves far more.
    if np.mean(values < 0) > (0.1 if size < _WIDEST_MOVE / 3 else 0):
        return "isn't positive, as a price is"
    if whole and np.median(values) > _LARGEST_PRICE and (values % 10).any():
        return "is a large count"
    # Chance makes a short stretch of a price look like noise, but not like wide noise.
    least = 0.5 if size > _WIDEST_MOVE else min(0.5, 1 - 1.4 * FEW_ROWS / len(values))
    is_wide = size > 3 * _WIDEST_MOVE and moved.mean() > _RARELY
    if (persistence(values) < least and size > _PEGGED) or is_wide:
        return "jumps up and down, as a volume does"
    return None if len(values) < FEW_ROWS else _unlike_long_prices(values, moves)


def _unlike_long_prices(values: np.ndarray, moves: np.ndarray) -> str | None:
    """The tests of `unlike_prices` that need more than a few rows."""
    moved = moves != 0
    whole = is_whole(values)
    if whole and (values.max() < FEW_ROWS or abs(np.sign(moves).sum()) > 0.9 * moved.sum()):
        return "is a count or a code"
    # A peg that breaks moves on most days from then on, and a fund's interest is tiny.
    in_a_row = (moved[1:] & moved[:-1]).sum() / moved.sum()
    is_steps = moved.mean() < _RARELY * (2 if whole else 1) and in_a_row <= 0.5
    if is_steps and not (moved.sum() > 3 and np.abs(moves).mean() < _DAILY_INTEREST and not whole):
        return "hardly ever changes"
    return unlike_moves(moves)


def unlike_returns(values: np.ndarray) -> str | None:
    """Why a column that isn't constant can't be returns in any unit, if it can't."""
    values = values[np.isfinite(values)]
    if len(values) < FEW_ROWS:
        return "is too large for returns" if values.min() > FEW_ROWS else None
    if kind_by_values(values) != "returns" or autocorrelation(values) > SMOOTH:
        return "doesn't swing about zero, as returns do"
    if np.mean(values != 0) < _RARELY:
        return "is nearly always zero"
    if is_whole(values) and (len(np.unique(values)) < 6 or typical(values) > 1000):
        return "is a count or a code"
    return None


def dwarfs(values: np.ndarray, others: list[np.ndarray]) -> str | None:
    """Why these are no returns beside the others: even in percent they are too large."""
    size = typical(values)
    most = 100 * _WIDEST_MOVE
    is_money = size > most and any(0 < typical(o) < min(most, size / 100) for o in others)
    return "is far too large beside the other returns, as money is" if is_money else None


def _shared_logs(*columns: np.ndarray) -> np.ndarray:
    """The logs of the rows in which all the columns are positive."""
    both = np.array(columns)
    return np.log(both[:, (both > 0).all(axis=0)])


def _median_size(values: np.ndarray) -> float:
    return float(np.median(np.abs(values))) if values.size else np.inf


def stays_near(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether they keep within a few moves of each other, as two prices of one asset do."""
    a, b = _shared_logs(one, other)
    move = max(typical(np.diff(a)), typical(np.diff(b)))
    return len(a) > 2 and bool(np.quantile(np.abs(a - b), 0.75) <= _CLOSE_TOGETHER * move)


def moves_with(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether their ratio doesn't wander, as between a price and its adjusted form."""
    a, b = _shared_logs(one, other)
    lag = max(min(20, len(a) // 4), 1)
    drift, own = (_median_size(v[lag:] - v[:-lag]) for v in (a - b, a))
    return drift < min(0.5 * own, 2 * _median_size(np.diff(a - b)) + 0.1 * own)


def follows(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether `one` plainly starts where `other` ended, as an open does and a close doesn't."""
    a, b = _shared_logs(one, other)
    return _median_size(a[1:] - b[:-1]) < 0.7 * _median_size(b[1:] - a[:-1])


def run_on(columns: list[np.ndarray]) -> bool:
    """Whether they are one series, which goes along each row and on into the next."""
    steps = typical(np.diff(columns, axis=0))
    own = typical(np.diff(columns, axis=1))
    return len(columns) > 3 and steps < 0.7 * own and follows(columns[0], columns[-1])


def bracket(high: np.ndarray, low: np.ndarray, inner: np.ndarray) -> bool:
    """Whether `inner` lands anywhere between the other two, as a close does in its day's range.
    Assets that merely keep their order don't count."""
    h, bottom, x = _shared_logs(high, low, inner)
    inside = (bottom - 1e-9 <= x) & (x <= h + 1e-9)
    if len(x) < 10 or inside.mean() < 0.97 or (h > bottom).sum() < 3:
        return False
    places = ((x - bottom) / np.maximum(h - bottom, 1e-12))[h > bottom]
    moved = np.count_nonzero(np.diff([h, bottom, x]), axis=1)
    if moved.min() < 0.6 * moved.max():
        return False  # A running high, say, stays put while the price moves.
    lands = np.diff(places).std() > 0.12 and persistence(places) < 0.7
    return bool(lands) and stays_near(high, inner) and stays_near(low, inner)


def ratio_change(one: np.ndarray, other: np.ndarray) -> float | None:
    """How much more `one` has grown, in typical moves, if nearly all their moves are the same."""
    a, b = _shared_logs(one, other)
    move = typical(np.diff(b))
    is_same = _median_size(np.diff(a - b)) < move / 20
    return float((a - b)[-1] - (a - b)[0]) / move if is_same else None
