"""Which pixels of a cell fired in each of the last beats. Beats in which none did cost no time."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.bits import trailing_zeros
from spef_emcc_ros.core.jit.compiling import index, inner

LAGS = 64  # beats, this one included: two seconds, and the bits of a word


class History(NamedTuple):
    pixels: np.ndarray  # a ring of grids, as in a record's low word; only what `lags` names is valid
    lags: np.ndarray  # a bit for each one at which the cell fired, as of its last visit
    visits: np.ndarray  # the beat of that


def new_history(cells: int) -> History:
    return History(np.empty((LAGS, cells), np.uint32), np.zeros(cells, np.uint64), np.zeros(cells, np.int64))


@inner
def add_pixels(history: History, cell: Any, beat: int, pixels: np.uint32) -> None:
    beats, slot = beat - history.visits[cell], index(beat & LAGS - 1)
    if beats:
        history.lags[cell] = history.lags[cell] << index(beats) if beats < LAGS else index(0)
    if history.lags[cell] & index(1):
        pixels |= history.pixels[slot, cell]
    history.pixels[slot, cell], history.visits[cell] = pixels, beat
    history.lags[cell] |= index(1)


@inner
def past_lags(history: History, cell: Any) -> np.uint64:
    """For `next_past`, once the cell has been added in this beat."""
    return history.lags[cell] & ~index(1)


@inner
def next_past(history: History, cell: Any, beat: int, lags: np.uint64) -> tuple[Any, Any, np.uint64]:
    """The shortest of the `lags`, the pixels that fired then, and the other lags."""
    lag = np.int64(trailing_zeros(lags))
    return lag, history.pixels[index(beat - lag & LAGS - 1), cell], lags & lags - index(1)
