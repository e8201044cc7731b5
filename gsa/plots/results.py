"""The figure of a VaR forecast."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsa.plots.style import (
    GREY,
    MAGENTA,
    ORANGE,
    WIDTH,
    legend_above,
    styled,
    time_label,
)
from gsa.storage.tables import as_timestamps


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
    axes = figure.subplots()
    times = as_timestamps(table.index)
    draw_returns(axes, times, table["return"].to_numpy(), table["var"].to_numpy())
    axes.plot(times, -table["var"], color=MAGENTA, linewidth=1, label=f"−VaR {100 * level:g}%")
    axes.plot(times, -table["es"], color=ORANGE, linewidth=0.6, alpha=0.7, label="−ES")
    axes.set(
        xlabel=time_label(table.index),
        ylabel=f"Gain ({unit})",
    )
    axes.set_title(title, pad=22)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    legend_above(axes)
    return figure
