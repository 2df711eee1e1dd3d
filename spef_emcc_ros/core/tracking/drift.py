"""Which way each cell's edge is heading: the cheapest flow there is, a Reichardt correlator.

An edge leaves a trace of its own polarity behind it. Summed over an object that travels, these directions
agree. Over foliage, water, flicker and noise they cancel, in space or within a second.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.cells import Grid, halves_by_polarity, number_of

TRACE_S = 0.09


@inner
def measure_drift(cells: np.ndarray, trace: np.ndarray, grid: Grid, fading: float) -> None:
    """Set each cell's drift to the right, that downwards, and the most that they could have been."""
    changes, scale = np.empty(len(cells), np.float32), np.float32(0.5 / (grid.side * grid.side))
    for i in range(len(cells)):
        cell, number = cells[i], number_of(cells[i], grid)
        off, on = halves_by_polarity(cell.record)
        change = changes[i] = np.float32(on - off) * scale
        left, right = trace[np.uint32(number - 1)], trace[np.uint32(number + 1)]
        above, below = trace[np.uint32(number - grid.columns)], trace[np.uint32(number + grid.columns)]
        cell.drift_x, cell.drift_y = change * (left - right), change * (above - below)
        cell.drift_most = abs(change) * (abs(left) + abs(right) + abs(above) + abs(below)) * np.float32(0.5)
    if fading < 1:
        for i in range(len(trace)):
            trace[i] = trace[i] * np.float32(fading) + np.float32(1e-9)  # subnormal numbers are slow
    for i in range(len(cells)):
        trace[number_of(cells[i], grid)] += changes[i]
