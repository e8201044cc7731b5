"""Which columns of a table are made from other columns.

A real asset has shocks of its own, however closely it tracks another, and nobody can foretell
them. Each column is paired with its likeliest sources, and three questions are put to each pair:

1. Is their ratio one that two traded assets can't have? It is huge, as a market value's is, or it
   changes in steps, keeps to one side or drifts, any of which would be a riskless profit.
2. Does a regression on the source, shifted or in another form, leave nothing but rounding?
3. Does a regression foretell the column's moves, from its past and the source's?

An answer often holds both ways. So the answers are accepted from the surest down, and none against
a column that is already the source. What is left is searched for a sum of several columns.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gsa.core.scale import typical
from gsa.data.columns.statistics import (
    FEW_ROWS,
    LONGEST_WINDOW,
    SIGNIFICANT,
    SMOOTH,
    SUGGESTIVE,
    correlation,
    logs,
    regression,
    shifted,
    tick_of,
)

_ROWS = 2500  # The latest that are searched for a source, or a long file is slow to read.
_SEARCH = 2e9  # Multiplications, so that a table of 2,000 columns isn't searched for minutes.
_SOURCES = 5  # For each column. With fewer, a price's other copies crowd out the price.
_PAIRS = 500  # That are tried in all, or a wide table takes three times as long to read.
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


@dataclass(frozen=True, eq=False)
class Track:
    """A column, and the path whose steps are its moves."""

    name: str
    values: np.ndarray
    path: np.ndarray
    moves: np.ndarray
    tick: float
    """The unit to which the values are rounded."""
    rounding: np.ndarray
    """That unit on the scale of the path."""
    kind: str
    is_sound: bool
    """Whether it moves like a series of its own, and so may be a source."""

    @classmethod
    def of(
        cls, name: str, values: np.ndarray, kind: str, is_sound: bool, tick: float = 0.0
    ) -> "Track":
        known, tick = values[np.isfinite(values)], max(tick, tick_of(values))
        path, rounding = values, np.full(len(values), tick)
        if kind == "prices" and np.mean(known < 0) < 0.1:
            values = np.where(values > 0, values, np.nan)
            path, rounding = logs(values), tick / values
        if kind == "returns":
            path = np.nancumsum(values) + 0 * values
        moves = values if kind == "returns" else path - shifted(path, 1)
        return cls(name, values, path, moves, tick, rounding, kind, is_sound)


class Finding(NamedTuple):
    reason: str
    certainty: Literal["sure", "likely", "possible"] = "likely"
    """That the column is derived. If it is only possible, the column may well be an asset."""
    yields: bool = False
    """Whether any other comes first, as the same finding the other way round should."""


class _Pair(NamedTuple):
    one: Track
    source: Track
    shift: int
    """The rows by which `one` is behind the source, where their moves agree best."""
    is_later: bool
    """Whether `one` comes after the source in the table."""

    @property
    def gaps(self) -> np.ndarray:
        gaps = self.one.path - self.source.path
        return gaps[np.isfinite(gaps)]

    @property
    def is_one_sided(self) -> bool:
        return not ((self.gaps > 0).any() and (self.gaps < 0).any())


class _Answer(NamedTuple):
    pair: _Pair
    question: int
    finding: Finding


def _rests(one: Track, source: Track) -> bool:
    """Whether `one` stands still in many rows in which the source moves."""
    known = np.isfinite(one.moves + source.moves)
    moved, source_moved = (np.count_nonzero(track.moves[known]) for track in (one, source))
    return bool(0 < moved < 0.8 * source_moved)


def _signs(table: np.ndarray) -> np.ndarray:
    middles = [np.median(v[known]) if (known := np.isfinite(v)).any() else 0 for v in table.T]
    return np.nan_to_num(np.sign(table - middles)).astype(np.float32)


def _likely_pairs(tracks: Sequence[Track]) -> list[_Pair]:
    """Each column with the sound ones whose moves most often have the sign of its own."""
    moves = np.column_stack([track.moves[-_ROWS:] for track in tracks])
    signs, (rows, width) = _signs(moves), moves.shape
    best, shifts = np.abs(signs.T @ signs), np.zeros((width, width), int)
    longest = min(LONGEST_WINDOW, max(rows // 2, rows - FEW_ROWS))
    for shift in range(1, min(longest, 1 + int(_SEARCH / rows / width**2)) + 1):
        later = np.abs(signs[shift:].T @ signs[:-shift])
        for agreement, way in ((later, shift), (later.T, -shift)):
            shifts[agreement > best] = way
            best = np.maximum(best, agreement)
    # A moving average turns with its source's moves, and a volatility moves with their size.
    best = np.maximum(best, _signs(np.diff(moves, axis=0)).T @ signs[1:])
    best = np.maximum(best, signs.T @ _signs(np.abs(moves)))
    best[:, [not track.is_sound for track in tracks]] = -1
    np.fill_diagonal(best, -1)
    count = np.clip(_PAIRS // width, 1, _SOURCES)
    return [
        _Pair(tracks[i], tracks[j], int(shifts[i, j]), bool(i > j))
        for i in reversed(range(width))  # Of two columns that are alike, the later is the copy.
        for j in np.argsort(-best[i], kind="stable")[:count]
        if best[i, j] >= 0
    ]


def _swings(moves: np.ndarray) -> bool:
    """Without this, any two funds that only earn interest are copies."""
    return bool(abs(np.nansum(np.sign(moves))) < 0.8 * np.sum(np.abs(moves) > 0))


def _differing_moves(one: Track, source: Track, shift: int = 0) -> np.ndarray | None:
    """If nearly all their moves are the same, the rows in which they aren't."""
    moves = shifted(source.moves, shift)
    errors = np.abs(one.moves - moves)
    # A move has the rounding of both its ends, which is within 0.8 of a tick in 96% of the rows.
    allowed = 0.8 * (one.rounding + shifted(source.rounding, shift)) + _EXACT * typical(moves)
    telling = np.isfinite(errors) & (np.abs(moves) > 2 * allowed)
    if telling.sum() < max(8, 0.2 * np.isfinite(errors).sum()) or not _swings(moves[telling]):
        return None
    return errors > 3 * allowed if np.mean((errors <= allowed)[telling]) > 0.85 else None


