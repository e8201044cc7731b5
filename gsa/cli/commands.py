"""The five commands. Each imports what it needs when it runs, so that --help is instant."""

import shutil
import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Exit, Option, Typer

from gsa._version import __version__
from gsa.cli import flags
from gsa.core import limits
from gsa.core.errors import InputError

if TYPE_CHECKING:
    from gsa.io.reader import Reading

app = Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian volatility fits and Value-at-Risk forecasts from a file of prices."""


def _read(context: Context, paths: list[Path], all_columns: bool) -> "Reading":
    """Read with the command's flags, and say how."""
    from gsa.io.reader import ReadOptions, read_files

    given = {name: context.params[name] for name in vars(ReadOptions())}
    given["columns"] = tuple(given["columns"] or ())
    reading, as_json = (
        read_files(paths, ReadOptions(**given), all_columns),
        context.params["as_json"],
    )
    width = min(shutil.get_terminal_size((100, 24)).columns, 100)
    for note in reading.notes:
        print(
            textwrap.fill(note, width, subsequent_indent="  "), file=sys.stderr if as_json else None
        )
    return reading


@contextmanager
def _working(on_interrupt: str = "") -> Iterator[None]:
    """Whatever a user's model prints must stay out of the result."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        print(f"Interrupted. {on_interrupt or 'No results were written.'}", file=sys.stderr)
        raise Exit(130) from None


def _show(as_json: bool, record: dict[str, Any], text: str) -> None:
    from gsa.io.folder import to_json

    print(to_json(record) if as_json else f"\n{text}")


@app.command()
def data(
    context: Context,
    files: flags.Files,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    kind: flags.Kind = None,
    start: flags.Start = None,
    end: flags.End = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
) -> None:
    """Show how a file is read, without fitting anything."""
    reading = _read(context, files, all_columns=True)
    returns, (first, last) = reading.returns, reading.span
    record: dict[str, Any] = {
        "n_obs": len(returns),
        "first": first,
        "last": last,
        "kind": reading.kind,
    }
    record |= {
        "columns": list(returns),
        "dropped": reading.dropped,
        "sd": returns.std(),
        "notes": reading.notes,
    }
    table = returns.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    _show(as_json, record, table.to_string(float_format="{:.4g}".format))


@app.command()
def loglik(
    context: Context,
    file: flags.File,
    theta: flags.Theta,
    model: flags.Model = "gsv",
    filter: flags.Filter = "auto",
    particles: flags.Particles = None,
    epsilon: flags.Epsilon = None,
    repeats: Annotated[int, Option(help="Independent estimates.", metavar="R")] = 1,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    kind: flags.Kind = None,
    start: flags.Start = None,
    end: flags.End = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
) -> None:
    """The log-likelihood at given parameters."""
    from gsa.core import seeds
    from gsa.fitting.at_theta import bind

    limits.require_count("--repeats", repeats, 1, limits.EVALUATIONS)
    values = flags.numbers("--theta", theta)
    returns = _read(context, [file], all_columns=False).returns
    with _working():
        likelihood, checked = bind(returns, model, values, filter, particles, epsilon)
        replace(likelihood, particles=2).strictly(checked, seeds.generator(seed, "warm-up"))
        started = time.perf_counter()
        estimates = [
            likelihood.strictly(checked, seeds.generator(seed, "loglik", i)) for i in range(repeats)
        ]
        seconds = time.perf_counter() - started
    record = {"values": estimates, "seconds": seconds} | likelihood.describe()
    lines = [
        f"Log-likelihood, {likelihood.name} filter ({seconds:.2g} s):",
        *map("{:.3f}".format, estimates),
    ]
    _show(as_json, record, "\n".join(lines))


@app.command()
def fit(
    context: Context,
    file: flags.File,
    model: flags.Model = "gsv",
    method: Annotated[
        str, Option(help="refined needs no tuning.", metavar="refined|paper|pmh|spsa")
    ] = "refined",
    filter: flags.Filter = "auto",
    priors: flags.Priors = "auto",
    budget: Annotated[
        int | None, Option(help="The most evaluations of the likelihood.", metavar="N")
    ] = None,
    particles: flags.Particles = None,
    epsilon: flags.Epsilon = None,
    jobs: Annotated[int, Option(help="Threads that evaluate the likelihood.", metavar="J")] = 1,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    kind: flags.Kind = None,
    start: flags.Start = None,
    end: flags.End = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
) -> None:
    """The posterior of a volatility model for one series."""
    from gsa.fitting import export
    from gsa.fitting.fit import fit as fit_series
    from gsa.io.folder import claim_folder

    reading = _read(context, [file], all_columns=False)
    if out:
        claim_folder(out, export.FIT_FILES, force)
    checkpoint = out and out / "checkpoint.npz"
    with _working("Repeat the command to resume." if out else ""):
        started = time.perf_counter()
        result = fit_series(
            reading.returns,
            model,
            method=method,
            filter=filter,
            priors=priors,
            budget=budget,
            particles=particles,
            epsilon=epsilon,
            seed=seed,
            jobs=jobs,
            checkpoint=checkpoint,
        )
        seconds = time.perf_counter() - started
        if out:
            export.write_fit(result, out, reading.notes, reading.banner)
    _show(
        as_json,
        export.fit_record(result) | {"seconds": seconds},
        f"{result}" + (f"\nWritten to {out}." if out else ""),
    )


@app.command()
def var(
    context: Context,
    files: flags.Files,
    model: flags.Model = "gsv",
    train: Annotated[
        int | None,
        Option(help="Rows to fit on; the rest are backtested. Default: two thirds.", metavar="N"),
    ] = None,
    level: Annotated[float, Option(help="The confidence level.", metavar="P")] = 0.99,
    weights: Annotated[
        str | None,
        Option(
            help="In order or as name=weight; negative is short. Default: equal.", metavar="W,..."
        ),
    ] = None,
    priors: flags.Priors = "auto",
    draws: Annotated[int, Option(help="Copula draws.", metavar="N")] = 65_536,
    jobs: Annotated[
        int | None, Option(help="Processes that fit assets. Default: all cores.", metavar="J")
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    columns: flags.Columns = None,
    kind: flags.Kind = None,
    start: flags.Start = None,
    end: flags.End = None,
    date_order: flags.DateOrder = None,
    decimal: flags.Decimal = None,
    sheet: flags.Sheet = None,
    encoding: flags.Encoding = None,
) -> None:
    """The next period's VaR and expected shortfall of a portfolio, with a backtest."""
    from joblib import cpu_count

    from gsa.io.folder import claim_folder
    from gsa.risk import export
    from gsa.risk.forecast import forecast_var

    parsed = None if weights is None else flags.numbers("--weights", weights)
    reading = _read(context, files, all_columns=True)
    if out:
        claim_folder(out, export.VAR_FILES, force)
    with _working():
        result = forecast_var(
            reading.returns,
            model,
            weights=parsed,
            level=level,
            train=train,
            priors=priors,
            draws=draws,
            seed=seed,
            jobs=min(cpu_count(), limits.JOBS) if jobs is None else jobs,
        )
        if out:
            export.write_forecast(result, out, reading.notes, reading.banner)
    assets = result.assets.assign(weight=result.weights).to_string(
        float_format="{:.3g}".format, max_rows=40
    )
    fitted = "{model} posterior means, from the first {train:,} returns:".format(**result.settings)
    text = f"{fitted}\n{assets}\n\n{result}"
    _show(
        as_json,
        export.forecast_record(result) | {"dropped": reading.dropped},
        text + (f"\nWritten to {out}." if out else ""),
    )


