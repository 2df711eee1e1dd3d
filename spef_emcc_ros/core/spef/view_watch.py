"""Notices that edges fire all over the view, as they do when the camera itself moves."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.jit.compiling import index, kernel
from spef_emcc_ros.core.windows.cells import BORDER, Grid, packed_halves

_TILES_ACROSS = 8
_LOOK_S = 0.06
_MEMORY_S = 0.25
_EDGE_CONTRAST, _EDGE_PAIRS = 0.3, 0.015  # the latter for each cell of a tile


class ViewWatch:
    """`share` is that of the view in which edges have fired lately, and less if they lie along one band."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._unseen_s, self.share = grid, _LOOK_S, 0.0

    def look(self, halves: np.ndarray, seconds: float) -> None:
        """`halves` are all cells' `packed_halves`, summed over `seconds`."""
        self._unseen_s += seconds
        if self._unseen_s >= _LOOK_S:
            tiles = _tiles_with_edges(halves, self._grid)
            count, spread = np.count_nonzero(tiles), spread_of(tiles)
            share = count / tiles.size * spread if count > _TILES_ACROSS else 0.0
            self.share += min(self._unseen_s / _MEMORY_S, 1) * (share - self.share)
            self._unseen_s = 0.0

    def look_at_records(self, records: np.ndarray, seconds: float) -> None:
        """For a window that the background does not learn from."""
        if self._unseen_s + seconds < _LOOK_S:
            self._unseen_s += seconds
        else:
            self.look(_halves_of(records), seconds)


@kernel
def _halves_of(records: np.ndarray) -> np.ndarray:
    halves = np.empty(len(records), np.uint32)
    for i in range(len(records)):
        halves[i] = packed_halves(records[i])
    return halves


@kernel
def _tiles_with_edges(halves: np.ndarray, grid: Grid) -> np.ndarray:
    """In a tile with edges, the pixels of a cell have one polarity, and other cells have the other."""
    rows, columns = grid.rows - 2 * BORDER, grid.columns - 2 * BORDER
    tiles = np.zeros((_TILES_ACROSS, _TILES_ACROSS), np.float32)
    for tile in range(_TILES_ACROSS**2):
        down, across = tile // _TILES_ACROSS, tile % _TILES_ACROSS
        left, right = across * columns // _TILES_ACROSS, (across + 1) * columns // _TILES_ACROSS
        cells, pixels, excess, alike, pairs = 1e-9, 1e-9, 0.0, 0.0, 1e-9
        for row in range(down * rows // _TILES_ACROSS, (down + 1) * rows // _TILES_ACROSS, 2):
            first = (row + BORDER) * grid.columns + BORDER
            for cell in range(first + left, first + right):
                off, on = 0.5 * (halves[index(cell)] & 0xFFFF), 0.5 * (halves[index(cell)] >> 16)
                cells, pixels, excess = cells + 1, pixels + on + off, excess + on - off
                alike, pairs = alike + (on - off) * (on - off) - on - off, pairs + (on + off) * (on + off - 1)
        bias = excess / pixels
        tiles[down, across] = (
            alike > _EDGE_PAIRS * cells and alike / pairs - 0.5 * bias * bias > _EDGE_CONTRAST
        )
    return tiles
