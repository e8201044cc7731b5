"""The grid filter for a scalar state that can only be simulated.

If the model doesn't change with time, its samplers are run once from each node, and the results are
binned into a transition matrix and a density of the observation. The cost of that doesn't grow with
the series. The samplers' noise is steered onto quasi-random points that are spread into the tails,
so a thousand samples resolve what would take millions of random ones. Coarse grids first find where
the state lives.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from gsa.filters.base import LowestEss, OutOfReach
from gsa.filters.grid.base import GridFilter, time_blocks
from gsa.filters.grid.dense import uses_previous_observation
from gsa.filters.grid.loops import binning
from gsa.filters.particle.controlled_rng import (
    MOST_COLUMNS,
    ControlledGenerator,
    quantiles,
    uses_own_draws,
)
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

MAX_NODES = 500  # A step costs their square, so past this ABC takes over.
SAMPLES = 1024
"""Of the observation at each node. The transition gets a quarter as many."""
SHARP_SAMPLES = 16 * SAMPLES
"""With these the bins are a quarter as wide, which an edge in a density needs."""
ERROR = 0.7
"""In the log-likelihood. The two tables of a smooth density differ by less."""
_BINS = 512  # For the fewer samples.
_POINTS, _SOBOL_COLUMNS = 2**19, 4
_WIDTHS = (2.0, 1.7, 1.3)  # Of the first steered draws. Widening more would waste the weights.
# The grids that find the state, and how many are tried: one that diverges would never be held.
_COARSE_NODES, _COARSE_SAMPLES, _SEARCHES = 64, 128, 14
_LEAST_NODES, _PLENTY = 40, 150  # Across the state's range. Tiny steps would ask for any number.
_STRIDES, _PROGRESS = 200, 1e-3  # A stride that covers less of the way has met the state's bound.
_WIDEST_GAP = (
    0.15  # Of the state's range. A grid would put nodes in a wider gap that it never visits.
)
_MASS = 1e-5  # A node matters if it ever holds this much.
_SPACING = 0.8  # In standard deviations of a step, or of the filtered state if that is less.


@lru_cache(maxsize=1)
def _sobol() -> np.ndarray:
    return scipy.stats.qmc.Sobol(_SOBOL_COLUMNS, rng=np.random.default_rng(0)).random(_POINTS)


@lru_cache(maxsize=MOST_COLUMNS)
def _scores(column: int) -> tuple[np.ndarray, np.ndarray]:
    """Fixed normal scores, and their weights. Each aligned run of 2^m is balanced by itself."""
    if column < _SOBOL_COLUMNS:
        uniform = _sobol()[:, column]
    else:
        uniform = np.random.default_rng(column).random(_POINTS)
    width = _WIDTHS[column] if column < len(_WIDTHS) else 1.0
    z = width * ndtri(uniform + 2.0**-31).clip(-4.5, 4.5)
    return z, width * np.exp(0.5 * (width**-2 - 1) * z**2)


@lru_cache(maxsize=8)
def _standard(column: int, family: str) -> np.ndarray:
    return quantiles(_scores(column)[0], family)


Sampler = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def _sample(
    sampler: Sampler, nodes: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """`count` weighted samples from each node, a row to a node."""
    parts = []
    for some in np.array_split(nodes, -(-len(nodes) * count // (_POINTS // 4))):
        n = len(some) * count
        part = slice(start := count * int(rng.integers((_POINTS - n) // count + 1)), start + n)

        def source(column: int, family: str, shape: float | None, part: slice = part) -> np.ndarray:
            if shape is None:
                return _standard(column, family)[part]
            return quantiles(_scores(column)[0][part], family, shape)

        generator, weights = ControlledGenerator(rng, n, source), np.ones(n)
        values = sampler(np.repeat(some, count), generator)
        for column in range(min(generator.columns, len(_WIDTHS))):
            weights *= _scores(column)[1][part]
        parts.append(
            (values.astype(float, copy=False).reshape(-1, count), weights.reshape(-1, count))
        )
    values, weights = (
        np.vstack(each) if len(parts) > 1 else each[0] for each in zip(*parts, strict=True)
    )
    return np.ascontiguousarray(values), weights / weights.sum(axis=1, keepdims=True)


def _why_uncontrollable(model: CheckedModel, x: np.ndarray, y: np.ndarray) -> str | None:
    y_prev = float(np.nanmedian(y))
    samplers: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
        "initial": lambda noise: model.initial(len(x), noise),
        "transition": lambda noise: model.transition(x.copy(), y_prev, noise),
        "observe": lambda noise: model.observe(x.copy(), noise),
    }
    for name, sampler in samplers.items():
        if not uses_own_draws(sampler, len(x)):
            return f"`{name}` passes draws between particles, or fails on extreme ones"
    return None


def _centres_and_spreads(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's median, and the standard deviation that its quartiles imply."""
    order = np.argsort(values := values[:, :_COARSE_SAMPLES], axis=1)
    below = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    at = np.transpose([np.argmax(below >= p * below[:, -1:], axis=1) for p in (0.25, 0.5, 0.75)])
    low, centres, high = (
        np.take_along_axis(values, np.take_along_axis(order, at, 1), 1).clip(-1e100, 1e100).T
    )
    return centres.copy(), np.maximum((high - low) / 1.35, 1e-9 * np.abs(centres) + 1e-100)


