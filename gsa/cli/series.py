"""The commands that show a series, or make one."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from gsa.cli import flags
from gsa.cli.common import read, show, warning_lines, working
from gsa.core.errors import InputError

if TYPE_CHECKING:
    from gsa.data.reader.read import ParsedFiles, ReadOptions


def _role_lines(parsed: "ParsedFiles") -> str:
    """A line for each column, after its file's name if there are several files."""
    roles = parsed.roles
    rows = [("column", "role", "reason")] + [
        (f"{file}: {column}" if roles["file"].nunique() > 1 else column, role, reason)
        for file, column, role, reason in roles.itertuples(index=False)
    ]
    width = min(max(len(name) for name, _, _ in rows), 40)
    return "\n".join(f"{name:{width}}  {role:10}  {reason}" for name, role, reason in rows)


@flags.reads
def data(
    options: "ReadOptions",
    files: flags.Files,
    as_json: flags.Json = False,
) -> None:
    """Show how a file is read, and each column's role, without fitting anything."""
    parsed = read(files, options, as_json=as_json, all_columns=True)
    returns = parsed.returns
    first, last = parsed.span
    record: dict[str, Any] = {
        "n_obs": len(returns),
        "first": first,
        "last": last,
        "kind": parsed.kind,
        "columns": list(returns),
        "dropped": parsed.dropped,
        "sd": returns.std(),
        "roles": parsed.roles.to_dict("records"),
        "notes": parsed.notes,
        "warnings": parsed.warnings,
    }
    table = returns.agg(["mean", "std", "min", "max"]).T.rename(columns={"std": "sd"})
    summary = table.to_string(float_format="{:.4g}".format)
    text = f"{_role_lines(parsed)}\n\n{summary}{warning_lines(parsed.warnings)}"
    show(record, text, as_json=as_json)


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

    from gsa import storage
    from gsa.fitting import at_theta
    from gsa.models.family import BUILT_IN, TYPICAL
    from gsa.models.lookup import find_model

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
    with working():
        found = find_model(model)
        path = at_theta.simulate(found, values, length, seed=seed)
    series = path[[name for name in path if name.startswith("y")]]
    if found.takes_levels or series.shape[1] > 1:
        table = series.add_prefix("simulated_").rename_axis("time")
    else:
        days = np.busday_offset(np.datetime64("2000-01-03"), np.arange(length)).astype(str)
        table = series.set_axis(["simulated_return"], axis=1).set_axis(days).rename_axis("date")
    text = table.to_csv(float_format="%.8g", lineterminator="\n")
    if out is None:
        sys.stdout.write(text)
        return
    try:
        storage.write_text(out, text)
    except OSError as error:
        raise InputError(f"Can't write {out}: {error.strerror}. Give another --out.") from error
