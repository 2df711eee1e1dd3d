"""SPEF's other gate: a cell's activity is judged against what is usual at that place.

A cell's count is the number of places that fired in the 3x3 cells around it, for each polarity.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.flow import Movers
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.jit.scratch import as_returned
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.background import GLARE_OFF_WEIGHT, Background, Maps
from spef_emcc_ros.core.spef.mover_cells import mover_cells
from spef_emcc_ros.core.spef.screening import TOLERANCE, count_rows, outstanding
from spef_emcc_ros.core.windows.cells import BORDER, CELL, EVIDENCE_STEPS, Grid, grid_over, set_cell
from spef_emcc_ros.core.windows.tally import Tally, clear_span

_YOUNG_S = 0.06  # too young to have a background: the surroundings stand in for it
_PAST_WEIGHT_S = 0.105  # a faint cell gets a second test, with the last moments counted as this long
_PAST_SIGNIFICANCE = 1.33  # which it must pass by this factor


class BackgroundGate:
    def __init__(self, width: int, height: int, side: int, params: SpefParams) -> None:
        self.grid = grid_over(width, height, side)
        self._plain_grid = tuple(self.grid)
        self._tally = Tally(self.grid)
        self._background = Background(self.grid)
        self._grids = self._tally.records, self._tally.spans, np.zeros(self.grid.size, np.uint32)
        self._plain_maps = tuple(self._background.maps)
        self._unwatched_s = 0.0  # the length of a closed window that the tally still holds
        self.retune(params)

    @property
    def stirring_share(self) -> float:
        return self._background.watch.share

    def retune(self, params: SpefParams) -> None:
        self._params = params

    def observe(self, events: Events) -> None:
        self.catch_up()
        self._tally.add(events)

    def catch_up(self) -> None:
        """The last window's upkeep, for which no box should wait."""
        self._background.learn()
        if self._unwatched_s:
            self._background.watch.look_at_records(self._tally.records, self._unwatched_s)
            self._tally.clear()
            self._unwatched_s = 0.0

    def drop_open_window(self) -> None:
        self.catch_up()
        self._tally.clear()

    def decide(self, seconds: float, movers: Movers | None) -> np.ndarray:
        """The cells whose events are kept. A moving camera has no background: `movers` decides then."""
        background, params, tally = self._background, self._params, self._tally
        self.catch_up()
        if movers is not None:
            self._unwatched_s = seconds
            return as_returned(mover_cells(tally.records, tally.spans, movers, self.grid), CELL)
        is_young = params.surroundings and background.age_s < _YOUNG_S
        cells, off_rate, on_rate = _significant_cells(
            self._grids,
            background.has_news,
            self._plain_maps,
            self._plain_grid,
            seconds,
            params.significance,
            params.min_background_hz * background.pixels_around,
            params.max_background_hz * background.pixels_around if is_young else -1.0,
        )
        if off_rate >= 0:
            background.note(seconds, (off_rate, on_rate), params)
        return as_returned(cells, CELL)


