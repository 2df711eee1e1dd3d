"""What the background gate knows of each cell: how many places around it usually fire, for each polarity."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.view_watch import ViewWatch
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.cells import Grid

PAST_S = 0.08  # the time constant of `Maps.past`
_FOREGROUND_EVIDENCE = 8.0
_FOREGROUND_MEMORY_S = 0.5
_GLARE_MEMORY_S = 0.7
_STRETCH = 1024  # cells whose maps stay in the fastest cache
GLARE_OFF_WEIGHT = 4  # a few OFF events are enough to tell an object from glare


class Maps(NamedTuple):
    """Rates are places a second in the 3x3 cells around. A first index of two is the polarity."""

    usual: np.ndarray  # the running mean
    past: np.ndarray  # the same over the last moments only, objects included
    glare: np.ndarray  # the running excess of ON over OFF
    foreground: np.ndarray  # the strongest evidence, which fades
    new_halves: np.ndarray  # the sum of each cell's own `packed_halves` since the last lesson
    new_evidence: np.ndarray  # its strongest evidence since then


class _Rates(NamedTuple):
    """The share of the way to the present that each map goes in one lesson."""

    usual: float
    foreground: float
    past: float
    glare: float
    fading: float


class Background:
    def __init__(self, grid: Grid) -> None:
        usual, past = np.zeros((2, 2, grid.size), np.float32)
        glare, foreground, new_evidence = np.zeros((3, grid.size), np.float32)
        self.maps = Maps(usual, past, glare, foreground, np.zeros(grid.size, np.uint32), new_evidence)
        self.has_news = False
        self.age_s, self.watch, self.pixels_around = 0.0, ViewWatch(grid), 9 * grid.side**2
        self._grid, self._beat = grid, Beat()
        self._lesson: tuple[float, tuple[float, float], SpefParams] | None = None

    def note(self, seconds: float, level: tuple[float, float], params: SpefParams) -> None:
        """A window has been added to the maps' news. `level` is the rate of the whole view."""
        self.has_news = True
        if elapsed := self._beat.after(seconds):
            self._lesson = elapsed, level, params

    def learn(self) -> None:
        """Not part of `note`, so that no box waits for it."""
        if self._lesson is None:
            return
        (seconds, level, params), self._lesson = self._lesson, None
        self.age_s, self.has_news = self.age_s + seconds, False
        rate = min(1.0, seconds / min(self.age_s, params.background_memory_s))
        rates = _Rates(
            usual=rate,
            foreground=rate * params.foreground_learning,
            past=1 - math.exp(-seconds / PAST_S),
            glare=min(1.0, seconds / _GLARE_MEMORY_S),
            fading=math.exp(-seconds / _FOREGROUND_MEMORY_S),
        )
        ceiling = np.array(level) + params.max_background_hz * self.pixels_around
        self.watch.look(self.maps.new_halves, seconds)
        _learn(self.maps, self._grid.columns, 0.5 / seconds, ceiling, rates)


@kernel
def _learn(maps: Maps, columns: int, to_rate: float, ceiling: np.ndarray, rates: _Rates) -> None:
    """Foreground is learned slowly and only up to the ceiling, so that a hovering object never fades.

    Glare has no ceiling: no object gets brighter for ever, so a lasting excess of ON events is not one.
    It clears the news.
    """
    usual, past, glare, foreground, halves, evidence = maps
    tiny = np.float32(1e-9)  # keeps a silent cell from decaying into subnormal numbers, which are slow
    fast, slow, recent = np.float32(rates.usual), np.float32(rates.foreground), np.float32(rates.past)
    glare_kept, off_weight = np.float32(1 - rates.glare), np.float32(-GLARE_OFF_WEIGHT * rates.glare)
    now, strips = np.empty((2, _STRETCH), np.float32), np.empty(_STRETCH + 2, np.uint32)
    scale, end = np.float32(to_rate), len(glare) - columns - 1
    for first in range(columns + 1, end, _STRETCH):
        count = min(_STRETCH, end - first)
        # An object stays foreground through a weak window, or each one would teach the gate to miss the next.
        for cell in range(first, first + count):
            near = max(evidence[index(cell - 1)], evidence[index(cell)], evidence[index(cell + 1)], tiny)
            near = max(evidence[index(cell - columns)], evidence[index(cell + columns)], near, tiny)
            foreground[index(cell)] = max(near, foreground[index(cell)] * np.float32(rates.fading))
        for i in range(count + 2):
            cell = first + i - 1
            strips[i] = halves[index(cell - columns)] + halves[index(cell)] + halves[index(cell + columns)]
        for i in range(count):
            left, middle, right = strips[i], strips[index(i + 1)], strips[index(i + 2)]
            off = np.float32(np.int32((left & 0xFFFF) + (middle & 0xFFFF) + (right & 0xFFFF))) * scale + tiny
            on = np.float32(np.int32((left >> 16) + (middle >> 16) + (right >> 16))) * scale + tiny
            now[0, i], now[1, i] = off, on
        for i in range(count):
            faded = glare_kept * glare[index(first + i)] + off_weight * now[0, i]
            glare[index(first + i)] = faded + np.float32(rates.glare) * now[1, i]
        for polarity in range(2):
            top = np.float32(ceiling[polarity])
            for i in range(count):
                place, rate = (index(polarity), index(first + i)), now[index(polarity), i]
                is_foreground = foreground[index(first + i)] >= np.float32(_FOREGROUND_EVIDENCE)
                target = min(rate, top) if is_foreground else rate
                usual[place] += (slow if is_foreground else fast) * (target - usual[place])
                past[place] += recent * (rate - past[place])
    for cell in range(len(evidence)):
        evidence[cell] = halves[cell] = 0
