"""Whether the sensor gives both polarities, as far as the kept cells of the last seconds tell."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.windows.cells import Grid, count_by_polarity, count_pixels

_MEMORY_S = 2.0
_SURE_CELLS = 60  # with so many, half of the bias is believed


class PolarityBalance:
    def __init__(self, grid: Grid) -> None:
        self._visits_s, self._now_s = np.zeros((grid.rows, grid.columns)), 0.0  # each cell's last
        self.forget()

    def forget(self) -> None:
        self._on_excess = self._pixels = self._cells = 0.0
        self._now_s += _MEMORY_S

    @property
    def bias(self) -> float:
        """-1 if it gives only OFF events, 1 if only ON. Glare on a few cells says little of the sensor."""
        sureness = 1 - 1 / (1 + (self._cells / _SURE_CELLS) ** 4)
        return sureness * self._on_excess / (self._pixels + 1)

    def add(self, kept: np.ndarray, seconds: float) -> None:
        """A window's `CELL`s."""
        self._now_s += seconds
        on_excess, pixels, cells = _sums(kept, self._now_s, self._visits_s)
        fading = math.exp(-seconds / _MEMORY_S)
        self._on_excess = fading * self._on_excess + on_excess
        self._pixels = fading * self._pixels + pixels
        self._cells = fading * self._cells + cells


@kernel
def _sums(kept: np.ndarray, now_s: float, visits_s: np.ndarray) -> tuple[int, int, float]:
    """A cell counts as far as its last visit has faded, so each is about once in the fading sum."""
    on_excess, pixels, cells = 0, 0, 0.0
    for cell in kept:
        off, on = count_by_polarity(cell.record)
        on_excess, pixels = on_excess + on - off, pixels + count_pixels(cell.record)
        cells += min((now_s - visits_s[cell.row, cell.column]) / _MEMORY_S, 1.0)
        visits_s[cell.row, cell.column] = now_s
    return on_excess, pixels, cells
