"""What the replication's figures share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from gsa.inference.posterior import Posterior
from gsa.plots.style import DARK, GREEN, GREY, MAGENTA

MODEL_COLOURS = {"gsv": GREEN, "asv": MAGENTA}  # As the authors' plotting scripts have them.
_SUPPORT = {"phi": (-1, 1), "sigma_v": (0, np.inf), "alpha": (0, 2)}
_TAIL = 0.002


def _bulk(run: Posterior, i: int) -> np.ndarray:
    """NaN for a run with no covariance."""
    if len(run.draws):
        return np.quantile(run.draws[:, i], [_TAIL, 1 - _TAIL])
    return stats.norm.ppf([_TAIL, 1 - _TAIL], run.mean[i], run.sd[i])


def marginal_grid(runs: list[Posterior], i: int) -> np.ndarray:
    """A range of parameter i that holds the bulk of every run, in its support."""
    ends = [_bulk(run, i) for run in runs]
    support = _SUPPORT.get(runs[0].parameters[i], (-np.inf, np.inf))
    low, high = np.clip([np.nanmin(ends), np.nanmax(ends)], *support)
    return np.linspace(low, high, 300)


def laplace_density(run: Posterior, i: int, grid: np.ndarray) -> np.ndarray:
    """NaN, which isn't drawn, for a run with no covariance."""
    return stats.norm.pdf(grid, run.mode[i], run.sd[i])


def exact_density(run: Posterior, i: int, grid: np.ndarray) -> np.ndarray:
    """As it was integrated, with no smoothing."""
    found = run.diagnostics["marginals"]
    return np.interp(grid, found["values"][:, i], found["densities"][:, i], left=0)


def smoothed_density(run: Posterior, i: int, grid: np.ndarray) -> np.ndarray:
    """A kernel estimate from the draws."""
    values = run.draws[:, i]
    step = grid[1] - grid[0]
    counts = np.histogram(values, np.append(grid, grid[-1] + step) - step / 2)[0]
    return gaussian_filter1d(counts / len(values) / step, run.sd[i] / len(values) ** 0.2 / step)


def draw_quartiles(axes: Any, x: Any, runs: np.ndarray, **look: Any) -> None:
    """The median over the rows of `runs`, and their middle half. Infinity lies above the axes."""
    low, median, high = np.quantile(np.minimum(runs, 1e6), [0.25, 0.5, 0.75], axis=0)
    is_shown = median < 1e5
    axes.fill_between(x, low, high, where=is_shown, color=look["color"], alpha=0.15, lw=0)
    axes.plot(x, np.where(is_shown, median, np.nan), **look)


def chain_histogram(
    axes: Any, pmh: Posterior, i: int, grid: np.ndarray, bins: int = 0, **look: Any
) -> None:
    """By default as in the paper: √n bins, which show a chain's sticking as peaks."""
    edges = np.linspace(grid[0], grid[-1], (bins or int(np.sqrt(len(pmh.draws)))) + 1)
    look = {"histtype": "stepfilled"} | look
    axes.hist(pmh.draws[:, i], edges, density=True, **look)


def draw_losses(axes: Any, dates: Any, losses: np.ndarray, first_tested: int) -> None:
    axes.plot(dates, losses, ".", color=GREY, markersize=2, label="Loss")
    look = {"color": DARK, "linestyle": "--", "linewidth": 1}
    axes.axvline(dates[first_tested], **look, label="Backtest starts")


def mark_violations(
    axes: Any, dates: Any, losses: np.ndarray, var: np.ndarray, first_tested: int, /, **look: Any
) -> int:
    """Returns their number. With none, nothing is drawn and the legend gets no key."""
    hits = first_tested + np.flatnonzero((losses > var)[first_tested:])
    if len(hits):
        axes.plot(dates[hits], losses[hits], linestyle="", mfc="none", zorder=5, **look)
    return len(hits)


def legend_below(figure: Figure, columns: int, title: str | None = None) -> None:
    """One for all panels, with each label once."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            keys.setdefault(label, handle)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, title=title)
