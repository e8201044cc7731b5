"""Figures 1 to 7 of the paper."""

from itertools import combinations, cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy import stats

from gsa.inference.posterior import Posterior
from gsa.models.family import BUILT_IN, in_paper
from gsa.models.priors import Prior
from gsa.plots.style import (
    DARK,
    GREEN,
    ORANGE,
    PALETTE,
    PURPLE,
    WIDTH,
    legend_above,
    plain,
    styled,
    symbol,
)
from gsa.replication.figures.drawing import (
    MODEL_COLOURS,
    chain_histogram,
    draw_losses,
    laplace_density,
    legend_below,
    marginal_grid,
    mark_violations,
)
from gsa.replication.portfolios import losses
from gsa.replication.published import DRAWN
from gsa.replication.results import MODEL_NAMES, Records, posterior, posteriors, runs, seeded
from gsa.storage import Record
from gsa.storage.tables import table_from_record

_PRIOR_KEY = Line2D([], [], color=DARK, linestyle="--", linewidth=1, label="Prior")


def _chain_key(pmh: Posterior) -> Patch:
    size = pmh.diagnostics["effective_size"].min()
    return Patch(color=GREEN, alpha=0.3, label=f"PMH (effective sample size {size:,.0f})")


def _missing(runs: list[Posterior]) -> str:
    count = sum(not np.isfinite(run.cov).all() for run in runs)
    return f" ({count} without a covariance)" if count else ""


def _against_pmh(
    axes: Any, i: int, pmh: Posterior, runs: list[Posterior], model: str, grid: np.ndarray
) -> None:
    built = BUILT_IN[model]()
    prior = Prior(in_paper(built).priors, built.bounds)
    inside = (grid > prior.space.lower[i]) & (grid < prior.space.upper[i])
    density = np.exp(prior.marginal_logpdfs(np.tile(grid[:, None], prior.space.dim))[:, i]) * inside
    chain_histogram(axes, pmh, i, grid, color=PALETTE[i], alpha=0.3)
    for run in runs:
        axes.plot(
            grid,
            laplace_density(run, i, grid),
            color=PALETTE[i],
            linewidth=1.8 if len(runs) == 1 else 1,
        )
    axes.plot(grid, density, color=DARK, linestyle="--", linewidth=1)
    # As in the paper, a stuck chain's peaks are cut off: they would flatten the curves.
    top = min(
        axes.get_ylim()[1], 1.6 * max(np.nan_to_num(line.get_ydata()).max() for line in axes.lines)
    )
    axes.set(xlabel=symbol(pmh.parameters[i]), ylabel="Density", ylim=(0, top))
    axes.locator_params(nbins=6)


@styled
def estimator(records: Records) -> Figure:
    noise = records["coffee/noise"]
    figure = Figure((WIDTH, 2.7))
    along, histogram, qq = figure.subplots(1, 3)
    along.plot(noise["mu"], noise["along"], "o", color=GREEN, markersize=3)
    along.set(xlabel=symbol("mu"), ylabel="Log-posterior estimate")
    values = np.sort(noise["repeats"])
    gaussian = stats.norm(values.mean(), values.std(ddof=1))
    grid = np.linspace(values[0], values[-1], 200)
    histogram.hist(
        values, 25, density=True, color=ORANGE, alpha=0.5, label=f"{len(values):,} estimates"
    )
    histogram.plot(grid, gaussian.pdf(grid), color=PURPLE, label="Best Gaussian")
    histogram.set(xlabel="Log-posterior estimate", ylabel="Density")
    histogram.locator_params(axis="x", nbins=3)
    scores = stats.norm.ppf((np.arange(len(values)) + 0.5) / len(values))
    qq.plot(scores, values, ".", color=ORANGE, markersize=3)
    qq.plot(scores, gaussian.mean() + gaussian.std() * scores, color=PURPLE)
    qq.set(xlabel="Standard Gaussian quantile", ylabel="Sample quantile")
    figure.legend(loc="outside lower center", ncols=2)
    return figure


