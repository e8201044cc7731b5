"""The rules that say whether a column is made from one other column, its source.

A real asset has shocks of its own, however closely it tracks another, and nobody can predict them.
So three questions are put to a pair:

1. `by_ratio`: is their ratio one that two traded assets can't have? It is huge, as a market value's
   is, or it changes in steps, keeps to one side or drifts, any of which would be a riskless profit.
2. `by_copying`: does a regression on the source, shifted or in another form, leave only rounding?
3. `by_prediction`: does a regression predict the column's moves, from its past and the source's?
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gsa.core.scale import typical
from gsa.data.columns.pairs import Pair, PricePath
from gsa.data.columns.statistics import (
    FEW_ROWS,
    LONGEST_WINDOW,
    SIGNIFICANT,
    SMOOTH,
    SUGGESTIVE,
    correlation,
    regression,
    shifted,
)

_EXACT = 0.003  # Of a typical move. With more, an index fund is a copy of its index.
_SHARES = np.log(1e4)  # With less, a fund is the market value of the index that it tracks.
_AVERAGE = "is a moving average of"
_FORMS: dict[str, list[Callable[[np.ndarray], np.ndarray]]] = {
    "prices": [
        np.reciprocal,
        np.log,
        lambda x: x - shifted(x, 1),
        lambda x: x / shifted(x, 1),
        lambda x: np.log(x / shifted(x, 1)),
    ],
    "returns": [np.log1p, np.expm1, lambda x: np.log1p(x / 100), lambda x: np.expm1(x / 100)],
}
"""The other ways to write the same prices or returns."""


class Finding(NamedTuple):
    reason: str
    certainty: Literal["sure", "likely", "possible"] = "likely"
    """That the column is derived. If it is only possible, the column may well be an asset."""
    is_weak: bool = False
    """Whether other findings go first, as the same one the other way round should."""


def _is_stale(one: PricePath, source: PricePath) -> bool:
    """Whether `one` is unchanged in many rows in which the source moves."""
    known = np.isfinite(one.moves + source.moves)
    moved, source_moved = (np.count_nonzero(path.moves[known]) for path in (one, source))
    return bool(0 < moved < 0.8 * source_moved)


def _moves_both_ways(moves: np.ndarray) -> bool:
    """Without this test, any two funds that only earn interest would count as copies."""
    return bool(abs(np.nansum(np.sign(moves))) < 0.8 * np.sum(np.abs(moves) > 0))


def _differing_moves(one: PricePath, source: PricePath, shift: int = 0) -> np.ndarray | None:
    """If nearly all their moves are the same, the rows in which they aren't."""
    moves = shifted(source.moves, shift)
    errors = np.abs(one.moves - moves)
    # A move has the rounding of both its ends, which is within 0.8 of a tick in 96% of the rows.
    allowed = 0.8 * (one.rounding + shifted(source.rounding, shift)) + _EXACT * typical(moves)
    large = np.isfinite(errors) & (np.abs(moves) > 2 * allowed)
    if large.sum() < max(8, 0.2 * np.isfinite(errors).sum()) or not _moves_both_ways(moves[large]):
        return None
    return errors > 3 * allowed if np.mean((errors <= allowed)[large]) > 0.85 else None


class _Ratio(NamedTuple):
    """How the ratio of two prices behaves."""

    changes: np.ndarray
    """Of its logarithm."""
    move: float
    """The prices' typical move."""
    correlation: float
    """Of their moves."""
    speed: float
    """Its typical change, in typical moves. It is infinite unless the prices move together."""
    width: float
    """How far it strays from 1, in typical moves."""


def _ratio(pair: Pair) -> _Ratio | None:
    one, source = pair.one, pair.source
    changes = (one.moves - source.moves)[np.isfinite(one.moves + source.moves)]
    move = (typical(one.moves) + typical(source.moves)) / 2
    if one.kind != "prices" or not changes.size or not move:
        return None
    together = correlation(one.moves, source.moves)
    speed = np.median(np.abs(changes)) / move if together > 0.85 else np.inf
    width = np.quantile(np.abs(pair.gaps), 0.9) / move
    return _Ratio(changes, move, together, speed, width)


def _copy_in_steps(pair: Pair, steps: np.ndarray) -> Finding | None:
    """Their moves are the same but in the rows of `steps`. Is it `one` that is the copy?"""
    one = pair.one
    source = pair.source
    gaps = pair.gaps
    # A price meets its adjusted form at one end, and has grown less. Any other copy jumps.
    meets = (abs(gaps[0]) < 1e-4) != (abs(gaps[-1]) < 1e-4)
    jumps = np.abs(one.moves[steps]).sum() > np.abs(source.moves[steps]).sum()
    is_copy = gaps[-1] < gaps[0] if meets else jumps
    if is_copy and not _is_stale(source, one):
        return Finding("is a copy, on a scale that changes in steps, of")
    return None


