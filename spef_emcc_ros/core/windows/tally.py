"""Sums events up in the records of their cells, as they arrive."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.cells import (
    BORDER,
    CELL,
    Grid,
    count_places,
    locate_places,
    number_of,
    set_cell,
)

_BLOCK = 2048  # events whose intermediate arrays stay in the fastest cache
_FEW_EVENTS_A_ROW = 4  # with more, a row's span is about all of it
_PLAIN_EVIDENCE = np.float32(2)  # of a pixel that another filter passed

# The columns of a row outside which no record is set, so that a quiet window costs little.
SPAN = np.dtype([("first", np.uint32), ("stop", np.uint32)], align=True)


class Tally:
    def __init__(self, grid: Grid) -> None:
        self.records, self.spans = np.zeros(grid.size, np.uint64), np.zeros(grid.rows, SPAN)
        self._grid = tuple(grid)

    def add(self, events: Events) -> None:
        _add(events.x, events.y, events.t, events.p, self._grid, self.records, self.spans)

    def clear(self) -> None:
        for array in (self.records, self.spans):
            array.view(np.uint8).fill(0)  # bytes are quicker


def cells_of(events: Events, grid: Grid) -> np.ndarray:
    """For events that come without their cells: from another node, or another filter."""
    tally = Tally(grid)
    tally.add(events)
    cells = _list_cells(tally.records, tally.spans, grid)
    if events.evidence is None:
        cells["evidence"] *= _PLAIN_EVIDENCE
        return cells
    sums = np.zeros(grid.size, np.float32)
    return cells[: _add_up_evidence(events.x, events.y, events.p, events.evidence, grid, sums, cells)]


@inner
def clear_span(values: np.ndarray, spans: np.ndarray, row: int, grid: Grid) -> None:
    for cell in range(row * grid.columns + spans[row].first, row * grid.columns + spans[row].stop):
        values[index(cell)] = 0


@kernel
def _add(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    p: np.ndarray,
    plain_grid: tuple[int, ...],
    records: np.ndarray,
    spans: np.ndarray,
) -> None:
    grid, news = Grid(*plain_grid), np.empty(min(len(x), _BLOCK), np.uint64)
    are_few = len(x) < _FEW_EVENTS_A_ROW * grid.rows
    for first in range(0, len(x), _BLOCK):
        stop = first + _BLOCK
        cells, bits = locate_places(x[first:stop], y[first:stop], p[first:stop], grid)
        times = t[first:stop]
        for i in range(len(cells)):
            news[i] = times[i] << 33 | np.int64(bits[i] >> 4) << 32 | 1 << np.int64(bits[i])
        for i in range(len(cells)):
            records[cells[i]] = records[cells[i]] & np.uint64(0xFFFFFFFF) | news[i]
        for i in range(len(cells) * are_few):
            row = np.uint32(np.uint32(cells[i]) // np.uint32(grid.columns))
            span, column = spans[row], np.int64(cells[i]) - np.int64(row) * grid.columns
            span.first = min(np.int64(span.first), column) if span.stop else column
            span.stop = max(np.int64(span.stop), column + 1)
    if not are_few:
        for i in range(BORDER, grid.rows - BORDER):
            spans[i].first, spans[i].stop = BORDER, grid.columns - BORDER


@kernel
def _list_cells(records: np.ndarray, spans: np.ndarray, grid: Grid) -> np.ndarray:
    """Their evidence is the number of their places."""
    count = 0
    for row in range(grid.rows):
        for cell in range(row * grid.columns + spans[row].first, row * grid.columns + spans[row].stop):
            count += records[index(cell)] != 0
    cells, count = np.empty(count + 1, CELL), 0
    for row in range(grid.rows):
        for column in range(np.int64(spans[row].first), np.int64(spans[row].stop)):
            record = records[index(row * grid.columns + column)]
            set_cell(cells[count], column, row, record, count_places(record))
            count += record != 0
    return cells[:count]


@kernel
def _add_up_evidence(
    x: np.ndarray,
    y: np.ndarray,
    p: np.ndarray,
    evidence: np.ndarray,
    grid: Grid,
    sums: np.ndarray,
    cells: np.ndarray,
) -> int:
    """Moves the cells that have any to the front, and returns their number."""
    numbers, kept = locate_places(x, y, p, grid)[0], 0
    for i in range(len(numbers)):
        sums[numbers[i]] += evidence[i]
    for i in range(len(cells)):
        cells[i].evidence = sums[number_of(cells[i], grid)]
        cells[kept] = cells[i]
        kept += cells[i].evidence > 0
    return kept
