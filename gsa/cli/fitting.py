"""The commands that fit a series."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gsa.cli import flags
from gsa.cli.common import read_for, show, warning_lines, working
from gsa.core import limits

if TYPE_CHECKING:
    from gsa.data.reader.read import ParsedFiles, ReadOptions
    from gsa.models.base import Model


def _model_and_data(
    model: str, file: Path, options: "ReadOptions", *, as_json: bool
) -> tuple["Model", "ParsedFiles"]:
    with working():
        from gsa.models.lookup import find_model

        found = find_model(model)
    return found, read_for(found, file, options, as_json=as_json)


@flags.reads
def loglik(
    options: "ReadOptions",
    file: flags.File,
    theta: flags.Theta,
    model: flags.Model = "gsv",
    filter: flags.Filter = "auto",
    particles: flags.Particles = None,
    epsilon: flags.Epsilon = None,
    repeats: Annotated[int, Option(help="Independent estimates.", metavar="R")] = 1,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """The log-likelihood at given parameters."""
    from gsa.core import seeds
    from gsa.fitting.at_theta import bind, estimate

    limits.require_count("--repeats", repeats, 1, limits.EVALUATIONS)
    values = flags.numbers("--theta", theta)
    found, parsed = _model_and_data(model, file, options, as_json=as_json)
    with working():
        likelihood, checked = bind(
            parsed.returns, found, values, filter, particles, epsilon, None, parsed.covariates
        )
        # The time shouldn't include loading or compiling the filter.
        estimate(likelihood.with_at_most(2), checked, seeds.generator(seed, "warm-up"))
        started = time.perf_counter()
        runs = [
            estimate(likelihood, checked, seeds.generator(seed, "loglik", i))
            for i in range(repeats)
        ]
        seconds = time.perf_counter() - started
    estimates = [value for value, _ in runs]
    warnings = parsed.warnings + next((texts for _, texts in runs if texts), [])
    record = {
        "values": estimates,
        "seconds": seconds,
        "warnings": warnings,
    } | likelihood.describe()
    lines = [
        f"Log-likelihood, {likelihood.name} filter ({seconds:.2g} s):",
        *map("{:.3f}".format, estimates),
    ]
    show(record, "\n".join(lines) + warning_lines(warnings), as_json=as_json)


@flags.reads
def fit(
    options: "ReadOptions",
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
    jobs: flags.Jobs = 1,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
) -> None:
    """The posterior of a model, given a file."""
    from gsa.fitting import export
    from gsa.fitting.fit import fit as fit_series
    from gsa.storage.folder import claim_folder

    found, parsed = _model_and_data(model, file, options, as_json=as_json)
    if out:
        claim_folder(out, export.FIT_FILES, overwrite=force)
    checkpoint = out and out / "checkpoint.npz"
    with working("Repeat the command to resume." if out else ""):
        started = time.perf_counter()
        result = fit_series(
            parsed.returns,
            found,
            covariates=parsed.covariates,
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
        result.warnings[:] = dict.fromkeys(parsed.warnings + result.warnings)
        if out:
            export.write_fit(result, out, parsed.notes, parsed.banner)
    written = f"\nWritten to {out}." if out else ""
    show(export.fit_record(result) | {"seconds": seconds}, f"{result}{written}", as_json=as_json)


@flags.reads
def compare(
    options: "ReadOptions",
    file: flags.File,
    models: Annotated[
        list[str] | None,
        Option("--model", help="Repeat it for each. Default: all built-in ones.", metavar="NAME"),
    ] = None,
    jobs: flags.Jobs = 1,
    seed: flags.Seed = 0,
    as_json: flags.Json = False,
) -> None:
    """Rank models of one series by their evidence."""
    from gsa.fitting.compare import compare as ranked
    from gsa.models.family import BUILT_IN

    models = models or list(BUILT_IN)
    _, parsed = _model_and_data(models[0], file, options, as_json=as_json)
    with working():
        table = ranked(parsed.returns, models, covariates=parsed.covariates, seed=seed, jobs=jobs)
    notes = list(dict.fromkeys(parsed.warnings + table.attrs["warnings"]))
    record = {"models": list(table.index), **dict(table.items()), "warnings": notes}
    text = table.to_string(float_format="{:.2f}".format) + warning_lines(notes)
    show(record, text, as_json=as_json)
