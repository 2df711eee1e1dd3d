"""Lets short windows wait for each other, so that the cost of grouping follows the events, not the answers.

Grouping takes as long as the pool is large. A large one is grouped once a good share of it would be new.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import CELL, count_pixels, fired_pixels

_FEW_CELLS = 500  # a pool that takes no longer to group than the rest of a window's work
_NEW_SHARE = 0.25  # of its evidence
_LONGEST_US = 1e6 * BEAT_S / 4


class Batch(NamedTuple):
    """One window's `CELL`s and flow, or those of several in a row. The paper's grouping has no cells."""

    start_us: int
    end_us: int
    cells: np.ndarray
    flow: tuple[float, ...] | None

    def leads_to(self, later: Batch) -> bool:
        return self.end_us == later.start_us and (self.flow is None) == (later.flow is None)

    def joined(self, later: Batch) -> Batch:
        cells = np.empty(len(self.cells) + len(later.cells), CELL)
        flow = self.flow and later.flow and tuple(np.add(self.flow, later.flow).tolist())
        return Batch(self.start_us, later.end_us, cells[: _join(self.cells, later.cells, cells)], flow)


class Batcher:
    def __init__(self) -> None:
        self._last: Batch | None = None
        self._is_waiting, self._wanted_evidence = False, 0.0

    def add(self, batch: Batch) -> Batch | None:
        """It and all that wait, if they are due. A leap of time, or a camera's start or stop, drops those."""
        last, self._last = self._last, batch
        if last is None or not last.leads_to(batch):
            self._is_waiting = False
            return batch
        self._last = batch = last.joined(batch) if self._is_waiting else batch
        self._is_waiting = (
            self._wanted_evidence > 0
            and batch.end_us - batch.start_us < _LONGEST_US
            and batch.cells["evidence"].sum() < self._wanted_evidence
        )
        return None if self._is_waiting else batch

    def note_pool(self, cells: np.ndarray) -> None:
        """The `POOLED` cells that are grouped now."""
        self._wanted_evidence = _NEW_SHARE * cells["evidence"].sum() if len(cells) > _FEW_CELLS else 0.0


@kernel
def _join(earlier: np.ndarray, later: np.ndarray, joined: np.ndarray) -> int:
    """Fills `joined` with the `CELL`s of both, and returns their number. A pixel counts once."""
    i = j = count = 0
    while i < len(earlier) or j < len(later):
        first = np.int64(earlier[i].row) << 16 | np.int64(earlier[i].column) if i < len(earlier) else 1 << 32
        second = np.int64(later[j].row) << 16 | np.int64(later[j].column) if j < len(later) else 1 << 32
        joined[count] = earlier[i] if first < second else later[j]
        if first == second:
            old, cell = earlier[i], joined[count]
            further = count_bits(fired_pixels(old.record) & ~fired_pixels(cell.record))
            cell.evidence += old.evidence * further / count_pixels(old.record)
            cell.record |= old.record & np.uint64(0xFFFFFFFF)
        i, j, count = i + int(first <= second), j + int(second <= first), count + 1
    return count