@styled
def synthetic_posteriors(records: Records) -> Figure:
    pmh = posterior(records, "synthetic/pmh")
    gs = posterior(records, "synthetic/gs-0")
    firsts = [run for run in runs(records) if run.replicate == 0]
    by_epsilon = {run.epsilon: posterior(records, run.key) for run in firsts if run.epsilon}
    colours = colormaps["plasma"](np.linspace(0.78, 0, len(by_epsilon)))
    looks = list(zip(sorted(by_epsilon), colours, cycle([":", "-.", "--", (0, (7, 1.5)), "-"])))
    figure = Figure((WIDTH, 4.9))
    panels = figure.subplots(3, 2)
    for i, (left, right) in enumerate(panels):
        _against_pmh(left, i, pmh, [gs], "gsv", marginal_grid([pmh, gs], i))
        grid = marginal_grid([pmh, gs, *by_epsilon.values()], i)
        right.fill_between(grid, laplace_density(gs, i, grid), color="0.86", lw=0)
        for epsilon, colour, dashes in looks:
            label = f"GSA, ε = {epsilon:g}{_missing([by_epsilon[epsilon]])}"
            density = laplace_density(by_epsilon[epsilon], i, grid)
            right.plot(grid, density, color=colour, linestyle=dashes, label=label)
        right.set(xlabel=symbol(gs.parameters[i]), ylabel="Density", ylim=(0, None))
        right.locator_params(axis="x", nbins=6)
    panels[0, 0].set_title("GS against PMH")
    panels[0, 1].set_title("GSA against GS (grey area)")
    keys = [
        Line2D([], [], color=GREEN, label=f"GS{_missing([gs])}"),
        _chain_key(pmh),
        _PRIOR_KEY,
    ]
    figure.legend(
        handles=keys + right.get_legend_handles_labels()[0], loc="outside lower center", ncols=4
    )
    return figure


