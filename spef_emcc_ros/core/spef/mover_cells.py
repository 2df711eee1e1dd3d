"""What the gate keeps while the camera moves: the cells in which something moves otherwise."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.cells import BORDER, CELL, EVIDENCE_STEPS, Grid, number_of, sum_around
from spef_emcc_ros.core.flow import Movers, mover_score
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.spef.screening import MIN_PLACES

_EVIDENCE, _MAX_SCORE = np.float32(0.48), np.float32(4.2)  # of a place, for each unit of its score


@kernel
def mover_cells(cells: np.ndarray, movers: Movers, grid: Grid, blank: np.ndarray) -> np.ndarray:
    """`cells` are as `Tally.take` gives them. `blank` is a grid of zeros, and is left so."""
    for i in range(len(cells)):
        blank[number_of(cells[i], grid)] = cells[i].evidence
    chosen, count = empty(len(cells), CELL), 0
    origin, steps = (0.5 - BORDER) * grid.side, np.float32(EVIDENCE_STEPS)
    for i in range(len(cells)):
        cell = cells[i]
        score = mover_score(movers, origin + grid.side * cell.column, origin + grid.side * cell.row)
        if score > 0 and sum_around(blank, number_of(cell, grid), grid) >= MIN_PLACES:
            chosen[count] = cell
            chosen[count].evidence *= np.ceil(min(score, _MAX_SCORE) * _EVIDENCE * steps) / steps
            count += 1
    for i in range(len(cells)):
        blank[number_of(cells[i], grid)] = 0
    return chosen[:count]
