"""How active the learned clutter is now. Wind drops and clouds pass long before a map forgets them."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.regions import by_region, region_of


@inner
def activity_of(
    peaks: np.ndarray, means: np.ndarray, protection: np.ndarray, recent: np.ndarray, seconds: float, c: Any
) -> np.ndarray:
    """For each block, what the 3x3 regions around have lately kept outside of objects over their mean.

    That is at most 1. It brings `recent`, the running mean of each region, up to date.
    """
    now, usual = by_region(peaks, protection, recent.shape), by_region(means, protection, recent.shape)
    ratios, activity = np.empty(recent.shape, np.float32), np.empty(peaks.shape, np.float32)
    for row in range(1, recent.shape[0] - 1):
        for column in range(1, recent.shape[1] - 1):
            change = _around(now, row, column) + 1e-6 - recent[row, column]  # subnormal numbers are slow
            recent[row, column] += min(seconds / c.lull_s, 1.0) * change
            ratio = (recent[row, column] + c.lull_level) / (_around(usual, row, column) + c.lull_level)
            ratios[row, column] = min(ratio, 1.0)
    for row in range(peaks.shape[0]):
        for column in range(peaks.shape[1]):
            activity[row, column] = ratios[region_of(row), region_of(column)]
    return activity


@inner
def _around(regions: np.ndarray, row: int, column: int) -> float:
    total = 0.0
    for near in range(row - 1, row + 2):
        total += regions[near, column - 1] + regions[near, column] + regions[near, column + 1]
    return total
