"""Echoes: a camera that trembles passes through the same poses again, and the same pixels fire again.

So the view is correlated with itself at certain lags: positively where it passed the same way, and
negatively where it passed the other. Most objects, and water, give no positive peak.
"""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS, constant
from spef_emcc_ros.core.jit.compiling import index, kernel
from spef_emcc_ros.core.spef.autocorrelation import (
    add_cells,
    agreement,
    correlation_at_sides,
    correlations_of,
    count_swept,
    new_sums,
)
from spef_emcc_ros.core.spef.pixel_history import LAGS, History, new_history, next_past, past_lags
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.blocks import Blocks
from spef_emcc_ros.core.windows.cells import Grid, count_pixels, number_of, set_cell

_SAMPLED_CELLS_PER_S = 30_000
_FADING, _SWING_FADING = 0.5, 0.8  # in a beat
_LEAST_PIXELS = 0.001  # a smaller sum is dropped: subnormal numbers are slow
_LEAST_LAG = 2  # a slow edge, or a noisy pixel, fires again in the next beat
_PEAK_RATIO = 2  # over the median of the lags, which restless pixels raise
_TROUGH_SHARE = 0.1  # of the peak: a stroke has a way back, and a recording in a loop has none
_SIDE_SHARE = 0.4  # likewise: a scene runs off the view, and a pendulum does not
_MOST_SWEPT, _CHANCE_SWEPT = 0.5, 4  # its edges stay in place, and things on a belt do not
_HEARD_BEATS = 8  # they outlast the turn of a stroke, at which nothing fires
_CHANCE_CORRELATION, _LEAST_FORECAST = 0.01, 0.25  # the latter is of the correlations' norm
_ALL, _ECHOED = range(2)


class Echoes:
    """For each window: `listen` to its cells, have them `weakened`, and `end_window`.

    `swing` is the range that the correlations have lately had. It is near 0 unless the camera trembles.
    """

    def __init__(self, grid: Grid) -> None:
        self._columns, self._beat, self._least_peak = grid.columns, Beat(), constant("least_echo")
        self._now, self._last_heard, self.swing = 0, -_HEARD_BEATS, 0.0
        self._history, self._sums = tuple(new_history(grid.size)), new_sums()
        self._pixels, self._swept = np.zeros((2, grid.size), np.float32), np.zeros(2)

    def listen(self, cells: np.ndarray, blocks: Blocks, seconds: float) -> None:
        if not len(cells):
            return
        stride = math.ceil(len(cells) / seconds / _SAMPLED_CELLS_PER_S)
        add_cells(cells, (self._columns, blocks.of_cell), self._now, stride, self._history, self._sums)
        correlations = correlations_of(self._sums)
        lag = _LEAST_LAG + int(correlations[_LEAST_LAG:].argmax())
        if self._is_an_echo(correlations, lag):
            self._swept += count_swept(cells, self._columns, self._now, stride, self._history, lag)
            if self._swept[0] + _CHANCE_SWEPT < _MOST_SWEPT * self._swept[1]:
                self._last_heard = self._now
                self.swing = max(self.swing, float(np.ptp(correlations[_LEAST_LAG:])))
        if self._were_heard:
            weights = correlations - correlations.clip(-_CHANCE_CORRELATION, _CHANCE_CORRELATION)
            _count(cells, self._columns, self._now, self._history, weights, self._pixels)

    def weakened(self, cells: np.ndarray) -> np.ndarray:
        """What is left of the `CELL`s, which it overwrites."""
        return cells[: _weaken(cells, self._columns, self._pixels, CONSTANTS)] if self._were_heard else cells

    def silenced(self, numbers: np.ndarray, records: np.ndarray) -> np.ndarray:
        """The records of those cells, but blank where most has been an echo."""
        if not self._were_heard:
            return records
        return records * (2 * self._pixels[_ECHOED, numbers] <= self._pixels[_ALL, numbers])

    def end_window(self, seconds: float) -> None:
        if self._beat.after(seconds):
            were_heard, self._now, self.swing = self._were_heard, self._now + 1, _SWING_FADING * self.swing
            self._sums *= np.float32(_FADING) * (self._sums[:, :1] > _LEAST_PIXELS)
            self._swept *= _FADING
            if self._were_heard:
                self._pixels *= np.float32(_FADING) * (self._pixels[_ALL] > _LEAST_PIXELS)
            elif were_heard:  # until this beat
                self._pixels[:] = 0

    def _is_an_echo(self, correlations: np.ndarray, lag: int) -> bool:
        """Whether their peak at that `lag` is that of a whole view which goes there and back."""
        peak, known = float(correlations[lag]), correlations[1 : self._now + 1]
        return bool(
            peak > self._least_peak
            and -correlations.min() > _TROUGH_SHARE * peak
            and peak > self._least_peak + _PEAK_RATIO * np.sort(known)[len(known) // 2]
            and correlation_at_sides(self._sums, lag) > _SIDE_SHARE * peak
        )

    @property
    def _were_heard(self) -> bool:
        return self._now - self._last_heard < _HEARD_BEATS


@kernel
def _count(
    cells: np.ndarray,
    columns: int,
    beat: int,
    plain_history: tuple[np.ndarray, ...],
    weights: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A pixel is an echo if its past, with each lag's weight, forecasts its polarity."""
    history, weighted, squares = History(*plain_history), index(0), 0.0
    for lag in range(LAGS):
        weighted, squares = weighted | index(weights[lag] != 0) << index(lag), squares + weights[lag] ** 2
    least = _LEAST_FORECAST * math.sqrt(squares)
    for i in range(len(cells)):
        place = number_of(cells[i], columns)
        waiting, echoed = np.int64(np.uint32(cells[i].record)), np.int64(0)
        while waiting:
            pixel, lags, forecast = waiting & -waiting, past_lags(history, place) & weighted, 0.0
            while lags:
                lag, past, lags = next_past(history, place, beat, lags)
                forecast += weights[lag] * agreement(pixel, past)
            waiting, echoed = waiting - pixel, echoed + pixel * (forecast > least)
        sums[_ALL, place] += count_pixels(cells[i].record)
        sums[_ECHOED, place] += count_pixels(echoed)


@kernel
def _weaken(cells: np.ndarray, columns: int, sums: np.ndarray, constants: np.ndarray) -> int:
    """By the share of echoes in 3x3 cells. Moves those with evidence left to the front, and counts them."""
    c, kept = constants[0], 0
    for i in range(len(cells)):
        place, pixels, echoed = np.int64(number_of(cells[i], columns)), 0.0, 0.0
        for middle in (place - columns, place, place + columns):
            for near in range(middle - 1, middle + 2):
                pixels, echoed = pixels + sums[_ALL, index(near)], echoed + sums[_ECHOED, index(near)]
        evidence = cells[i].evidence / count_pixels(cells[i].record)
        if pixels - echoed < c.echo_object_pixels:
            evidence += c.echo_weight * math.log(1 - echoed / pixels + 1e-9)
        set_cell(cells[kept], place, columns, cells[i].record, evidence)
        kept += evidence > 0
    return kept
