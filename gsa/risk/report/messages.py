"""What a forecast says of its own model: failures, warnings and notes."""

import numpy as np
import pandas as pd

from gsa.core import limits
from gsa.data.series import label
from gsa.risk.margins.fit import Margin
from gsa.risk.pipeline import Pipeline
from gsa.risk.scenarios.gains import is_short, rarest_loss

_OUTCLASSED = 0.15  # The weight under which a named model's figure gets a warning,
_APART = 1.25  # if the two members' next VaRs also differ by this factor.
_NOTABLE = 0.03  # A smaller stretch of the pool is within the noise of its weights.
_OF_VIOLATIONS = 0.5  # That are expected. If old prices add more, the backtest is apt to fail.
_LONG_TAIL = 1.75  # A short's ES over its VaR. Past it, Monte Carlo error would go unremarked.


def _fitted(run: Pipeline) -> dict[str, Margin]:
    found = dict(zip(run.market.history.names, run.market.margins, strict=True))
    if run.spec.is_auto:
        found["The GARCH member"] = run.gains.ensembles[-1].own.margins[0]
    return found


def fit_failures(run: Pipeline) -> list[str]:
    found = []
    for name, margin in _fitted(run).items():
        if failed := [each.rows for each in margin.estimates if not each.converged]:
            latest = "but not" if margin.estimates[-1].converged else "including"
            found.append(
                f"{name}: {len(failed)} of {len(margin.estimates)} fits didn't converge, {latest} "
                "the latest. The first was to the rows up to "
                f"{label(run.book.table.index[failed[0] - 1])}. They are used as they are; check "
                "the series for wrong values, or try another model."
            )
    return found


def model_warnings(run: Pipeline, members: pd.DataFrame) -> list[str]:
    """`members` has both members, even if the forecast is the first alone."""
    book = run.book
    found = list(run.times_of_day.warnings)
    if run.times_of_day.places is not None and run.spec.has_mean:
        found.append(
            f"{run.spec.name} ignores the time of day, unless it models that itself. The VaR is "
            "then too low for a bar that opens a day. --model auto allows for it."
        )
    for name, margin in zip(book.risky, run.market.margins, strict=True):
        if margin.estimates:
            found += [f"{name}: {text}" for text in margin.estimates[-1].warnings]
        elif book.next_amounts[name]:
            found.append(
                f"{name} has moved {(book.risky[name].abs() > 0).sum()} times, and a model needs "
                f"{limits.MIN_OBSERVATIONS}. Its risk is a t distribution of the size of those "
                "moves, and its correlations are not known, so the figure is rough."
            )
    if len(members) > 1 and not run.spec.is_auto and members["next_var"].iloc[0] > 0:
        ratio = members["next_var"].iloc[1] / members["next_var"].iloc[0]
        if members["weight"].iloc[0] < _OUTCLASSED and not 1 / _APART < ratio < _APART:
            found.append(
                f"A GARCH of the portfolio's own return has fitted far better than "
                f"{run.spec.name}, and its next VaR is {ratio:.2g} times this one. "
                "Use --model auto."
            )
    return found


def closure_warnings(run: Pipeline, var: float) -> list[str]:
    """`var` is the next one, of the risky assets. It takes every market as open."""
    held = run.held.at(-1)
    carried = run.market.means.carried[1:]
    count = int((held.total(carried) > abs(var)).sum())
    if count <= max(_OF_VIOLATIONS * (1 - run.book.request.level) * len(carried), 1):
        return []
    names = ", ".join(run.book.risky.columns[carried.any(axis=0) & (held.amounts != 0)][:8])
    return [
        f"The forecast is for a period that ends with every asset traded. While {names} "
        f"didn't trade, an old price alone showed a loss above this VaR in {count:,} of "
        f"{len(carried):,} periods, and gave it back later. The backtest counts such losses."
    ]


def shortfall_warnings(run: Pipeline, var: float, es: float) -> list[str]:
    """`var` and `es` are the next ones, of the risky assets."""
    if not (
        is_short(run.held.at(-1)) and run.book.request.horizon > 1 and es > _LONG_TAIL * var > 0
    ):
        return []
    return [
        f"The expected shortfall is {es / var:.1f} times the VaR, so it rests on a few paths on "
        "which a short position soars. Another seed can move it by a tenth or more. More --draws "
        "steady it."
    ]


def model_notes(run: Pipeline) -> list[str]:
    found = []
    request = run.book.request
    if len(run.market.means.fits[-1].sources):
        found.append("Past returns clearly help to predict these ones, and the paths allow for it.")
    stretch = run.gains.ahead.stretch[-1]
    if run.spec.is_auto and abs(stretch - 1) > _NOTABLE:
        found.append(
            f"Past gains over the horizon have spread {'more' if stretch > 1 else 'less'} "
            f"than the models said, so their pool is scaled by {stretch:.2f}."
        )
    if run.times_of_day.places is not None and not run.spec.has_mean:
        found.append("Each time of day has a volatility of its own, learnt from the past days.")
    ranges = run.market.history.ranges
    stopped = np.isfinite(ranges).any(axis=0) & np.isnan(ranges[-5:]).all(axis=0)
    if stopped.any():
        names = ", ".join(run.book.risky.columns[stopped][:8])
        found.append(f"The latest rows of {names} have no highs and lows, so use closes alone.")
    if is_short(run.held.at(-1)):
        found.append(
            "A short position's loss has no limit. In the expected shortfall, losses are capped at "
            f"their {100 * (1 - rarest_loss(request.level)):.10g}% quantile."
        )
    return found