@styled
def map_traces(records: Records) -> Figure:
    pmh, gs, spsa = (
        posterior(records, f"synthetic/{name}") for name in ("pmh", "race-0", "spsa-0")
    )
    figure = Figure((WIDTH, 4.2))
    for i, axes in enumerate(figure.subplots(3, sharex=True)):
        axes.axvspan(
            0,
            records["synthetic/race-0"]["run"]["method"]["settings"]["initial"],
            color="0.92",
            label="GS's initial design",
        )
        axes.plot(
            gs.diagnostics["trace_evaluations"],
            gs.diagnostics["trace"][:, i],
            color=PALETTE[i],
            linewidth=1.8,
            label="GS",
        )
        counts = spsa.diagnostics["trace_evaluations"]
        trace = spsa.diagnostics["trace"][:, i]
        every = max(len(counts) // 25, 1)
        axes.plot(
            counts,
            trace,
            "o-",
            color=PALETTE[i],
            linewidth=0.8,
            markevery=every,
            markersize=4,
            mfc="white",
            label="SPSA",
        )
        axes.axhline(pmh.mean[i], color=DARK, linestyle="--", linewidth=1, label="PMH mean")
        axes.set(ylabel=f"MAP of {symbol(gs.parameters[i])}")
    axes.set(xlabel="Log-posterior evaluations")
    legend_above(figure.axes[0])
    return figure


def _returns_with_band(axes: Any, returns: Any, record: Record, colour: str) -> Any:
    """Returns the second axis, which carries the log-volatility."""
    dates = returns.index
    band = record["band"]
    axes.fill_between(dates, -band, band, color=colour, alpha=0.2, lw=0, label="95% band")
    axes.plot(dates, returns, color=colour, linewidth=0.6, label="Return")
    axes.set(ylabel="Log-return (%)", title=plain(returns.name))
    second = axes.twinx()
    second.plot(dates, record["log_variance"], color=DARK, linewidth=0.8, label="Log-volatility")
    # The returns take the top of the panel and the log-volatility the bottom, so neither hides.
    (low, high), (least, most) = axes.get_ylim(), second.get_ylim()
    axes.set(ylim=(low - 0.5 * (high - low), high))
    ticks = MaxNLocator(5).tick_values(low, high)
    axes.set_yticks(ticks[(low <= ticks) & (ticks <= high)])
    second.set(ylim=(least, most + 1.7 * (most - least)))
    ticks = MaxNLocator(3, integer=True).tick_values(least, most)
    second.set_yticks(ticks[(least <= ticks) & (ticks <= most)])
    second.set_ylabel("Log-volatility $x_t$", loc="bottom")
    second.spines["right"].set_visible(True)
    return second


@styled
def coffee(records: Records) -> Figure:
    pmh = posterior(records, "coffee/pmh")
    fits = posteriors(records, "coffee/gsa")
    figure = Figure((WIDTH, 5))
    grid = figure.add_gridspec(3, 2, height_ratios=[1.5, 1, 1])
    top = figure.add_subplot(grid[0, :])
    returns = table_from_record(records["coffee/data"])
    legend_above(top, _returns_with_band(top, returns.iloc[:, 0], records["coffee/gsa-0"], GREEN))
    top.xaxis.set_major_formatter(DateFormatter("%Y-%m"))
    for i in range(4):
        axes = figure.add_subplot(grid[1 + i // 2, i % 2])
        _against_pmh(axes, i, pmh, fits, "asv", marginal_grid([pmh, *fits], i))
    key = Line2D([], [], color=GREEN, label=f"GSA, in colour: {len(fits)} runs{_missing(fits)}")
    figure.legend(handles=[key, _chain_key(pmh), _PRIOR_KEY], loc="outside lower center", ncols=3)
    return figure


@styled
def oil(records: Records) -> Figure:
    returns = table_from_record(records["oil/data"])
    uniforms = records["oil/var-asv"]["uniforms"]
    figure = Figure((WIDTH, 1.75 * returns.shape[1] + 0.2))
    names = list(map(plain, returns))
    panels = figure.subplots(len(names), 2, width_ratios=[3.4, 1])
    for i, (axes, key) in enumerate(zip(panels[:, 0], seeded(records, "oil/asv"), strict=True)):
        # With φ next to 1 the first states are all but unknown, and would stretch the axes.
        curves = {name: records[key][name][DRAWN] for name in ("band", "log_variance")}
        legend_above(axes, _returns_with_band(axes, returns.iloc[DRAWN, i], curves, PALETTE[i]))
    pairs = list(combinations(range(len(names)), 2))
    for axes, (i, j) in zip(panels[:, 1], pairs, strict=False):
        axes.plot(uniforms[:, i], uniforms[:, j], ".", color=DARK, markersize=1.5, alpha=0.6)
        axes.set(xlabel=names[i], ylabel=names[j], xticks=[0, 1], yticks=[0, 1])
        axes.xaxis.labelpad = axes.yaxis.labelpad = -6
    for axes in panels[len(pairs) :, 1]:
        axes.remove()
    panels[0, 1].set_title(r"Residuals $\hat{u}_t$")
    return figure


def _portfolio_var(records: Records, example: str) -> Figure:
    # With φ next to 1 the first states are all but unknown, and their VaR can be astronomical.
    dates = table_from_record(records[f"{example}/data"]).index
    lost = losses(records, example)
    first, level = (records[f"{example}/var-gsv"][key] for key in ("train", "level"))
    figure = Figure((WIDTH, 3.3))
    drawn = (dates[DRAWN], lost[DRAWN])
    axes = figure.subplots()
    first = max(first - DRAWN.start, 0)
    draw_losses(axes, *drawn, first)
    for (model, name), marker, size in zip(MODEL_NAMES.items(), "ox", (8, 5), strict=True):
        var = records[f"{example}/var-{model}"]["var"][DRAWN]
        colour = MODEL_COLOURS[model]
        look = {"marker": marker, "ms": size, "mec": "black", "label": f"{name} violation"}
        count = mark_violations(axes, *drawn, var, first, **look)
        label = f"{name} VaR (violations: {count})"
        axes.plot(dates[DRAWN], var, color=colour, linewidth=0.8, label=label)
    axes.set(xlabel="Date", ylabel=f"Loss and {100 * level:g}% VaR (%)")
    legend_below(figure, 3)
    return figure


@styled
def oil_var(records: Records) -> Figure:
    return _portfolio_var(records, "oil")


@styled
def stocks_var(records: Records) -> Figure:
    return _portfolio_var(records, "stocks")
