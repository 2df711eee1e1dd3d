"""The gate's first look at a window: the level of the whole view, and the few cells that stand out from it.

It goes row by row in vector registers, and skips the rows without events. `halves` holds a cell's
`halves_by_polarity`, OFF in the low 16 bits and ON in the high ones, so that one sum serves both.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.cells import BORDER, Cells, Grid, halves_by_polarity
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.jit_inner import inner

TOLERANCE = 1.3  # the background may exceed its estimate by this factor without any evidence
MIN_PLACES = 2
_BLOCKS_ACROSS = 8
_MAX_SWARM_CELLS = 0.45


@inner
def count_rows(
    records: np.ndarray, halves: np.ndarray, news: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """Fill `halves`, and add them to `news`. Returns the rows with events, and the whole view's count."""
    rows, columns = grid.rows - 2 * BORDER, grid.columns - 2 * BORDER
    busy_rows, count = empty(rows, np.int64), 0
    sums = zeros((3, _BLOCKS_ACROSS**2), np.float64)  # halves of each polarity, and cells
    for row in range(rows):
        first, any_record = (row + BORDER) * grid.columns + BORDER, np.uint64(0)
        own_records, own = records[first:], halves[first:]
        for column in range(columns):
            any_record |= own_records[column]
        if not any_record:
            continue
        busy_rows[count], count = row + BORDER, count + 1
        for column in range(columns):
            off, on = halves_by_polarity(own_records[column])
            own[column] = off | on << 16
        new_off, new_on = news[0][first:], news[1][first:]
        for column in range(columns):
            new_off[column] += np.float32(np.int32(own[column] & 0xFFFF))
            new_on[column] += np.float32(np.int32(own[column] >> 16))
        for across in range(_BLOCKS_ACROSS):
            off = on = cells = 0
            for column in range(across * columns // _BLOCKS_ACROSS, (across + 1) * columns // _BLOCKS_ACROSS):
                value = own[np.uint64(column)]
                off, on, cells = off + (value & 0xFFFF), on + (value >> 16), cells + (value != 0)
            block = row * _BLOCKS_ACROSS // rows * _BLOCKS_ACROSS + across
            sums[0, block] += off
            sums[1, block] += on
            sums[2, block] += cells
    return busy_rows[:count], _level(sums, rows * columns / _BLOCKS_ACROSS**2)


@inner
def take_outstanding(
    records: np.ndarray, halves: np.ndarray, rows: np.ndarray, level: np.ndarray, grid: Grid
) -> tuple[Cells, np.ndarray, np.ndarray]:
    """Those cells, their `halves`, and the sums of these over 3x3 cells. It leaves both grids empty."""
    least_off = np.int32(2 * (TOLERANCE * level[0] + math.sqrt(level[0])))
    least_on = np.int32(2 * (TOLERANCE * level[1] + math.sqrt(level[1])))
    width, count = grid.columns - 2, 0
    found, around = empty(len(rows) * width + 1, np.uint32), empty(len(rows) * width + 1, np.uint32)
    strips, sums = empty(grid.columns, np.uint32), empty(width, np.uint32)
    centre, right = strips[1:], strips[2:]
    for k in range(len(rows)):
        first = rows[k] * grid.columns
        above, middle, below = halves[first - grid.columns :], halves[first:], halves[first + grid.columns :]
        own = middle[1:]
        for column in range(grid.columns):
            strips[column] = above[column] + middle[column] + below[column]
        for column in range(width):
            total = np.uint32(strips[column] + centre[column] + right[column])
            off, on = np.int32(total & 0xFFFF), np.int32(total >> 16)
            stands_out = ((off > least_off) | (on > least_on)) & (off + on >= 2 * MIN_PLACES)
            sums[column] = total * (stands_out & (own[column] != 0))
        for column in range(width):
            found[np.uint64(count)], around[np.uint64(count)] = first + 1 + column, sums[column]
            count += sums[column] != 0
    number, record, own = empty(count, np.uint32), empty(count, np.uint64), empty(count, np.uint32)
    columns, cell_rows = empty(count, np.uint16), empty(count, np.uint16)
    for i in range(count):
        cell = number[i] = found[i]
        record[i], own[i], cell_rows[i] = records[cell], halves[cell], cell // np.uint32(grid.columns)
        columns[i] = cell - cell_rows[i] * grid.columns
    for k in range(len(rows)):
        for cell in range(rows[k] * grid.columns, (rows[k] + 1) * grid.columns):
            records[np.uint64(cell)] = halves[np.uint64(cell)] = 0
    return Cells(number, columns, cell_rows, record, empty(count, np.float32)), own, around[:count]


@inner
def _level(sums: np.ndarray, block_cells: float) -> np.ndarray:
    """The count in the median of a few large blocks. It follows a change of the whole view at once."""
    blocks, level = sums.shape[1], zeros(2, np.float64)
    for block in range(blocks):
        # A swarm fires as much as noise does, but in few cells. Poisson's law tells how much of it is noise.
        busy = sums[2, block] / block_cells
        if 0 < busy < _MAX_SWARM_CELLS:
            noise_halves = -2 * math.log(1 - busy) * block_cells * TOLERANCE
            share = min(noise_halves / (sums[0, block] + sums[1, block]), 1.0)
            sums[0, block], sums[1, block] = share * sums[0, block], share * sums[1, block]
    for polarity in range(2):
        for block in range(blocks):
            candidate, smaller = sums[polarity, block], 0
            for other in range(blocks):
                smaller += sums[polarity, other] < candidate
            if smaller <= blocks // 2:
                level[polarity] = max(level[polarity], candidate * 4.5 / block_cells)
    return level