class _StateRange:
    """The lowest and the highest state that the model has been seen to make. A node outside them
    might be impossible, such as a negative variance."""

    def __init__(self, model: CheckedModel, y_prev: float, made: np.ndarray) -> None:
        self._model, self._y_prev, self._ends = model, y_prev, [made.min(), made.max()]

    def towards(self, wanted: float, side: int, rng: np.random.Generator) -> float:
        """`wanted`, or as near as the transition gets from the lowest (0) or highest (1) state."""
        sign = 2 * side - 1
        for _ in range(_STRIDES):
            if sign * (end := self._ends[side]) >= sign * wanted:
                return wanted
            moved = _sample(self._move, np.array([end]), 2 * _COARSE_SAMPLES, rng)[0]
            self._ends[side] = sign * max(sign * end, (sign * moved).max())
            if sign * (self._ends[side] - end) < _PROGRESS * abs(wanted - end):
                break
        return sign * min(sign * wanted, sign * self._ends[side])

    def _move(self, x: np.ndarray, noise: np.random.Generator) -> np.ndarray:
        return self._model.transition(x, self._y_prev, noise)


class _Occupancy(NamedTuple):
    loglik: float
    held: np.ndarray  # The most that each node ever holds, filtered or smoothed.
    mean: np.ndarray  # What it holds on average.
    narrowest: float  # The filtered state's standard deviation, at the rows where it is small.


