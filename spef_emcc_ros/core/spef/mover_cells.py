"""What the gate keeps while the camera moves: the cells in which something moves otherwise."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import LEAST_MOVER_SCORE, Movers, block_before, mover_score
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.spef.screening import MIN_PLACES
from spef_emcc_ros.core.windows.cells import BORDER, CELL, EVIDENCE_STEPS, Grid, count_places, set_cell

_EVIDENCE, _MAX_SCORE = np.float32(0.48), np.float32(4.2)  # of a place, for each unit of its score


@kernel
def mover_cells(records: np.ndarray, spans: np.ndarray, movers: Movers, grid: Grid) -> np.ndarray:
    numbers = _near_movers(records, spans, movers, grid)
    cells, count = np.empty(len(numbers), CELL), 0
    origin, steps = (0.5 - BORDER) * grid.side, np.float32(EVIDENCE_STEPS)
    for i in range(len(numbers)):
        row, column = divmod(np.int64(numbers[i]), grid.columns)
        score = mover_score(movers, origin + grid.side * column, origin + grid.side * row)
        if score > 0 and _places_around(records, numbers[i], grid) >= MIN_PLACES:
            record, each = records[numbers[i]], np.ceil(min(score, _MAX_SCORE) * _EVIDENCE * steps) / steps
            set_cell(cells[count], column, row, record, each * count_places(record))
            count += 1
    return cells[:count]


@inner
def _near_movers(records: np.ndarray, spans: np.ndarray, movers: Movers, grid: Grid) -> np.ndarray:
    """The numbers of the cells with events of which a mover's block is one of the four nearest."""
    score, origin = movers.score, (0.5 - BORDER) * grid.side
    lefts, is_near = np.empty(grid.columns, np.uint32), np.empty(score.shape[1] - 1, np.bool_)
    for column in range(grid.columns):
        lefts[column] = block_before(origin + grid.side * column, movers.block_px, score.shape[1])[0]
    numbers, count = np.empty(grid.size, np.uint32), 0
    for row in range(grid.rows):
        top, has_any = block_before(origin + grid.side * row, movers.block_px, score.shape[0])[0], False
        for left in range(len(is_near) if spans[row].stop else 0):
            most = max(score[top, left], score[top, left + 1], score[top + 1, left], score[top + 1, left + 1])
            is_near[left] = most > LEAST_MOVER_SCORE
            has_any |= is_near[left]
        for column in range(np.int64(spans[row].first), np.int64(spans[row].stop) * has_any):
            number = numbers[index(count)] = row * grid.columns + column
            count += (records[index(number)] != 0) & is_near[lefts[index(column)]]
    return numbers[:count]


@inner
def _places_around(records: np.ndarray, number: np.uint32, grid: Grid) -> int:
    total = 0
    for row in range(-1, 2):
        for column in range(-1, 2):
            total += count_places(records[index(number + row * grid.columns + column)])
    return total