def _close_follower(pair: Pair, ratio: _Ratio) -> Finding | None:
    """Another quote of the source, or the source times a number that changes slowly."""
    one = pair.one
    source = pair.source
    gaps = pair.gaps
    is_quote = pair.is_one_sided and np.mean(gaps != 0) > 0.5 and len(gaps) >= FEW_ROWS
    is_quote = is_quote and _moves_both_ways(one.moves)
    if is_quote and ratio.width < 0.4:  # Feeds end with the mid or the last price.
        return Finding("is another quote of", is_weak=pair.is_later)
    # Fees and dividends drift too, but by less.
    changes = ratio.changes
    least_drift = max(0.08 * ratio.move, SIGNIFICANT * changes.std() / np.sqrt(len(changes)))
    if ratio.speed < 0.35 and abs(changes.mean()) > least_drift:
        return Finding("is a drifting multiple of", is_weak=True)
    if is_quote and ratio.width < 2:
        return Finding("keeps just to one side of", "possible")
    if ratio.correlation > 0.6 and one.name.startswith(f"{source.name} "):
        return Finding("is named after, and moves with,", "possible")
    if ratio.speed < 0.5 and one.tick != source.tick < 1:  # A twin fund has the same decimals.
        return Finding("may be a number of units times", "possible")
    return None


def by_ratio(pair: Pair) -> Finding | None:
    one, source = pair.one, pair.source
    ratio = _ratio(pair)
    if ratio is None:
        return None
    usual_gap = np.median(pair.gaps)
    if ratio.speed < 0.35 and abs(usual_gap) > _SHARES:
        return Finding("is a large multiple of") if usual_gap > 0 else None
    if _is_stale(one, source) and _differing_moves(source, one) is not None:
        return Finding("is unchanged, or else repeats the moves of")
    steps = _differing_moves(one, source)
    if steps is not None and steps.any():
        return _copy_in_steps(pair, steps)
    return _close_follower(pair, ratio)


def _linear_in(one: PricePath, x: np.ndarray, rounding: np.ndarray, reason: str) -> Finding | None:
    """If `one` is a + bx, to within the rounding of both. What is left over is the rounding of the
    one that was made from the other, which tells a price from its inverse."""
    known = np.isfinite(x + one.values + rounding)
    if abs(correlation(x, one.values)) < 0.9 or len(np.unique(one.values[known])) < 4:
        return None
    x, y = (values[known] - values[known].mean() for values in (x, one.values))
    slope = (x @ y) / (x @ x)
    errors = np.abs(y - slope * x)
    carried = np.abs(slope * rounding[known])
    allowed = 0.6 * (one.tick + carried) + _EXACT * typical(np.diff(y))
    # What spans only a few ticks is on a line by chance, and so are neighbouring maturities.
    are_neighbours = one.kind == "rates" and 0.5 < slope < 2 and errors.max() > 0.01 * one.tick
    spans = y.std() > 0.7 * one.tick + 3 * np.median(carried) and not are_neighbours
    if not (spans and np.mean(errors <= allowed) > 0.95 and _moves_both_ways(np.diff(y))):
        return None
    # Errors from rounding to a unit average a quarter of it. These are the misfits to that.
    own, other = (abs(4 * np.mean(errors / (unit + 1e-300)) - 1) for unit in (one.tick, carried))
    is_sure = one.kind == "prices" and np.nanmin(one.values) < 0  # It can't be the price itself.
    is_original = bool(other < min(0.3, own - 0.2))
    return Finding(reason, "sure" if is_sure else "likely", is_weak=is_original)


def _overlaps_in_part(pair: Pair) -> bool:
    """A copy is there whenever its source is. A currency that is pegged for a while is not."""
    rows, source_rows = (np.isfinite(path.moves).sum() for path in (pair.one, pair.source))
    return bool(min(rows, source_rows) + abs(pair.shift) < 0.7 * max(rows, source_rows))


def _has_same_moves(pair: Pair) -> bool:
    # Neighbouring maturities mostly move alike to within a basis point, yet their spread is a risk.
    if not pair.shift and pair.one.kind not in _FORMS:
        return False
    return _differing_moves(pair.one, pair.source, pair.shift) is not None


def _is_quoted_alike(pair: Pair) -> bool:
    """Whether they are prices with the same decimals and the same moves, in the same rows."""
    is_alike = pair.one.kind == "prices" and not pair.shift and pair.one.tick == pair.source.tick
    return is_alike and _has_same_moves(pair)


