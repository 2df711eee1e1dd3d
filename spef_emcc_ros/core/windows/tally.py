"""Sums events up in the records of their cells, as they arrive."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.cells import CELL, Grid, locate_pixel, locate_pixels, set_cell
from spef_emcc_ros.core.windows.regions import flagged_indices, new_flags

_BLOCK = 1024  # events whose intermediate arrays stay in the fastest cache
_PLAIN_EVIDENCE = 3.0  # nats, of a pixel that another filter passed
_MOST_EVIDENCE = 400.0  # of a cell; far above what SPEF gives


class Tally:
    def __init__(self, grid: Grid) -> None:
        self._records, self._has_fired = np.zeros(grid.size, np.uint64), new_flags(grid.size)
        self._columns, self._needs_scan = grid.columns, False

    def add(self, events: Events) -> None:
        # Flagging each event's cell spares a quiet window a scan of the grid. A busy one is quicker scanned.
        self._needs_scan |= len(events.t) > len(self._records) // 4
        flags = self._has_fired[:0] if self._needs_scan else self._has_fired
        _add(events.x, events.y, events.t, events.p, self._columns, self._records, flags)

    def take(self) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of the cells that fired, in order, and their records. It leaves the tally empty."""
        needs_scan, self._needs_scan = self._needs_scan, False
        if not needs_scan:
            return _take_flagged(self._records, self._has_fired)
        self._has_fired[:] = 0
        return _take_all(self._records)


def cells_of(events: Events, grid: Grid) -> np.ndarray:
    """The cells of events that come without theirs: from another node, or another filter."""
    tally = Tally(grid)
    tally.add(events)
    numbers, records = tally.take()
    cells = plain_cells(numbers, records, grid)
    if events.evidence is None:
        return cells
    owners = locate(events, grid)
    cells["evidence"] = np.bincount(owners, events.evidence, grid.size)[numbers].clip(0, _MOST_EVIDENCE)
    return cells[cells["evidence"] > 0]


def plain_cells(numbers: np.ndarray, records: np.ndarray, grid: Grid) -> np.ndarray:
    """All that `Tally.take` gave, as `CELL`s."""
    cells = np.empty(len(numbers), CELL)
    _fill_cells(numbers, records, grid.columns, cells)
    return cells


def locate(events: Events, grid: Grid) -> np.ndarray:
    """The number of each event's cell."""
    return _locate(events.x, events.y, events.p, grid.columns)


@kernel
def _locate(x: np.ndarray, y: np.ndarray, p: np.ndarray, columns: int) -> np.ndarray:
    return locate_pixels(x, y, p, columns)[0]


@kernel
def _add(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    p: np.ndarray,
    columns: int,
    records: np.ndarray,
    has_fired: np.ndarray,
) -> None:
    cells, news = np.empty(_BLOCK, np.uint32), np.empty(_BLOCK, np.uint64)
    for first in range(0, len(x), _BLOCK):
        stop = first + _BLOCK
        xs, ys, ts, ps = x[first:stop], y[first:stop], t[first:stop], p[first:stop]
        for i in range(len(xs)):
            cells[i], bit = locate_pixel(xs[i], ys[i], ps[i], columns)
            news[i] = ts[i] << 33 | np.int64(ps[i] != 0) << 32 | 1 << bit
        for i in range(len(xs)):
            records[cells[i]] = records[cells[i]] & np.uint64(0xFFFFFFFF) | news[i]
        for i in range(len(xs) * (len(has_fired) > 0)):
            has_fired[cells[i]] = 1


@kernel
def _take_all(records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers, count = np.empty(len(records), np.uint32), 0
    for cell in range(len(records)):
        numbers[index(count)] = cell
        count += records[cell] != 0
    return numbers[:count], _take(records, numbers[:count])


@kernel
def _take_flagged(records: np.ndarray, has_fired: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers = flagged_indices(has_fired)
    for i in range(len(numbers)):
        has_fired[numbers[i]] = 0
    return numbers, _take(records, numbers)


@inner
def _take(records: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    taken = np.empty(len(numbers), np.uint64)
    for i in range(len(numbers)):
        cell = numbers[i]
        taken[i], records[cell] = records[cell], 0
    return taken


@kernel
def _fill_cells(numbers: np.ndarray, records: np.ndarray, columns: int, cells: np.ndarray) -> None:
    for i in range(len(numbers)):
        set_cell(cells[i], numbers[i], columns, records[i], _PLAIN_EVIDENCE)
