"""The part of the sensor that gives events. A region of interest may be set in the sensor, unknown to us."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.window import Rectangle
from spef_emcc_ros.core.windows.cells import BORDER, CELL_PX, Grid

_SURE_NATS = 150  # of cells of noise in a row, none of which lies outside; each counts for one at most
_LEAST_SIDE_PX = 64
_SLACK_CELLS = 2  # this near the sensor's edge, the view reaches it


class ViewExtent:
    """`rectangle` holds every event so far. It is None until noise shows it to be short of the sensor."""

    def __init__(self, grid: Grid) -> None:
        self.rectangle: Rectangle | None = None
        self._grid, self._witnesses = grid, 0
        self._cells = grid.columns, grid.rows, 0, 0
        self._is_whole = False

    def look(self, numbers: np.ndarray, kept: int) -> None:
        """At the numbers of a window's cells, in order, of which so many were not noise."""
        if self._is_whole or not len(numbers):
            return
        (_, columns, rows, _), (left, top, right, bottom) = self._grid, self._cells
        across = numbers % columns
        left, right = min(left, int(across.min())), max(right, int(across.max()) + 1)
        top, bottom = min(top, int(numbers[0]) // columns), max(bottom, int(numbers[-1]) // columns + 1)
        if (left, top, right, bottom) != self._cells:
            self._cells, self._witnesses, self.rectangle = (left, top, right, bottom), 0, None
            self._is_whole = max(left, top, columns - right, rows - bottom) <= BORDER + _SLACK_CELLS
            return
        self._witnesses += len(numbers) - kept
        nats_each = min(math.log(columns * rows / (right - left) / (bottom - top)), 1.0)
        if (
            self._witnesses * nats_each >= _SURE_NATS
            and CELL_PX * min(right - left, bottom - top) >= _LEAST_SIDE_PX
        ):
            self.rectangle = Rectangle(*(CELL_PX * (edge - BORDER) for edge in self._cells))