class TableHmm:
    def __init__(
        self,
        model: CheckedModel,
        y: np.ndarray,
        nodes: np.ndarray,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.nodes, self._y, spacing = nodes, y, nodes[1] - nodes[0]

        def rows(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return binning.state_rows((values - nodes[0]) / spacing, weights, len(nodes))

        y_prev, moves = float(np.nanmedian(y)), max(count // 4, _COARSE_SAMPLES)
        moved = _sample(lambda x, noise: model.transition(x, y_prev, noise), nodes, moves, rng)
        first = _sample(lambda x, noise: model.initial(len(x), noise), nodes[:1], 4 * count, rng)
        self._rows, self._first = rows(*moved), rows(*first)[0]
        self.step_sds = _centres_and_spreads(*moved)[1]
        self._observed = _sample(model.observe, nodes, count, rng)
        self._scales = _centres_and_spreads(*self._observed)
        self._count = int(_BINS * np.sqrt(max(count / SAMPLES, 1)))
        self._bins = binning.observation_bins(*self._observed, *self._scales, self._count)

    def start(self) -> np.ndarray:
        return self._first.copy()

    def _run(self, state: np.ndarray, block: slice) -> tuple[float, np.ndarray]:
        given = binning.densities(self._y[block], self._bins, *self._scales)
        history = np.empty((2, given.shape[1], len(self.nodes)))
        return binning.forward(state, self._rows, given, history), history

    def forward(self, state: np.ndarray, block: slice) -> np.ndarray:
        return self._run(state, block)[1]

    def end(self) -> np.ndarray:
        return np.ones(len(self.nodes))

    def backward(self, ratio: np.ndarray, block: slice, history: np.ndarray) -> np.ndarray:
        return np.concatenate([history, binning.backward(ratio, self._rows, history)[None]])

    def occupancy(self) -> _Occupancy:
        """Each block of time is smoothed by itself, which is enough to place a grid."""
        state, n, runs = self.start(), len(self.nodes), []
        for block in time_blocks(len(self._y), n):
            loglik, history = self._run(state, block)
            filtered, smoothed = history[1], binning.backward(self.end(), self._rows, history)
            offsets = self.nodes - self.nodes.mean()
            variances = np.maximum(filtered @ offsets**2 - (filtered @ offsets) ** 2, 0)
            held = np.maximum(filtered.max(axis=0), smoothed.max(axis=0))
            runs.append((loglik, held, filtered.sum(axis=0), np.quantile(variances, 0.05)))
        logliks, held, sums, variances = zip(*runs, strict=True)
        mean = np.sum(sums, axis=0) / len(self._y)
        return _Occupancy(sum(logliks), np.max(held, axis=0), mean, float(np.sqrt(min(variances))))

    def ess(self) -> np.ndarray:
        """About how many samples lie near each observation, at the nodes that explain it."""
        ones = np.ones_like(self._observed[1])
        counts = binning.observation_bins(self._observed[0], ones, *self._scales, self._count)
        state, (centres, spreads), found = self.start(), self._scales, []
        for block in time_blocks(len(self._y), len(self.nodes)):
            filtered, y = self._run(state, block)[1][1], self._y[block]
            stretch = np.hypot(spreads[:, None], y - centres[:, None]) * binning.RANGE / self._count
            near = (binning.densities(y, counts, centres, spreads) * stretch).T
            with np.errstate(all="ignore"):
                sizes = 2 / np.nansum(filtered**2 / near, axis=1)
            found.append(np.where(np.isnan(y), np.inf, np.nan_to_num(sizes)))
        return np.concatenate(found)


class TableFilter(GridFilter):
    def __init__(self, model: Model, y: np.ndarray, samples: int = SAMPLES) -> None:
        self.model, self.y, self._samples = model, np.array(y, dtype=float), samples

    def solve(self, theta: Theta, rng: np.random.Generator | None = None) -> tuple[TableHmm, float]:
        model, rng = CheckedModel(self.model, theta, None, ()), rng or np.random.default_rng(0)
        first = model.initial(200, rng).astype(float)
        if reason := _why_uncontrollable(
            model, first, self.y
        ):  # A sampler may change its method with θ.
            raise OutOfReach(f"At {theta} {reason}. Use the abc filter.")
        moved = model.transition(first.copy(), float(np.nanmedian(self.y)), rng)
        low, high = np.quantile(np.append(first, moved), [0.01, 0.99])
        low, high, spacing = low - (high - low) / 2, high + (high - low) / 2, np.inf
        widened, reach = (
            False,
            _StateRange(model, float(np.nanmedian(self.y)), np.append(first, moved)),
        )
        for _ in range(_SEARCHES):
            fine, wanted_ends = bool(np.isfinite(spacing)), np.array([low, high])
            low, high = reach.towards(low, 0, rng), reach.towards(high, 1, rng)
            count = max((high - low) / spacing + 1, _LEAST_NODES) if fine else _COARSE_NODES
            if not (0 < high - low < np.inf and count <= MAX_NODES):
                break
            nodes, samples = (
                np.linspace(low, high, int(count)),
                self._samples if fine else _COARSE_SAMPLES,
            )
            hmm = TableHmm(model, self.y, nodes, samples, rng)
            found, step = hmm.occupancy(), nodes[1] - nodes[0]
            # A fine grid that was cut at `_MASS` mustn't be widened for a little more than that.
            edges = found.held[[0, -1]] > _MASS * (30 if fine else 1)
            if (edges := edges & (wanted_ends == [low, high])).any():
                low, high = (low, high) + (high - low) / (4 if fine else 1.5) * edges * [-1, 1]
                widened = True
                continue
            usual = np.argsort(hmm.step_sds)
            step_sd = hmm.step_sds[usual][np.argmax(np.cumsum(found.mean[usual]) > 0.05)]
            wanted = _SPACING * min(step_sd, max(found.narrowest, step / 4))
            # Steps that are small beside the filter's own spread act by their variance alone.
            wanted = max(wanted, min(found.narrowest / 3, (high - low) / _PLENTY))
            # With more samples the nodes lie closer, as far as leaves the grid room to widen.
            closest = min(wanted, 2 * (high - low) / MAX_NODES)
            wanted = max(wanted / (self._samples / SAMPLES) ** 0.25, closest)
            if fine and step < 1.5 * wanted:
                return hmm, float(found.loglik)
            if not len(kept := np.flatnonzero(found.held > _MASS)):
                break
            low, high = nodes[kept[0]] - step, nodes[kept[-1]] + step
            if fine:
                spacing = wanted
            elif widened or kept[-1] - kept[0] > _COARSE_NODES / 3:
                spacing = max(wanted, (high - low) / _PLENTY)
        raise OutOfReach(
            f"At {theta} the table filter finds no grid of {MAX_NODES} points that holds the "
            "state. Use the abc filter."
        )

    def lowest_ess(self, theta: Theta, rng: np.random.Generator) -> LowestEss:
        hmm, loglik = self.solve(theta, rng)
        sizes = hmm.ess()
        return LowestEss(loglik, float(sizes.min()), int(np.argmin(sizes)))


def unmet_condition(model: CheckedModel, y: np.ndarray) -> str | None:
    """Why the table filter can't run this model on these data, if it can't."""
    rng = np.random.default_rng(0)
    x = model.initial(64, rng)
    if x.ndim > 1 or y.ndim > 1:
        return "the state or the observation is a vector"
    if model.takes_y_prev or uses_previous_observation(model, y):
        return "the model uses the previous observation"
    moved = model.transition(np.full(64, x[0]), float(np.nanmedian(y)), rng, min(1, len(y) - 1))
    observed = model.observe(np.full(64, moved[0]), rng)
    if model.read.get("transition") or model.read.get("observe") or model.read.get("initial"):
        return "the model changes with the row"
    if len(np.unique(moved)) < 64 or len(np.unique(observed)) < 64:
        return "the state or the observation isn't continuous"
    x = model.initial(1000, rng)
    for _ in range(5):
        x = model.transition(x, float(np.nanmedian(y)), rng)
    if np.diff(bulk := np.sort(x)[20:-20]).max() > _WIDEST_GAP * np.ptp(bulk):
        return "the state keeps out of a part of its range"
    return _why_uncontrollable(model, model.initial(200, rng), y)