def _share_class(pair: Pair) -> Finding | None:
    """Two classes of one fund's shares are both real assets, which drift apart by their fees."""
    if _is_quoted_alike(pair) and abs(correlation(pair.gaps, np.arange(len(pair.gaps)))) > 0.9:
        return Finding("has, but for a steady drift, the moves of", "possible")
    return None


def _pegged_currency(pair: Pair) -> Finding | None:
    """A pegged currency is a real asset too, with a code like its anchor's."""
    one, source = pair.one, pair.source
    codes = one.name + source.name
    are_codes = codes.isalpha() and codes.isupper() and len(one.name) == len(source.name) <= 6
    if are_codes and _is_quoted_alike(pair) and pair.gaps.any():
        return Finding("has the same moves as", "possible")
    return None


def _scaled_or_shifted(pair: Pair) -> Finding | None:
    way = "up to scale"
    if pair.shift:
        rows = "rows" if abs(pair.shift) > 1 else "row"
        side = "behind" if pair.shift > 0 else "ahead"
        way = f"{abs(pair.shift)} {rows} {side}"
    reason = f"is a copy, {way}, of"
    x = shifted(pair.source.values, pair.shift)
    if found := _linear_in(pair.one, x, np.full(len(x), pair.source.tick), reason):
        return found
    return Finding(reason) if _has_same_moves(pair) else None


def _may_be_other_form(pair: Pair) -> bool:
    one, source = pair.one, pair.source
    together = correlation(one.moves, shifted(source.moves, pair.shift), 0)
    if one.kind != "returns":
        return abs(together) > 0.5 or not one.may_be_source
    # Another form of returns keeps their sign and, unlike leverage, scales only by powers of 10.
    decades = np.log10(np.nanstd(one.values) / np.nanstd(source.values))
    return bool(together > 0.5 and abs(decades - np.round(decades)) < 0.05)


def _other_form(pair: Pair) -> Finding | None:
    """Such as an inverse, a logarithm or a change."""
    if not _may_be_other_form(pair):
        return None
    one, source = pair.one, pair.source
    for form in _FORMS.get(one.kind, []):
        for shift in {0, pair.shift}:
            x = shifted(source.values, shift)
            nudged = x + source.tick * (-1) ** np.arange(len(x))
            if found := _linear_in(one, form(x), form(nudged) - form(x), "is another form of"):
                return found
    return None


def _repeated_values(pair: Pair) -> Finding | None:
    """Such as a running high, or last week's close."""
    one, source = pair.one, pair.source
    moved = np.abs(one.moves) > 0
    if one.kind not in _FORMS or moved.sum() < 3:
        return None
    equal = np.mean((one.values == source.values)[moved])
    if one.kind != "prices" or not _is_stale(one, source):
        return Finding("repeats most values of", "possible") if equal > 0.5 else None
    is_old = pair.is_one_sided and np.isin(one.values[moved], source.values).mean() > 0.5
    if equal > 0.2 or is_old:
        return Finding("holds earlier values of")
    if pair.is_one_sided and typical(pair.gaps) < 15 * typical(source.moves):
        return Finding("may hold earlier values of", "possible")
    return None


def by_copying(pair: Pair) -> Finding | None:
    if pair.one.kind == "prices" and pair.one.may_be_source and _overlaps_in_part(pair):
        return None
    for rule in (_share_class, _pegged_currency, _scaled_or_shifted, _other_form, _repeated_values):
        if found := rule(pair):
            return found
    return None


class _Predictor(NamedTuple):
    """A regression of a column's moves that explains little of a real asset's."""

    reason: str
    terms: list[np.ndarray]
    given: list[np.ndarray]
    likely: float = 1.0
    """The partial correlation above which the column is left out."""
    possible: float = 1.0
    """That above which it is read with a warning."""
    least_slope: float = -np.inf
    errors: float = SUGGESTIVE
    """The standard errors that such a warning needs."""


def _as_moving_average(pair: Pair) -> Iterator[_Predictor]:
    """An average's moves are autocorrelated, and turn with the source's. A stale fund's less so."""
    y = pair.one.moves
    x = pair.source.moves
    last = shifted(y, 1)
    lag_one = correlation(y, last, 0)
    if not (lag_one > 0.15 and np.nanstd(y) < 0.9 * np.nanstd(x)):
        return
    nearby = [shifted(x, rows) for rows in (1, 2, -1, -2)]
    last_gap = shifted(pair.source.path - pair.one.path, 1)
    if lag_one > SMOOTH or (lag_one > 0.3 and correlation(y, last_gap) > 0.6):
        yield _Predictor(_AVERAGE, [x, *nearby], [last], likely=0.45)
    # A short average is an exact function of the source's moves, as no twin fund is. A price is one
    # of a noisy copy's moves too, but those have a negative autocorrelation.
    is_exact = regression(y, [last, *nearby], [x]).correlation > 0.95
    if is_exact and correlation(x, nearby[0], 0) > -0.3:
        yield _Predictor(_AVERAGE, [x, *nearby], [last], likely=0.95)


