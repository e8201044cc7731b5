"""θ as models see it: a named tuple of floats."""

from collections import namedtuple
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, Protocol

from gsa.core.errors import ModelError


class Theta(Protocol):
    """Each parameter is an attribute, and iteration gives them in the model's order."""

    @property
    def _fields(self) -> tuple[str, ...]: ...

    def __getattr__(self, name: str) -> float: ...

    def __iter__(self) -> Iterator[float]: ...

    def __hash__(self) -> int: ...


@cache
def _theta_type(names: tuple[str, ...]) -> Any:
    factory: Any = namedtuple
    try:
        kind = factory("Theta", names)
    except ValueError as error:
        raise ModelError(f"Parameter names must be Python identifiers: {error}.") from error
    kind.__reduce__ = lambda theta: (as_theta, (names, tuple(theta)))
    return kind


def as_theta(names: Iterable[str], values: Iterable[float]) -> Theta:
    return _theta_type(tuple(names))(*map(float, values))
