"""Our SPEF: a cell is kept if more pixels fire in or around it than the noise there explains."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.activity import (
    Activity,
    add_window,
    byte_of,
    counts_around,
    long_counts,
    new_activity,
    short_counts,
    start_beat,
    view_level,
)
from spef_emcc_ros.core.spef.lasting import add_beat, lasting_evidence, new_sums
from spef_emcc_ros.core.spef.poisson import stands_out
from spef_emcc_ros.core.windows.beat import PAST_BEATS, Beat
from spef_emcc_ros.core.windows.blocks import Blocks
from spef_emcc_ros.core.windows.cells import CELL, CELL_PX, Grid, count_by_polarity, set_cell

_CELLS_AROUND = 9
_PIXELS_AROUND = _CELLS_AROUND * CELL_PX**2
_RISING_S, _FALLING_S = 10.0, 0.4  # time constants of the usual level: a burst is soon over
_MOST_DECLINE = 2.5  # of a place's rate: a busier past is no evidence for the noise in an object's wake
_MOST_LAG = 1.5  # of the learned level over the view's level now
_FOREGROUND_BEATS = 10  # an object stays foreground through a weak moment, or that would hide it for good


class _Test(NamedTuple):
    short_s: float
    long_s: float
    significance: float
    least_hz: float


class BackgroundGate:
    def __init__(self, grid: Grid, blocks: Blocks, faulty: np.ndarray, params: SpefParams) -> None:
        """The `faulty` pixels are left out of the counts. The caller keeps that grid up to date."""
        self._grid, self._faulty, self._params = grid, faulty, params
        self._rates = np.zeros((2, grid.size), np.float32)  # OFF and ON pixels a second in the 3x3 cells
        self._foreground = np.zeros(grid.size, np.uint8)  # beats that are left
        self._level_hz = np.zeros(4)  # the whole view's now, for each of the counts
        self._usual_hz, self._age_s = np.ones(2), 0.0
        self._learned_hz = 0.0  # the whole view's level, as the rates hold it
        self.start_counting(blocks)

    def start_counting(self, blocks: Blocks) -> None:
        """Forget which pixels have fired lately. The background stays."""
        activity, self._beat = new_activity(blocks, self._faulty), Beat()
        self._activity, self._counts = tuple(activity), activity.counts
        self._lasting = new_sums(self._grid.size)
        self._past_s = self._unlearned_s = 0.0

    def retune(self, params: SpefParams) -> None:
        self._params = params

    def decide(self, numbers: np.ndarray, records: np.ndarray, seconds: float) -> np.ndarray:
        """The kept ones among a window's cells, as `Tally.take` gives them."""
        self.catch_up()
        short_s, params, cells = self._beat.seconds + seconds, self._params, np.empty(len(numbers), CELL)
        count = _keep_significant(
            numbers,
            records,
            self._activity,
            (self._rates, self._lasting, self._foreground, self._level_hz, self._grid.columns),
            (short_s, short_s + self._past_s, params.significance, params.min_background_hz),
            CONSTANTS,
            cells,
        )
        self._unlearned_s = self._beat.after(seconds)
        return cells[:count]

    def catch_up(self) -> None:
        """The upkeep at the end of a beat, for which no box should wait."""
        if seconds := self._unlearned_s:
            params, self._age_s = self._params, self._age_s + seconds
            now = self._level_hz[:2]
            self._usual_hz *= (now / self._usual_hz) ** [
                self._gain(seconds, _RISING_S if rises else _FALLING_S) for rises in now > self._usual_hz
            ]
            # A burst over the whole view says little of any place, and would outlast itself in the map.
            gain = self._gain(seconds, params.background_memory_s) * min(self._usual_hz.sum() / now.sum(), 1)
            _learn(
                self._counts,
                self._grid.columns,
                (seconds, gain, gain * params.foreground_learning),
                _PIXELS_AROUND * (self._level_hz[2:] + params.max_background_hz),
                _PIXELS_AROUND * np.maximum(now - self._usual_hz, 0),
                self._rates,
                self._foreground,
            )
            self._follow_a_fall(gain)
            noise = self._rates, *(_PIXELS_AROUND * now).tolist()
            add_beat(self._counts, self._grid.columns, noise, seconds, CONSTANTS, self._lasting)
            start_beat(self._activity, self._grid.columns)
            self._past_s, self._unlearned_s = min(self._past_s + seconds, PAST_BEATS * seconds), 0.0

    def _follow_a_fall(self, gain: float) -> None:
        """A burst at the very start passes for the usual level, and would hide faint objects for seconds."""
        now = self._level_hz[:2]
        self._learned_hz += gain * (np.minimum(now, self._usual_hz).sum() - self._learned_hz)
        if self._learned_hz > (most_hz := _MOST_LAG * now.sum()):
            self._rates *= most_hz / self._learned_hz
            self._learned_hz = most_hz

    def _gain(self, seconds: float, memory_s: float) -> float:
        return min(seconds / min(self._age_s / 2, memory_s), 1.0)


