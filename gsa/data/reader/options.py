"""What a user can say to settle an ambiguous file."""

from dataclasses import dataclass

from gsa.core.errors import require_choice


@dataclass(frozen=True)
class ReadOptions:
    columns: tuple[str, ...] = ()
    kind: str | None = None
    start: str | None = None
    end: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    time: str | None = None
    covariates: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for what, given, choices in (
            ("kind", self.kind, ("prices", "returns", "levels", "rates")),
            ("date order", self.date_order, ("dmy", "mdy", "ymd")),
            ("decimal mark", self.decimal, (".", ",")),
        ):
            if given is not None:
                require_choice(what, given, choices)
