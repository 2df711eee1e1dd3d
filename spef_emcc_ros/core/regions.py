"""Grids of square regions over the sensor, flattened row by row.

The loops over events are split so that no store's address waits on a long calculation: where speculative
loads are restricted, as on many virtual machines, each next load would wait too, at three times the cost.
"""

import math

import numpy as np

from spef_emcc_ros.core.jit import kernel, trailing_zeros

_REGIONS_ACROSS = 215


def natural_region_px(width: int, height: int) -> int:
    """Stands in for fixed distances: 2 px at 346x260, 3 px at 640x480, 4 px at 1280x720."""
    return max(2, round(math.sqrt(width * height) / _REGIONS_ACROSS))


@kernel
def locate(x: np.ndarray, y: np.ndarray, side: int, columns: int, first_region: int) -> np.ndarray:
    """Each event's region. A product runs in vector registers, unlike a quotient, and is exact here."""
    regions = np.empty(len(x), np.uint32)
    inverse, half = np.float32(1 / side), np.float32(0.5)
    for i in range(len(x)):
        row, column = (
            np.int32((np.float32(y[i]) + half) * inverse),
            np.int32((np.float32(x[i]) + half) * inverse),
        )
        regions[i] = row * columns + column + first_region
    return regions


@kernel
def mark_positive(regions: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A bit for each event, 64 to a word: whether its region's value is above zero."""
    marks = np.empty((len(regions) + 63) // 64, np.uint64)
    for word in range(len(marks)):
        block, bits = regions[64 * word : 64 * word + 64], np.uint64(0)
        for i in range(len(block)):
            bits |= np.uint64(values[block[i]] > 0) << np.uint64(i)
        marks[word] = bits
    return marks


@kernel
def marked_indices(marks: np.ndarray) -> np.ndarray:
    indices = np.empty(64 * len(marks), np.uint32)
    count = 0
    for word in range(len(marks)):
        bits = marks[word]
        while bits:
            indices[np.uint64(count)] = 64 * word + np.int64(trailing_zeros(bits))
            count += 1
            bits &= bits - np.uint64(1)
    return indices[:count]


@kernel
def sum_neighbourhoods(own: np.ndarray, columns: int, sums: np.ndarray) -> None:
    """3x3 sums of a flattened grid. Its empty border keeps the rows apart."""
    above, middle, below = own[: -2 * columns], own[columns:-columns], own[2 * columns :]
    strips = np.empty(len(middle), np.float32)
    for i in range(len(strips)):
        strips[i] = np.int32(above[i] + middle[i] + below[i])
    centre, right, inner = strips[1:], strips[2:], sums[columns + 1 :]
    for i in range(len(right)):
        inner[i] = strips[i] + centre[i] + right[i]
