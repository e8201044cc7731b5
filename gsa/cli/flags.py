"""The flags that commands share, and the parsing of their values."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from gsa.core.errors import InputError


def _reading(text: str, metavar: str, *names: str) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel="Reading the file")


File = Annotated[Path, Argument(help="Prices or returns: CSV, TSV or Excel.", metavar="FILE")]
Files = Annotated[
    list[Path], Argument(help="One wide file, or one file per asset.", metavar="FILE...")
]
Columns = Annotated[
    list[str] | None,
    _reading("A column's name or number. Repeat it for several.", "NAME", "--column"),
]
Kind = Annotated[str | None, _reading("What the numbers are.", "prices|returns")]
Start = Annotated[str | None, _reading("The first date to read.", "YYYY-MM-DD")]
End = Annotated[str | None, _reading("The last date to read.", "YYYY-MM-DD")]
DateOrder = Annotated[str | None, _reading("The order of day, month and year.", "dmy|mdy|ymd")]
Decimal = Annotated[str | None, _reading("The decimal mark.", ".|,")]
Sheet = Annotated[str | None, _reading("The workbook's sheet.", "NAME")]
Encoding = Annotated[str | None, _reading("The text encoding, such as cp1251.", "NAME")]

Model = Annotated[
    str,
    Option(help="Gaussian or stable shocks, or your own model.", metavar="gsv|asv|FILE.py:NAME"),
]
Theta = Annotated[
    str,
    Option(
        help="The parameters in order (mu,phi,sigma_v,alpha) or as name=value.", metavar="A,B,C"
    ),
]
Filter = Annotated[
    str, Option(help="auto is the most exact one.", metavar="auto|exact|bootstrap|abc")
]
Priors = Annotated[str, Option(help="auto scales with the data.", metavar="auto|paper|FILE")]
Particles = Annotated[int | None, Option(help="The number of particles.", metavar="N")]
Epsilon = Annotated[float | None, Option(help="The ABC tolerance.", metavar="E")]
Seed = Annotated[int, Option(help="The same seed gives the same result.", metavar="N")]
Out = Annotated[Path | None, Option(help="Write the result, CSVs and plots here.", metavar="DIR")]
Force = Annotated[bool, Option("--force", help="Replace earlier results.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]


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
            named[name.strip()], pending = float(value), ""
        if pending:
            raise ValueError(pending)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(
            f"Can't read {flag} {text}. Write numbers like 0.6,0.4, or like a=0.6,b=0.4."
        ) from error
    return named
