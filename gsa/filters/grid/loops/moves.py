"""The step from a filtered distribution to the next prediction, on a grid with padded ends.

A node's row of the transition matrix depends only on its *phase*: where the transition's mean falls
between two nodes. So rows are read from a table of phases. Without leverage they never change, and
are laid out once as a band matrix, which is three times as quick to apply.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gsa.compiled import simd
from gsa.compiled.jit import in_place, inner
from gsa.compiled.simd import LANES, Vector, aligned, broadcast, if_above, load, store
from gsa.filters.grid.loops.even_grid import NEGLIGIBLE, Grid, centres_of, log_row

SHORTEST_ROW = 2 * LANES
BUFFERS = 4  # Neighbours' rows overlap, and would wait for each other in one buffer.
_PHASES = 128  # With fewer, blending two would distort a row.


@in_place
def _fill_rows(rows: np.ndarray, row: np.ndarray, sd: float) -> None:
    for phase in range(_PHASES + 1):
        log_row(row, phase / _PHASES, sd)
        for k in range(0, row.size, LANES):
            store(rows, LANES + phase * (row.size + LANES) + k, simd.exp(load(row, k)))


def phase_rows(sd: float, width: int) -> np.ndarray:
    """The table of rows. Zeros lie before and after each, so that it can be read at any offset."""
    # Blending two phases adds a sixth of their squared distance to the variance.
    narrowed = math.sqrt(sd * sd - 1 / (6 * _PHASES**2)) if sd > 0.8 else sd
    rows = aligned((_PHASES + 2) * (width + LANES), np.float64)
    _fill_rows(rows, np.empty(width), narrowed)
    return rows


class Moves(NamedTuple):
    """For each node: the whole vector where its row starts, where to read the table for that
    vector, and the weights of that phase and the next."""

    targets: np.ndarray
    offsets: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def new_moves(n: int) -> Moves:
    return Moves(*np.zeros((2, n), np.int32), *np.zeros((2, n)))


@inner
def place_rows(
    moves: Moves, i: int, masses: Vector, centres: Vector, width: int, pad: int
) -> Vector:
    """Fill in `moves` for the vector of nodes from i on. Returns its targets, in a padded grid."""
    nodes = simd.floor(centres)
    fine = (centres - nodes) * _PHASES
    starts = nodes + (pad + 1 - width // 2)
    phases = simd.floor(fine)
    targets = simd.floor(starts * (1 / LANES)) * LANES
    store(moves.targets, i, targets)
    store(moves.offsets, i, LANES + phases * (width + LANES) - (starts - targets))
    store(moves.lower, i, masses * (1 - (fine - phases)))
    store(moves.upper, i, masses * (fine - phases))
    return targets


@inner
def row_part(moves: Moves, j: int, rows: np.ndarray, width: int, k: int) -> Vector:
    """What node j sends to the vector that lies k nodes past its target."""
    at = moves.offsets[j] + k
    return moves.lower[j] * load(rows, at) + moves.upper[j] * load(rows, at + width + LANES)


@inner
def _add(out: np.ndarray, at: int, rows: Any, offset: int, lower: float, upper: float) -> None:
    store(out, at, load(out, at) + lower * load(rows[0], offset) + upper * load(rows[1], offset))


@inner
def spread(
    buffers: np.ndarray, moves: Moves, span: tuple[int, int], rows: np.ndarray, width: int
) -> None:
    """Add each node's row to the buffers.

    The three vectors that every row touches are written out, since a loop would double the time.
    """
    phases = (rows, rows[width + LANES :])
    length = buffers.size // BUFFERS
    for j in range(np.uintp(span[0]), np.uintp(span[1])):
        at = np.intp(j & np.uintp(BUFFERS - 1)) * length + moves.targets[j]
        offset = np.intp(moves.offsets[j])
        lower = moves.lower[j]
        upper = moves.upper[j]
        _add(buffers, at, phases, offset, lower, upper)
        _add(buffers, at + LANES, phases, offset + LANES, lower, upper)
        _add(buffers, at + 2 * LANES, phases, offset + 2 * LANES, lower, upper)
    for k in range(3 * LANES, width + LANES, LANES):
        for j in range(np.uintp(span[0]), np.uintp(span[1])):
            at = np.intp(j & np.uintp(BUFFERS - 1)) * length + moves.targets[j]
            _add(buffers, at + k, phases, moves.offsets[j] + k, moves.lower[j], moves.upper[j])


def band_size(grid: Grid) -> int:
    return grid.nodes.size * (grid.widths[0] + 2 * LANES)


@inner
def fill_band(band: np.ndarray, grid: Grid, moves: Moves) -> None:
    """For each vector of nodes, and each vector that it reaches, a square of probabilities. The
    first node's target becomes the whole vector's."""
    width = grid.widths[0]
    for i in range(0, grid.nodes.size, LANES):
        targets = place_rows(
            moves, i, broadcast(1), centres_of(grid, i, broadcast(0)), width, width
        )
        least = np.intp(simd.smallest(targets))
        for lane in range(LANES):
            at = i * (width + 2 * LANES) + (moves.targets[i + lane] - least + lane) * LANES
            for k in range(0, width + LANES, LANES):
                store(band, at + k * LANES, row_part(moves, i + lane, grid.rows[0], width, k))
        moves.targets[i] = least


@inner
def apply_band(
    buffers: np.ndarray, band: np.ndarray, moves: Moves, masses: np.ndarray, i: int, width: int
) -> None:
    """Move the vector of nodes from i on."""
    own = masses[i:]
    squares = band[i * (width + 2 * LANES) :]
    target = moves.targets[i]
    for k in range(0, width + 2 * LANES, LANES):
        even = load(buffers, target + k)
        odd = broadcast(0)
        for lane in range(0, LANES, 2):
            even += own[lane] * load(squares, (k + lane) * LANES)
            odd += own[lane + 1] * load(squares, (k + lane + 1) * LANES)
        store(buffers, target + k, even + odd)


@inner
def collect(out: np.ndarray, buffers: np.ndarray, start: int, stop: int) -> None:
    """Sum the buffers into `out`, and clear them."""
    length = buffers.size // BUFFERS
    for i in range(start, stop, LANES):
        total = broadcast(0)
        for buffer in range(BUFFERS):
            total += load(buffers, buffer * length + i)
            store(buffers, buffer * length + i, 0)
        store(out, i, if_above(total, NEGLIGIBLE, total, 0))
