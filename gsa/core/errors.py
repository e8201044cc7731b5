"""The errors and warnings that gsa raises. Each message names the cause and the way out."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The data, a file or a setting can't be used as given."""


class ModelError(InputError):
    """A method of a user's model failed, or returned something that a filter can't use."""


class NowhereFinite(InputError):
    """Its argument is how many points were tried."""

    def __str__(self) -> str:
        return (
            f"The log-density was not finite at any of {self.args[0]} points around the start. "
            "Check the "
            "model, and move the priors or the start to where it is finite."
        )


class GsaWarning(UserWarning):
    """A result needs a second look. The same text is kept in the result's `warnings`."""


def require_choice(what: str, given: object, choices: Iterable[str]) -> None:
    """Refuse an unknown name, and suggest the nearest known one."""
    known = list(choices)
    if given in known:
        return
    nearest = difflib.get_close_matches(str(given), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")
    raise InputError(f"Unknown {what} {given!r}.{hint} Choose from: {listed}.")
