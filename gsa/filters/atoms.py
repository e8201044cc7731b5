"""Which values a simulator gives with a probability above zero, seen from its output alone.

A continuous draw never repeats. A kernel or a table would take a value that does for a very narrow
density, and give it a likelihood without bound.
"""

from typing import Any, NamedTuple

import numpy as np

from gsa.core.errors import InputError, ModelError
from gsa.filters.abc import mismatch
from gsa.filters.particle.controlled_rng import ControlledGenerator, quantiles
from gsa.models.checked import CheckedModel

_PARTICLES = 2000  # Fewer draws would miss an atom with a probability of 0.1%.
_ROWS = 8
_REPEATS = 4  # Fewer can happen by chance to a model that rounds to float32.
_MOST_ATOMS = 16  # With more, and the data among them, the whole series is discrete.
_WIDE = 4.0  # Noise so many times as wide reaches a limit that is rare at this θ.
_EDGE_DRAWS = 30  # So many draws near the last one show an edge, and not a tail.
_EDGE_WIDTH = 0.05  # Near means within this share of the interquartile range.
_MATCHABLE = 50  # Equally likely values. With more, too few simulations would match exactly.


class Atoms(NamedTuple):
    """What simulation shows of each series. The first four fields are those of `Abc`."""

    counts: np.ndarray
    atoms: tuple[tuple[float, ...], ...]
    cells: np.ndarray
    edges: tuple[tuple[float, float], ...]
    vary_by_row: bool
    """Whether there are further atoms that change with the row, which ABC can't match."""

    def marks(self, y: np.ndarray) -> np.ndarray:
        """For each row and series, whether the value there is an atom."""
        series = y.reshape(len(y), -1)
        found = np.tile(self.counts.ravel(), (len(y), 1))
        for column, values, atoms in zip(found.T, series.T, self.atoms, strict=True):
            for atom in atoms:
                column |= mismatch(values, atom) == 0
        return found & ~np.isnan(series)

    @property
    def are_absent(self) -> bool:
        return not (self.counts.any() or any(self.atoms) or (self.cells != 1).any())


def _simulated(model: CheckedModel, y: np.ndarray, *, is_wide: bool) -> np.ndarray:
    """Observations from rows throughout the data, a column to a series."""
    rng = np.random.default_rng(0)
    found = [np.empty((0, y[0].size))]

    def wide_source(_: int, family: str, shape: float | None) -> np.ndarray:
        return quantiles(_WIDE * rng.standard_normal(_PARTICLES), family, shape)

    def noise() -> np.random.Generator:
        return ControlledGenerator(rng, _PARTICLES, wide_source) if is_wide else rng

    try:
        x = model.initial(_PARTICLES, noise())
        y_prev = model.observe(x, rng)
        for row in np.linspace(min(1, len(y) - 1), len(y) - 1, _ROWS).astype(int).tolist():
            missing = np.isnan(y[row - 1])
            y_prev = np.where(missing, y_prev, y[row - 1]) if missing.any() else y[row - 1]
            x = model.transition(x, y_prev, noise(), row)
            y_prev = model.observe(x, noise(), row, y_prev)
            found.append(y_prev.reshape(_PARTICLES, -1))
    except ModelError:
        if not is_wide:  # A model isn't at fault if it fails on noise that we have widened.
            raise
    return np.concatenate(found)


def _are_whole(values: np.ndarray) -> Any:
    return ((values % 1 == 0) & (np.abs(values) < 2**50)).all(axis=0)


def _cell(values: np.ndarray) -> float | None:
    """The step of a grid that holds all these sorted values."""
    if len(values) < 2:
        return None
    step = np.diff(values).min()
    if not 0 < np.ptp(values) < 1e7 * step:
        return None
    step = np.ptp(values) / np.rint(np.ptp(values) / step)
    steps = (values - values[0]) / step
    return float(step) if np.abs(steps - np.rint(steps)).max() < 0.01 else None