def _by_ratio(pair: _Pair) -> Finding | None:
    one, source, gaps = pair.one, pair.source, pair.gaps
    flows = (one.moves - source.moves)[np.isfinite(one.moves + source.moves)]
    move = (typical(one.moves) + typical(source.moves)) / 2
    if one.kind != "prices" or not flows.size or not move:
        return None
    together = correlation(one.moves, source.moves)
    # In typical moves: how fast the ratio changes, and how far it is from 1.
    speed = np.median(np.abs(flows)) / move if together > 0.85 else np.inf
    width = np.quantile(np.abs(gaps), 0.9) / move
    if speed < 0.35 and abs(np.median(gaps)) > _SHARES:
        return Finding("is a large multiple of") if np.median(gaps) > 0 else None
    if _rests(one, source) and _differing_moves(source, one) is not None:
        return Finding("rests, or else repeats the moves of")
    steps = _differing_moves(one, source)
    if steps is not None and steps.any():
        # A price meets its adjusted form at one end, and has grown less. Any other copy jumps.
        meets = (abs(gaps[0]) < 1e-4) != (abs(gaps[-1]) < 1e-4)
        jumps = np.abs(one.moves[steps]).sum() > np.abs(source.moves[steps]).sum()
        is_copy = (gaps[-1] < gaps[0] if meets else jumps) and not _rests(source, one)
        return Finding("is a copy, on a scale that changes in steps, of") if is_copy else None
    is_quote = pair.is_one_sided and np.mean(gaps != 0) > 0.5 and len(gaps) >= FEW_ROWS
    is_quote = is_quote and _swings(one.moves)
    if is_quote and width < 0.4:  # Feeds end with the mid or the last price.
        return Finding("is another quote of", yields=pair.is_later)
    # Fees and dividends drift too, but by less.
    least_drift = max(0.08 * move, SIGNIFICANT * flows.std() / np.sqrt(len(flows)))
    if speed < 0.35 and abs(flows.mean()) > least_drift:
        return Finding("is a drifting multiple of", yields=True)
    if is_quote and width < 2:
        return Finding("keeps just to one side of", "possible")
    if together > 0.6 and one.name.startswith(f"{source.name} "):
        return Finding("is named after, and moves with,", "possible")
    is_size = speed < 0.5 and one.tick != source.tick < 1  # A twin fund is quoted alike.
    return Finding("may be a number of units times", "possible") if is_size else None


