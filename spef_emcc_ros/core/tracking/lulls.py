"""How active the learned clutter is now. Wind drops and clouds pass long before a map forgets them."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner

_REGION_BLOCKS = 4  # a neighbourhood is 3x3 regions


def new_regions(rows: int, columns: int) -> np.ndarray:
    """Over so many blocks, with an empty rim."""
    return np.zeros((rows // _REGION_BLOCKS + 3, columns // _REGION_BLOCKS + 3), np.float32)


@inner
def activity_of(
    peaks: np.ndarray, means: np.ndarray, protection: np.ndarray, recent: np.ndarray, seconds: float, c: Any
) -> np.ndarray:
    """For each block, what its neighbourhood has lately kept outside of objects over its mean; at most 1.

    It brings `recent`, the running mean of each region, up to date.
    """
    now, usual = _by_region(peaks, protection, recent.shape), _by_region(means, protection, recent.shape)
    ratios, activity = np.empty(recent.shape, np.float32), np.empty(peaks.shape, np.float32)
    for row in range(1, recent.shape[0] - 1):
        for column in range(1, recent.shape[1] - 1):
            change = _around(now, row, column) + 1e-6 - recent[row, column]  # subnormal numbers are slow
            recent[row, column] += min(seconds / c.lull_s, 1.0) * change
            ratio = (recent[row, column] + c.lull_level) / (_around(usual, row, column) + c.lull_level)
            ratios[row, column] = min(ratio, 1.0)
    for row in range(peaks.shape[0]):
        for column in range(peaks.shape[1]):
            activity[row, column] = ratios[_region_of(row), _region_of(column)]
    return activity


@inner
def _by_region(blocks: np.ndarray, protection: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    bands, sums = np.zeros((shape[0], blocks.shape[1]), np.float32), np.zeros(shape, np.float32)
    for row in range(blocks.shape[0]):
        for column in range(blocks.shape[1]):
            bands[_region_of(row), column] += blocks[row, column] * (np.float32(1) - protection[row, column])
    for band in range(shape[0]):
        for column in range(blocks.shape[1]):
            sums[band, _region_of(column)] += bands[band, column]
    return sums


@inner
def _around(regions: np.ndarray, row: int, column: int) -> float:
    total = 0.0
    for near in range(row - 1, row + 2):
        total += regions[near, column - 1] + regions[near, column] + regions[near, column + 1]
    return total


@inner
def _region_of(block: int) -> np.uint64:
    return index(block // _REGION_BLOCKS + 1)
