"""Each published figure's numbers in black, with our runs under the settings of their code."""

from collections.abc import Callable
from functools import wraps
from itertools import chain
from typing import Any

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.plots.style import ORANGE, WIDTH, plain, styled, symbol
from gsa.replication.comparisons import Sources, abc_fits, fits, paths_by_the_code, saved_part
from gsa.replication.figures.drawing import (
    chain_histogram,
    draw_losses,
    exact_density,
    legend_below,
    marginal_grid,
    mark_violations,
)
from gsa.replication.portfolios import CODE, PUBLISHED, losses, margins, var_by_seed, var_curves
from gsa.replication.published import BACKTEST_START, DRAWN
from gsa.replication.results import MODEL_NAMES, Records, posterior
from gsa.storage import Record
from gsa.storage.tables import table_from_record

_BLUE, _BINS = "#1F78B4", 20
_THEIRS: dict[str, Any] = {"color": "black", "linewidth": 0.8, "zorder": 3, "label": "Published"}
_OURS: dict[str, Any] = {"color": ORANGE, "linewidth": 1.2, "label": "Ours, by the code"}


def _companion(number: int, columns: int = 4) -> Callable[[Any], Callable[[Records], Figure]]:
    """The drawing gets the authors' part, or None, and the figure one legend for all its panels."""

    def decorate(draw: Callable[[Records, Record | None], Figure]) -> Callable[[Records], Figure]:
        @styled
        @wraps(draw)
        def figure_of(records: Records) -> Figure:
            theirs = saved_part(records, number)
            figure = draw(records, theirs)
            title = None if theirs else "Ours alone: the published numbers weren't available"
            legend_below(figure, columns, title)
            return figure

        return figure_of

    return decorate


@_companion(1)
def estimator(records: Records, theirs: Record | None) -> Figure:
    seeds = records["coffee/published-noise"]["seeds"]
    figure = Figure((WIDTH, 2.7))
    along, histogram, qq = figure.subplots(1, 3)
    ours = seeds[0] | {"repeats": np.concatenate([seed["repeats"] for seed in seeds])}
    sources = [(ours, _OURS | {"label": "Ours, with the inferred settings"})] + (
        [(theirs, _THEIRS)] if theirs else []
    )
    edges = np.histogram_bin_edges(np.concatenate([run["repeats"] for run, _ in sources]), _BINS)
    for run, look in sources:
        along.plot(run["mu"], run["along"], ".", markersize=3, **look)
        values = np.sort(run["repeats"])
        histogram.hist(values, edges, density=True, histtype="step", **look)
        scores = stats.norm.ppf((np.arange(len(values)) + 0.5) / len(values))
        qq.plot(scores, values, **look)
    along.set(xlabel=symbol("mu"), ylabel="Estimate")
    histogram.set(xlabel="Estimate", ylabel="Density")
    histogram.locator_params(axis="x", nbins=3)
    qq.set(xlabel="Standard Gaussian quantile", ylabel="Sample quantile")
    for axis in (along.yaxis, histogram.xaxis, qq.yaxis):
        axis.set_major_formatter("{x:,.0f}")
    return figure


def _chains(panels: Any, theirs: Record | None, ours: Posterior, exact: Posterior) -> None:
    for i, axes in enumerate(panels):
        grid = marginal_grid([exact, ours], i)
        chain_histogram(axes, ours, i, grid, _BINS, **_OURS | {"alpha": 0.4, "linewidth": 0})
        if theirs:
            saved = Posterior(**theirs["pmh"])
            chain_histogram(axes, saved, i, grid, _BINS, histtype="step", **_THEIRS)
        density = exact_density(exact, i, grid)
        axes.plot(grid, density, "--", color=_BLUE, linewidth=1, label="Exact, by the code")
        axes.set(yticks=[], ylabel="" if i else "PMH density")


def _intervals(panels: Any, rows: dict[str, Sources]) -> None:
    """Each Laplace fit as its mode ± 2 sds: theirs, and under them ours."""
    groups = [
        [(run, _THEIRS) for run in saved] + [(run, _OURS) for run in ours]
        for saved, ours, _ in rows.values()
    ]
    # Every run has a line of the same height, and two empty lines part the groups.
    ends = np.cumsum([len(group) + 2 for group in groups])
    places = [end - 2 - np.arange(len(g))[::-1] for end, g in zip(ends, groups, strict=True)]
    for i, axes in enumerate(panels):
        for (run, look), y in zip(chain(*groups), np.concatenate(places), strict=True):
            look = look | {"label": None, "linewidth": 0.8}
            axes.errorbar(run.mode[i], y, xerr=2 * run.sd[i], marker="o", ms=2, **look)
        axes.set_yticks([each.mean() for each in places], [""] * len(rows) if i else list(rows))
        axes.set(xlabel=symbol(run.parameters[i]), ylim=(ends[-1], -1))
        axes.locator_params(axis="x", nbins=4)


@_companion(2)
def synthetic(records: Records, theirs: Record | None) -> Figure:
    figure = Figure((WIDTH, 5.2))
    above, below = figure.subplots(2, 3, sharex="col", height_ratios=[1, 3])
    pmh, exact = (posterior(records, f"synthetic/published-{name}") for name in ("pmh", "exact"))
    _chains(above, theirs, pmh, exact)
    rows = {"GS": fits(records, [theirs["gs"]] if theirs else [], "synthetic", "gs")}
    _intervals(
        below, rows | {f"GSA, ε = {e:g}": row for e, row in abc_fits(records, theirs).items()}
    )
    return figure


