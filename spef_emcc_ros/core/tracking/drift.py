"""Which way each cell's edges are heading: the cheapest flow there is, a Reichardt correlator.

An edge leaves a trace of its own polarity behind it. Summed over an object, these directions agree. Over
foliage, flicker and noise they cancel.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.windows.cells import Grid, count_by_polarity

_TRACE_S = 0.09


class Drift:
    def __init__(self, grid: Grid) -> None:
        self._trace = np.zeros((2 * grid.rows, 2 * grid.columns), np.float32)  # by quarter of a cell

    def measure(self, cells: np.ndarray) -> None:
        """Set the drift of the `POOLED` cells' new pixels."""
        _measure(cells, self._trace)

    def fade(self, seconds: float) -> None:
        self._trace *= math.exp(-seconds / _TRACE_S)
        self._trace += 1e-9  # subnormal numbers are slow


@kernel
def _measure(cells: np.ndarray, trace: np.ndarray) -> None:
    for cell in cells:
        right = down = most = np.float32(0)
        for quarter in range(4 * (cell.new_pixels != 0)):
            y, x = np.uint32(2 * cell.row + (quarter >> 1)), np.uint32(2 * cell.column + (quarter & 1))
            change = _change(cell.new_pixels, quarter)
            before, after = trace[y, np.uint32(x - 1)], trace[y, np.uint32(x + 1)]
            above, below = trace[np.uint32(y - 1), x], trace[np.uint32(y + 1), x]
            right, down = right + change * (before - after), down + change * (above - below)
            most += abs(change) * (abs(before) + abs(after) + abs(above) + abs(below))
        cell.drift_x, cell.drift_y, cell.drift_most = right, down, most / 2
    for cell in cells:
        for quarter in range(4 * (cell.new_pixels != 0)):
            y, x = np.uint32(2 * cell.row + (quarter >> 1)), np.uint32(2 * cell.column + (quarter & 1))
            trace[y, x] += _change(cell.new_pixels, quarter)


@inner
def _change(pixels: np.uint32, quarter: int) -> np.float32:
    off, on = count_by_polarity(pixels & 0x330033 << 8 * (quarter >> 1) + 2 * (quarter & 1))
    return np.float32(on - off)
