"""The gate's first look at a window: the level of the whole view, and the few cells that stand out from it.

It goes row by row in vector registers, and only where events came. `halves` is a grid of `packed_halves`.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner
from spef_emcc_ros.core.windows.cells import BORDER, Grid, packed_halves

TOLERANCE = 1.3  # the background may exceed its estimate by this factor without any evidence
MIN_PLACES = 2
_BLOCKS_ACROSS = 8
_MAX_SWARM_CELLS = 0.45


@inner
def count_rows(
    records: np.ndarray, spans: np.ndarray, halves: np.ndarray, grid: Grid
) -> tuple[int, np.ndarray]:
    """Fill `halves`. Returns the cells with events, and the whole view's count."""
    rows, columns, count = grid.rows - 2 * BORDER, grid.columns - 2 * BORDER, 0
    sums = np.zeros((3, _BLOCKS_ACROSS * _BLOCKS_ACROSS), np.float64)  # halves of each polarity, and cells
    for row in range(BORDER, BORDER + rows):
        start = row * grid.columns
        first, stop = start + spans[row].first, start + spans[row].stop
        if first == stop:
            continue
        for cell in range(first, stop):
            halves[index(cell)] = packed_halves(records[index(cell)])
        block = (row - BORDER) * _BLOCKS_ACROSS // rows * _BLOCKS_ACROSS
        for across in range(_BLOCKS_ACROSS):
            end = min(start + BORDER + (across + 1) * columns // _BLOCKS_ACROSS, stop)
            if first < end:
                both = cells = np.uint32(0)  # neither half can overflow within a block's row
                for cell in range(first, end):
                    both = np.uint32(both + halves[index(cell)])
                    cells = np.uint32(cells + (halves[index(cell)] != 0))
                sums[0, block + across] += both & 0xFFFF
                sums[1, block + across] += both >> 16
                sums[2, block + across] += cells
                first, count = end, count + int(cells)
    return count, _level(sums, rows * columns / (_BLOCKS_ACROSS * _BLOCKS_ACROSS))


@inner
def outstanding(
    halves: np.ndarray, spans: np.ndarray, busy_cells: int, level: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of those cells, and the sums of `halves` in the 3x3 cells around each."""
    least_off = np.int32(2 * (TOLERANCE * level[0] + math.sqrt(level[0])))
    least_on = np.int32(2 * (TOLERANCE * level[1] + math.sqrt(level[1])))
    found, around, count = np.empty(busy_cells + 1, np.uint32), np.empty(busy_cells + 1, np.uint32), 0
    strips, sums = np.empty(grid.columns, np.uint32), np.empty(grid.columns, np.uint32)
    for row in range(grid.rows):
        first, width = row * grid.columns + spans[row].first, np.int64(spans[row].stop) - spans[row].first
        if not width:
            continue
        for i in range(width + 2):
            cell = first + i - 1
            above, below = halves[index(cell - grid.columns)], halves[index(cell + grid.columns)]
            strips[i] = above + halves[index(cell)] + below
        has_any = False
        for i in range(width):
            total = np.uint32(strips[i] + strips[index(i + 1)] + strips[index(i + 2)])
            off, on = np.int32(total & 0xFFFF), np.int32(total >> 16)
            stands_out = ((off > least_off) | (on > least_on)) & (off + on >= 2 * MIN_PLACES)
            sums[i] = total * (stands_out & (halves[index(first + i)] != 0))
            has_any |= sums[i] != 0
        for i in range(width * has_any):
            found[index(count)], around[index(count)] = first + i, sums[i]
            count += sums[i] != 0
    return found[:count], around[:count]


@inner
def _level(sums: np.ndarray, block_cells: float) -> np.ndarray:
    """The count in the median of a few large blocks. It follows a change of the whole view at once."""
    blocks, level = sums.shape[1], np.zeros(2, np.float64)
    busy_blocks = 0
    for block in range(blocks):
        busy_blocks += sums[2, block] > 0
    if busy_blocks < blocks // 2:
        return level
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
