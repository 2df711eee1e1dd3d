"""A window's events summed up in small squares: all that the gate, the grouping and the tracker look at.

A cell's events make one 64-bit record, so that an event costs one load and one store:

    bits 0-15   which of its 4x4 places fired OFF
    bits 16-31  which fired ON
    bit 32      the polarity of its last event
    bits 33-63  the low bits of that event's time

A place is a pixel, or a block of pixels in a cell wider than four. Real noise fires in bursts, so places
follow Poisson's law where events do not, and a hot pixel counts once.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.regions import natural_region_px

BORDER = 4  # empty cells around the grid, so that no neighbour needs a check
PLACES_ACROSS = 4
EVIDENCE_STEPS = 64  # in a nat: so a cell's evidence can be dealt to its events, and added up again exactly

# A cell that holds kept events. Arrays of them are in the grid's order.
CELL = np.dtype(
    [
        ("record", np.uint64),
        ("column", np.uint16),  # like `row`, it counts the border too
        ("row", np.uint16),
        ("evidence", np.float32),  # in nats
        # What the windows before tell of it: see `measure_drift` and `discount`.
        *((name, np.float32) for name in ("drift_x", "drift_y", "drift_most", "freshness")),
    ],
    align=True,
)


class Grid(NamedTuple):
    """Cells of `side` pixels, numbered row by row. `columns` and `rows` include the border."""

    side: int
    columns: int
    rows: int
    size: int


def grid_over(width: int, height: int, side: int = 0) -> Grid:
    side = side or natural_region_px(width, height)
    columns, rows = (math.ceil(length / side) + 2 * BORDER for length in (width, height))
    return Grid(side, columns, rows, columns * rows)


@inner
def set_cell(cell: Any, column: int, row: int, record: np.uint64, evidence: float) -> None:
    """As one without a past."""
    cell.record, cell.column, cell.row, cell.evidence, cell.freshness = record, column, row, evidence, 1
    cell.drift_x = cell.drift_y = cell.drift_most = 0


@inner
def number_of(cell: Any, grid: Grid) -> np.uint32:
    return np.uint32(cell.row * grid.columns + cell.column)


@inner
def locate_places(x: np.ndarray, y: np.ndarray, p: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each event's cell, and its bit in that cell's record. The casts keep the loop in 32-bit lanes."""
    cells, bits = np.empty(len(x), np.uint32), np.empty(len(x), np.uint32)
    across = np.int32(min(grid.side, PLACES_ACROSS))
    to_cell, to_place, half = np.float32(1 / grid.side), np.float32(across / grid.side), np.float32(0.5)
    columns, first = np.int32(grid.columns), np.int32(BORDER * grid.columns + BORDER)
    for i in range(len(x)):
        right, down = np.float32(np.int32(x[i])) + half, np.float32(np.int32(y[i])) + half
        column, row = np.int32(right * to_cell), np.int32(down * to_cell)
        place_x = np.int32(np.int32(right * to_place) - column * across) & 3
        place_y = np.int32(np.int32(down * to_place) - row * across) & 3
        cells[i] = np.int32(row * columns) + column + first
        bits[i] = place_x + 4 * place_y + 16 * (p[i] != 0)
    return cells, bits


@inner
def fired_places(record: np.uint64) -> np.int64:
    return (np.int64(record) | np.int64(record) >> 16) & 0xFFFF


@inner
def halves_by_polarity(record: np.uint64) -> tuple[int, int]:
    """Twice the places that fired OFF, and ON. One that fired both ways counts half for each."""
    off, on = np.int64(record) & 0xFFFF, np.int64(record) >> 16 & 0xFFFF
    both = count_bits(off & on)
    return 2 * count_bits(off) - both, 2 * count_bits(on) - both


@inner
def packed_halves(record: np.uint64) -> int:
    """OFF in the low 16 bits and ON in the high ones, so that one sum serves both."""
    off, on = halves_by_polarity(record)
    return off | on << 16


@inner
def last_event(record: np.uint64, start_us: int) -> tuple[np.int64, np.int64]:
    """Its microseconds since `start_us`, and its polarity as -1 or 1."""
    return ((np.int64(record) >> 33) - start_us) & 0x7FFFFFFF, 2 * (np.int64(record) >> 32 & 1) - 1


@inner
def count_places(record: np.uint64) -> int:
    return count_bits(fired_places(record))


@inner
def sum_around(values: np.ndarray, number: np.uint32, grid: Grid) -> int:
    """Of a grid of `values`, in the 3x3 cells around one."""
    total = 0
    for row in range(3):
        left = number + (row - 1) * grid.columns - 1
        total += values[np.uint32(left)] + values[np.uint32(left + 1)] + values[np.uint32(left + 2)]
    return total
