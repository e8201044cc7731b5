"""Figures 8 to 10, which the paper doesn't have. They test its claims and its code."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gsa.plots.style import DARK, GREEN, ORANGE, PALETTE, PURPLE, WIDTH, styled
from gsa.replication.departures import DEPARTURES, DIVERGED, shift
from gsa.replication.figures.drawing import draw_quartiles, legend_below
from gsa.replication.races import EXAMPLE_NAMES, Progress, race, settles
from gsa.replication.results import SYMBOLS, Records
from gsa.replication.robustness import levels


def _once_defined(progress: Progress) -> Progress:
    """From where three quarters of the runs have a covariance for good, if they come to."""
    counts, distances = progress
    first = settles(counts, np.isfinite(distances).mean(axis=0) > 0.75)
    is_shown = counts >= (first if np.isfinite(first) else 0)
    return Progress(counts[is_shown], distances[:, is_shown])


@styled
def races(records: Records) -> Figure:
    figure = Figure((WIDTH, 3.3))
    for axes, (example, title) in zip(figure.subplots(1, 2), EXAMPLE_NAMES.items(), strict=True):
        surrogate, chains = race(records, example)
        curves = {
            "GS (left), GSA (right)": (surrogate, ORANGE, "-"),
            "PMH, tuned start": (chains["tuned"], PURPLE, "-"),
            "PMH, cold start": (chains["cold"], GREEN, "--"),
        }
        for label, (progress, colour, dashes) in curves.items():
            counts, distances = _once_defined(progress)
            draw_quartiles(axes, counts, distances, color=colour, linestyle=dashes, label=label)
        _log_scale_around_lines(axes)
        axes.set(xscale="log", xlabel="Log-posterior evaluations", title=title)
        axes.xaxis.set_major_formatter("{x:,g}")
    figure.axes[0].set(ylabel="gsKL from the run's exact target")
    legend_below(figure, 3)
    return figure


def _log_scale_around_lines(axes: Any) -> None:
    """Every median is inside the axes, though a band may leave them."""
    values = np.concatenate([line.get_ydata() for line in axes.lines])
    values = values[values > 0]
    axes.set(yscale="log", ylim=(values.min() / 2, values.max() * 2) if len(values) else None)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")


@styled
def robustness(records: Records) -> Figure:
    found = levels(records)
    figure = Figure((WIDTH, 3.5))
    noise = [level.noise for level in found]
    few, many = found[0].evaluations
    methods = {
        f"GS, {few:,} evaluations": ([level.gs for level in found], ORANGE, "o", "-"),
        f"SPSA, {few:,}": ([level.spsa for level in found], GREEN, "^", "-"),
        f"PMH, {few:,}": ([level.pmh for level in found], PURPLE, "s", "-"),
        f"PMH, {many:,}": ([level.longer_pmh for level in found], PURPLE, "s", "--"),
    }
    left, right = figure.subplots(1, 2)
    for label, (errors, colour, marker, dashes) in methods.items():
        look = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 4}
        points, distances = np.transpose(errors, (1, 2, 0))
        draw_quartiles(left, noise, points, label=label, **look)
        draw_quartiles(right, noise, distances, **look)
    left.set(title="The estimate", ylabel="Largest error (posterior sds)")
    right.set(title="The posterior", ylabel="gsKL from the exact posterior")
    for axes in (left, right):
        _log_scale_around_lines(axes)
        axes.set(xscale="log", xlabel="Sd of the noise (above), particles (below)")
        axes.set_xticks(noise, [f"{level.noise:.1f}\n{level.particles:,}" for level in found])
        axes.set_xticks([], minor=True)
    legend_below(figure, 4)
    return figure


@styled
def departures(records: Records) -> Figure:
    figure = Figure((WIDTH, 6.6))
    heights = [len(group) + 0.3 for group in DEPARTURES.values()]
    panels = figure.subplots(len(DEPARTURES), height_ratios=heights, sharex=True)
    for axes, (measured, group) in zip(panels, DEPARTURES.items(), strict=True):
        for row, departure in enumerate(group):
            found = shift(records, departure)
            if not np.abs(found.size).max() < DIVERGED:
                axes.text(0, row, " A run diverges", va="center", fontsize=8)
                continue
            for i, (size, error) in enumerate(zip(*found, strict=True)):
                look = {"color": PALETTE[i], "marker": "os^D"[i], "ms": 3.5, "label": SYMBOLS[i]}
                axes.errorbar(size, row + 0.2 * (i - 1.5), xerr=2 * error, lw=1, **look)
        axes.axvline(0, color=DARK, linewidth=0.6, zorder=0)
        axes.set_yticks(range(len(group)), [departure.label for departure in group])
        axes.set(ylim=(len(group) - 0.45, -0.55))
        axes.set_title(measured, fontsize=9, pad=2)
    axes.set(xlabel="Shift, in sds of the exact posterior by the text")
    legend_below(figure, 4)
    return figure
