"""Divides the part of the view that is in use into 8x8 blocks, so that a mask acts as a smaller sensor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.windows.cells import BORDER, CELL_PX, Grid

BLOCKS_ACROSS = 8


class Blocks(NamedTuple):
    of_cell: np.ndarray  # each cell's block
    areas: np.ndarray  # each block's pixels in use


def blocks_over(grid: Grid, allowed: np.ndarray) -> Blocks:
    """`allowed` is the boolean image of the pixels in use. Each band of blocks has an eighth of them."""
    padded = np.zeros((grid.rows * CELL_PX, grid.columns * CELL_PX), np.uint8)
    padded[BORDER * CELL_PX :, BORDER * CELL_PX :][: len(allowed), : allowed.shape[1]] = allowed
    bands = padded.reshape(grid.rows, CELL_PX, -1).sum(1, np.uint8)
    areas = np.sum([bands[:, k::CELL_PX] for k in range(CELL_PX)], 0, np.int64)  # short axes are slow
    down, across = (
        np.minimum((np.cumsum(sums) - sums) * BLOCKS_ACROSS // max(areas.sum(), 1), BLOCKS_ACROSS - 1)
        for sums in (areas.sum(1), areas.sum(0))
    )
    of_cell = np.add.outer(down * BLOCKS_ACROSS, across).ravel().astype(np.uint8)
    return Blocks(of_cell, np.bincount(of_cell, areas.ravel(), BLOCKS_ACROSS**2))
