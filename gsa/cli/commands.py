"""The commands as one app. Each imports what it needs when it runs, so that --help is instant."""

from typing import Annotated

from typer import Exit, Option, Typer

from gsa._version import __version__
from gsa.cli import fitting, risk, series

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


for command in (series.data, fitting.loglik, fitting.fit, fitting.compare, risk.var):
    app.command()(command)
app.command()(series.simulate)
