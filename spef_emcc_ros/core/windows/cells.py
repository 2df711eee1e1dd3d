"""A window's events summed up in cells of 4x4 pixels: all that the gate, EMCC and the tracker look at.

A cell's events make one 64-bit record, so that an event costs one load and one store:

    bits 0-15   which of its pixels fired OFF
    bits 16-31  which fired ON
    bit 32      the polarity of its last event
    bits 33-63  the low bits of that event's time

Real noise fires in bursts, so pixels follow Poisson's law where events do not, and a hot pixel counts once.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.records import record_type

CELL_PX = 4
BORDER = 1  # empty cells around the grid, so that no neighbour needs a check
EVIDENCE_STEPS = 64  # in a nat: so a cell's evidence can be dealt to its events, and added up again exactly

# A cell that holds kept events. Arrays of them are in the grid's order. Columns and rows count the border.
CELL = record_type(
    [("record", np.uint64), ("column", np.uint16), ("row", np.uint16), ("evidence", np.float32)]
)


class Grid(NamedTuple):
    """Squares of `side` pixels, numbered row by row."""

    side: int
    columns: int
    rows: int
    size: int


def grid_over(width: int, height: int) -> Grid:
    """The cells of a sensor, with their border."""
    columns, rows = (math.ceil(length / CELL_PX) + 2 * BORDER for length in (width, height))
    return Grid(CELL_PX, columns, rows, columns * rows)


@inner
def cell_at(pixel: float, count: int) -> int:
    """Along one axis of `count` cells: the nearest one."""
    return int(min(max(pixel / CELL_PX + BORDER, 0.0), count - 1.0))


@inner
def set_cell(cell: Any, number: Any, columns: int, record: np.uint64, evidence_each: float) -> None:
    """Fill in a kept cell from its number in the grid, and the evidence of each of its pixels."""
    row = np.uint32(number) // np.uint32(columns)
    cell.record, cell.column, cell.row = record, number - row * columns, row
    cell.evidence = math.ceil(evidence_each * EVIDENCE_STEPS) / EVIDENCE_STEPS * count_pixels(record)


@inner
def number_of(cell: Any, columns: int) -> np.uint64:
    """That of a `CELL` in the grid."""
    return np.uint64(cell.row * columns + cell.column)


@inner
def locate_pixel(x: Any, y: Any, p: Any, columns: int) -> tuple[Any, Any]:
    """An event's cell, and its bit in that cell's record. The casts keep a loop in 32-bit lanes."""
    right, down = np.int32(x), np.int32(y)
    cell = np.int32(np.int32((down >> 2) + BORDER) * np.int32(columns)) + (right >> 2) + BORDER
    return cell, (right & 3) + 4 * (down & 3) + 16 * (p != 0)


@inner
def locate_pixels(x: np.ndarray, y: np.ndarray, p: np.ndarray, columns: int) -> tuple[np.ndarray, np.ndarray]:
    cells, bits = np.empty(len(x), np.uint32), np.empty(len(x), np.uint32)
    for i in range(len(x)):
        cells[i], bits[i] = locate_pixel(x[i], y[i], p[i], columns)
    return cells, bits


@inner
def fired_pixels(record: Any) -> np.int64:
    """The 16 bits of the pixels that fired either way."""
    return (np.int64(record) | np.int64(record) >> 16) & 0xFFFF


@inner
def count_pixels(record: Any) -> int:
    return count_bits(fired_pixels(record))


@inner
def count_by_polarity(record: Any) -> tuple[int, int]:
    """The pixels that fired OFF, and those that fired ON."""
    return count_bits(np.int64(record) & 0xFFFF), count_bits(np.int64(record) >> 16 & 0xFFFF)


@inner
def last_event(record: np.uint64, start_us: int) -> tuple[np.int64, np.int64]:
    """Its microseconds since `start_us`, and its polarity as -1 or 1."""
    return ((np.int64(record) >> 33) - start_us) & 0x7FFFFFFF, 2 * (np.int64(record) >> 32 & 1) - 1