@app.command()
def simulate(
    model: flags.Model = "gsv",
    theta: Annotated[
        str | None,
        Option(help="The parameters. Default: like daily percent returns.", metavar="A,B,C"),
    ] = None,
    length: Annotated[int, Option(help="The number of returns.", metavar="T")] = 1000,
    seed: flags.Seed = 0,
    out: Annotated[
        Path | None, Option(help="The CSV file. Default: standard output.", metavar="FILE")
    ] = None,
    force: flags.Force = False,
) -> None:
    """Simulate returns as CSV, to have a file to try."""
    import numpy as np

    from gsa.fitting import at_theta
    from gsa.io import storage
    from gsa.models.family import BUILT_IN, TYPICAL

    if theta:
        values = flags.numbers("--theta", theta)
    elif model in BUILT_IN:
        values = [TYPICAL[name] for name in BUILT_IN[model].bounds]
    else:
        raise InputError(
            f"There are no default parameters for the model {model!r}. Give --theta, or use one "
            f"of {', '.join(BUILT_IN)}."
        )
    if out and out.exists() and not force:
        raise InputError(f"{out} exists. Give another --out, or --force to replace it.")
    with _working():
        returns = at_theta.simulate(model, values, length, seed=seed)["y"]
    rows = zip(
        np.busday_offset(np.datetime64("2000-01-03"), np.arange(length)), returns, strict=True
    )
    text = "date,simulated_return\n" + "".join(f"{day},{value:.8g}\n" for day, value in rows)
    if out is None:
        sys.stdout.write(text)
        return
    try:
        storage.write_text(out, text)
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Give another --out.") from error
