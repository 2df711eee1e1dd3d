"""Which pixels have fired lately: in this beat, and in it and the two before.

Each cell has four counts, a byte each in one word, so that one sum over 3x3 cells serves them all:
OFF and ON pixels of the short span, then those of the long span.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.blocks import BLOCKS_ACROSS, Blocks
from spef_emcc_ros.core.windows.cells import count_by_polarity

_BLOCKS = BLOCKS_ACROSS**2
_CLIPPING_ROUNDS = 8


class Activity(NamedTuple):
    """Grids of pixels as in a record's low word, and what is counted from them."""

    fired: np.ndarray  # in this beat
    before: np.ndarray  # in the last beat
    past: np.ndarray  # in the last two beats
    faulty: np.ndarray  # these are left out of the counts
    counts: np.ndarray
    block_of: np.ndarray  # as in `Blocks`
    block_areas: np.ndarray  # in pixels
    block_counts: np.ndarray


def new_activity(blocks: Blocks, faulty: np.ndarray) -> Activity:
    fired, before, past, counts = np.zeros((4, len(blocks.of_cell)), np.uint32)
    return Activity(fired, before, past, faulty, counts, *blocks, np.zeros((_BLOCKS, 4), np.int32))


@inner
def byte_of(counts: Any, which: int) -> np.int64:
    return np.int64(counts) >> 8 * which & 0xFF


@inner
def short_counts(counts: Any) -> tuple[np.int64, np.int64]:
    """OFF and ON."""
    return byte_of(counts, 0), byte_of(counts, 1)


@inner
def long_counts(counts: Any) -> tuple[np.int64, np.int64]:
    return byte_of(counts, 2), byte_of(counts, 3)


@inner
def counts_around(counts: np.ndarray, cell: int, columns: int) -> np.uint32:
    """The sum over 3x3 cells, in which no byte exceeds 144."""
    total = np.uint32(0)
    for middle in (cell - columns, cell, cell + columns):
        total = np.uint32(
            total + counts[index(middle - 1)] + counts[index(middle)] + counts[index(middle + 1)]
        )
    return total


@inner
def add_window(activity: Activity, numbers: np.ndarray, records: np.ndarray) -> None:
    fired, _, past, faulty, counts, block_of, _, block_counts = activity
    for i in range(len(numbers)):
        cell = numbers[i]
        fired[cell] |= np.uint32(records[i])
        now = _counts_of(fired[cell] & ~faulty[cell], past[cell])
        for which in range(4):
            block_counts[block_of[cell], which] += byte_of(now, which) - byte_of(counts[cell], which)
        counts[cell] = now


@inner
def view_level(activity: Activity, which: int) -> float:
    """The share of the pixels that noise has fired, for one of the four counts.

    It is the mean of the blocks, after clipping those that stand out. So it follows a flash at once.
    """
    counts, areas, level = activity.block_counts, activity.block_areas, 1.0
    for _ in range(_CLIPPING_ROUNDS):
        total, area = 0.0, 1e-9
        for block in range(_BLOCKS):
            expected = level * areas[block]
            is_quiet = counts[block, which] <= 1.2 * expected + 2 * math.sqrt(expected) + 1.5
            total, area = total + is_quiet * counts[block, which], area + is_quiet * areas[block]
        if total / area == level:
            break
        level = total / area
    return level


@kernel
def start_beat(plain_activity: tuple[np.ndarray, ...], columns: int) -> None:
    """Move this beat into the past."""
    fired, before, past, faulty, counts, block_of, _, block_counts = plain_activity
    for cell in range(len(fired)):
        past[cell] = (fired[cell] | before[cell]) & ~faulty[cell]
    for cell in range(len(fired)):
        before[cell], fired[cell] = fired[cell], 0
    for cell in range(len(fired)):
        counts[cell] = _counts_of(np.uint32(0), past[cell])
    for block in range(_BLOCKS):
        for which in range(4):
            block_counts[block, which] = 0
    _count_past_by_block(counts, block_of, columns, block_counts)


@inner
def _count_past_by_block(counts: np.ndarray, block_of: np.ndarray, columns: int, sums: np.ndarray) -> None:
    """Column by column within a band of blocks, which vectorises."""
    off, on = np.zeros(columns, np.uint32), np.zeros(columns, np.uint32)
    for first in range(0, len(counts), columns):
        for column in range(columns):
            long_off, long_on = long_counts(counts[index(first + column)])
            off[column] += long_off
            on[column] += long_on
        if first + columns == len(counts) or block_of[first + columns] != block_of[first]:
            for column in range(columns):
                sums[block_of[first + column], 2] += off[column]
                sums[block_of[first + column], 3] += on[column]
                off[column] = on[column] = 0


@inner
def _counts_of(fired: Any, past: Any) -> np.uint32:
    (off, on), (long_off, long_on) = count_by_polarity(fired), count_by_polarity(fired | past)
    return np.uint32(off | on << 8 | long_off << 16 | long_on << 24)
