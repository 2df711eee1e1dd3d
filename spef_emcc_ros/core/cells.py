"""A window's events summed up in small squares: all that the gate, the grouping and the tracker look at.

A cell is one 64-bit record, so that an event costs one load and one store:

    bits 0-15   which of its 4x4 places fired OFF
    bits 16-31  which fired ON
    bit 32      the polarity of its last event
    bits 33-63  the low bits of that event's time

A place is a pixel, or a block of pixels in a cell wider than four. Real noise fires in bursts, so places
follow Poisson's law where events do not, and a hot pixel counts once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.jit_inner import inner
from spef_emcc_ros.core.regions import natural_region_px

BORDER = 4  # empty cells around the grid, so that no neighbour needs a check
PLACES_ACROSS = 4
_BLOCK = 2048  # events whose intermediate arrays stay in the fastest cache
_STRETCH = 128
_PLAIN_EVIDENCE = np.float32(2)  # of a pixel that another filter passed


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


class Cells(NamedTuple):
    """The cells that hold kept events, in the grid's order."""

    number: np.ndarray  # uint32
    column: np.ndarray  # uint16; like `row`, it counts the border too
    row: np.ndarray
    record: np.ndarray  # uint64
    evidence: np.ndarray  # float32, in nats


def cells_of(events: Events, grid: Grid) -> Cells:
    """For events that come without their cells: from another node, or another filter."""
    records, sums = np.zeros(grid.size, np.uint64), np.zeros(grid.size, np.float32)
    tally(events.x, events.y, events.t, events.p, grid, records)
    cells = take_cells(records, grid)
    if events.evidence is None:
        return cells._replace(evidence=_PLAIN_EVIDENCE * count_places(cells.record))
    _add_up(locate_places(events.x, events.y, events.p, grid)[0], events.evidence, sums)
    return with_evidence(cells._replace(evidence=sums[cells.number]))


@kernel
def locate_places(x: np.ndarray, y: np.ndarray, p: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each event's cell, and its bit in that cell's record. The casts keep the loop in 32-bit lanes."""
    cells, bits = empty(len(x), np.uint32), empty(len(x), np.uint32)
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


@kernel
def tally(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, grid: Grid, records: np.ndarray
) -> None:
    news = empty(_BLOCK, np.uint64)
    for first in range(0, len(x), _BLOCK):
        stop = first + _BLOCK
        cells, bits = locate_places(x[first:stop], y[first:stop], p[first:stop], grid)
        times = t[first:stop]
        for i in range(len(cells)):
            news[i] = times[i] << 33 | np.int64(bits[i] >> 4) << 32 | 1 << np.int64(bits[i])
        for i in range(len(cells)):
            records[cells[i]] = records[cells[i]] & np.uint64(0xFFFFFFFF) | news[i]


@kernel
def take_cells(records: np.ndarray, grid: Grid) -> Cells:
    """Move the cells that hold events out of the grid of `records`. Their evidence is yet to be set."""
    found, count = empty(grid.size + 1, np.uint32), 0
    # Most stretches of a short window are empty, which vector instructions see at once.
    for first in range(0, grid.size, _STRETCH):
        stop, any_record = min(first + _STRETCH, grid.size), np.uint64(0)
        for cell in range(first, stop):
            any_record |= records[np.uint64(cell)]
        if any_record:
            for cell in range(first, stop):
                found[count] = cell
                count += records[np.uint64(cell)] != 0
    number, record = empty(count, np.uint32), empty(count, np.uint64)
    column, row, current = empty(count, np.uint16), empty(count, np.uint16), 0
    for i in range(count):
        cell = number[i] = found[i]
        while cell >= (current + 1) * grid.columns:
            current += 1
        column[i], row[i], record[i], records[cell] = cell - current * grid.columns, current, records[cell], 0
    return Cells(number, column, row, record, empty(count, np.float32))


@kernel
def with_evidence(cells: Cells) -> Cells:
    """Those that have any, moved to the front of the same arrays."""
    number, column, row, record, evidence = cells
    kept = 0
    for i in range(len(number)):
        number[kept], column[kept], row[kept] = number[i], column[i], row[i]
        record[kept], evidence[kept] = record[i], evidence[i]
        kept += evidence[i] > 0
    return Cells(number[:kept], column[:kept], row[:kept], record[:kept], evidence[:kept])


@inner
def count_bits(mask: int) -> int:
    """Of 16 bits."""
    mask -= mask >> 1 & 0x5555
    mask = (mask & 0x3333) + (mask >> 2 & 0x3333)
    mask = (mask + (mask >> 4)) & 0x0F0F
    return (mask + (mask >> 8)) & 31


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
def last_event(record: np.uint64, start_us: int) -> tuple[np.int64, np.int64]:
    """Its microseconds since `start_us`, and its polarity as -1 or 1."""
    return ((np.int64(record) >> 33) - start_us) & 0x7FFFFFFF, 2 * (np.int64(record) >> 32 & 1) - 1


@kernel
def count_places(records: np.ndarray) -> np.ndarray:
    counts = empty(len(records), np.uint8)
    for i in range(len(records)):
        counts[i] = count_bits(fired_places(records[i]))
    return counts


@kernel
def sum_around(number: np.ndarray, values: np.ndarray, columns: int, blank: np.ndarray) -> np.ndarray:
    """For each cell, the sum of `values` in the 3x3 cells around it. `blank` is a grid, and is left so."""
    sums = empty(len(number), np.uint32)
    for i in range(len(number)):
        blank[number[i]] = values[i]
    for i in range(len(number)):
        total = 0
        for middle in (number[i] - columns, number[i] + 0, number[i] + columns):
            total += blank[np.uint32(middle - 1)] + blank[np.uint32(middle)] + blank[np.uint32(middle + 1)]
        sums[i] = total
    for i in range(len(number)):
        blank[number[i]] = 0
    return sums


@kernel
def _add_up(cells: np.ndarray, evidence: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(cells)):
        sums[cells[i]] += evidence[i]