@kernel
def _keep_significant(
    numbers: np.ndarray,
    records: np.ndarray,
    plain_activity: tuple[np.ndarray, ...],
    background: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, int],
    plain_test: tuple[float, ...],
    constants: np.ndarray,
    cells: np.ndarray,
) -> int:
    """Fills `cells`, and returns their number. Also marks the foreground, and notes the view's level."""
    activity, test, c = Activity(*plain_activity), _Test(*plain_test), constants[0]
    rates, lasting, foreground, level_hz, columns = background
    counts, faulty = activity.counts, activity.faulty
    add_window(activity, numbers, records)
    least = np.empty(4)
    for which in range(4):
        seconds = test.long_s if which >= 2 else test.short_s
        level_hz[which] = max(view_level(activity, which) / seconds, test.least_hz)
        least[which] = _PIXELS_AROUND * level_hz[which] * seconds
    kept, most_past = 0, _MOST_DECLINE * test.long_s / test.short_s
    for i in range(len(numbers)):
        cell = numbers[i]
        pixels = np.uint32(records[i]) & ~faulty[cell]
        own, around = counts[cell], counts_around(counts, np.int64(cell), columns)
        off_hz, on_hz, scale = rates[0, cell], rates[1, cell], c.noise_tolerance
        short = scale * max(least[0], off_hz * test.short_s), scale * max(least[1], on_hz * test.short_s)
        long = scale * max(least[2], off_hz * test.long_s), scale * max(least[3], on_hz * test.long_s)
        faint = lasting_evidence(lasting, cell, test.significance, c)
        if pixels and (
            faint
            or stands_out(short_counts(around), short, test.significance)
            or stands_out(long_counts(around), long, test.significance)
            or stands_out(
                long_counts(own), (long[0] / _CELLS_AROUND, long[1] / _CELLS_AROUND), test.significance
            )
        ):
            foreground[cell] = _FOREGROUND_BEATS
            evidence = max(_evidence(pixels, own, around, short, long, most_past, c), faint)
            set_cell(cells[kept], cell, columns, records[i], evidence)
            kept += evidence > 0
    return kept


@inner
def _evidence(
    pixels: Any,
    own: Any,
    around: Any,
    short: tuple[float, float],
    long: tuple[float, float],
    most_past: float,
    c: Any,
) -> float:
    """The log of the local density over the noise, for each of the cell's pixels. None counts itself."""
    past, (off, on) = c.past_weight, count_by_polarity(pixels)
    others = _others(around, past, most_past) + c.own_cell_weight * _others(own, past, most_past)
    lately = long_counts(around)
    density = others / (1 + c.own_cell_weight / _CELLS_AROUND) / (lately[0] + lately[1] + 1)
    total = 0.0
    for polarity, count in ((0, off), (1, on)):
        if count:
            noise = (1 - past) * short[polarity] + past * long[polarity]
            total += count * math.log(max(density * (lately[polarity] + 0.5) / noise, 1.0))
    return total / (off + on)


@inner
def _others(counts: Any, past: float, most_past: float) -> float:
    (short_off, short_on), (long_off, long_on) = short_counts(counts), long_counts(counts)
    short, long = short_off + short_on, long_off + long_on
    return (1 - past) * short + past * min(long, most_past * short) - 1


@kernel
def _learn(
    counts: np.ndarray,
    columns: int,
    step: tuple[float, float, float],
    ceilings: np.ndarray,
    bursts: np.ndarray,
    rates: np.ndarray,
    foreground: np.ndarray,
) -> None:
    """A running mean. It learns foreground slowly, and only up to the ceiling: a hovering object stays."""
    per_second, gain, foreground_gain = np.float32(1 / step[0]), np.float32(step[1]), np.float32(step[2])
    tiny = np.float32(1e-9)  # keeps a silent cell from decaying into subnormal numbers, which are slow
    first, sums = columns + 1, np.empty(len(counts) - 2 * columns - 2, np.uint32)
    gains = np.empty(len(sums), np.float32)
    for i in range(len(sums)):
        sums[i] = counts_around(counts, first + i, columns)
    for i in range(len(sums)):
        cell = first + i
        beside = foreground[index(cell - 1)] | foreground[index(cell)] | foreground[index(cell + 1)]
        is_near = beside | foreground[index(cell - columns)] | foreground[index(cell + columns)]
        gains[i] = foreground_gain if is_near else gain
    for polarity in range(2):
        own, ceiling = rates[polarity, first:], np.float32(ceilings[polarity])
        offset = tiny - np.float32(bursts[polarity])
        for i in range(len(sums)):
            rate = np.float32(np.int32(byte_of(sums[i], polarity))) * per_second
            own[i] += gains[i] * (min(rate, ceiling) + offset - own[i])
    for cell in range(len(foreground)):
        foreground[cell] -= foreground[cell] > 0
