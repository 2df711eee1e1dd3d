"""Rows and columns of pixels that fire as a whole: faults of the readout."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.windows.cells import CELL_PX, fired_pixels

_FAULTY_SHARE = 0.3  # of a line
_SAMPLED_CELLS = 24  # along one; fewer than twice as many, so that their pixels fit a byte


@kernel
def set_flashed_rows_aside(
    numbers: np.ndarray, records: np.ndarray, columns: int, faulty: np.ndarray
) -> None:
    """Those of which much fires in this window, and far more than beside them."""
    first = 0
    while first < len(numbers):
        row_end, stop, counts = (numbers[first] // columns + 1) * columns, first, 0
        while stop < len(numbers) and numbers[stop] < row_end:
            stop += 1
        if stop - first > _FAULTY_SHARE * columns:
            for i in range(first, stop):
                fired = fired_pixels(records[index(i)])
                for row in range(CELL_PX):
                    counts += count_bits(fired & 0xF << 4 * row) << 16 * row
            total = (counts & 0xFFFF) + (counts >> 16 & 0xFFFF) + (counts >> 32 & 0xFFFF) + (counts >> 48)
            for row in range(CELL_PX):
                own = counts >> 16 * row & 0xFFFF
                if own > max(_FAULTY_SHARE * CELL_PX * columns, total - own):
                    for i in range(first, stop):
                        faulty[numbers[i]] |= 0xF000F << 4 * row
        first = stop


@kernel
def find_hot_lines(fired: np.ndarray, before: np.ndarray, columns: int, hot: np.ndarray) -> int:
    """The rows and columns of which the same holds in the last two beats. Returns their number of pixels.

    They are marked in `hot`, and stay so as long as they fire more than those beside them: a scene may pass.
    """
    rows, was_hot, hot_pixels = len(fired) // columns, hot.copy(), 0
    hot[:] = 0
    for lines, across, length, along, first_line, shift in (
        (rows, columns, columns, 1, 0xF, 4),
        (columns, 1, rows, columns, 0x1111, 1),
    ):
        stride = max(length // _SAMPLED_CELLS, 1)
        for band in range(lines):
            cells, pixels = (
                range(band * across + along, band * across + (length - 1) * along, stride * along),
                0,
            )
            for cell in cells:
                pixels += count_bits(fired_pixels(fired[index(cell)]))
            now, earlier, samples = 0, 0, CELL_PX * len(cells)  # a byte for each of the band's four lines
            if pixels <= _FAULTY_SHARE * samples:
                continue
            for cell in cells:
                now += _count_by_line(fired[index(cell)], first_line, shift)
                earlier += _count_by_line(before[index(cell)], first_line, shift)
            for line in range(CELL_PX):
                marks = 0x10001 * first_line << shift * line
                if was_hot[band * across] & marks == marks:
                    is_hot = _stands_out(now, line, samples, 1)
                else:
                    is_hot = _stands_out(now, line, samples, 3) and _stands_out(earlier, line, samples, 3)
                if is_hot:
                    hot_pixels += CELL_PX * length
                    for place in range(length):
                        hot[index(band * across + place * along)] |= marks
    return hot_pixels


@inner
def _count_by_line(pixels: np.uint32, first_line: int, shift: int) -> int:
    fired, counts = fired_pixels(pixels), 0
    for line in range(CELL_PX):
        counts += count_bits(fired & first_line << shift * line) << 8 * line
    return counts


@inner
def _stands_out(counts: int, line: int, samples: int, times: int) -> bool:
    """Whether much of the line fires, and so many `times` the mean of the other three."""
    own = counts >> 8 * line & 0xFF
    total = (counts & 0xFF) + (counts >> 8 & 0xFF) + (counts >> 16 & 0xFF) + (counts >> 24)
    return own > max(_FAULTY_SHARE * samples, times * (total - own) / 3)
