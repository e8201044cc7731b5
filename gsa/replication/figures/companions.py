"""Each published figure's numbers in black, with our runs under the settings of their code."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.io.labels import table_from_record
from gsa.io.storage import Record
from gsa.plots.results import draw_returns
from gsa.plots.style import DARK, GREEN, ORANGE, PALETTE, WIDTH, plain, styled, symbol
from gsa.replication.comparisons import abc_runs, margins, saved_part
from gsa.replication.figures.paper import (
    MODEL_LOOKS,
    chain_histogram,
    laplace_density,
    marginal_grid,
)
from gsa.replication.published import DRAWN
from gsa.replication.results import Records, posterior, posteriors, seeded

_THEIRS: dict[str, Any] = {"color": "black", "linewidth": 1, "zorder": 3}


def _companion(number: int) -> Callable[[Any], Callable[[Records], Figure]]:
    """The drawing gets the authors' part, or None, and the figure one legend for all its panels."""

    def decorate(draw: Callable[[Records, Record | None], Figure]) -> Callable[[Records], Figure]:
        @styled
        @wraps(draw)
        def figure_of(records: Records) -> Figure:
            figure = draw(records, theirs := saved_part(records, number))
            keys: dict[str, Any] = {}
            for axes in figure.axes:
                for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                    keys.setdefault(label, handle)
            title = None if theirs else "Ours alone: the published numbers weren't available"
            columns = 3 if len(keys) > 4 else 2 if len(keys) == 4 else len(keys)
            figure.legend(
                keys.values(), keys, loc="outside lower center", ncols=columns, title=title
            )
            return figure

        return figure_of

    return decorate


@_companion(1)
def estimator(records: Records, theirs: Record | None) -> Figure:
    seeds, figure = records["coffee/published-noise"]["seeds"], Figure((WIDTH, 3))
    along, histogram, qq = figure.subplots(1, 3)
    ours = [(seed, ORANGE, "Ours, on untransformed returns: a perturbation each") for seed in seeds]
    for run, colour, label in ours + ([(theirs, "black", "Published")] if theirs else []):
        along.plot(run["mu"], run["along"], ".", color=colour, markersize=2.5, label=label)
        errors = np.sort(run["repeats"] - run["repeats"].mean())
        histogram.hist(errors, 15, density=True, histtype="step", color=colour)
        scores = stats.norm.ppf((np.arange(len(errors)) + 0.5) / len(errors))
        qq.plot(scores, errors, ".", color=colour, markersize=2)
    along.set(xlabel=symbol("mu"), ylabel="Log-posterior estimate")
    along.yaxis.set_major_formatter("{x:,.0f}")
    histogram.set(xlabel="Estimate less the mean", ylabel="Density")
    qq.set(xlabel="Standard Gaussian quantile", ylabel="Sample quantile")
    return figure


def _laplaces(
    axes: Any, i: int, grid: np.ndarray, theirs: list[Posterior], ours: list[Posterior], name: str
) -> None:
    for run in ours:
        density = laplace_density(run, i, grid)
        axes.plot(grid, density, color=PALETTE[i], linewidth=1.3, label=f"Our {name}, in colour")
    for run in theirs:
        axes.plot(grid, laplace_density(run, i, grid), **_THEIRS, label=f"Published {name}")
    axes.set(xlabel=symbol(ours[0].parameters[i]), ylim=(0, None))
    axes.locator_params(nbins=5)


def _chains(axes: Any, i: int, grid: np.ndarray, theirs: Record | None, ours: Posterior) -> None:
    chain_histogram(axes, ours, i, grid, color=PALETTE[i], alpha=0.3, label="Our PMH")
    if theirs:
        look = {"histtype": "step", "color": DARK, "linestyle": ":", "label": "Published PMH"}
        chain_histogram(axes, Posterior(**theirs["pmh"]), i, grid, **look)


@_companion(2)
def synthetic(records: Records, theirs: Record | None) -> Figure:
    pmh, by_epsilon = posterior(records, "synthetic/published-pmh"), abc_runs(records, theirs)
    figure = Figure((WIDTH, 1.35 * len(by_epsilon) + 2.4))
    gs = (
        [Posterior(**theirs["gs"])] if theirs else [],
        posteriors(records, "synthetic/published-gs"),
    )
    rows = {"GS and PMH": gs} | {f"GSA, ε = {e:g}": pair for e, pair in by_epsilon.items()}
    panels = figure.subplots(len(rows), 3, sharex="col")
    for i, column in enumerate(panels.T):
        grid = marginal_grid([pmh, *(run for _, ours in rows.values() for run in ours)], i)
        _chains(column[0], i, grid, theirs, pmh)
        for axes, (title, (saved, ours)) in zip(column, rows.items(), strict=True):
            _laplaces(axes, i, grid, saved, ours, "Laplace fits")
            axes.set(ylabel="" if i else title, xlabel=axes.get_xlabel() * (axes is column[-1]))
    return figure


