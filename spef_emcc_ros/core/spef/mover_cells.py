"""What SPEF keeps while the camera moves: the cells in which something moves otherwise than the scene."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE, Movers, block_before, mover_score
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.cells import BORDER, CELL, CELL_PX, Grid, count_pixels, set_cell

_SUDDEN_SCORE = 2.0


def mover_cells(numbers: np.ndarray, records: np.ndarray, movers: Movers, grid: Grid) -> np.ndarray:
    """The kept ones among a window's cells, as `Tally.take` gives them."""
    cells = np.empty(len(numbers), CELL)
    return cells[: _keep_movers(numbers, records, tuple(movers), grid.columns, CONSTANTS, cells)]


@kernel
def _keep_movers(
    numbers: np.ndarray,
    records: np.ndarray,
    plain_movers: tuple[Any, ...],
    columns: int,
    constants: np.ndarray,
    cells: np.ndarray,
) -> int:
    """The scores are up to a beat old, so a cell that fires far more than the scene can is a mover too."""
    c, movers, origin, kept, pixels = constants[0], Movers(*plain_movers), (0.5 - BORDER) * CELL_PX, 0, 0
    for i in range(len(records)):
        pixels += count_pixels(records[i])
    to_cell = CELL_PX**2 * max(pixels / (movers.scene_events + 1), 1.0)  # the camera may have sped up
    row, row_end, block_row, has_movers, to_block = -1, 0, 0, False, 1 / movers.block_px
    for i in range(len(numbers)):
        if numbers[i] >= row_end:
            row = numbers[i] // columns
            row_end, has_movers = (row + 1) * columns, _has_movers(movers, origin + CELL_PX * row)
            block_row = min(int((origin + CELL_PX * row) * to_block), len(movers.score) - 1)
        if not has_movers and count_pixels(records[i]) < c.sudden_pixels:
            continue
        x, score = origin + CELL_PX * (numbers[i] - row * columns), 0.0
        if has_movers:
            score = mover_score(movers, x, origin + CELL_PX * row)
        ceiling = movers.ceiling[index(block_row), index(min(int(x * to_block), movers.score.shape[1] - 1))]
        if count_pixels(records[i]) >= to_cell * ceiling + c.sudden_pixels:
            score = max(score, _SUDDEN_SCORE)
        if score > 0:
            set_cell(cells[kept], numbers[i], columns, records[i], np.log1p(c.mover_ratio * score * score))
            kept += 1
    return kept


@inner
def _has_movers(movers: Movers, y: float) -> bool:
    """Whether any block of the two rows around has."""
    score = movers.score
    top, has_any = block_before(y, movers.block_px, len(score))[0], False
    for column in range(score.shape[1]):
        has_any |= max(score[index(top), column], score[index(top + 1), column]) > LEAST_MOVER_SCORE
    return has_any
