"""Grids of square regions over the sensor, flattened row by row."""

import math

import numpy as np

from spef_emcc_ros.core.jit.bits import trailing_zeros
from spef_emcc_ros.core.jit.compiling import inner, kernel

_REGIONS_ACROSS = 215


def natural_region_px(width: int, height: int) -> int:
    """Stands in for fixed distances: 2 px at 346x260, 3 px at 640x480, 4 px from 1280x720 on."""
    return min(max(2, round(math.sqrt(width * height) / _REGIONS_ACROSS)), 4)


@kernel
def locate(x: np.ndarray, y: np.ndarray, side: int, columns: int) -> np.ndarray:
    """Each event's region (Eq. 1). A product vectorises, unlike a quotient, and is exact here."""
    regions = np.empty(len(x), np.uint32)
    inverse, half = np.float32(1 / side), np.float32(0.5)
    # The casts keep numba from widening to 64 bits, which would halve the lanes.
    for i in range(len(x)):
        row = np.int32((np.float32(np.int32(y[i])) + half) * inverse)
        column = np.int32((np.float32(np.int32(x[i])) + half) * inverse)
        regions[i] = np.int32(row * np.int32(columns)) + column
    return regions


@inner
def new_flags(count: int) -> np.ndarray:
    """Zeros for `flagged_indices`, which reads them 64 at a time."""
    return np.zeros((count + 63) // 64 * 64, np.uint8)


@kernel
def flagged_indices(flags: np.ndarray) -> np.ndarray:
    """The places of the ones. Packed into bits first, they cost no unpredictable branch each."""
    eights, packed = flags.view(np.uint64), np.empty(len(flags) // 8, np.uint8)
    for i in range(len(eights)):
        packed[i] = eights[i] * np.uint64(0x0102040810204080) >> np.uint64(56)
    indices, count, first = np.empty(len(flags), np.uint32), np.uint64(0), np.uint64(0)
    for word in packed.view(np.uint64):
        while word:
            indices[count] = first + trailing_zeros(word)
            count += np.uint64(1)
            word &= word - np.uint64(1)
        first += np.uint64(64)
    return indices[:count]
