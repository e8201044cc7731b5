"""The look of every figure, and how one is saved."""

import functools
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from gsa.storage import atomic

GREEN, ORANGE, PURPLE, MAGENTA = PALETTE = ("#1B9E77", "#D95F02", "#7570B3", "#E7298A")
DARK = "#3A3A3A"
GREY = "#9A9A9A"
WIDTH = 7.5  # Inches.
_SYMBOLS = {
    "mu": r"$\mu$",
    "phi": r"$\phi$",
    "sigma_v": r"$\sigma_v$",
    "alpha": r"$\alpha$",
    "nu": r"$\nu$",
    "rho": r"$\rho$",
}


def styled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Apply the style for the call alone, and leave the user's own settings as they were."""

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        with matplotlib.style.context(["default", str(Path(__file__).with_name("gsa.mplstyle"))]):
            return function(*args, **kwargs)

    return wrapper


def plain(text: object) -> str:
    """A user's text, which Matplotlib must not read as mathematics."""
    return " ".join(str(text).split()).replace("$", r"\$")


def symbol(parameter: str) -> str:
    return _SYMBOLS.get(parameter, plain(parameter))


def legend_above(axes: Any, *others: Any) -> None:
    """One row of entries over the right end of the axes, clear of the data."""
    handles = [handle for each in (axes, *others) for handle in each.get_legend_handles_labels()[0]]
    axes.legend(
        handles=handles,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=len(handles),
        borderaxespad=0.1,
        columnspacing=1.2,
        handlelength=1.6,
    )


@styled
def save_figure(figure: Figure, paths: Iterable[str | Path], banner: str = "") -> None:
    """Without dates in the metadata, so that equal figures are equal files."""
    if banner:
        figure.suptitle(banner, color="#B00020", fontweight="bold")
    for path in map(Path, paths):
        metadata = {"CreationDate": None} if path.suffix == ".pdf" else None
        with atomic(path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")
            figure.savefig(file, format=path.suffix[1:], metadata=metadata)


def time_label(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return "Date"
    return plain(index.name or "Row")
