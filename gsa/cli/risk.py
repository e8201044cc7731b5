"""The command that forecasts Value-at-Risk."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gsa.cli import flags
from gsa.cli.common import announced, show, working
from gsa.core import limits
from gsa.core.errors import InputError

if TYPE_CHECKING:
    from gsa.data.reader.read import ReadOptions


def _optional(text: str, metavar: str | None, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, show_default=False)


def _holdings(flag: str, text: str, date_order: str | None) -> Any:
    from gsa.risk.files import read_holdings

    try:
        return flags.numbers(flag, text)
    except InputError:
        if "=" in text or ("," in text and not text.lower().endswith(".csv")):
            raise
    return read_holdings(text, date_order)


def _usable_cores() -> int:
    """Those that this process may run on, where the system says which they are."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _check_counts(horizon: int | None, scenarios: int | None, out: Path | None) -> None:
    """Refuse these at once, before any file is read."""
    if horizon is not None:
        limits.require_count("The horizon", horizon, 1, limits.HORIZON)
    if scenarios is not None:
        limits.require_count("--scenarios", scenarios, 1, limits.DRAWS)
        if not out:
            raise InputError("Scenarios are written to a folder. Give --out.")


@flags.reads
def var(
    options: "ReadOptions",
    files: Annotated[
        list[Path] | None,
        Argument(
            help="One wide file, or one file per asset.", metavar="FILE...", show_default=False
        ),
    ] = None,
    saved: Annotated[
        Path | None,
        _optional(
            "Go on from an earlier --out, with its settings. Files add rows.", "DIR", "--from"
        ),
    ] = None,
    model: Annotated[
        str | None, _optional("Any model of `gsa fit`. Default: auto, which pools two.", "NAME")
    ] = None,
    weights: Annotated[
        str | None,
        _optional("In order, as name=weight, or a CSV by date. Default: equal.", "W,...|FILE"),
    ] = None,
    positions: Annotated[
        str | None,
        _optional("Money held, which puts every loss in money.", "NAME=AMOUNT,...|FILE"),
    ] = None,
    level: Annotated[float | None, _optional("The confidence level. Default: 0.99.", "P")] = None,
    horizon: Annotated[
        int | None, _optional("The periods that the book is held. Default: 1.", "H")
    ] = None,
    train: Annotated[
        int | None, _optional("Rows before the backtest starts. Default: two thirds.", "N")
    ] = None,
    refit: Annotated[
        int | None, _optional("The most rows between fits; 0 for none. Default: as needed.", "N")
    ] = None,
    ranges: Annotated[
        bool | None,
        _optional("Use the file's highs and lows. Default: yes.", None, "--ranges/--no-ranges"),
    ] = None,
    unit: Annotated[str | None, _optional("That of a file of returns.", "percent|decimal")] = None,
    priors: Annotated[
        str | None, _optional("Default: auto, which scales with the data.", "auto|paper|FILE")
    ] = None,
    draws: Annotated[
        int | None,
        _optional(f"Scenarios behind each forecast. Default: {limits.USUAL_DRAWS}.", "N"),
    ] = None,
    scenarios: Annotated[
        int | None, _optional("Write so many joint scenarios to --out.", "N")
    ] = None,
    jobs: Annotated[
        int | None, _optional("Processes that fit assets. Default: all cores.", "J")
    ] = None,
    seed: Annotated[
        int | None, _optional("The same seed gives the same result. Default: 0.", "N")
    ] = None,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The VaR and expected shortfall of a portfolio, with a backtest."""
    if not (files or saved):
        raise InputError("Give a FILE of prices or returns, or --from a saved forecast.")
    _check_counts(horizon, scenarios, out)
    held = {
        name: None if text is None else _holdings(f"--{name}", text, options.date_order)
        for name, text in (("weights", weights), ("positions", positions))
    }
    from gsa.risk.files import forecast_parsed, load_state, read_held, resume
    from gsa.risk.report import export
    from gsa.storage.folder import claim_folder

    state = load_state(saved) if saved else None
    parsed = None
    if files:
        earlier = state.request if state else None
        parsed = announced(read_held(files, options, **held, earlier=earlier), as_json=as_json)
    if out:
        claim_folder(out, export.VAR_FILES, overwrite=force)
    settings: dict[str, Any] = {
        "model": model,
        "priors": priors,
        "ranges": ranges,
        "unit": unit,
        "level": level,
        "horizon": horizon,
        "train": train,
        "refit": refit,
        "draws": draws,
        "seed": seed,
        "jobs": min(_usable_cores(), limits.JOBS) if jobs is None else jobs,
        **held,
    }
    given = {name: value for name, value in settings.items() if value is not None}
    with working():
        if state:
            result = resume(state, parsed, **given)
        elif parsed:
            result = forecast_parsed(parsed, **given)
        if out:
            export.write_forecast(result, out, parsed.notes if parsed else [], scenarios)
    record = export.forecast_record(result) | {"dropped": parsed.dropped if parsed else 0}
    written = f"\nWritten to {out}." if out else ""
    show(record, export.as_text(result) + written, as_json=as_json)
