"""Checking a trace against the model's own NumPy code.

The check runs the model itself, on another number of particles, and notes its standard draws. Given
those draws, the graph must give the same results. That finds hidden state, randomness from
elsewhere, and code that tells a tracer from an array.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import ModelError
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta
from gsa.tracing.calls import TraceContext
from gsa.tracing.families import Family
from gsa.tracing.generator import TracingGenerator
from gsa.tracing.graph import STATE, Evaluator, Node
from gsa.tracing.traced_model import TracedModel, draws

_TOLERANCE = 1e-6  # Relative. Only the order of sums should differ.
_CHECKED_ROWS = 3


def _agree(found: Any, expected: np.ndarray) -> bool:
    size = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return bool(np.isclose(found, expected, _TOLERANCE, 1e-12 * size, equal_nan=True).all())


def evaluated(
    evaluator: Evaluator, model: CheckedModel, row: int, x: np.ndarray, y_prev: Any, draw: Any
) -> np.ndarray:
    """A column for each output, at the states x. `draw` gives a draw's values."""
    states = x.reshape(len(x), -1).astype(float)
    is_vector = bool(model.series)
    theta = model.theta

    def given(node: Node, arguments: list[Any]) -> Any:
        if node.op is not STATE:
            return draw(node, arguments)
        kind, index = node.name
        if kind == "x":
            return states[:, index]
        return y_prev[..., index] if is_vector else y_prev

    return np.column_stack([np.broadcast_to(v, len(x)) for v in evaluator(theta, row, given)])


class _Replay:
    """A generator that keeps its standard draws, in the order that a trace numbers them."""

    def __init__(self, n: int, rng: np.random.Generator) -> None:
        self._n = n
        self._rng = rng
        self._drawn: list[tuple[Family, list[np.ndarray]]] = []
        self.generator = TracingGenerator(self._standard, np.asarray)
        self.confirmed: dict[int, bool] = {}

    def _standard(self, family: Family, shape: tuple[int, ...], *parameters: Any) -> np.ndarray:
        values = getattr(self._rng, family.method)(*parameters, size=shape)
        full = shape if self._n in shape else (self._n, *shape)
        columns = [
            np.moveaxis(np.broadcast_to(each, full), full.index(self._n), -1).reshape(-1, self._n)
            for each in (values, *parameters)
        ]
        self._drawn += [(family, list(each)) for each in zip(*columns, strict=True)]
        return values

    def draw(self, node: Node, arguments: list[Any]) -> Any:
        (_, serial), family = node.key
        if serial >= len(self._drawn) or self._drawn[serial][0] is not family:
            return np.nan  # It belongs to another kind of row, or the results will differ.
        values, *parameters = self._drawn[serial][1]
        agrees = all(_agree(*pair) for pair in zip(arguments, parameters, strict=True))
        self.confirmed[serial] = self.confirmed.get(serial, False) or agrees
        return values.astype(float)


class _Example(NamedTuple):
    """A row, with states that the model has made and with the observation before it."""

    model: CheckedModel
    row: int
    x: np.ndarray
    y_prev: Any


def _checked_rows(context: TraceContext) -> list[int]:
    """Rows that are spread over the data, and one that is partly missing."""
    missing = np.isnan(context.series)
    partly = np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1))[:1]
    last = len(context.y) - 1
    spread = np.linspace(min(1, last), last, _CHECKED_ROWS)
    return np.unique([0, *spread, *partly]).astype(int).tolist()


def _examples(context: TraceContext, theta: Theta) -> Iterator[_Example]:
    rng = np.random.default_rng(1)
    model = context.checked(theta)
    x = model.initial(context.particles(1), rng).astype(context.state_dtype)
    for row in _checked_rows(context):
        y_prev = context.y_before(row)
        if row:
            x = model.transition(x.copy(), y_prev, rng, row)
        if context.has_booleans:  # A call that must be tried again would upset a replay.
            model.observe(x.copy(), rng, row, y_prev)
        yield _Example(model, row, x, y_prev)


def _in_numpy(name: str, example: _Example, y: Any, rng: np.random.Generator) -> np.ndarray | None:
    """What the model's own method gives. A row with no data has no density to check."""
    model, row, x, y_prev = example
    if name == "initial":
        return model.initial(len(x), rng)
    if name == "transition":
        return model.transition(x.copy(), y_prev, rng, row)
    if name == "observe":
        return model.observe(x.copy(), rng, row, y_prev)
    if np.isnan(y).all():
        return None
    return model.observation_logpdf(x.copy(), y, row, y_prev, np.nan)


def mismatches(traced: TracedModel, theta: Theta, *, strict: bool) -> dict[str, str]:
    """The methods whose traces fail the check, each with the reason.

    If the model itself fails at θ, that counts against its trace only if `strict`.
    """
    y = traced.context.y
    rng = np.random.default_rng(2)
    evaluators = {name: Evaluator(nodes) for name, nodes in traced.methods.items()}
    found = {}
    checked: set[str] = set()
    with suppress(ModelError):
        for example in _examples(traced.context, theta):
            n = len(example.x)
            unused = "transition" if example.row == 0 else "initial"
            # A set's order changes from process to process, and so would the draws.
            for name in sorted(evaluators.keys() - {unused}):
                replay = _Replay(n, rng)
                expected = _in_numpy(name, example, y[example.row], replay.generator)
                if expected is None:
                    continue
                result = evaluated(evaluators[name], *example, replay.draw)
                columns = zip(result.T, expected.reshape(n, -1).T, strict=True)
                if not all([*(_agree(*pair) for pair in columns), *replay.confirmed.values()]):
                    found[name] = "gives other results than its trace, from the same draws"
                checked.add(name)
    if strict and len(y) > 1:
        found |= dict.fromkeys(sorted(evaluators.keys() - checked), "fails on the trace's check")
    return found


def densities_agree(
    traced_at: Callable[[Theta], TracedModel], thetas: Iterable[Theta]
) -> bool | None:
    """Whether `observation_logpdf` is the density that is derived from `observe`, if known."""
    agrees = None
    rng = np.random.default_rng(3)
    for theta in thetas:
        with suppress(ModelError):
            traced = traced_at(theta)
            for model, row, x, y_prev in _examples(traced.context, theta):
                # At a value that the model makes, so that a floor far in a tail doesn't count.
                value = model.observe(x.copy(), rng, row, y_prev)[0].astype(float)
                density = traced.observation_density(np.broadcast_to(value, traced.context.y.shape))
                if density is None or draws([density]):
                    return None
                found = evaluated(Evaluator([density]), model, row, x, y_prev, None)[:, 0]
                expected = model.observation_logpdf(x.copy(), value[()], row, y_prev, np.nan)
                likely = np.fmax(found, expected) >= min(found[0], expected[0]) - 10
                if not np.allclose(found[likely], expected[likely], 1e-5, 1e-5):
                    return False
                agrees = True
    return agrees
