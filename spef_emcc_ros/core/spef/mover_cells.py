"""What SPEF keeps while the camera moves: the cells in which something moves otherwise than the scene."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE, Movers, mover_score
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.cells import (
    BORDER,
    CELL,
    CELL_PX,
    Grid,
    count_pixels,
    set_cell,
)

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
    """The scores are up to a beat old, so a cell that fires far more than the scene can is a mover too.

    Beside a known mover, it shows where that is now, and outweighs the place that it has left.
    """
    c, movers, kept, pixels = constants[0], Movers(*plain_movers), 0, 0
    for i in range(len(records)):
        pixels += count_pixels(records[i])
    to_cell = CELL_PX**2 * max(pixels / (movers.scene_events + 1), 1.0)  # the camera may have sped up
    row, row_end, block_row, block_columns = -1, 0, -1, np.empty(columns, np.uint32)
    for column in range(columns):
        block_columns[column] = _block_at(column, movers.left, movers.block_px, movers.score.shape[1])
    # For each block of a row: the pixels that make a cell a mover, and those that it needs to be looked at.
    sudden, least = np.empty(movers.score.shape[1]), np.empty(movers.score.shape[1])
    for i in range(len(numbers)):
        if numbers[i] >= row_end:
            row = numbers[i] // columns
            row_end = (row + 1) * columns
            if block_row != _block_at(row, movers.top, movers.block_px, len(movers.score)):
                block_row = _block_at(row, movers.top, movers.block_px, len(movers.score))
                for k in range(len(sudden)):
                    sudden[k] = to_cell * movers.ceiling[block_row, k] + c.sudden_pixels
                    least[k] = 0 if _is_near_mover(movers.score, block_row, k) else sudden[k]
        column, count = numbers[i] - row * columns, count_pixels(records[i])
        block = block_columns[index(column)]
        if count < least[block]:  # nearly all leave here
            continue
        score = mover_score(movers, _centre_px(column), _centre_px(row))
        weight = min(c.novelty_weight * _novelty_at(movers, column, row), c.most_novelty)
        if count >= sudden[block]:
            score, weight = max(score, np.float32(_SUDDEN_SCORE)), 1.0 if least[block] else c.front_weight
        evidence = weight * np.log1p(c.mover_ratio * score * score)
        if evidence * count > c.least_mover_evidence:
            set_cell(cells[kept], numbers[i], columns, records[i], evidence)
            kept += 1
    return kept


@inner
def _centre_px(cell: int) -> float:
    return (cell + 0.5 - BORDER) * CELL_PX


@inner
def _block_at(cell: int, first_px: int, block_px: int, count: int) -> int:
    return min(int(max(_centre_px(cell) - first_px, 0.0) / block_px), count - 1)


@inner
def _novelty_at(movers: Movers, column: int, row: int) -> np.float32:
    (rows, columns), side = movers.novelty.shape, movers.block_px // 2
    place = _block_at(row, movers.top, side, rows), _block_at(column, movers.left, side, columns)
    return np.float32(movers.novelty[place])


@inner
def _is_near_mover(score: np.ndarray, row: int, column: int) -> bool:
    """Whether a block or one of those around it is a mover's."""
    left, right, most = index(max(column - 1, 0)), index(min(column + 1, score.shape[1] - 1)), np.float32(0)
    for near in (index(max(row - 1, 0)), index(row), index(min(row + 1, len(score) - 1))):
        most = max(most, score[near, left], score[near, index(column)], score[near, right])
    return bool(most > LEAST_MOVER_SCORE)
