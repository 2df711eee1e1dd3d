"""Regions: squares of the clutter map's blocks, over which it looks at a place's surroundings."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner

REGION_BLOCKS = 4


def new_regions(rows: int, columns: int) -> np.ndarray:
    """Over so many blocks, with an empty rim."""
    return np.zeros((rows // REGION_BLOCKS + 3, columns // REGION_BLOCKS + 3), np.float32)


@inner
def region_of(block: int) -> np.uint64:
    return index(block // REGION_BLOCKS + 1)


@inner
def by_region(blocks: np.ndarray, protection: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The sums of what lies outside of objects."""
    bands, sums = np.zeros((shape[0], blocks.shape[1]), np.float32), np.zeros(shape, np.float32)
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            bands[region_of(row), column] += blocks[row, column] * (np.float32(1) - protection[row, column])
    for band in range(shape[0]):
        for column in range(blocks.shape[1]):
            sums[band, region_of(column)] += bands[band, column]
    return sums