def _as_z_score(pair: Pair) -> Iterator[_Predictor]:
    """A z-score's slope on its source changes with time. A leveraged fund's hardly does."""
    y = pair.one.moves
    x = pair.source.moves
    if pair.one.kind == "returns" and 0.8 < correlation(y, x, 0) < 0.995:
        ys, xs = pd.Series(y).rolling(8), pd.Series(x).rolling(8)
        slope = (ys.cov(pd.Series(x)) / xs.var()).shift()
        local = ys.mean().shift() + slope * (x - xs.mean().shift())
        reason = "is a copy, on a moving scale, of"
        yield _Predictor(reason, [local.to_numpy()], [x], possible=0.5, least_slope=0)


def _as_open(pair: Pair) -> Iterator[_Predictor]:
    """An open makes up the gap to the last close. A market that shuts earlier makes up less."""
    move = typical(pair.source.moves)
    distance = typical(pair.gaps) / move if move else np.inf
    if distance < 4:
        last_gap = shifted(pair.source.path - pair.one.path, 1)
        likely = 0.75 if distance < 2 else 1
        yield _Predictor("trails", [last_gap], [], likely, possible=0.55, least_slope=0)


def _as_volatility(pair: Pair) -> Iterator[_Predictor]:
    """A rolling volatility gains the size of the latest move, and loses that of a window before."""
    y = pair.one.moves
    x = pair.source.moves
    sizes = np.abs(x)
    if correlation(y, sizes, 1) > 0.15:
        ys, xs = np.nan_to_num([y, sizes - np.nanmean(sizes)])
        windows = range(3, min(LONGEST_WINDOW, len(y) - FEW_ROWS) + 1)
        leaving = shifted(sizes, min(windows, key=lambda n: ys[n:] @ xs[:-n], default=0))
        # With a lower bound, a twin fund would seem to follow the volatility in a falling market.
        least = max(0.35, abs(correlation(y, x, 0)))
        reason = "follows the volatility of"
        yield _Predictor(reason, [sizes], [], likely=least, possible=least)
        yield _Predictor(reason, [sizes - leaving], [], likely=max(0.7, least))


def _as_oscillator(pair: Pair) -> Iterator[_Predictor]:
    """An oscillator moves with the source, and further, but reverts to a level of its own. This is
    the Dickey-Fuller regression, with the source's moves as a further regressor."""
    one = pair.one
    y = one.moves
    x = pair.source.moves
    together = correlation(y, x, 0)
    is_wider = not one.may_be_source or typical(y) > 1.8 * typical(x)
    # A smooth source is ruled out, or a price would be an oscillator of its own moving average.
    if abs(together) > 0.5 and is_wider and correlation(x, shifted(x, 1), 0) < 0.3:
        reverts = _Predictor("swings with", [-shifted(one.path, 1)], [x], least_slope=0.015)
        # An implied volatility moves against its source, but so does a share against a bond.
        yield reverts._replace(likely=0) if together > 0 else reverts._replace(possible=0)
        if together > 0.75 and np.nanmax(one.values) <= 100:  # A percentage, in too few rows.
            yield reverts._replace(possible=0, errors=0)


def _predictors(pair: Pair) -> Iterator[_Predictor]:
    if pair.one.kind == "levels":
        return
    yield from _as_moving_average(pair)
    yield from _as_z_score(pair)
    if pair.one.kind == "prices":
        yield from _as_open(pair)
        yield from _as_volatility(pair)
        yield from _as_oscillator(pair)


def by_prediction(pair: Pair) -> Finding | None:
    found = None
    for each in _predictors(pair):
        fit = regression(pair.one.moves, each.terms, each.given)
        if fit.slope < each.least_slope:
            continue
        if fit.correlation > each.likely and fit.errors > SIGNIFICANT:
            is_sure = each.reason == _AVERAGE and not pair.one.may_be_source
            return Finding(each.reason, "sure" if is_sure else "likely")
        if fit.correlation > each.possible and fit.errors > each.errors:
            found = found or Finding(each.reason, "possible")
    return found