@_companion(3)
def race(records: Records, theirs: Record | None) -> Figure:
    figure = Figure((WIDTH, 5.2))
    panels = figure.subplots(3, 2, sharex=True, sharey="row")
    for column, (name, family) in zip(panels.T, (("GS", "race"), ("SPSA", "spsa")), strict=True):
        ours = posteriors(records, f"synthetic/published-{family}")
        for i, axes in enumerate(column):
            look = {"color": PALETTE[i], "linewidth": 1, "label": "Ours, in colour: a seed each"}
            paths = [(run.diagnostics, look) for run in ours]
            paths += [(theirs[family], _THEIRS | {"label": "Published"})] if theirs else []
            for run, style in paths:
                axes.plot(run["trace_evaluations"], run["trace"][:, i], **style)
            panels[i, 0].set(ylabel=f"MAP of {symbol(ours[0].parameters[i])}")
        column[0].set(title=name)
        column[-1].set(xlabel="Log-posterior evaluations")
    return figure


def _states(axes: Any, dates: Any, theirs: Any, ours: list[Record], colour: str) -> None:
    for run in ours:
        label = "Our log-volatility: a seed each"
        axes.plot(dates, run["log_variance"], color=colour, linewidth=0.9, label=label)
    if theirs is not None:
        axes.plot(dates, theirs, **_THEIRS | {"linewidth": 0.6}, label="Published log-volatility")
    axes.set(ylabel="Log-volatility $x_t$")


@_companion(4)
def coffee(records: Records, theirs: Record | None) -> Figure:
    pmh, fits = (
        posterior(records, "coffee/published-pmh"),
        posteriors(records, "coffee/published-gsa"),
    )
    figure, dates = Figure((WIDTH, 7)), table_from_record(records["coffee/data"]).index
    layout = figure.add_gridspec(3, 2)
    ours = [records[key] for key in seeded(records, "coffee/published-gsa")]
    _states(figure.add_subplot(layout[0, :]), dates, theirs and theirs["log_variance"], ours, GREEN)
    saved = [Posterior(**run) for run in theirs["gsa"]] if theirs else []
    for i in range(4):
        axes, grid = figure.add_subplot(layout[1 + i // 2, i % 2]), marginal_grid([pmh, *fits], i)
        _chains(axes, i, grid, theirs, pmh)
        _laplaces(axes, i, grid, saved, fits, "GSA runs")
        for line in axes.lines[len(fits) :]:
            line.set_linewidth(0.5)
        axes.set(ylabel="Density")
    return figure


@_companion(5)
def oil(records: Records, theirs: Record | None) -> Figure:
    returns, assets = table_from_record(records["oil/data"]), margins(records, "oil", "asv")
    figure = Figure((WIDTH, 1.8 * len(assets) + 0.6))
    for i, (axes, seeds) in enumerate(
        zip(figure.subplots(len(assets), sharex=True), assets, strict=True)
    ):
        _states(axes, returns.index, theirs and theirs["log_variance"][:, i], seeds, PALETTE[i])
        axes.set(title=plain(returns.columns[i]))
    axes.set(xlabel="Date")
    return figure


def _portfolio_var(records: Records, theirs: Record | None, example: str) -> Figure:
    returns, figure = table_from_record(records[f"{example}/data"]), Figure((WIDTH, 5.6))
    dates, panels = returns.index[DRAWN], figure.subplots(2, sharex=True, sharey=True)
    for axes, (model, (name, colour)) in zip(panels, MODEL_LOOKS.items(), strict=True):
        ours = np.column_stack([seeds[0]["var"] for seeds in margins(records, example, model)])
        count, look = ours.shape[1], _THEIRS | {"linewidth": 0.5}
        draw_returns(axes, dates, returns.mean(axis=1).to_numpy()[DRAWN])
        label = f"Ours, in colour: the mean over {count} assets"
        axes.plot(dates, -ours[DRAWN].mean(axis=1), color=colour, linewidth=1.3, label=label)
        if theirs:
            saved = -theirs[model]["var"][DRAWN]
            axes.plot(
                dates, saved[:, :count].mean(axis=1), **look, label="Published, the same assets"
            )
            if count < saved.shape[1]:
                label, look["color"] = f"Published, all {saved.shape[1]}", "#2F7FD0"
                axes.plot(dates, saved.mean(axis=1), **look | {"zorder": 2}, label=label)
        axes.set(title=name, ylabel="Return and −VaR (%)")
    axes.set(xlabel="Date")
    return figure


oil_var = _companion(6)(lambda records, theirs: _portfolio_var(records, theirs, "oil"))
stocks_var = _companion(7)(lambda records, theirs: _portfolio_var(records, theirs, "stocks"))
