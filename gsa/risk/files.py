"""A forecast straight from a user's files, as the command line and the workflow make it."""

import io
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from gsa import storage
from gsa.core import limits
from gsa.core.errors import InputError
from gsa.data.encodings import detect_encoding
from gsa.data.reader.read import ParsedFiles, ReadOptions, read_files
from gsa.data.series import label
from gsa.risk.data.amounts import Amounts, checked_amounts, ever_held
from gsa.risk.data.request import Request
from gsa.risk.result import VarForecast, forecast_from
from gsa.risk.state import ForecastState

STATE_FILE = "var.npz"
_OTHER_UNIT = 30  # No revision changes the size of the same returns by such a factor.
_PARTS = {"d": "%d", "m": "%m", "y": "%Y"}
_FORM = "Write a date such as 2024-01-31 in the first column, and give each asset a column."


def read_holdings(path: str | Path, date_order: str | None = None) -> pd.DataFrame:
    """A CSV file with a book in each row. Nothing is guessed, so a constant column counts."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
        if len(content) > limits.FILE_BYTES:
            raise InputError(f"{path} is too large. Keep the rows in which the holdings change.")
        text = content.decode(detect_encoding(content), "replace").lstrip("\ufeff")
        mark = max(",;\t", key=text.partition("\n")[0].count)
        cells = pd.read_csv(io.StringIO(text), sep=mark, header=None, dtype=str, na_filter=False)
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Can't read the holdings in {path}: {error.strerror}. Give a CSV file, or numbers "
            "like 0.6,0.4 or a=0.6,b=0.4."
        ) from error
    except ValueError as error:
        raise InputError(f"{path} isn't a table of holdings. {_FORM}") from error
    labels = cells.iloc[1:, 0].str.strip()
    if cells.shape[1] < 2 or labels.empty:
        raise InputError(f"{path} isn't a table of holdings. {_FORM}")
    form = "-".join(_PARTS[part] for part in date_order) if date_order in ("dmy", "mdy") else ""
    try:
        if labels.str.fullmatch(r"\d{1,7}").all():
            index = pd.Index(labels.astype(int))
        elif form and not labels.str.match(r"\d{4}").all():
            index = pd.Index(
                pd.to_datetime(labels.str.replace("[./]", "-", regex=True), format=form)
            )
        else:
            index = pd.Index(pd.to_datetime(labels, format="ISO8601"))
    except ValueError as error:
        raise InputError(
            f"{path} has a date that can't be read. Write it like 2024-01-31, or give --date-order."
        ) from error
    names = cells.iloc[0, 1:].str.strip().tolist()
    return pd.DataFrame(cells.iloc[1:, 1:].to_numpy(), index.rename(None), names)


def load_state(path: Path) -> ForecastState:
    """From a folder that `--out` wrote, or from a file that `save` did."""
    return ForecastState.from_record(
        storage.load(path / STATE_FILE if path.is_dir() else path, "var")["state"]
    )


def read_held(
    paths: Sequence[str | Path],
    options: ReadOptions,
    weights: Amounts,
    positions: Amounts,
    earlier: Request | None = None,
) -> ParsedFiles:
    """A fault in an asset that isn't held is no reason to refuse, so it is left unread."""

    def held(assets: list[str]) -> list[str]:
        if earlier is None:
            return ever_held(checked_amounts(weights, positions, assets))
        wanted = earlier.holding(weights, positions).modelled
        if absent := [name for name in wanted if name not in assets]:
            raise InputError(
                f"The saved forecast holds {', '.join(absent[:8])}, and the files have "
                f"{', '.join(assets[:8])}. Give files and columns of the same names."
            )
        return wanted

    if earlier is not None:
        if options.kind not in (None, earlier.kind):
            raise InputError(f"The saved forecast is of {earlier.kind}. Drop --kind.")
        # Returns from the library may be continued by a file of prices, if they are in percent.
        options = replace(options, kind=options.kind if earlier.kind == "returns" else earlier.kind)
    parsed = read_files(
        paths, options, all_columns=True, keep=held, all_dates=True, checks_returns=False
    )
    if parsed.kind == "levels" or not parsed.covariates.columns.empty:
        raise InputError("A VaR is of prices, returns or rates, with no covariates. Read it so.")
    return parsed