@_companion(3)
def race(records: Records, theirs: Record | None) -> Figure:
    figure = Figure((WIDTH, 4.4))
    panels = figure.subplots(3, 2, sharex=True, sharey="row")
    replayed = records["replay-summaries/spsa"]["path"]
    for column, (name, family) in zip(panels.T, (("GS", "race"), ("SPSA", "spsa")), strict=True):
        ours, diverged = paths_by_the_code(records, family)
        paths = [(run.diagnostics, _OURS | {"linewidth": 0.6, "alpha": 0.6}) for run in ours]
        paths += [(theirs[family], _THEIRS)] if theirs else []
        if family == "spsa":
            look = {
                "color": _BLUE,
                "lw": 4,
                "alpha": 0.35,
                "label": "Ours, on their random numbers",
            }
            paths.append(
                ({"trace": replayed, "trace_evaluations": 2 * np.arange(len(replayed))}, look)
            )
        for i, axes in enumerate(column):
            for run, style in paths:
                axes.plot(run["trace_evaluations"], run["trace"][:, i], **style)
            panels[i, 0].set(ylabel=f"MAP of {symbol(ours[0].parameters[i])}")
        left_out = f", without {diverged} of ours that diverged" if diverged else ""
        column[0].set(title=name + left_out)
        column[-1].set(xlabel="Log-posterior evaluations")
    return figure


def _states(axes: Any, dates: Any, theirs: Any, ours: list[Record]) -> None:
    if ours:
        axes.plot(dates, np.mean([run["log_variance"] for run in ours], axis=0), **_OURS)
    if theirs is not None:
        axes.plot(dates, theirs, **_THEIRS | {"linewidth": 0.5})
    axes.set(ylabel="Log-volatility $x_t$")


@_companion(4)
def coffee(records: Records, theirs: Record | None) -> Figure:
    figure = Figure((WIDTH, 4.6))
    dates = table_from_record(records["coffee/data"]).index
    top, rest = figure.subfigures(2, squeeze=False, height_ratios=[1, 1.9]).flat
    ours = records["coffee/at-estimates"].get("asv", [[]])[0]
    axes = top.subplots()
    _states(axes, dates, theirs and theirs["log_variance"], ours)
    axes.xaxis.set_major_formatter(DateFormatter("%Y-%m"))
    above, below = rest.subplots(2, 4, sharex="col")
    pmh, exact = (posterior(records, f"coffee/published-{name}") for name in ("pmh", "target"))
    _chains(above, theirs, pmh, exact)
    _intervals(below, {"GSA": fits(records, theirs["gsa"] if theirs else [], "coffee", "gsa")})
    return figure


@_companion(5)
def oil(records: Records, theirs: Record | None) -> Figure:
    returns = table_from_record(records["oil/data"])
    assets = margins(records, "oil", "asv")
    figure = Figure((WIDTH, 1.1 * len(assets) + 0.5))
    for i, axes in enumerate(figure.subplots(len(assets), sharex=True)):
        _states(axes, returns.index, theirs and theirs["log_variance"][:, i], assets[i])
        axes.set(ylabel=f"{plain(returns.columns[i])} $x_t$")
    return figure


def _portfolio_var(records: Records, example: str) -> Figure:
    dates = table_from_record(records[f"{example}/data"]).index
    figure = Figure((WIDTH, 5.4))
    drawn = (dates[DRAWN], losses(records, example)[DRAWN])
    first = BACKTEST_START[example] - DRAWN.start
    panels = figure.subplots(4, sharex=True, height_ratios=[2.6, 1] * 2).reshape(2, 2)
    for (axes, strip), (model, name) in zip(panels, MODEL_NAMES.items(), strict=True):
        curves = {key: var[DRAWN] for key, var in var_curves(records, example, model).items()}
        draw_losses(axes, *drawn, first)
        for source, look, marker in (
            (
                CODE,
                _OURS | {"linewidth": 2, "alpha": 0.5},
                {"marker": "o", "ms": 8, "label": "Our violation"},
            ),
            (
                PUBLISHED,
                _THEIRS | {"linewidth": 0.4},
                {"marker": "x", "ms": 5, "label": "Their violation"},
            ),
        ):
            if source in curves:
                axes.plot(drawn[0], curves[source], **look)
                mark_violations(axes, *drawn, curves[source], first, mec=look["color"], **marker)
        axes.set(title=name, ylabel="Loss and VaR (%)", ylim=(0, None))
        if PUBLISHED in curves:
            ratios = var_by_seed(records, example, model)[:, DRAWN] / curves[PUBLISHED]
            for ratio in ratios[1:]:
                strip.plot(drawn[0], ratio, color=ORANGE, linewidth=0.4, alpha=0.25)
            strip.plot(drawn[0], ratios[0], color=ORANGE, linewidth=0.6)
        strip.axhline(1, color="black", linewidth=0.6)
        strip.set(ylabel="Ratio")
    strip.set(xlabel="Date")
    return figure


@_companion(6, 3)
def oil_var(records: Records, _: Record | None) -> Figure:
    return _portfolio_var(records, "oil")


@_companion(7, 3)
def stocks_var(records: Records, _: Record | None) -> Figure:
    return _portfolio_var(records, "stocks")
