"""The pool: the pixels that fired lately. EMCC groups these, so the window sets only how often it does.

A pixel stays for its cluster's lifetime: long on a slow object, whose outline then fills in, and briefly
on a fast one, which would smear.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.clusters import CLUSTER, POOLED
from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.records import record_type
from spef_emcc_ros.core.jit.scratch import Scratch
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import count_pixels, fired_pixels, last_event

# One window's pixels in one cell. They are in the grid's order, and the newest of a cell comes first.
_ENTRY = record_type(
    [
        *((name, np.uint32) for name in ("place", "pixels", "cell")),
        *((name, np.float32) for name in ("evidence_each", "age_s", "last_s", "last_polarity")),
    ]
)
_NO_CLUSTERS = np.zeros(0, CLUSTER)


class Pool:
    def __init__(self) -> None:
        self._in_use, self._spare = ((Scratch(_ENTRY), Scratch(POOLED)) for _ in range(2))
        self._entries, self._cells = np.zeros(0, _ENTRY), np.zeros(0, POOLED)

    def add(
        self, kept: np.ndarray, start_us: int, seconds: float, clusters: np.ndarray = _NO_CLUSTERS
    ) -> np.ndarray:
        """Add a window's `CELL`s, and return the `POOLED` ones. `clusters` are those of the last ones."""
        self._in_use, self._spare = self._spare, self._in_use
        most = len(self._entries) + len(kept)
        entries, cells = self._in_use[0].at_least(most), self._in_use[1].at_least(most)
        entry_count, cell_count = _merge(
            kept, start_us, seconds, self._entries, self._cells, clusters, entries, cells
        )
        self._entries, self._cells = entries[:entry_count], cells[:cell_count]
        return self._cells


@kernel
def _merge(
    kept: np.ndarray,
    start_us: int,
    seconds: float,
    old_entries: np.ndarray,
    old_cells: np.ndarray,
    clusters: np.ndarray,
    entries: np.ndarray,
    cells: np.ndarray,
) -> tuple[int, int]:
    """Returns the numbers of entries and of cells."""
    old = new = count = cell_count = 0
    while old < len(old_entries) or new < len(kept):
        entry = entries[count]
        place = np.int64(kept[new].row) << 16 | np.int64(kept[new].column) if new < len(kept) else 1 << 32
        is_new = old == len(old_entries) or place <= old_entries[old].place
        if is_new:
            record, new = kept[new].record, new + 1
            time_us, polarity = last_event(record, start_us)
            entry.place, entry.pixels, entry.age_s = place, record & np.uint64(0xFFFFFFFF), 0
            entry.last_s, entry.last_polarity = time_us / 1e6 - seconds, polarity
            entry.evidence_each = kept[new - 1].evidence / count_pixels(record)
        else:
            entries[count], old = old_entries[old], old + 1
            entry.age_s, entry.last_s = entry.age_s + seconds, entry.last_s - seconds
            owner = old_cells[entry.cell].cluster
            if entry.age_s + seconds / 2 > (
                clusters[owner].lifetime_s if 0 <= owner < len(clusters) else BEAT_S
            ):
                continue
        if count == 0 or entry.place != entries[count - 1].place:
            cell, cell_count = cells[cell_count], cell_count + 1
            cell.row, cell.column, cell.cluster, cell.share = entry.place >> 16, entry.place & 0xFFFF, -1, 1
            cell.last_s, cell.last_polarity = entry.last_s, entry.last_polarity
            cell.new_evidence = entry.evidence_each * count_pixels(entry.pixels) * is_new
            cell.pixels = cell.evidence = cell.age_s = cell.clutter = 0
        cell = cells[cell_count - 1]
        further = count_bits(fired_pixels(entry.pixels) & ~fired_pixels(cell.pixels))
        if further:
            cell.pixels |= entry.pixels
            cell.evidence += further * entry.evidence_each
            cell.age_s += further * entry.age_s
            entry.cell, count = cell_count - 1, count + 1
    return count, cell_count
