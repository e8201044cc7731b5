"""Which columns of a table are made from other columns.

Each column is paired with its likeliest sources by `pairs`, and `rules` judges each pair. A finding
often holds both ways. So the findings are accepted from the surest down, and none against a column
that is already the source. What is left is searched for a sum of several columns.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gsa.data.columns.pairs import Pair, PricePath, likely_pairs
from gsa.data.columns.rules import Finding, by_copying, by_prediction, by_ratio
from gsa.data.columns.statistics import correlation, shifted


class _Candidate(NamedTuple):
    pair: Pair
    rule: int
    """The place, among the rules, of the one that made the finding."""
    finding: Finding


def _candidates(pairs: list[Pair]) -> list[_Candidate]:
    """Every rule's findings, the surest first."""
    with np.errstate(all="ignore"):
        tried = [
            (pair, place, rule(pair))
            for place, rule in enumerate((by_ratio, by_copying, by_prediction))
            for pair in pairs
        ]
    found = [_Candidate(pair, place, finding) for pair, place, finding in tried if finding]
    return sorted(
        found, key=lambda c: (c.finding.certainty == "possible", c.finding.is_weak, c.rule)
    )


def _accepted(paths: list[PricePath], candidates: list[_Candidate]) -> dict[PricePath, Finding]:
    """The first finding about each column whose source isn't itself derived."""
    found: dict[PricePath, Finding] = {}
    originals = {path: path for path in paths}
    for (one, source, shift, _), _, finding in candidates:
        original = originals[source]
        if one in found or original in found or original is one:
            continue
        found[one] = finding._replace(reason=f"{finding.reason} {source.name!r}")
        # A close copy may be the source of further copies. A rough one may not, since a twin fund
        # would match it too.
        if abs(correlation(one.moves, shifted(source.moves, shift))) > 0.98:
            originals |= {path: original for path in paths if originals[path] is one}
    return found


def _total(paths: list[PricePath], *, is_exact: bool) -> list[PricePath]:
    """A column that is a weighted sum of others, followed by those others; or nothing.

    An exact sum is of their values, as a portfolio's value is. Any other is of their moves, and
    need only be near, as a cross rate or a fund is.
    """
    steps = np.column_stack(
        [path.values - shifted(path.values, 1) if is_exact else path.moves for path in paths]
    )
    steps = steps[np.isfinite(steps).all(axis=1)]
    if len(steps) < 5 * len(paths):
        return []
    sds = steps.std(axis=0)
    if not sds.all():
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
        rounding = 0.6 * np.abs(shares) @ [path.tick for path in paths]
        allowed = min(allowed, rounding + 1e-6 * sds[total])
    if len(parts) > 2 and np.quantile(np.abs(steps @ shares), 0.9) < allowed:
        return [paths[i] for i in (total, *parts[parts != total])]
    return []


def _sum_among(paths: list[PricePath], assets: Sequence[PricePath]) -> dict[PricePath, Finding]:
    """The one column, if any, that is a sum of others and isn't among the known `assets`."""
    # Rates are left alone, since a yield curve is nearly a sum of its ends.
    if len(paths) < 3 or paths[0].kind not in ("prices", "returns"):
        return {}
    for is_exact in (True, False):
        parts = _total(paths, is_exact=is_exact)
        if not parts or parts[0] in assets:
            continue
        is_sum = is_exact and paths[0].kind == "prices"  # A sum of log-returns is a product.
        what = "a weighted sum" if is_sum else "a product, a ratio or a mix"
        names = " and ".join(repr(part.name) for part in parts[1:3])
        if len(parts) > 3:
            names += " and more"
        return {parts[0]: Finding(f"is {what} of {names}", "likely" if is_exact else "possible")}
    return {}


def find_derived(paths: Sequence[PricePath], known: int = 0) -> dict[PricePath, Finding]:
    """What each derived column is made from. The first `known` columns are already known to be
    assets, and are only tried as sources."""
    assets = paths[:known]
    usable = [path for path in paths if np.isfinite(path.moves).any()]
    if len(usable) < 2 or len(usable[0].values) < 10:
        return {}
    pairs = [pair for pair in likely_pairs(usable) if pair.one not in assets]
    found = _accepted(usable, _candidates(pairs))
    left = [path for path in usable if path.may_be_source and path not in found]
    return found | _sum_among(left, assets)
