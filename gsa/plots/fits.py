"""Figures of a fit: its data, states and parameters, and its check."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy import stats

from gsa.plots.style import (
    DARK,
    GREEN,
    GREY,
    PALETTE,
    WIDTH,
    legend_above,
    plain,
    styled,
    symbol,
    time_label,
)
from gsa.storage.tables import as_timestamps

_MOST_PANELS = 4  # Of series, and likewise of the state's parts.
_FEW_ROWS = 200  # With more, the markers would run together.
_SHOWN = [0.002, 0.998]  # A heavy tail mustn't squeeze the bulk into one bar.


def _marginal(axes: Any, draws: pd.Series, mode: float, colour: str) -> None:
    if len(draws):
        axes.hist(
            draws, 40, range=tuple(draws.quantile(_SHOWN)), density=True, color=colour, alpha=0.6
        )
    axes.axvline(mode, color=DARK, linewidth=0.9, label="Mode")
    axes.set(yticks=[])
    axes.locator_params(axis="x", nbins=3)


def _series(axes: Any, times: Any, values: pd.Series) -> None:
    """A short series shows each observation, and counts get whole ticks."""
    marker = "o" if len(values) <= _FEW_ROWS else ""
    axes.plot(times, values, color=GREY, linewidth=0.5, marker=marker, ms=3, mfc=DARK, mew=0)
    if (values.dropna() % 1 == 0).all():
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))


def _state_label(index: int, count: int) -> str:
    return f"State {index}" if count > 1 else "State"


@styled
def fit_figure(
    draws: pd.DataFrame,
    mode: pd.Series,
    data: pd.Series | pd.DataFrame | None = None,
    bands: list[pd.DataFrame] | None = None,
    is_volatility: bool = False,
) -> Figure:
    table = pd.DataFrame(data).iloc[:, :_MOST_PANELS]
    bands = (bands or [])[:_MOST_PANELS]
    rows = -(-len(mode) // 5)
    columns = -(-len(mode) // rows)
    above = table.shape[1] + len(bands)
    figure = Figure((WIDTH, 1.8 * rows + (1.8 if above < 4 else 1.3) * above + 0.3))
    grid = figure.add_gridspec(rows + above, columns)
    times = as_timestamps(table.index)
    panels: list[Any] = []
    for i in range(above):
        panels.append(figure.add_subplot(grid[i, :], sharex=panels[0] if panels else None))
        panels[-1].tick_params(labelbottom=i == above - 1)
    for axes, (name, values) in zip(panels, table.items(), strict=False):
        _series(axes, times, values)
        axes.set(ylabel="Return" if is_volatility else "Observation")
        axes.set_title("" if getattr(data, "name", name) is None else plain(name))
    for i, (axes, band) in enumerate(zip(panels[table.shape[1] :], bands, strict=True)):
        axes.fill_between(
            times, band["lower"], band["upper"], color=GREEN, alpha=0.25, lw=0, label="90% band"
        )
        axes.plot(times, band["median"], color=GREEN, linewidth=0.9, label="Smoothed median")
        axes.set(ylabel="Volatility" if is_volatility else _state_label(i, len(bands)))
    if bands:
        legend_above(panels[table.shape[1]])
        panels[-1].set(xlabel=time_label(table.index))
    for i, name in enumerate(mode.index):
        axes = figure.add_subplot(grid[above + i // columns, i % columns])
        _marginal(axes, draws[name], mode[name], PALETTE[i % 4])
        axes.set(xlabel=symbol(name), ylabel="Posterior" if i % columns == 0 else "")
    legend_above(axes)
    return figure


@styled
def pairs_figure(draws: pd.DataFrame, mode: pd.Series) -> Figure:
    names = list(mode.index)
    side = min(max(1.7 * len(mode), 4), 11)
    figure = Figure((side, side))
    panels = figure.subplots(len(names), len(names), sharex="col", squeeze=False)
    for (i, down), (j, across) in product(enumerate(names), repeat=2):
        axes = panels[i, j]
        if j > i:
            axes.remove()
            continue
        if i == j:
            _marginal(axes, draws[down], mode[down], GREEN)
        elif len(draws):
            axes.plot(
                draws[across], draws[down], ".", color=GREEN, ms=1.5, alpha=0.25, rasterized=True
            )
            axes.set(xlim=draws[across].quantile(_SHOWN), ylim=draws[down].quantile(_SHOWN))
            axes.tick_params(labelleft=j == 0)
        axes.set_xlabel(symbol(across) if i == len(names) - 1 else "")
        axes.set_ylabel(symbol(down) if j == 0 < i else "")
    return figure


@styled
def check_figure(transforms: pd.DataFrame) -> Figure:
    figure = Figure((WIDTH, 2.3 * transforms.shape[1] + 0.3))
    panels = figure.subplots(transforms.shape[1], 2, squeeze=False, width_ratios=[2, 1])
    for (left, right), (name, column) in zip(panels, transforms.items(), strict=True):
        left.plot(as_timestamps(column.index), stats.norm.ppf(column), ".", color=GREEN, ms=4)
        left.axhspan(-1.96, 1.96, color=GREY, alpha=0.2, lw=0, label="95% expected")
        left.set(
            xlabel=time_label(column.index),
            ylabel="One-step error (normal score)",
            title=plain(name),
        )
        ordered = np.sort(column.dropna())
        ranks = np.arange(1, len(ordered) + 1)
        expected = ranks / (len(ordered) + 1)
        band = stats.beta.ppf([[0.025], [0.975]], ranks, ranks[::-1])
        right.fill_between(expected, *band, color=GREY, alpha=0.3, lw=0, label="95% pointwise")
        right.plot(expected, ordered, color=GREEN)
        right.set(xlabel="Uniform quantile", ylabel="Probability transform")
    for axes in panels[0]:
        legend_above(axes)
    return figure
