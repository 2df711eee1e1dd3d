"""Which way each cell's edge is heading: the cheapest flow there is, a Reichardt correlator.

An edge leaves a trace of its own polarity behind it. Summed over an object that travels, these directions
agree. Over foliage, water, flicker and noise they cancel, in space or within a second.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.beat import Beat
from spef_emcc_ros.core.cells import Cells, Grid, halves_by_polarity
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty

_TRACE_S = 0.09


class DriftMeter:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._trace, self._beat = grid, np.zeros(grid.size, np.float32), Beat()

    def measure(self, cells: Cells, seconds: float) -> np.ndarray:
        """A row a cell: the drift to the right, that downwards, and the most that they could have been."""
        elapsed = self._beat.after(seconds)
        return _correlate(cells, self._trace, self._grid, math.exp(-elapsed / _TRACE_S))


@kernel
def _correlate(cells: Cells, trace: np.ndarray, grid: Grid, fading: float) -> np.ndarray:
    count = len(cells.number)
    drift, change = empty((count, 3), np.float32), empty(count, np.float32)
    scale = np.float32(0.5 / grid.side**2)
    for i in range(count):
        off, on = halves_by_polarity(cells.record[i])
        change[i] = np.float32(on - off) * scale
    for i in range(count):
        cell = cells.number[i]
        left, right = trace[np.uint32(cell - 1)], trace[np.uint32(cell + 1)]
        above, below = trace[np.uint32(cell - grid.columns)], trace[np.uint32(cell + grid.columns)]
        drift[i, 0], drift[i, 1] = change[i] * (left - right), change[i] * (above - below)
        drift[i, 2] = abs(change[i]) * (abs(left) + abs(right) + abs(above) + abs(below)) * np.float32(0.5)
    if fading < 1:
        for cell in range(len(trace)):
            trace[cell] = trace[cell] * np.float32(fading) + np.float32(1e-9)  # subnormal numbers are slow
    for i in range(count):
        trace[cells.number[i]] += change[i]
    return drift