def _line(one: Track, x: np.ndarray, rounding: np.ndarray, reason: str) -> Finding | None:
    """If `one` is a + bx, to within the rounding of both. What is left over is the rounding of the
    one that was made from the other, which tells a price from its inverse."""
    known = np.isfinite(x + one.values + rounding)
    if abs(correlation(x, one.values)) < 0.9 or len(np.unique(one.values[known])) < 4:
        return None
    x, y = (values[known] - values[known].mean() for values in (x, one.values))
    slope = (x @ y) / (x @ x)
    errors, carried = np.abs(y - slope * x), np.abs(slope * rounding[known])
    allowed = 0.6 * (one.tick + carried) + _EXACT * typical(np.diff(y))
    # What spans only a few ticks is on a line by chance, and so are neighbouring maturities.
    are_neighbours = one.kind == "rates" and 0.5 < slope < 2 and errors.max() > 0.01 * one.tick
    spans = y.std() > 0.7 * one.tick + 3 * np.median(carried) and not are_neighbours
    if not (spans and np.mean(errors <= allowed) > 0.95 and _swings(np.diff(y))):
        return None
    own, other = (abs(4 * np.mean(errors / (unit + 1e-300)) - 1) for unit in (one.tick, carried))
    is_sure = one.kind == "prices" and np.nanmin(one.values) < 0  # It can't be the price itself.
    return Finding(reason, "sure" if is_sure else "likely", bool(other < min(0.3, own - 0.2)))


def _by_copying(pair: _Pair) -> Finding | None:
    one, source, shift = pair.one, pair.source, pair.shift
    # A copy is there whenever its source is. A currency that is pegged for a while is not.
    rows, source_rows = (np.isfinite(track.moves).sum() for track in (one, source))
    is_partial = min(rows, source_rows) + abs(shift) < 0.7 * max(rows, source_rows)
    if one.kind == "prices" and one.is_sound and is_partial:
        return None
    # Neighbouring maturities mostly move alike to within a basis point, yet their spread is a risk.
    is_same = (shift or one.kind in _FORMS) and _differing_moves(one, source, shift) is not None
    if is_same and not shift and one.kind == "prices" and one.tick == source.tick:
        # Real assets that are quoted alike: share classes part by their fees, and a pegged
        # currency has a code like its anchor's.
        if abs(correlation(pair.gaps, np.arange(len(pair.gaps)))) > 0.9:
            return Finding("has, but for a steady drift, the moves of", "possible")
        codes = one.name + source.name
        are_codes = codes.isalpha() and codes.isupper() and len(one.name) == len(source.name) <= 6
        if are_codes and pair.gaps.any():
            return Finding("has the same moves as", "possible")
    way = f"{abs(shift)} row{'s' * (abs(shift) > 1)} {'behind' if shift > 0 else 'ahead'}"
    reason = f"is a copy, {way if shift else 'up to scale'}, of"
    x = shifted(source.values, shift)
    if (found := _line(one, x, np.full(len(x), source.tick), reason)) or is_same:
        return found or Finding(reason)
    together = correlation(one.moves, shifted(source.moves, shift), 0)
    may_be_form = abs(together) > 0.5 or not one.is_sound
    if one.kind == "returns":  # A form keeps the sign and, unlike leverage, the unit's digits.
        decades = np.log10(np.nanstd(one.values) / np.nanstd(source.values))
        may_be_form = together > 0.5 and abs(decades - np.round(decades)) < 0.05
    for form in _FORMS.get(one.kind, []) if may_be_form else []:
        for x in (shifted(source.values, rows) for rows in {0, shift}):
            nudged = x + source.tick * (-1) ** np.arange(len(x))
            if found := _line(one, form(x), form(nudged) - form(x), "is another form of"):
                return found
    moved = np.abs(one.moves) > 0
    if one.kind not in _FORMS or moved.sum() < 3:
        return None
    equal = np.mean((one.values == source.values)[moved])
    if one.kind == "prices" and _rests(
        one, source
    ):  # As a running high does, or last week's close.
        is_old = pair.is_one_sided and np.isin(one.values[moved], source.values).mean() > 0.5
        if equal > 0.2 or is_old:
            return Finding("holds earlier values of")
        is_bound = pair.is_one_sided and typical(pair.gaps) < 15 * typical(source.moves)
        return Finding("may hold earlier values of", "possible") if is_bound else None
    return Finding("repeats most values of", "possible") if equal > 0.5 else None


