"""How the whole view's pixels agree with what they fired some beats ago."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.spef.pixel_history import LAGS, History, add_pixels, next_past, past_lags
from spef_emcc_ros.core.windows.blocks import BLOCKS_ACROSS
from spef_emcc_ros.core.windows.cells import CELL_PX, count_by_polarity, count_pixels, number_of

_BLOCKS = BLOCKS_ACROSS**2
_CHANCE_PIXELS = 4  # of a block
_TRIMMED_BLOCKS = 6  # of each sign: an object that moves on the spot fills only a few


def new_sums() -> np.ndarray:
    """For each block: its pixels, and then their `agreement` at each lag."""
    return np.zeros((_BLOCKS, LAGS), np.float32)


@inner
def agreement(pixels: Any, past: Any) -> float:
    """A cell's pixels that fired alike less those that fired the other way, beyond chance."""
    (off, on), (past_off, past_on) = count_by_polarity(pixels), count_by_polarity(past)
    by_chance = (on - off) * (past_on - past_off) / CELL_PX**2
    return count_bits(past & pixels) - count_bits(past & (pixels >> 16 | pixels << 16)) - by_chance


@kernel
def add_cells(
    cells: np.ndarray,
    view: tuple[int, np.ndarray],
    beat: int,
    stride: int,
    plain_history: tuple[np.ndarray, ...],
    sums: np.ndarray,
) -> None:
    """To their history, and one in `stride` to the `sums`. `view` has the columns, and each cell's block."""
    history, (columns, block_of) = History(*plain_history), view
    for i in range(len(cells)):
        add_pixels(history, number_of(cells[i], columns), beat, np.uint32(cells[i].record))
    for i in range(0, len(cells), stride):
        place, pixels = number_of(cells[i], columns), np.uint32(cells[i].record)
        block, lags = block_of[place], past_lags(history, place)
        sums[block, 0] += count_bits(pixels)
        while lags:
            lag, past, lags = next_past(history, place, beat, lags)
            sums[block, lag] += agreement(pixels, past)


@kernel
def correlations_of(sums: np.ndarray) -> np.ndarray:
    """For each lag but 0, the blocks' mean less their extremes. All lags go at once, which vectorises."""
    total, shares = np.zeros(LAGS, np.float32), np.empty((2, LAGS), np.float32)
    extremes = np.zeros((2, _TRIMMED_BLOCKS, LAGS), np.float32)  # the largest shares, and the negated least
    for block in range(_BLOCKS):
        if sums[block, 0]:
            weight = np.float32(1 / (sums[block, 0] + _CHANCE_PIXELS) / (_BLOCKS - 2 * _TRIMMED_BLOCKS))
            for lag in range(LAGS):
                shares[0, lag], shares[1, lag] = weight * sums[block, lag], -weight * sums[block, lag]
            _keep_largest(shares[0], extremes[0])
            _keep_largest(shares[1], extremes[1])
            for lag in range(LAGS):
                total[lag] += shares[0, lag] - shares[1, lag]
    total[0] = 0
    return total


def correlation_at_sides(sums: np.ndarray, lag: int) -> float:
    """That which three of the view's four sides reach: the fourth may be the sky."""
    blocks = (sums[:, lag] / (sums[:, 0] + _CHANCE_PIXELS)).reshape(BLOCKS_ACROSS, -1)
    return float(np.sort(np.mean([blocks[0], blocks[-1], blocks[:, 0], blocks[:, -1]], 1))[1])


@kernel
def count_swept(
    cells: np.ndarray, columns: int, beat: int, stride: int, plain_history: tuple[np.ndarray, ...], lag: int
) -> tuple[int, int]:
    """The pixels that fire as at that `lag`: those in cells where all have fired lately, and the total."""
    history, swept, total = History(*plain_history), 0, 0
    for i in range(0, len(cells), stride):
        place, ever, alike = number_of(cells[i], columns), np.uint32(0), 0
        lags = past_lags(history, place)
        while lags:
            own_lag, past, lags = next_past(history, place, beat, lags)
            ever, alike = ever | past, alike + count_bits(past & cells[i].record) * (own_lag == lag)
        swept, total = swept + alike * (count_pixels(ever) == CELL_PX**2), total + alike
    return swept, total


@inner
def _keep_largest(values: np.ndarray, largest: np.ndarray) -> None:
    """Leaves in `values` what is not among the `largest` of its lag, or has ceased to be; 0 if negative."""
    for rank in range(len(largest)):
        for lag in range(LAGS):
            value, kept = max(values[lag], np.float32(0)), largest[rank, lag]
            largest[rank, lag], values[lag] = max(value, kept), min(value, kept)
