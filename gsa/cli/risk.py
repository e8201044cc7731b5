"""The command that forecasts Value-at-Risk."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gsa.cli import flags
from gsa.cli.common import announced, show, working
from gsa.core import limits

if TYPE_CHECKING:
    from gsa.io.reader import ReadOptions


def _optional(text: str, metavar: str) -> Any:
    return Option(help=text, metavar=metavar, show_default=False)


@flags.reads
def var(
    options: "ReadOptions",
    files: flags.Files,
    model: Annotated[
        str, Option(help="auto pools two forecasts; or any model of `gsa fit`.", metavar="NAME")
    ] = "auto",
    weights: Annotated[
        str | None,
        _optional("In order or as name=weight; negative is short. Default: equal.", "W,..."),
    ] = None,
    positions: Annotated[
        str | None, _optional("Money held, which puts every loss in money.", "NAME=AMOUNT,...")
    ] = None,
    level: Annotated[float, Option(help="The confidence level.", metavar="P")] = 0.99,
    horizon: Annotated[int, Option(help="The periods that a loss spans.", metavar="H")] = 1,
    train: Annotated[
        int | None, _optional("Rows before the backtest starts. Default: two thirds.", "N")
    ] = None,
    refit: Annotated[
        int | None, _optional("The most rows between fits; 0 for none. Default: as needed.", "N")
    ] = None,
    ranges: Annotated[bool, Option(help="Use the file's highs and lows.")] = True,
    unit: Annotated[str | None, _optional("That of a file of returns.", "percent|decimal")] = None,
    priors: flags.Priors = "auto",
    draws: Annotated[int, Option(help="Copula draws.", metavar="N")] = limits.USUAL_DRAWS,
    jobs: Annotated[
        int | None, _optional("Processes that fit assets. Default: all cores.", "J")
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The VaR and expected shortfall of a portfolio, with a backtest."""
    limits.require_count("The horizon", horizon, 1, limits.HORIZON)
    held = {
        name: None if text is None else flags.numbers(f"--{name}", text)
        for name, text in (("weights", weights), ("positions", positions))
    }
    from joblib import cpu_count

    from gsa.io.folder import claim_folder
    from gsa.risk import export
    from gsa.risk.files import forecast_reading, read_held

    reading = announced(read_held(files, options, **held), as_json)
    if out:
        claim_folder(out, export.VAR_FILES, force)
    with working():
        result = forecast_reading(
            reading,
            ranges,
            unit,
            model=model,
            level=level,
            horizon=horizon,
            train=train,
            refit=refit,
            priors=priors,
            draws=draws,
            seed=seed,
            jobs=min(cpu_count(), limits.JOBS) if jobs is None else jobs,
            **held,
        )
        if out:
            export.write_forecast(result, out, reading.notes, reading.banner)
    show(
        as_json,
        export.forecast_record(result) | {"dropped": reading.dropped},
        export.as_text(result) + (f"\nWritten to {out}." if out else ""),
    )