def _dated_like(amounts: Amounts, index: pd.Index) -> Amounts:
    """Holdings by date, relabelled by period if the returns are."""
    if isinstance(amounts, pd.DataFrame) and isinstance(amounts.index, pd.DatetimeIndex):
        return amounts.to_period(index.freqstr) if isinstance(index, pd.PeriodIndex) else amounts
    return amounts


def forecast_parsed(
    parsed: ParsedFiles,
    ranges: bool = True,
    model: str = "auto",
    priors: str = "auto",
    weights: Amounts = None,
    positions: Amounts = None,
    jobs: int = 1,
    **settings: Any,
) -> VarForecast:
    if parsed.kind == "prices":
        settings.setdefault("unit", "percent")
    returns = parsed.returns.reindex(columns=list(parsed.assets))
    weights, positions = (_dated_like(each, returns.index) for each in (weights, positions))
    highs, lows = (parsed.highs, parsed.lows) if ranges else (None, None)
    settings |= {"kind": parsed.kind, "simulated": parsed.simulated}
    settings["chosen_by_gsa"] = parsed.chosen_by_gsa and weights is None and positions is None
    request = Request.of(returns, weights, positions, highs, lows, **settings)
    state = ForecastState.of(request, model, priors)
    return forecast_from(state, jobs, parsed.warnings, progress=True)


def _with_file(request: Request, parsed: ParsedFiles, *, ranges: bool) -> tuple[Request, list[str]]:
    """The request with the file's rows added, and any warnings.

    A file must repeat a saved return, since nothing else shows that no row is missing.
    """
    new = parsed.returns
    end = request.returns.index[-1]
    highs, lows = (parsed.highs, parsed.lows) if ranges else (None, None)
    extended = request.extended(new, highs, lows, may_revise=True)
    for name in new.columns[~new[new.index.isin(request.returns.index)].notna().any()]:
        raise InputError(
            f"The returns of {name} in the file don't reach back to those of the saved forecast, "
            f"which end at {label(end)}. Give a file that starts a few rows earlier."
        )
    both = request.returns[new.columns].align(new, join="inner")
    low, high = sorted(each.abs().mean().mean() for each in both)
    if high > _OTHER_UNIT * low > 0:
        raise InputError(
            "The file's returns and the saved ones differ in size, as percent and decimals do. "
            "Give a file in the saved forecast's unit."
        )
    warnings = list(parsed.warnings)
    if revised := request.first_revised(new):
        warnings.append(
            f"The file differs from the saved returns at {revised}, and its values count. If it "
            "wasn't revised, check that it holds the same series."
        )
    return extended, warnings


def resume(
    state: ForecastState,
    parsed: ParsedFiles | None,
    ranges: bool | None = None,
    model: str | None = None,
    priors: str | None = None,
    weights: Amounts = None,
    positions: Amounts = None,
    jobs: int = 1,
    **settings: Any,
) -> VarForecast:
    """Take up a saved forecast. The rows of `parsed` are added, and what isn't given stays."""
    request = replace(state.request, **settings)
    warnings = list[str]()
    weights, positions = (_dated_like(each, request.returns.index) for each in (weights, positions))
    if isinstance(weights if positions is None else positions, pd.DataFrame):
        request = request.traded(weights, positions)
    else:
        request = request.holding(weights, positions)
    if ranges is False:
        request = replace(request, highs=None, lows=None)
    if parsed is not None:
        with_ranges = ranges or request.highs is not None
        request, warnings = _with_file(request, parsed, ranges=with_ranges)
    return forecast_from(state.changed(request, model, priors), jobs, warnings, progress=True)