@kernel
def _significant_cells(
    grids: tuple[np.ndarray, np.ndarray, np.ndarray],
    has_news: bool,
    plain_maps: tuple[np.ndarray, ...],
    plain_grid: tuple[int, ...],
    seconds: float,
    significance: float,
    floor: float,
    surroundings_cap: float,
) -> tuple[np.ndarray, float, float]:
    """Also adds all cells to the maps' news, and gives the rates of the whole view; -1 without any event.

    `floor` and the cap are rates, as in `Maps`. The cap is negative where the surroundings do not count.
    """
    (records, spans, blank), maps, grid = grids, Maps(*plain_maps), Grid(*plain_grid)
    halves = blank if has_news else maps.new_halves  # a long window is all the news, and needs no second grid
    busy_cells, level = count_rows(records, spans, halves, grid)
    for row in range(grid.rows * has_news):
        for cell in range(row * grid.columns + spans[row].first, row * grid.columns + spans[row].stop):
            maps.new_halves[index(cell)] += blank[index(cell)]
    numbers, counts = outstanding(halves, spans, busy_cells, level, grid)
    count, off_rate, on_rate = len(numbers), level[0] / seconds, level[1] / seconds
    # Gathered into rows first, so that the test runs in vector registers.
    own, rates = np.empty(count, np.uint32), np.empty((4, count), np.float32)
    least_off, least_on = np.float32(max(off_rate, floor)), np.float32(max(on_rate, floor))
    for i in range(count):
        cell = numbers[i]
        own[i], rates[2, i], rates[3, i] = halves[cell], maps.past[0, cell], maps.past[1, cell]
        rates[0, i], rates[1, i] = max(maps.usual[0, cell], least_off), max(maps.usual[1, cell], least_on)
    total, evidence = np.empty(count, np.float32), np.empty(count, np.float32)
    length, least = np.float32(seconds), np.float32(significance)
    for i in range(count):
        usual, past = (rates[0, i], rates[1, i]), (rates[2, i], rates[3, i])
        total[i], evidence[i] = _test(own[i], counts[i], usual, past, length, least)
    cells, kept, row = np.empty(count, CELL), 0, 0
    for i in range(count):
        if total[i] + evidence[i] == 0:
            continue
        cell = numbers[i]
        while cell >= (row + 1) * grid.columns:
            row += 1
        column = cell - row * grid.columns
        if (evidence[i] > 0) & ((surroundings_cap >= 0) | (maps.glare[cell] > rates[1, i])):
            off, on = _surroundings(maps.new_halves, column, row, grid, seconds)
            is_glare = GLARE_OFF_WEIGHT * off <= on + (counts[i] >> 16) / 16 / seconds
            off = max(rates[0, i], min(off, off_rate + surroundings_cap))
            on = max(rates[1, i], min(on, on_rate + surroundings_cap), is_glare * maps.glare[cell])
            usual, past = (np.float32(off), np.float32(on)), (rates[2, i], rates[3, i])
            total[i], evidence[i] = _test(own[i], counts[i], usual, past, length, least)
        maps.new_evidence[cell] = max(maps.new_evidence[cell], total[i])
        set_cell(cells[index(kept)], column, row, records[cell], evidence[i])
        kept += evidence[i] > 0
    for row in range(grid.rows):
        clear_span(records, spans, row, grid)
        if has_news:
            clear_span(blank, spans, row, grid)
        spans[row].first = spans[row].stop = 0
    return cells[:kept], off_rate if busy_cells else -1.0, on_rate


@inner
def _test(
    halves: Any, counts: Any, usual: tuple[Any, Any], past: tuple[Any, Any], seconds: Any, least: Any
) -> tuple[Any, Any]:
    """The evidence of the 3x3 cells, and the cell's own share of it; 0 unless it is significant."""
    zero, half, weight = np.float32(0), np.float32(0.5), np.float32(_PAST_WEIGHT_S)
    off, on = half * np.float32(np.int32(counts & 0xFFFF)), half * np.float32(np.int32(counts >> 16))
    own_off, own_on = half * np.float32(np.int32(halves & 0xFFFF)), half * np.float32(np.int32(halves >> 16))
    off_each, on_each = _surprise(off, usual[0] * seconds), _surprise(on, usual[1] * seconds)
    long_off, long_on = off + past[0] * weight, on + past[1] * weight
    long_off_each = _surprise(long_off, usual[0] * (seconds + weight))
    long_on_each = _surprise(long_on, usual[1] * (seconds + weight))
    total, long_total = off * off_each + on * on_each, long_off * long_off_each + long_on * long_on_each
    own, long_own = own_off * off_each + own_on * on_each, own_off * long_off_each + own_on * long_on_each
    passes = (total >= least) | (long_total >= np.float32(_PAST_SIGNIFICANCE) * least)
    steps = np.ceil((own if total >= least else long_own) / (own_off + own_on) * np.float32(EVIDENCE_STEPS))
    share = steps * np.float32(1 / EVIDENCE_STEPS) * (own_off + own_on)
    return total if passes else zero, share if passes else zero


@inner
def _surprise(count: Any, usual: Any) -> Any:
    """The Poisson log-likelihood ratio of an excess, for each of the `count`.

    The logarithm is the area tangent's series at the eighth root, which vectorises.
    """
    one = np.float32(1)
    ratio = min(np.float32(TOLERANCE) * usual / count, one)
    root = np.sqrt(np.sqrt(np.sqrt(ratio)))
    z = (one - root) / (one + root)
    series = z * (one + z * z * (np.float32(1 / 3) + z * z * np.float32(0.23)))
    return max(ratio - one + np.float32(16) * series, np.float32(0))


@inner
def _surroundings(
    halves: np.ndarray, column: int, row: int, grid: Grid, seconds: float
) -> tuple[float, float]:
    """The mean rates of the eight neighbourhoods at a distance of BORDER cells."""
    off = on = 0
    for down in range(-BORDER, BORDER + 1, BORDER):
        for across in range(-BORDER, BORDER + 1, BORDER):
            if down or across:
                for near_row in range(max(row + down - 1, 0), min(row + down + 2, grid.rows)):
                    for near in range(max(column + across - 1, 0), min(column + across + 2, grid.columns)):
                        both = halves[index(near_row * grid.columns + near)]
                        off, on = off + (both & 0xFFFF), on + (both >> 16)
    return off / 16 / seconds, on / 16 / seconds
