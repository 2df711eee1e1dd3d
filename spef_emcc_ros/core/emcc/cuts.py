"""Cuts: a wire, a post, a dead column or an empty row of the readout leaves a gap in an object.

Its edges run on across that gap, so pixels of the same polarity lie flush at both sides. Neighbours taper.
Those that do not, such as cars in a queue, face each other with edges of a single polarity, which agree by
chance: so a wide cut must show both polarities.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.cells import CELL_PX, count_by_polarity, count_pixels

WIDEST_CUT_PX = 16
_CHANCE_PX = 1
_WIRE_PX = 2  # across so narrow a gap, one polarity is enough
_RARER_WEIGHT = 4  # a pixel of the rarer polarity vouches for so many
_FIRST_COLUMN, _FIRST_ROW = 0x11111111, 0x000F000F  # of a cell, in both polarities


@inner
def flush_pixels(before: Any, last: float, after: Any, first: float, is_below: bool) -> np.int64:
    """The bits in which two cells' `pixels` agree: in the line `last` of one, and `first` of the other."""
    step, line = (CELL_PX, _FIRST_ROW) if is_below else (1, _FIRST_COLUMN)
    one, other = (
        np.int64(before) >> step * (int(last) % CELL_PX),
        np.int64(after) >> step * (int(first) % CELL_PX),
    )
    return one & other & line


@inner
def is_cut_from(
    parts: np.ndarray, own: int, other: int, flush: int, gap: int, is_below: bool, c: Any
) -> bool:
    """Add two cells' `flush` pixels to those between two parts. Within one track, half are enough."""
    part, (off, on) = parts[own], count_by_polarity(flush)
    if part.flush_with != other:
        part.flush_with, part.flush_px, part.flush_off, part.flush_on = other, 0, 0, 0
    part.flush_px += count_pixels(flush)
    part.flush_off, part.flush_on = part.flush_off + off, part.flush_on + on
    vouched = _RARER_WEIGHT * min(part.flush_off, part.flush_on) + part.flush_px * _WIRE_PX / gap
    side = part.right - part.left if is_below else part.bottom - part.top
    is_one_track = part.claimant == parts[other].claimant >= 0
    return min(part.flush_px, vouched) > _CHANCE_PX + (c.cut_share * side + gap / 2) / (1 + is_one_track)
