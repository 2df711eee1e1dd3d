"""SPEF's other gate: a cell's activity is judged against what is usual at that place.

A cell's count is the number of places that fired in the 3x3 cells around it, for each polarity.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.cells import (
    BORDER,
    Cells,
    Grid,
    count_places,
    grid_over,
    sum_around,
    take_cells,
    tally,
    with_evidence,
)
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.flow import Movers, mover_scores
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.jit_inner import inner
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.spef.background import GLARE_OFF_WEIGHT, Background, Maps
from spef_emcc_ros.core.spef.screening import MIN_PLACES, TOLERANCE, count_rows, take_outstanding

_YOUNG_S = 0.06  # too young to have a background: the surroundings stand in for it
_PAST_WEIGHT_S = 0.105  # a faint cell gets a second test, with the last moments counted as this long
_PAST_SIGNIFICANCE = 1.33  # which it must pass by this factor
_MOVER_EVIDENCE, _MAX_MOVER_SCORE = 0.48, 4.2  # of a place, for each unit of its score
_EVIDENCE_STEPS = 64  # in a nat: so a cell's evidence can be dealt to its events, and added up again exactly


class _Test(NamedTuple):
    seconds: float
    significance: float
    floor: float  # rates, as in `Maps`
    surroundings_cap: float  # over the level; negative where the surroundings do not count


class BackgroundGate:
    def __init__(self, width: int, height: int, side: int, params: SpefParams) -> None:
        self.grid = grid_over(width, height, side)
        self._records, self._zeros = np.zeros(self.grid.size, np.uint64), np.zeros(self.grid.size, np.uint32)
        self._background = Background(self.grid)
        self._packets_since_close = 0
        self.retune(params)

    @property
    def stirring_share(self) -> float:
        return self._background.watch.share

    def retune(self, params: SpefParams) -> None:
        self._params = params

    def observe(self, events: Events) -> None:
        tally(events.x, events.y, events.t, events.p, self.grid, self._records)
        # Not with the packet that closed the last window, whose boxes are being waited for.
        self._packets_since_close += 1
        if self._packets_since_close == 2:
            self._background.learn()

    def drop_open_window(self) -> None:
        self._records.fill(0)

    def decide(self, seconds: float, movers: Movers | None) -> Cells:
        """The cells whose events are kept. A moving camera has no background: `movers` decides then."""
        background, params, grid = self._background, self._params, self.grid
        background.learn()
        self._packets_since_close = 0
        if movers is not None:
            return self._movers_cells(movers, seconds)
        is_young = params.surroundings and background.age_s < _YOUNG_S
        test = _Test(
            seconds,
            params.significance,
            params.min_background_hz * background.pixels_around,
            params.max_background_hz * background.pixels_around if is_young else -1.0,
        )
        columns, level = _significant_cells(self._records, background.maps, grid, test, self._zeros)
        if level[0] >= 0:
            background.note(seconds, level, params)
        return Cells(*columns)

    def _movers_cells(self, movers: Movers, seconds: float) -> Cells:
        cells = take_cells(self._records, self.grid)
        self._background.watch.look_at_cells(cells, seconds)
        side, places = self.grid.side, count_places(cells.record)
        scores = mover_scores(movers, cells.column, cells.row, side, (0.5 - BORDER) * side)
        around = sum_around(cells.number, places, self.grid.columns, self._zeros)
        each = np.ceil(np.minimum(scores, _MAX_MOVER_SCORE) * _MOVER_EVIDENCE * _EVIDENCE_STEPS)
        cells.evidence[:] = each / _EVIDENCE_STEPS * places * (around >= MIN_PLACES)
        return with_evidence(cells)


@kernel
def _significant_cells(
    records: np.ndarray, maps: Maps, grid: Grid, test: _Test, blank: np.ndarray
) -> tuple[tuple[np.ndarray, ...], tuple[float, float]]:
    """Also adds all cells to the maps' news, and gives the rates of the whole view; -1 without any event."""
    rows, level = count_rows(records, blank, maps.new_halves, grid)
    cells, halves, counts = take_outstanding(records, blank, rows, level, grid)
    level[0], level[1] = level[0] / test.seconds, level[1] / test.seconds
    # Gathered into rows first, so that the test runs in vector registers.
    usual, past = empty((2, len(halves)), np.float32), empty((2, len(halves)), np.float32)
    for polarity in range(2):
        least, usual_map, past_map = (
            max(level[polarity], test.floor),
            maps.usual[polarity],
            maps.past[polarity],
        )
        for i in range(len(halves)):
            usual[polarity, i] = max(usual_map[cells.number[i]], np.float32(least))
            past[polarity, i] = past_map[cells.number[i]]
    total, evidence = empty(len(halves), np.float32), cells.evidence
    seconds, least = np.float32(test.seconds), np.float32(test.significance)
    usual_off, usual_on, past_off, past_on = usual[0], usual[1], past[0], past[1]
    for i in range(len(halves)):
        total[i], evidence[i] = _test(
            halves[i], counts[i], (usual_off[i], usual_on[i]), (past_off[i], past_on[i]), seconds, least
        )
    for i in range(len(halves)):
        cell = cells.number[i]
        if (evidence[i] > 0) & ((test.surroundings_cap >= 0) | (maps.glare[cell] > usual_on[i])):
            off, on = _surroundings(maps, cells.column[i], cells.row[i], grid, test.seconds)
            is_glare = GLARE_OFF_WEIGHT * off <= on + (counts[i] >> 16) / 16 / test.seconds
            off = max(usual_off[i], min(off, level[0] + test.surroundings_cap))
            on = max(usual_on[i], min(on, level[1] + test.surroundings_cap), is_glare * maps.glare[cell])
            rates = np.float32(off), np.float32(on)
            total[i], evidence[i] = _test(
                halves[i], counts[i], rates, (past_off[i], past_on[i]), seconds, least
            )
        maps.new_evidence[cell] = max(maps.new_evidence[cell], total[i])
    kept = with_evidence(cells)  # a plain tuple leaves a kernel sooner
    view_rates = (level[0], level[1]) if len(rows) else (-1.0, -1.0)
    return (kept.number, kept.column, kept.row, kept.record, kept.evidence), view_rates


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
    steps = np.ceil((own if total >= least else long_own) / (own_off + own_on) * np.float32(_EVIDENCE_STEPS))
    share = steps * np.float32(1 / _EVIDENCE_STEPS) * (own_off + own_on)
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
def _surroundings(maps: Maps, column: int, row: int, grid: Grid, seconds: float) -> tuple[float, float]:
    """The mean rates of the eight neighbourhoods at a distance of BORDER cells."""
    off = on = 0.0
    for down in range(-BORDER, BORDER + 1, BORDER):
        for across in range(-BORDER, BORDER + 1, BORDER):
            if down or across:
                for near_row in range(max(row + down - 1, 0), min(row + down + 2, grid.rows)):
                    for near in range(max(column + across - 1, 0), min(column + across + 2, grid.columns)):
                        off += maps.new_halves[0, np.uint32(near_row * grid.columns + near)]
                        on += maps.new_halves[1, np.uint32(near_row * grid.columns + near)]
    return off / 16 / seconds, on / 16 / seconds
