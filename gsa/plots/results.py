"""Figures of a user's fit and of a user's VaR forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsa.io.labels import as_timestamps
from gsa.plots.style import (
    DARK,
    GREEN,
    GREY,
    MAGENTA,
    ORANGE,
    PALETTE,
    WIDTH,
    legend_above,
    plain,
    styled,
    symbol,
)


def _time_label(index: pd.Index) -> str:
    return "Date" if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) else "Observation"


@styled
def fit_figure(
    draws: pd.DataFrame,
    mode: pd.Series,
    data: pd.Series | None = None,
    band: pd.DataFrame | None = None,
    is_volatility: bool = False,
) -> Figure:
    columns = min(len(mode), 5)
    rows, above = -(-len(mode) // columns), 0 if data is None else 2
    figure = Figure((WIDTH, 1.8 * (rows + above) + 0.3))
    grid = figure.add_gridspec(rows + above, columns)
    if data is not None and band is not None:
        times, top = as_timestamps(data.index), figure.add_subplot(grid[0, :])
        top.plot(times, data, color=GREY, linewidth=0.5)
        top.set(ylabel="Return" if is_volatility else "Observation")
        top.set_title("" if data.name is None else plain(data.name))
        state = figure.add_subplot(grid[1, :], sharex=top)
        state.fill_between(
            times, band["lower"], band["upper"], color=GREEN, alpha=0.25, lw=0, label="90% band"
        )
        state.plot(times, band["median"], color=GREEN, linewidth=0.9, label="Smoothed median")
        state.set(xlabel=_time_label(data.index), ylabel="Volatility" if is_volatility else "State")
        legend_above(state)
    for i, name in enumerate(mode.index):
        axes = figure.add_subplot(grid[above + i // columns, i % columns])
        if len(draws):
            axes.hist(draws[name], 40, density=True, color=PALETTE[i % 4], alpha=0.6)
        axes.axvline(mode[name], color=DARK, linewidth=0.9, label="Mode")
        axes.set(xlabel=symbol(name), ylabel="Posterior" if i % columns == 0 else "", yticks=[])
        axes.locator_params(axis="x", nbins=4)
    legend_above(axes)
    return figure


def draw_returns(axes: Any, times: Any, returns: np.ndarray, var: np.ndarray | None = None) -> None:
    """Grey dots, with a cross on each violation of `var`."""
    axes.plot(times, returns, ".", color=GREY, markersize=2.5, label="Return")
    if var is not None:
        hits = returns < -var
        axes.plot(
            times[hits],
            returns[hits],
            "x",
            color="black",
            markersize=5,
            zorder=5,
            label=f"Violation ({hits.sum()})",
        )


@styled
def var_figure(table: pd.DataFrame, level: float, title: str, unit: str) -> Figure:
    figure = Figure((WIDTH, 3.4))
    axes, times = figure.subplots(), as_timestamps(table.index)
    draw_returns(axes, times, table["return"].to_numpy(), table["var"].to_numpy())
    axes.plot(times, -table["var"], color=MAGENTA, linewidth=1, label=f"−VaR {100 * level:g}%")
    axes.plot(times, -table["es"], color=ORANGE, linewidth=0.6, alpha=0.7, label="−ES")
    axes.set(
        xlabel=_time_label(table.index),
        ylabel=f"Gain ({unit})",
    )
    axes.set_title(title, pad=22)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    legend_above(axes)
    return figure
