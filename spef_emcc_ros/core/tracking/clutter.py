"""The clutter map: the mean and variance of what SPEF keeps at each place, outside of objects.

SPEF knows the sensor's noise, but not what is an object. This map learns the rest (foliage, water, lamps)
wherever no track protects the place. Its unit is the density over the noise.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.constants import CONSTANTS
from spef_emcc_ros.core.flow import FLOW_TERMS, flow_at
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.tracking import diffuse
from spef_emcc_ros.core.tracking.lulls import activity_of
from spef_emcc_ros.core.tracking.map_blocks import BLOCK_CELLS, RIM, block_of, blocks_under
from spef_emcc_ros.core.tracking.regions import REGION_BLOCKS, by_region, new_regions, region_of
from spef_emcc_ros.core.tracking.track import LATELY_S
from spef_emcc_ros.core.tracking.twigs import expose_twigs_of_clutter
from spef_emcc_ros.core.windows.beat import Beat
from spef_emcc_ros.core.windows.cells import Grid, count_pixels

# The peak is this beat's. The last layer is a running mean of the pixels that the map hides in a beat.
_MEAN, _SQUARES, _PEAK, _LEVEL, _AROUND, _PROTECTION, _TRUST, _HIDDEN = _LAYERS = range(8)
_HIDDEN_FADING = 0.8
_SETTLING_S = 0.3  # after the camera has moved: until then, an object's track may not be back to protect it
_MARGIN_PX = 3.0  # around a protected box
# In the box of a track with that trust, a diffuse cell keeps this share: it still joins the parts.
_LINKING_TRUST, _LINKING_SHARE = 0.1, 0.02
_TINY = np.float32(1e-6)  # keeps what fades from becoming subnormal, which is slow
_MOST_EVIDENCE = 20  # nats a pixel: the square of its density must fit single precision


class ClutterMap:
    def __init__(self, grid: Grid, tracks: np.ndarray, camera_moved: bool) -> None:
        """`tracks` protect their places from the start, when the map learns fastest."""
        shape = [length // BLOCK_CELLS + 1 + 2 * RIM for length in (grid.rows, grid.columns)]
        self._layers = np.zeros((len(_LAYERS), *shape), np.float32)
        self._recent = new_regions(*shape)
        self._free_area = _free_area(self._layers[_PROTECTION], self._recent.shape)
        self._beat, self._age_s = Beat(), -_SETTLING_S * camera_moved
        self._drift, self._block_widths = np.zeros(FLOW_TERMS), BLOCK_CELLS / grid.columns
        self._due: tuple[np.ndarray, float] | None = tracks, 0.0

    def weigh(self, cells: np.ndarray) -> None:
        """Set the share and the clutter of `POOLED` cells."""
        self.catch_up()
        _weigh(cells, self._layers, self._free_area, CONSTANTS)

    def note(self, tracks: np.ndarray, seconds: float, flow: tuple[float, ...] | None) -> None:
        """End a window. The tracks must stay as they are until `catch_up`. The map rests under a `flow`."""
        if flow is not None:
            self._drift += flow
        elif elapsed := self._beat.after(seconds):
            self._due = tracks, elapsed

    def is_back_in_place(self) -> bool:
        """Whether all that the view has moved sums to less than a block, as after a knock or a gust."""
        steps = (flow_at(self._drift, x, y) for x in (-0.25, 0.25) for y in (-0.2, 0.2))  # in each quarter
        return max(math.hypot(*step) for step in steps) < self._block_widths

    def catch_up(self) -> None:
        """The upkeep at the end of a beat, for which no box should wait."""
        if self._due is not None:
            (tracks, seconds), self._due = self._due, None
            learned_s = seconds * (self._age_s >= 0)
            _learn(self._layers, self._recent, tracks, learned_s, self._age_s, CONSTANTS)
            self._free_area = _free_area(self._layers[_PROTECTION], self._recent.shape)
            self._age_s += seconds


@kernel
def _weigh(cells: np.ndarray, layers: np.ndarray, free_area: np.ndarray, constants: np.ndarray) -> None:
    c, sums, densities = constants[0], diffuse.new_sums(free_area), np.empty(len(cells), np.float32)
    for i in range(len(cells)):
        cell, row, column = cells[i], block_of(cells[i].row), block_of(cells[i].column)
        densities[i] = density = math.exp(
            min(cell.evidence / np.float32(count_pixels(cell.pixels)), np.float32(_MOST_EVIDENCE))
        )
        cell.share = max(1 - layers[_LEVEL, row, column] / density, 0.0)
        cell.clutter = layers[_AROUND, row, column] / density
        if cell.new_evidence:
            layers[_PEAK, row, column] = max(layers[_PEAK, row, column], density)
            new_pixels = count_pixels(cell.pixels) * cell.new_evidence / cell.evidence
            layers[_HIDDEN, row, column] += (1 - _HIDDEN_FADING) * (1 - cell.share) * new_pixels
        if cell.share:
            diffuse.add_cell(sums, region_of(row), region_of(column), cell, layers[_PROTECTION, row, column])
    levels = diffuse.diffuse_levels(sums, c)
    for i in range(len(cells)):
        cell, row, column = cells[i], block_of(cells[i].row), block_of(cells[i].column)
        explained = levels[region_of(row), region_of(column)] / densities[i]
        least = _LINKING_SHARE * cell.share * (layers[_TRUST, row, column] > _LINKING_TRUST)
        cell.share = max(min(cell.share, 1 - explained), least)
        cell.clutter += explained / c.clutter_weight


@kernel
def _learn(
    layers: np.ndarray,
    recent: np.ndarray,
    tracks: np.ndarray,
    seconds: float,
    age_s: float,
    constants: np.ndarray,
) -> None:
    """Under a protecting track, a place is forgotten instead: a slow object wins back what it lost."""
    c, (_, rows, columns), protection = constants[0], layers.shape, layers[_PROTECTION]
    expose_twigs_of_clutter(tracks, layers[_HIDDEN])
    forgetting = _mark_tracks(tracks, protection, layers[_TRUST], c)
    gain = np.float32(min(seconds / min(c.clutter_memory_s, age_s + c.clutter_first_memory_s), 1.0))
    learning = np.float32(gain * _chance_of_clutter(layers[_PEAK], protection, c))
    activity = activity_of(layers[_PEAK], layers[_MEAN], protection, recent, seconds, c)
    margin, deviations = np.float32(c.clutter_margin), np.float32(c.clutter_deviations)
    for row in range(rows):
        for column in range(columns):
            mean, squares, peak = (
                layers[_MEAN, row, column],
                layers[_SQUARES, row, column],
                layers[_PEAK, row, column],
            )
            learned = learning * (np.float32(1) - protection[row, column])
            kept = max(np.float32(1) - learned - gain * forgetting[row, column], np.float32(0))
            peak += _TINY
            mean, squares = kept * mean + learned * peak, kept * squares + learned * peak * peak
            layers[_MEAN, row, column], layers[_SQUARES, row, column], layers[_PEAK, row, column] = (
                mean,
                squares,
                0,
            )
            layers[_HIDDEN, row, column] = np.float32(_HIDDEN_FADING) * (layers[_HIDDEN, row, column] + _TINY)
            deviation = np.sqrt(max(squares - mean * mean, np.float32(0)))
            layers[_LEVEL, row, column] = activity[row, column] * margin * (mean + deviations * deviation)
    means = layers[_MEAN]
    for row in range(RIM, rows - RIM):
        for column in range(RIM, columns - RIM):
            total = np.float32(0)
            for near in (index(row - RIM), index(row), index(row + RIM)):
                total += (
                    means[near, index(column - RIM)]
                    + means[near, index(column)]
                    + means[near, index(column + RIM)]
                )
            layers[_AROUND, index(row), index(column)] = activity[row, column] * total / np.float32(9)


@kernel
def _free_area(protection: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return by_region(np.full(protection.shape, 1 / REGION_BLOCKS**2, np.float32), protection, shape)


@inner
def _mark_tracks(tracks: np.ndarray, protection: np.ndarray, trust: np.ndarray, c: Any) -> np.ndarray:
    """Fills the two layers, and returns each block's rate of forgetting."""
    (rows, columns), forgetting = protection.shape, np.zeros(protection.shape, np.float32)
    for row in range(rows):
        for column in range(columns):
            protection[row, column] = trust[row, column] = 0
    for track in tracks:
        if track.missed_s < LATELY_S:
            rate = _forgetting_under(track, c)
            for row in range(*blocks_under(track.top, track.bottom, _MARGIN_PX, rows)):
                for column in range(*blocks_under(track.left, track.right, _MARGIN_PX, columns)):
                    protection[row, column] = max(protection[row, column], track.protection)
                    trust[row, column] = max(trust[row, column], track.protection * track.trust)
                    forgetting[row, column] = max(forgetting[row, column], rate)
    return forgetting


@inner
def _forgetting_under(track: Any, c: Any) -> float:
    """Relative to learning. What moves by its length in a second has not been learned, and only hides."""
    pace = math.hypot(track.mean_vx, track.mean_vy) / track.longest
    return (
        track.protection * c.clutter_forgetting * (1 + c.trusted_forgetting * track.trust**2) / (1 + pace**2)
    )


@inner
def _chance_of_clutter(peaks: np.ndarray, protection: np.ndarray, c: Any) -> float:
    """Clutter seldom comes alone. All that stirs in a calm view is more likely a faint object."""
    stirring = 1e-3
    for row in range(peaks.shape[0]):
        for column in range(peaks.shape[1]):
            stirring += (peaks[row, column] > 0) * (1 - protection[row, column])
    return stirring**2 / (stirring**2 + c.clutter_blocks**2)
