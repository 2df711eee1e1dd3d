"""Pixels that fire whatever passes before them: hot ones, hot lines, and those that follow a lamp's flicker.

They stay in place, so a camera that moves takes them for an object that it follows, or for a scene at rest.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.spef.activity import counts_around
from spef_emcc_ros.core.spef.faulty_lines import find_hot_lines, set_flashed_rows_aside
from spef_emcc_ros.core.spef.unison import Unison
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.blocks import Blocks
from spef_emcc_ros.core.windows.cells import CELL_PX, Grid, fired_pixels, locate_pixel
from spef_emcc_ros.core.windows.regions import flagged_indices, new_flags

_MOST_IN_CELL, _MOST_AROUND = 7, 40  # the latter in 3x3 cells: more are an object or a lamp
_FLICKERING_SHARE = 0.3  # of the cells: if so many have some, it is the light, and twice as many may
_TELLING_SHARE = 0.005  # of a beat's events: fewer hot pixels do no harm, and sifting nearly doubles the work


class FaultyPixels:
    """For each window: `sift` its events, `listen` to them, and `end_window` with the cells that passed.

    `suspects` is a grid of pixels, as in a record's low word, that is changed in place. The edges of a camera
    that vibrates are among them, so they are sifted out only if they follow a lamp, or form a hot line.
    """

    def __init__(self, grid: Grid) -> None:
        self.suspects, self._lines, self._fired, self._before = np.zeros((4, grid.size), np.uint32)
        self._columns, self._beat, self._unison = grid.columns, Beat(), Unison()
        self._faulty: np.ndarray | None = None
        self._event_count = 0  # of this beat

    def sift(self, events: Events) -> Events:
        if self._faulty is None:
            return events
        return gather(events, _sift(events.x, events.y, events.p, self._columns, self._faulty, self._fired))

    def listen(self, events: Events, seconds: float) -> None:
        self._event_count += len(events.t)
        self._unison.listen(events, seconds, self.suspects, self._columns)

    def look_for_flashed_rows(self, numbers: np.ndarray, records: np.ndarray) -> None:
        """In a window's cells, as `Tally.take` gives them. A moving scene has edges that are as long."""
        set_flashed_rows_aside(numbers, records, self._columns, self.suspects)

    def end_window(self, numbers: np.ndarray, records: np.ndarray, blocks: Blocks, seconds: float) -> None:
        _add(numbers, records, self._fired)
        if self._beat.after(seconds):
            cells = blocks.areas.sum() / CELL_PX**2
            _find_suspects(self._fired, self._before, self._columns, cells, self.suspects)
            if hot_pixels := find_hot_lines(self._fired, self._before, self._columns, self._lines):
                self.suspects |= self._lines
            self._faulty = self._lines if hot_pixels > _TELLING_SHARE * self._event_count else None
            if self._unison.shows_a_lamp():
                self._faulty = self.suspects
            self._event_count = 0
            self._fired, self._before = self._before, self._fired
            self._fired[:] = 0


@kernel
def _sift(
    x: np.ndarray, y: np.ndarray, p: np.ndarray, columns: int, faulty: np.ndarray, fired: np.ndarray
) -> np.ndarray:
    """The indices of the other events. The faulty ones are noted in `fired`, or they would seem to rest."""
    flags = new_flags(len(x))
    for i in range(len(x)):
        cell, bit = locate_pixel(x[i], y[i], p[i], columns)
        own = faulty[index(cell)] & 1 << bit
        fired[index(cell)] |= own
        flags[i] = own == 0
    return flagged_indices(flags)


@kernel
def _add(numbers: np.ndarray, records: np.ndarray, fired: np.ndarray) -> None:
    for i in range(len(numbers)):
        fired[numbers[i]] |= np.uint32(records[i])


@kernel
def _find_suspects(
    fired: np.ndarray, before: np.ndarray, columns: int, cells: float, suspects: np.ndarray
) -> None:
    """A pixel is one from firing both ways in two beats, until it rests."""
    for cell in range(len(fired)):
        twice = np.int64(fired[cell] & before[cell])
        pixels = twice & twice >> 16 | suspects[cell] & fired_pixels(fired[cell])
        suspects[cell] = pixels | pixels << 16
    _acquit_crowds(columns, cells, suspects)


@inner
def _acquit_crowds(columns: int, cells: float, suspects: np.ndarray) -> None:
    """Faults lie scattered. The view has so many `cells` in use."""
    counts, flickering = np.empty(len(suspects), np.uint32), 0
    for cell in range(len(suspects)):
        counts[cell] = count_bits(suspects[cell] & 0xFFFF)
        flickering += counts[cell] > 0
    allowance = 1 + flickering / (cells + 1) / _FLICKERING_SHARE
    most, most_around = np.uint32(allowance * _MOST_IN_CELL), np.uint32(allowance * _MOST_AROUND)
    for i in range(len(suspects) - 2 * columns - 2):
        place = index(i + columns + 1)
        is_few = (counts[place] <= most) & (counts_around(counts, i + columns + 1, columns) <= most_around)
        suspects[place] = suspects[place] if is_few else np.uint32(0)
