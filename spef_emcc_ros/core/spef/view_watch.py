"""Notices that edges fire all over the view, as they do when the camera itself moves."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import spread_of
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.blocks import BLOCKS_ACROSS, Blocks
from spef_emcc_ros.core.windows.cells import CELL_PX, count_by_polarity, number_of

_BUSY_CELLS = 0.02  # of a block's
_LOOK_S = 0.06
_MEMORY_S = 0.25
_EDGE_CONTRAST, _EDGE_PAIRS = 0.25, 0.12  # the latter for each cell of a block


class ViewWatch:
    """`share` is that of the view in which edges have fired lately, and less if they lie along one band.

    `busy_share` is that in which the gate kept cells in the last beat, and 1 before the first.
    """

    def __init__(self, blocks: Blocks, columns: int) -> None:
        self._columns, self._windows, self._cells = columns, 0, 0  # the last two are those in the sums
        self.blocks, self._sums = blocks, np.zeros((BLOCKS_ACROSS**2, 3), np.int64)
        self._unseen_s = self._age_s = self.share = 0.0
        self._beat, self._kept, self.busy_share = Beat(), np.zeros(BLOCKS_ACROSS**2, np.int64), 1.0

    def look(self, numbers: np.ndarray, records: np.ndarray, kept: np.ndarray, seconds: float) -> None:
        """At a window's cells, as `Tally.take` gives them, and at the `CELL`s that were kept."""
        _add_kept(kept, self._columns, self.blocks.of_cell, self._kept)
        if self._beat.after(seconds):
            is_busy = self._kept > _BUSY_CELLS * self.blocks.areas / CELL_PX**2 + 1
            self.busy_share, self._kept[:] = np.count_nonzero(is_busy) / len(is_busy), 0
        self._unseen_s, self._age_s = self._unseen_s + seconds, self._age_s + seconds
        look_s = min(_LOOK_S, self._age_s / 2)  # a camera may move from the start
        # Half of the time is enough, and so are as many cells as the view has.
        if self._unseen_s > look_s / 2 and self._cells < len(self.blocks.of_cell):
            _add_pairs(numbers, records, self.blocks.of_cell, self._sums)
            self._windows, self._cells = self._windows + 1, self._cells + len(numbers)
        if self._unseen_s >= look_s:
            (excess, alike, pairs), cells = self._sums.T, self.blocks.areas / CELL_PX**2 + 1e-9
            # Along an edge, pixels of one polarity share a cell more often than in an even change of light.
            by_chance = excess**2 / (cells * self._windows)
            has_edges = (alike - by_chance > _EDGE_CONTRAST * pairs) & (alike > _EDGE_PAIRS * cells + 1)
            share = has_edges.mean()
            if share > 1 / BLOCKS_ACROSS:
                share *= spread_of(has_edges.reshape(BLOCKS_ACROSS, -1).astype(np.float32))
            self.share += min(self._unseen_s / min(_MEMORY_S, self._age_s), 1) * (share - self.share)
            self._unseen_s, self._sums[:], self._windows, self._cells = 0.0, 0, 0, 0


@kernel
def _add_pairs(numbers: np.ndarray, records: np.ndarray, block_of: np.ndarray, sums: np.ndarray) -> None:
    for i in range(len(numbers)):
        (off, on), block = count_by_polarity(records[i]), block_of[numbers[i]]
        sums[block, 0] += on - off
        sums[block, 1] += (on - off) ** 2 - on - off
        sums[block, 2] += (on + off) * (on + off - 1)


@kernel
def _add_kept(kept: np.ndarray, columns: int, block_of: np.ndarray, counts: np.ndarray) -> None:
    for cell in kept:
        counts[block_of[number_of(cell, columns)]] += 1
