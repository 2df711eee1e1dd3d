"""Seams: rows that a saturated readout has left empty. A gap across them is no gap in an object."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import index, inner
from spef_emcc_ros.core.windows.cells import BORDER, CELL_PX, fired_pixels

_MAX_ROWS = 8
_SHARPNESS, _LEAST_PIXELS = 4, 8  # the rows at both sides have this many times a seam's pixels, and more


@inner
def seam_rows_before(cells: np.ndarray, grid_rows: int) -> np.ndarray:
    """For each row of pixels, how many of those above it lie in seams. An object's own end tapers."""
    pixels, before = np.zeros(CELL_PX * grid_rows, np.int32), np.zeros(CELL_PX * grid_rows, np.int32)
    for cell in cells:
        fired, top = fired_pixels(cell.pixels), CELL_PX * (np.int64(cell.row) - BORDER)
        for row in range(CELL_PX):
            pixels[index(top + row)] += count_bits(fired >> 4 * row & 15)
    seam_end = 0
    for y in range(len(pixels) - 2):
        stop, least = y + 1, _LEAST_PIXELS
        while (
            stop <= min(y + _MAX_ROWS, len(pixels) - 2)
            and _LEAST_PIXELS + _SHARPNESS * pixels[stop] <= pixels[y]
        ):
            stop, least = stop + 1, max(least, _LEAST_PIXELS + _SHARPNESS * pixels[stop])
        if pixels[stop] >= least:
            seam_end = max(seam_end, stop)
        before[y + 2] = before[y + 1] + (y + 1 < seam_end)
    return before
