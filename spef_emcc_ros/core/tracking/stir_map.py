"""Learns where activity never goes anywhere: foliage, water, lamps, a noisy corner.

The gate's background is a mean, which gusts exceed, and it must spare whatever might be a hovering object.
This map follows the peaks, and the tracker tells it which objects to spare.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.windows.cells import BORDER, Grid, count_places, number_of, sum_around

_BLOCK_CELLS = 3
_RIM = 2  # empty blocks around the map; also the distance at which a block's surroundings are sampled
_RISE_S, _FALL_S = 0.9, 2.2
_MARGIN = 1.45  # a cell must be this many times as dense as what stirs there
_SURROUNDINGS_WEIGHT = 4.5
_WAY_MEMORY_S = 1.1
_ONE_WAY_DRIFT, _CHANCE_DRIFT = 0.3, 7.0  # where all drifts one way, things pass: a road is not learned

BLOCK = np.dtype(
    [
        ("level", np.float32),  # places that fire in 3x3 cells
        ("peak", np.float32),  # the most since the last lesson
        ("pace", np.float32),  # of learning, as the tracks set it
        ("drift_x", np.float32),
        ("drift_y", np.float32),
        ("drift_most", np.float32),
    ]
)


def new_stir_map(grid: Grid) -> np.ndarray:
    return np.zeros([length // _BLOCK_CELLS + 1 + 2 * _RIM for length in (grid.rows, grid.columns)], BLOCK)


@inner
def discount(cells: np.ndarray, blocks: np.ndarray, grid: Grid, blank: np.ndarray) -> int:
    """Drop the cells of what usually stirs, and give those near it less evidence and freshness.

    Returns how many are left, at the front. `blank` is a grid of zeros, and is left so.
    """
    numbers, kept = np.empty(len(cells), np.uint32), 0
    for i in range(len(cells)):
        numbers[i] = number_of(cells[i], grid)
        blank[numbers[i]] = count_places(cells[i].record)
    last_y, last_x, around = -1, -1, 0.0
    for i in range(len(cells)):
        cell, density = cells[i], sum_around(blank, numbers[i], grid)
        y, x = cell.row // _BLOCK_CELLS + _RIM, cell.column // _BLOCK_CELLS + _RIM
        block = blocks[y, x]
        block.peak = max(block.peak, np.float32(density))
        block.drift_x += cell.drift_x
        block.drift_y += cell.drift_y
        block.drift_most += cell.drift_most
        share = 1 - _MARGIN * block.level / density
        if share <= 0:
            continue
        if (y != last_y) | (x != last_x):
            last_y, last_x, around = y, x, 0.0
            for near_y in range(y - _RIM, y + _RIM + 1, _RIM):
                around += (
                    blocks[near_y, x - _RIM].level + blocks[near_y, x].level + blocks[near_y, x + _RIM].level
                )
        cells[kept] = cell
        cells[kept].evidence *= share
        cells[kept].freshness = density / (density + _SURROUNDINGS_WEIGHT / 9 * around)
        kept += 1
    for i in range(len(numbers)):
        blank[numbers[i]] = 0
    return kept


@kernel
def learn_stir(blocks: np.ndarray, tracks: np.ndarray, side: int, seconds: float) -> None:
    """From the cells since the last time. Each track sets the pace in its box."""
    rows, columns = blocks.shape
    for spared in (False, True):  # who is spared has the last word
        for track in tracks:
            if track.stir_pace >= 0 and (track.stir_pace == 0) == spared:
                first_x, last_x = _blocks_between(track.left, track.right, side, columns)
                first_y, last_y = _blocks_between(track.top, track.bottom, side, rows)
                for y in range(first_y, last_y + 1):
                    for x in range(first_x, last_x + 1):
                        blocks[y, x].pace = track.stir_pace - 1  # so that 0 is the usual pace
    for y in range(1, rows - 1):
        for x in range(1, columns - 1):
            block = blocks[y, x]
            peak = float(block.peak)
            if peak > 0:
                right = down = most = 0.0
                for near_y in range(y - 1, y + 2):
                    for near_x in range(x - 1, x + 2):
                        near = blocks[near_y, near_x]
                        right, down, most = right + near.drift_x, down + near.drift_y, most + near.drift_most
                chance = (most + _CHANCE_DRIFT) * _ONE_WAY_DRIFT
                one_way = (right * right + down * down) / (chance * chance)
                peak /= 1 + one_way * one_way
            rate = (1 + block.pace) * seconds / _RISE_S if peak > block.level else seconds / _FALL_S
            block.level += min(rate, 1.0) * (peak + 1e-9 - block.level)  # subnormal numbers are slow
    fading = math.exp(-seconds / _WAY_MEMORY_S)
    for y in range(rows):
        for x in range(columns):
            block = blocks[y, x]
            block.peak = block.pace = 0
            block.drift_x, block.drift_y = block.drift_x * fading + 1e-9, block.drift_y * fading + 1e-9
            block.drift_most = block.drift_most * fading + 1e-9


@inner
def _blocks_between(near: float, far: float, side: int, count: int) -> tuple[int, int]:
    """With a cell to spare on each side."""
    first, last = int(near / side + BORDER - 1) // _BLOCK_CELLS, int(far / side + BORDER + 1) // _BLOCK_CELLS
    return max(first + _RIM, 0), min(last + _RIM, count - 1)
