"""What the windows so far have shown of a still camera's scene."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.clusters import View
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.scratch import Scratch
from spef_emcc_ros.core.tracking.drift import TRACE_S, measure_drift
from spef_emcc_ros.core.tracking.stir_map import discount, learn_stir, new_stir_map
from spef_emcc_ros.core.window import Window
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.cells import CELL, Grid, grid_over
from spef_emcc_ros.core.windows.tally import cells_of


class SceneMemory:
    def __init__(self, width: int, height: int) -> None:
        self._grid = grid_over(width, height)
        self._plain_grid, self._blank = tuple(self._grid), np.zeros(self._grid.size, np.uint8)
        self._cells, self._is_new = Scratch(CELL), False
        self.forget()

    def forget(self) -> None:
        if not self._is_new:
            self._trace, self._stir = np.zeros(self._grid.size, np.float32), new_stir_map(self._grid)
            self._trace_beat, self._stir_beat, self._is_new = Beat(), Beat(), True
            self._lesson: tuple[np.ndarray, float] | None = None

    def view_of(self, window: Window, without_stir: bool) -> View:
        """It lasts until the next call."""
        cells = cells_of(window.events, self._grid) if window.cells is None else window.cells
        if window.flow is not None:
            self.forget()  # it holds for places in the image
            return View(cells, window.t_start_us, camera_moves=True)
        self._is_new = False
        fading = math.exp(-self._trace_beat.after((window.t_end_us - window.t_start_us) / 1e6) / TRACE_S)
        seen = self._cells.at_least(len(cells))
        count = _with_past(
            cells, seen, self._trace, self._stir, self._blank, self._plain_grid, fading, without_stir
        )
        return View(seen[:count], window.t_start_us)

    def note(self, tracks: np.ndarray, seconds: float) -> None:
        """Call `learn` before the tracks change, and before the next view."""
        if not self._is_new and (elapsed := self._stir_beat.after(seconds)):
            self._lesson = tracks, elapsed

    def learn(self) -> None:
        """Not part of `note`, so that no box waits for it."""
        if self._lesson is not None:
            (tracks, seconds), self._lesson = self._lesson, None
            learn_stir(self._stir, tracks, self._grid.side, seconds)


@kernel
def _with_past(
    given: np.ndarray,
    room: np.ndarray,
    trace: np.ndarray,
    stir: np.ndarray,
    blank: np.ndarray,
    plain_grid: tuple[int, ...],
    fading: float,
    without_stir: bool,
) -> int:
    """Returns how many cells it has put in `room`."""
    cells, grid = room[: len(given)], Grid(*plain_grid)
    for i in range(len(given)):
        cells[i] = given[i]
    measure_drift(cells, trace, grid, fading)
    return discount(cells, stir, grid, blank) if without_stir else len(cells)
