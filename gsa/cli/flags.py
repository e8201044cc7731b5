"""The flags that commands share, and the parsing of their values."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gsa.core.errors import InputError


def _file_option(text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Reading the file")


File = Annotated[
    Path, Argument(help="Prices or returns: CSV, TSV, Excel or Parquet.", metavar="FILE")
]
Files = Annotated[
    list[Path], Argument(help="One wide file, or one file per asset.", metavar="FILE...")
]
_FILE_OPTIONS = {
    "columns": Annotated[
        list[str] | None,
        _file_option("A column's name or number. Repeat it for several.", "NAME", "--column"),
    ],
    "exclude": Annotated[
        list[str] | None,
        _file_option("A column or an asset to leave out. Repeat it for several.", "NAME"),
    ],
    "missing": Annotated[
        list[str] | None, _file_option("A code for a missing value. Repeat it for several.", "CODE")
    ],
    "kind": Annotated[
        str | None, _file_option("What the numbers are.", "prices|returns|levels|rates")
    ],
    "time": Annotated[str | None, _file_option("The column that gives step.time.", "NAME")],
    "covariates": Annotated[
        list[str] | None, _file_option("A column for step.covariates.", "NAME", "--covariate")
    ],
    "start": Annotated[str | None, _file_option("The first date to read.", "YYYY-MM-DD")],
    "end": Annotated[str | None, _file_option("The last date to read.", "YYYY-MM-DD")],
    "date_order": Annotated[
        str | None, _file_option("The order of day, month and year.", "dmy|mdy|ymd")
    ],
    "decimal": Annotated[str | None, _file_option("The decimal mark.", ".|,")],
    "sheet": Annotated[
        str | None, _file_option("The workbook's sheet, or the archive's file.", "NAME")
    ],
    "encoding": Annotated[str | None, _file_option("The text encoding, such as cp1251.", "NAME")],
}

Model = Annotated[
    str,
    Option(help="gsv, asv, svt, svst, svl, svtl, svstl, or FILE.py:NAME.", metavar="NAME"),
]
Theta = Annotated[
    str,
    Option(help="The parameters in order (mu,phi,sigma_v,...) or as name=value.", metavar="A,B,C"),
]
Filter = Annotated[
    str, Option(help="auto is the most exact one.", metavar="auto|exact|bootstrap|table|abc")
]
Priors = Annotated[str, Option(help="auto scales with the data.", metavar="auto|paper|FILE")]
Particles = Annotated[int | None, Option(help="The number of particles.", metavar="N")]
Epsilon = Annotated[float | None, Option(help="The ABC tolerance.", metavar="E")]
Jobs = Annotated[int, Option(help="Cores that evaluate the likelihood.", metavar="J")]
Seed = Annotated[int, Option(help="The same seed gives the same result.", metavar="N")]
Out = Annotated[Path | None, Option(help="Write the result, CSVs and plots here.", metavar="DIR")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags. It gets them as its first argument, a `ReadOptions`."""

    def with_options(**given: Any) -> None:
        from gsa.data.reader.options import ReadOptions

        chosen = {name: given.pop(name) for name in _FILE_OPTIONS}
        options: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in chosen.items() if v is not None
        }
        command(ReadOptions(**options), **given)

    added = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag)
        for name, flag in _FILE_OPTIONS.items()
    ]
    parameters = [*list(signature(command).parameters.values())[1:], *added]
    vars(with_options)["__signature__"] = Signature(parameters)
    with_options.__annotations__ = {each.name: each.annotation for each in parameters}
    with_options.__name__ = command.__name__
    with_options.__doc__ = command.__doc__
    return with_options


def numbers(flag: str, text: str) -> Any:
    """`1,2` as a list, or `a=1,b=2` as a dict. A name may hold `=` and `,`."""
    named: dict[str, float] = {}
    try:
        if "=" not in text:
            return [float(part) for part in text.split(",")]
        pending = ""
        for part in text.split(","):
            name, equals, value = (pending + part).rpartition("=")
            if not (name and equals and value.strip()[:1] in tuple("+-.0123456789")):
                pending += part + ","
                continue
            if name.strip() in named:
                raise InputError(f"{flag} names {name.strip()!r} twice. Give it once.")
            named[name.strip()] = float(value)
            pending = ""
        if pending:
            raise ValueError(pending)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"Can't read {flag} {text}. Write numbers like 0.6,0.4, or like a=0.6,b=0.4."
        ) from error
    return named
