"""The grid filter for a scalar state that can only be simulated.

If the model doesn't change with time, its samplers are run once from each node, and the results are
binned into a transition matrix and a density of the observation. The cost of that doesn't grow with
the series. The samplers' noise is replaced by quasi-random points that are spread into the tails,
with importance weights, so a thousand samples resolve what would take millions of random ones.
Coarse grids first find the state's range.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from gsa.filters.base import LowestEss, OutOfReach
from gsa.filters.grid.base import GridFilter, time_blocks, widened
from gsa.filters.grid.dense import uses_previous_observation
from gsa.filters.grid.loops import binning
from gsa.filters.particle.controlled_rng import ControlledGenerator, quantiles, uses_own_draws
from gsa.filters.particle.guidance import NUMPY_MOST_ADAPTED
from gsa.models.base import Model
from gsa.models.checked import CheckedModel
from gsa.models.theta import Theta

MAX_NODES = 500  # A step costs their square, so past this ABC takes over.
SAMPLES = 1024
"""The simulated observations at each node. The transition gets a quarter as many."""
SHARP_SAMPLES = 16 * SAMPLES
"""With these the bins are a quarter as wide, which an edge in a density needs."""
ERROR = 0.7
"""The most by which the two sizes of table differ in log-likelihood, if the density is smooth."""
_BINS = 512  # With `SAMPLES` samples.
_POINTS = 2**19
_SOBOL_COLUMNS = 4
_WIDTHS = (2.0, 1.7, 1.3)  # The sds of a particle's first draws. More would waste the weights.
_COARSE_NODES = 64  # In a grid that only looks for the state.
_COARSE_SAMPLES = 128
_SEARCHES = 14  # The most grids that are tried. None would hold a state that diverges.
_LEAST_NODES = 40  # Across the state's range.
_PLENTY = 150  # Likewise. Tiny steps would ask for any number.
_STRIDES = 200  # The most transitions that are simulated to reach one end of a grid.
_PROGRESS = 1e-3  # One that covers a smaller share of the way has met the state's bound.
_WIDEST_GAP = 0.15  # Of the state's range. In a wider gap, nodes would be impossible states.
_MASS = 1e-5  # A node matters if it ever holds this much.
_SPACING = 0.8  # In standard deviations of a step, or of the filtered state if that is less.


@lru_cache(maxsize=1)
def _sobol() -> np.ndarray:
    return scipy.stats.qmc.Sobol(_SOBOL_COLUMNS, rng=np.random.default_rng(0)).random(_POINTS)


@lru_cache(maxsize=NUMPY_MOST_ADAPTED)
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
        start = count * int(rng.integers((_POINTS - n) // count + 1))
        part = slice(start, start + n)

        def source(column: int, family: str, shape: float | None, part: slice = part) -> np.ndarray:
            if shape is None:
                return _standard(column, family)[part]
            return quantiles(_scores(column)[0][part], family, shape)

        generator = ControlledGenerator(rng, n, source)
        weights = np.ones(n)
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
    values = values[:, :_COARSE_SAMPLES]
    order = np.argsort(values, axis=1)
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
        self._model = model
        self._y_prev = y_prev
        self._ends = [made.min(), made.max()]

    def towards(self, wanted: float, side: int, rng: np.random.Generator) -> float:
        """`wanted`, or as near as the transition gets from the lowest (0) or highest (1) state."""
        sign = 2 * side - 1
        for _ in range(_STRIDES):
            end = self._ends[side]
            if sign * end >= sign * wanted:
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
        self.nodes = nodes
        self._y = y
        spacing = nodes[1] - nodes[0]

        def rows(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
            return binning.state_rows((values - nodes[0]) / spacing, weights, len(nodes))

        y_prev = float(np.nanmedian(y))
        moves = max(count // 4, _COARSE_SAMPLES)
        moved = _sample(lambda x, noise: model.transition(x, y_prev, noise), nodes, moves, rng)
        first = _sample(lambda x, noise: model.initial(len(x), noise), nodes[:1], 4 * count, rng)
        self._rows = rows(*moved)
        self._first = rows(*first)[0]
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
        """Where the state's mass lies. Smoothing each block of time by itself is enough for
        this."""
        state = self.start()
        n = len(self.nodes)
        runs = []
        for block in time_blocks(len(self._y), n):
            loglik, history = self._run(state, block)
            filtered = history[1]
            smoothed = binning.backward(self.end(), self._rows, history)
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
        state = self.start()
        centres, spreads = self._scales
        found = []
        for block in time_blocks(len(self._y), len(self.nodes)):
            filtered = self._run(state, block)[1][1]
            y = self._y[block]
            stretch = np.hypot(spreads[:, None], y - centres[:, None]) * binning.RANGE / self._count
            near = (binning.densities(y, counts, centres, spreads) * stretch).T
            with np.errstate(all="ignore"):
                sizes = 2 / np.nansum(filtered**2 / near, axis=1)
            found.append(np.where(np.isnan(y), np.inf, np.nan_to_num(sizes)))
        return np.concatenate(found)


class TableFilter(GridFilter):
    def __init__(self, model: Model, y: np.ndarray, samples: int = SAMPLES) -> None:
        self.model = model
        self.y = np.array(y, dtype=float)
        self._samples = samples

    def _wanted_spacing(self, hmm: TableHmm, found: _Occupancy, width: float) -> float:
        """The spacing that resolves the transition and the filtered state, on a grid this wide."""
        spacing = hmm.nodes[1] - hmm.nodes[0]
        order = np.argsort(hmm.step_sds)
        step_sd = hmm.step_sds[order][np.argmax(np.cumsum(found.mean[order]) > 0.05)]
        wanted = _SPACING * min(step_sd, max(found.narrowest, spacing / 4))
        # Steps that are small beside the filter's own spread act by their variance alone.
        wanted = max(wanted, min(found.narrowest / 3, width / _PLENTY))
        # With more samples the nodes lie closer, as far as leaves the grid room to widen.
        closest = min(wanted, 2 * width / MAX_NODES)
        return max(wanted / (self._samples / SAMPLES) ** 0.25, closest)

    def solve(self, theta: Theta, rng: np.random.Generator | None = None) -> tuple[TableHmm, float]:
        model = CheckedModel(self.model, theta, None, ())
        rng = rng or np.random.default_rng(0)
        first = model.initial(200, rng).astype(float)
        # A sampler may change its method with θ, so this is checked at each.
        if reason := _why_uncontrollable(model, first, self.y):
            raise OutOfReach(f"At {theta} {reason}. Use the abc filter.")
        y_prev = float(np.nanmedian(self.y))
        made = np.append(first, model.transition(first.copy(), y_prev, rng))
        possible = _StateRange(model, y_prev, made)
        low, high = np.quantile(made, [0.01, 0.99])
        low, high = low - (high - low) / 2, high + (high - low) / 2
        spacing = np.inf  # Until a coarse grid has found the state.
        was_widened = False
        for _ in range(_SEARCHES):
            is_fine = bool(np.isfinite(spacing))
            wanted_ends = np.array([low, high])
            low = possible.towards(low, 0, rng)
            high = possible.towards(high, 1, rng)
            count = max((high - low) / spacing + 1, _LEAST_NODES) if is_fine else _COARSE_NODES
            if not (0 < high - low < np.inf and count <= MAX_NODES):
                break
            nodes = np.linspace(low, high, int(count))
            hmm = TableHmm(model, self.y, nodes, self._samples if is_fine else _COARSE_SAMPLES, rng)
            found = hmm.occupancy()

            # A fine grid that was cut at `_MASS` mustn't be widened for a little more than that.
            has_mass = found.held[[0, -1]] > _MASS * (30 if is_fine else 1)
            is_too_short = has_mass & (wanted_ends == [low, high])
            if is_too_short.any():
                growth = (high - low) / (4 if is_fine else 1.5)
                low, high = widened(low, high, growth, is_too_short)
                was_widened = True
                continue

            step = nodes[1] - nodes[0]
            wanted = self._wanted_spacing(hmm, found, high - low)
            if is_fine and step < 1.5 * wanted:
                return hmm, float(found.loglik)
            kept = np.flatnonzero(found.held > _MASS)
            if not len(kept):
                break
            low, high = nodes[kept[0]] - step, nodes[kept[-1]] + step
            if is_fine:
                spacing = wanted
            elif was_widened or kept[-1] - kept[0] > _COARSE_NODES / 3:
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
    bulk = np.sort(x)[20:-20]
    if np.diff(bulk).max() > _WIDEST_GAP * np.ptp(bulk):
        return "the state keeps out of a part of its range"
    return _why_uncontrollable(model, model.initial(200, rng), y)
