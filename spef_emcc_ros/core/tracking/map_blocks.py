"""The blocks of the clutter map."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.cells import cell_at

BLOCK_CELLS = 2
RIM = 2  # empty blocks around the map; also the distance at which a block's surroundings are sampled


@inner
def block_of(cell: int) -> np.uint32:
    return np.uint32(cell // BLOCK_CELLS + RIM)


@inner
def blocks_under(low_px: float, high_px: float, margin_px: float, count: int) -> tuple[int, int]:
    """Along one axis of so many blocks, as a range."""
    cells = (count - RIM) * BLOCK_CELLS
    first, last = cell_at(low_px - margin_px, cells), cell_at(high_px + margin_px, cells)
    return int(block_of(first)), block_of(last) + 1
