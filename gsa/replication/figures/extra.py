"""The figures that go beyond the paper."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gsa.plots.results import draw_returns
from gsa.plots.style import DARK, GREEN, ORANGE, PURPLE, WIDTH, legend_above, styled, symbol
from gsa.replication.figures.drawing import (
    MODEL_COLOURS,
    exact_density,
    laplace_density,
    marginal_grid,
    smoothed_density,
)
from gsa.replication.races import race
from gsa.replication.results import (
    Records,
    distance,
    posterior,
    posteriors,
)
from gsa.storage.tables import table_from_record


@styled
def marginals(records: Records) -> Figure:
    figure = Figure((WIDTH + 1, 4.8))
    panels = figure.subplots(2, 4)
    rows = (("synthetic", "gs", "GSV example"), ("coffee", "gsa", "αSV example"))
    for row, (example, method, title) in zip(panels, rows, strict=True):
        exact = posterior(records, f"{example}/exact")
        pmh = posterior(records, f"{example}/pmh")
        laplace, refined = (
            posteriors(records, f"{example}/{name}") for name in (method, "refined")
        )
        for i, (axes, name) in enumerate(zip(row, exact.parameters, strict=False)):
            grid = marginal_grid([exact, pmh, *laplace], i)
            axes.fill_between(grid, exact_density(exact, i, grid), color="0.82", lw=0)
            for run in laplace:
                axes.plot(grid, laplace_density(run, i, grid), color=ORANGE, linewidth=0.6)
            axes.plot(grid, smoothed_density(pmh, i, grid), color=PURPLE)
            for run in refined:
                axes.plot(grid, smoothed_density(run, i, grid), color=GREEN, linewidth=0.8)
            axes.set(xlabel=symbol(name), yticks=[], ylim=(0, None))
        row[0].set(ylabel="Density", title=title)
    lines = (("GS or GSA", ORANGE), ("PMH", PURPLE), ("Refined", GREEN))
    keys = [Line2D([], [], color=colour, label=label) for label, colour in lines]
    panels[0, 3].axis("off")
    panels[0, 3].legend(
        handles=[Patch(color="0.82", label="Exact"), *keys], loc="center", fontsize=9
    )
    return figure


@styled
def accuracy(records: Records) -> Figure:
    exact = posterior(records, "synthetic/exact")
    figure = Figure((WIDTH, 3.6))
    axes = figure.subplots()
    gs, chains = race(records, "synthetic")
    curves = (("GS", ORANGE, gs), ("PMH, short tuned chains", PURPLE, chains["tuned"]))
    for label, colour, (counts, distances) in curves:
        shown = np.minimum(distances, 1e3)  # A run with no covariance leaves by the top.
        axes.fill_between(
            counts, shown.min(axis=0), shown.max(axis=0), color=colour, alpha=0.2, lw=0
        )
        axes.plot(counts, np.median(shown, axis=0), color=colour, label=label)
    for label, colour, marker, runs in (
        ("PMH, the paper's length", PURPLE, "s", [posterior(records, "synthetic/pmh")]),
        ("Refined", GREEN, "o", posteriors(records, "synthetic/refined")),
    ):
        distances = np.array([distance(run, exact) for run in runs])
        axes.plot(
            [run.evaluations for run in runs],
            distances,
            marker,
            color=colour,
            markersize=4,
            label=label,
        )
    axes.set(xscale="log", yscale="log", ylim=(None, 100), xmargin=0.03)
    axes.set(xlabel="Log-posterior evaluations", ylabel="gsKL from the exact posterior")
    legend_above(axes)
    return figure


@styled
def forecasts(records: Records) -> Figure:
    figure = Figure((WIDTH, 5.8))
    for axes, example in zip(figure.subplots(2), ("oil", "stocks"), strict=True):
        default = records[f"{example}/forecast-auto"]
        returns = (
            table_from_record(records[f"{example}/data"]).iloc[default["train"] :].mean(axis=1)
        )
        draw_returns(axes, returns.index, returns.to_numpy(), default["var"])
        for model, (name, colour) in (
            ("auto", ("Default", PURPLE)),
            ("gsv", ("GSV", MODEL_COLOURS["gsv"])),
        ):
            var = records[f"{example}/forecast-{model}"]["var"]
            axes.plot(returns.index, -var, color=colour, linewidth=1, label=name)
        for key, name, line in (("garch", "GARCH-t", "-"), ("historical", "Historical", ":")):
            var = records[f"{example}/baselines"][key]["var"]
            axes.plot(returns.index, -var, line, color=DARK, linewidth=0.7, label=name)
        axes.set(
            title=example.title(),
            xlabel="Date",
            ylabel=f"Return and −VaR {100 * default['level']:g}% (%)",
        )
        legend_above(axes)
    return figure