class _Forecast(NamedTuple):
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


def _forecasts(pair: _Pair) -> Iterator[_Forecast]:
    one, source = pair.one, pair.source
    y, x, last = one.moves, source.moves, shifted(one.moves, 1)
    nearby, gap = [shifted(x, rows) for rows in (1, 2, -1, -2)], shifted(source.path - one.path, 1)
    together, echo = correlation(y, x, 0), correlation(y, last, 0)
    source_echo = correlation(x, nearby[0], 0)
    # An average's moves carry on, and turn with the source's. A stale fund's do so less.
    if echo > 0.15 and np.nanstd(y) < 0.9 * np.nanstd(x):
        if echo > SMOOTH or (echo > 0.3 and correlation(y, gap) > 0.6):
            yield _Forecast(_AVERAGE, [x, *nearby], [last], 0.45)
        # A short one is exact, as no twin is. A price is too, of a noisy copy, but that zigzags.
        is_exact = regression(y, [last, *nearby], [x]).correlation > 0.95
        if is_exact and source_echo > -0.3:
            yield _Forecast(_AVERAGE, [x, *nearby], [last], 0.95)
    # A z-score is on another line in every stretch. A leveraged fund's curve is nearly one line.
    if one.kind == "returns" and 0.8 < together < 0.995:
        ys, xs = pd.Series(y).rolling(8), pd.Series(x).rolling(8)
        slope = (ys.cov(pd.Series(x)) / xs.var()).shift()
        local = ys.mean().shift() + slope * (x - xs.mean().shift())
        reason = "is a copy, on a moving scale, of"
        yield _Forecast(reason, [local.to_numpy()], [x], possible=0.5, least_slope=0)
    if one.kind != "prices":
        return
    # An open makes up the gap to the last close. A market that shuts earlier makes up less.
    if (distance := typical(pair.gaps) / typical(x) if typical(x) else np.inf) < 4:
        yield _Forecast("trails", [gap], [], 0.75 if distance < 2 else 1, 0.55, least_slope=0)
    # A volatility gains the size of the latest move, and loses that of a window before.
    if correlation(y, sizes := np.abs(x), 1) > 0.15:
        ys, xs = np.nan_to_num([y, sizes - np.nanmean(sizes)])
        windows = range(3, min(LONGEST_WINDOW, len(y) - FEW_ROWS) + 1)
        leaving = shifted(sizes, min(windows, key=lambda n: ys[n:] @ xs[:-n], default=0))
        least = max(0.35, abs(together))  # Or a twin follows the volatility in a falling market.
        yield _Forecast("follows the volatility of", [sizes], [], least, least)
        yield _Forecast("follows the volatility of", [sizes - leaving], [], max(0.7, least))
    # An oscillator moves with the source, and further, but is drawn back to its own level. This is
    # the Dickey-Fuller regression, with the source's moves as a further regressor.
    is_wider = not one.is_sound or typical(y) > 1.8 * typical(x)
    if abs(together) > 0.5 and is_wider and source_echo < 0.3:  # Or a price swings with its mean.
        drawn = _Forecast("swings with", [-shifted(one.path, 1)], [x], least_slope=0.015)
        # An implied volatility moves against its source, but so does a share against a bond.
        yield drawn._replace(likely=0) if together > 0 else drawn._replace(possible=0)
        if together > 0.75 and np.nanmax(one.values) <= 100:  # A percentage, in too few rows.
            yield drawn._replace(possible=0, errors=0)


