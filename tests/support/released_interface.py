"""What a release promises. Run it with a release on the path, for a file in `tests/stored/`."""

import inspect
import json

import gsa


def _arguments(function):
    """In order. A star marks one that must be named, and an equals sign one that has a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return " ".join(
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in parameters
    )


def interface():
    found = {}
    for name in gsa.__all__:
        found[name] = _arguments(public := getattr(gsa, name))
        if inspect.isclass(public) and not issubclass(public, BaseException):
            for member in sorted({*dir(public), *getattr(public, "__dataclass_fields__", ())}):
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = _arguments(getattr(public, member, None))
    return found


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))