def _edges(values: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Where the density of these sorted values drops to zero at once, if the data keep within."""
    if len(values) < 10 * _EDGE_DRAWS or not len(y):
        return -np.inf, np.inf
    near = _EDGE_WIDTH * (values[-len(values) // 4] - values[len(values) // 4])
    is_low = values[_EDGE_DRAWS] - values[0] < near and y.min() > values[0] - near
    is_high = values[-1] - values[-_EDGE_DRAWS] < near and y.max() < values[-1] + near
    return values[0] if is_low else -np.inf, values[-1] if is_high else np.inf


def _is_fixed(atom: float, *samples: np.ndarray) -> bool:
    """Whether several rows give this value. One that only a row or two give, such as `y_prev`, is
    no atom at the others."""
    return any((v.reshape(-1, _PARTICLES) == atom).any(axis=1).sum() > 2 for v in samples)


class _SeriesAtoms(NamedTuple):
    """One series' entries in `Atoms`."""

    is_discrete: bool = False
    atoms: tuple[float, ...] = ()
    cell: float = 1.0
    edges: tuple[float, float] = (-np.inf, np.inf)
    vary_by_row: bool = False


def _of_series(simulated: np.ndarray, wide: np.ndarray, y: np.ndarray) -> _SeriesAtoms:
    values, counts = np.unique(simulated[np.isfinite(simulated)], return_counts=True)
    y = y[~np.isnan(y)]
    cell = _cell(values)
    if _are_whole(np.append(values, y)):
        return _SeriesAtoms(is_discrete=True)
    is_coarse = cell is not None and counts.sum() ** 2 < _MATCHABLE * (counts @ counts)
    is_listed = cell is None and np.isin(y.astype("f"), values.astype("f")).mean() > 0.9
    if is_coarse or (is_listed and (counts >= _REPEATS).sum() > _MOST_ATOMS):
        return _SeriesAtoms(is_discrete=True)
    if cell is not None:  # Only a value that stands out from its neighbours is more than rounding.
        around = np.maximum(np.append(counts[1:], 0), np.append(0, counts[:-1]))
        return _SeriesAtoms(atoms=tuple(values[counts > 3 * around + 20].tolist()), cell=cell)
    heaviest = values[np.argsort(-counts)[: min((counts >= _REPEATS).sum(), _MOST_ATOMS)]]
    far, repeats = np.unique(wide, return_counts=True)
    seen = [v for v in far[repeats >= _REPEATS][:1000] if (mismatch(y, v) == 0).any()]
    atoms = np.array([v for v in np.union1d(heaviest, seen) if _is_fixed(v, simulated, wide)])
    edges = _edges(values[counts == 1], y[~np.isin(y.astype("f"), atoms.astype("f"))])
    vary_by_row = not np.isin(heaviest, atoms).all()
    return _SeriesAtoms(atoms=tuple(atoms.tolist()), edges=edges, vary_by_row=vary_by_row)


def atoms_of(model: CheckedModel, y: np.ndarray) -> Atoms:
    usual = _simulated(model, y, is_wide=False)
    wide = _simulated(model, y, is_wide=True)
    each_series = map(_of_series, usual.T, wide.T, y.reshape(len(y), -1).T)
    counts, atoms, cells, edges, vary_by_row = zip(*each_series, strict=True)
    shape = y.shape[1:]
    return Atoms(
        np.reshape(counts, shape), atoms, np.reshape(cells, shape), edges, any(vary_by_row)
    )


def require_whole(model: CheckedModel, y: np.ndarray) -> None:
    """Refuse data that aren't whole numbers where the model gives nothing else."""
    if not (y % 1 > 0).any():
        return
    simulated = _simulated(model, y, is_wide=False)
    whole = _are_whole(simulated)
    is_constant = (simulated == simulated[0]).all(axis=0)  # A censored series can be, at some θ.
    rows = np.argwhere((y % 1 > 0) & (whole & ~is_constant).reshape(y.shape[1:]))
    if len(rows):
        raise InputError(
            f"{type(model.model).__name__}.observe gives whole numbers, but row {rows[0][0]} holds "
            f"{y[tuple(rows[0])]:g}. Check that value, or give epsilon. On the command line, "
            "--kind levels reads counts as they are."
        )