def _by_foretelling(pair: _Pair) -> Finding | None:
    found = None
    for each in _forecasts(pair) if pair.one.kind != "levels" else ():
        fit = regression(pair.one.moves, each.terms, each.given)
        if fit.slope < each.least_slope:
            continue
        if fit.correlation > each.likely and fit.errors > SIGNIFICANT:
            is_sure = each.reason == _AVERAGE and not pair.one.is_sound
            return Finding(each.reason, "sure" if is_sure else "likely")
        if fit.correlation > each.possible and fit.errors > each.errors:
            found = found or Finding(each.reason, "possible")
    return found


def _total(tracks: list[Track], is_exact: bool) -> list[Track]:
    """A column that is a weighted sum of others, and then those: of their values and exactly, as a
    portfolio's value is, or of their moves and nearly, as a cross rate or a fund is."""
    steps = np.column_stack(
        [t.values - shifted(t.values, 1) if is_exact else t.moves for t in tracks]
    )
    steps = steps[np.isfinite(steps).all(axis=1)]
    if len(steps) < 5 * len(tracks) or not (sds := steps.std(axis=0)).all():
        return []
    # The direction in which the steps don't vary gives the weights.
    correlations = np.corrcoef(steps.T)
    weights = np.linalg.eigh(correlations)[1][:, 0]
    parts = np.flatnonzero(np.abs(weights) > 0.02)
    # A sum has the sign that no other part has. Failing that, the last column was made last.
    total = min(parts[::-1], key=lambda i: np.sum(weights[parts] * weights[i] > 0) > 1)
    # A spread or a ratio of two columns holds every way round, so there too the last is derived.
    sizes = np.abs(weights / sds)
    if len(parts) == 3 and abs(sizes[total] / sizes[parts[-1]] - 1) < 0.02:
        total = parts[-1]
    shares = weights / sds * sds[total] / weights[total]
    # The sum must fit far better than any one column, or a twin is a mix of its twin and noise.
    alone = np.sqrt(max(1 - np.sort(correlations[total] ** 2)[-2], 0))
    allowed = sds[total] * min(0.15, alone / 3)
    if is_exact:
        allowed = min(allowed, 0.6 * np.abs(shares) @ [t.tick for t in tracks] + 1e-6 * sds[total])
    fits = len(parts) > 2 and np.quantile(np.abs(steps @ shares), 0.9) < allowed
    return [tracks[i] for i in (total, *parts[parts != total]) if fits]


def find_derived(tracks: Sequence[Track], known: int = 0) -> dict[Track, Finding]:
    """What each derived column is made from. The first `known` columns are assets on other
    evidence, and are only tried as sources."""
    assets, tracks = tracks[:known], [track for track in tracks if np.isfinite(track.moves).any()]
    if len(tracks) < 2 or len(tracks[0].values) < 10:
        return {}
    pairs = [pair for pair in _likely_pairs(tracks) if pair.one not in assets]
    with np.errstate(all="ignore"):
        answers = [
            _Answer(pair, rank, finding)
            for rank, question in enumerate((_by_ratio, _by_copying, _by_foretelling))
            for pair in pairs
            if (finding := question(pair))
        ]
    answers.sort(key=lambda a: (a.finding.certainty == "possible", a.finding.yields, a.question))
    found: dict[Track, Finding] = {}
    originals = {track: track for track in tracks}
    for (one, source, shift, _), _, finding in answers:
        if one in found or (original := originals[source]) in found or original is one:
            continue
        found[one] = finding._replace(reason=f"{finding.reason} {source.name!r}")
        # A close copy stands in for its source. A twin would match a coarse one too.
        if abs(correlation(one.moves, shifted(source.moves, shift))) > 0.98:
            originals = {t: original if o is one else o for t, o in originals.items()}
    left = [track for track in tracks if track.is_sound and track not in found]
    if len(left) < 3 or left[0].kind not in _FORMS:  # A yield curve is nearly a sum of its ends.
        return found
    for is_exact in (True, False):
        is_sum = is_exact and left[0].kind == "prices"  # A sum of log-returns is a product.
        what = "a weighted sum" if is_sum else "a product, a ratio or a mix"
        if (parts := _total(left, is_exact)) and parts[0] not in assets:
            names = " and ".join(repr(part.name) for part in parts[1:3])
            reason = f"is {what} of {names}{' and more' * (len(parts) > 3)}"
            return found | {parts[0]: Finding(reason, "likely" if is_exact else "possible")}
    return found
