"""What the replication's figures share."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from gsa.inference.posterior import Posterior
from gsa.plots.style import DARK, GREEN, GREY, MAGENTA

MODEL_COLOURS = {"gsv": MAGENTA, "asv": GREEN}
_SUPPORT = {"phi": (-1, 1), "sigma_v": (0, np.inf), "alpha": (0, 2)}


def marginal_grid(runs: list[Posterior], i: int) -> np.ndarray:
    """A range of parameter i that holds the bulk of every run that has draws, in its support."""
    ends = [np.quantile(run.draws[:, i], [0.002, 0.998]) for run in runs if len(run.draws)]
    support = _SUPPORT.get(runs[0].parameters[i], (-np.inf, np.inf))
    low, high = np.clip([np.min(ends), np.max(ends)], *support)
    return np.linspace(low, high, 300)


def laplace_density(run: Posterior, i: int, grid: np.ndarray) -> np.ndarray:
    """NaN, which isn't drawn, for a run with no covariance."""
    return stats.norm.pdf(grid, run.mode[i], run.sd[i])


def smoothed_density(run: Posterior, i: int, grid: np.ndarray) -> np.ndarray:
    """From the importance sampler's weighted points if there are any, and otherwise the draws."""
    values, weights = run.diagnostics.get("points", run.draws)[:, i], run.diagnostics.get("weights")
    step, total = grid[1] - grid[0], len(values) if weights is None else weights.sum()
    counts = np.histogram(values, np.append(grid, grid[-1] + step) - step / 2, weights=weights)[0]
    return gaussian_filter1d(counts / total / step, run.sd[i] / len(values) ** 0.2 / step)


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
    hits = first_tested + np.flatnonzero((losses > var)[first_tested:])
    axes.plot(dates[hits], losses[hits], linestyle="", mfc="none", zorder=5, **look)
    return len(hits)


def legend_below(figure: Figure, columns: int, title: str | None = None) -> None:
    """One for all panels, with each label once."""
    keys: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            keys.setdefault(label, handle)
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, title=title)
