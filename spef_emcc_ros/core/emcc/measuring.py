"""Measures each linked object: its box, and the signs that tell an object from clutter."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.jit.ordering import find_root
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import BORDER, CELL_PX, count_by_polarity, count_pixels, fired_pixels

_TILES_ACROSS = 5  # of an object, in which its contrast is measured
_CHANCE_PIXELS = 20  # so few may have one polarity by chance
_TUFT_PIXELS = 3  # of one polarity in a cell, as on a leaf
_INSTANT_S = 0.0008  # a lamp's pixels all turn within about this
_LAMP_BOTH_WAYS = 0.5  # of its pixels
_MIN_FLICKER_WEIGHT = 300  # more than one full cell's, since one cell is always in unison
_DENSITY_WEIGHTS = np.arange(CELL_PX**2 + 1) ** 0.25  # by a cell's pixels: dense ones outweigh a shadow's


class Rules(NamedTuple):
    min_evidence: float
    min_pixels: float
    low_trim: float
    high_trim: float
    margin_px: float
    width: float
    height: float


@kernel
def measure_clusters(
    cells: np.ndarray,
    parent: np.ndarray,
    parts: np.ndarray,
    plain_rules: tuple[float, ...],
    polarity_bias: float,
    constants: np.ndarray,
    clusters: np.ndarray,
) -> int:
    """Fills `clusters` and returns their number. Each cell gets the number of its own."""
    rules, c = Rules(*plain_rules), constants[0]
    count = _open_clusters(cells, parent, parts, rules, clusters)
    # Each cluster's weight by column and by row, one after the other, with room for whole cells at the ends.
    origins, length = np.empty((count, 2), np.int64), CELL_PX
    for k in range(count):
        box = clusters[k]
        origins[k, 0], length = length - box.left, length + int(box.right - box.left) + CELL_PX
        origins[k, 1], length = length - box.top, length + int(box.bottom - box.top) + CELL_PX
    profiles, tiles, endings = np.zeros(length), np.zeros((count, _TILES_ACROSS**2, 2)), np.zeros((count, 4))
    tufts = np.zeros(count)  # how many pixels of a cell share a polarity; 1 by chance
    for i in range(len(cells)):
        cell, k = cells[i], cells[i].cluster
        if k < 0:
            continue
        x, y = CELL_PX * (np.int64(cell.column) - BORDER), CELL_PX * (np.int64(cell.row) - BORDER)
        fired, (off, on) = fired_pixels(cell.pixels), count_by_polarity(cell.pixels)
        weight = cell.evidence * cell.share / count_bits(fired) * _DENSITY_WEIGHTS[count_bits(fired)]
        for step in range(CELL_PX):
            profiles[index(origins[k, 0] + x + step)] += weight * count_bits(fired & 0x1111 << step)
            profiles[index(origins[k, 1] + y + step)] += weight * count_bits(fired & 0xF << 4 * step)
        tile = _add_cell(clusters[k], cell, x + CELL_PX / 2, y + CELL_PX / 2)
        tufts[k] += (on - off) ** 2 / clusters[k].pixels
        tiles[k, tile, 0] += on - off
        tiles[k, tile, 1] += count_bits(fired)
        for moment, value in enumerate(
            (np.float32(1), cell.last_polarity, cell.last_s, cell.last_s * cell.last_s)
        ):
            endings[k, moment] += value * count_bits(fired) ** 2  # stray noise hardly counts
    halves = np.zeros((count, 2, 2))  # the same weights and polarities, for its earlier and its later cells
    for i in range(len(cells)):
        cell, k = cells[i], cells[i].cluster
        if k >= 0 and clusters[k].both_ways > _LAMP_BOTH_WAYS:
            half, weight = int(cell.last_s * endings[k, 0] > endings[k, 2]), count_pixels(cell.pixels) ** 2
            halves[k, half, 0] += weight
            halves[k, half, 1] += weight * cell.last_polarity
    for k in range(count):
        box = clusters[k]
        box.left, box.right = _edges(profiles, origins[k, 0], box.left, box.right, rules.width, rules, c)
        box.top, box.bottom = _edges(profiles, origins[k, 1], box.top, box.bottom, rules.height, rules, c)
        box.age_s, box.clutter = box.age_s / box.pixels, box.clutter / box.evidence
        # A faint object is scattered too, but in single pixels.
        box.scattered *= min(max(tufts[k] - 1, 0.0) / (_TUFT_PIXELS - 1), 1.0)
        box.half_seen = polarity_bias**4
        box.contrast = _contrast(tiles[k], box.pixels) + c.unseen_contrast * box.half_seen
        box.flicker, box.idle_s = _flicker(endings[k], halves[k]), -endings[k, 2] / endings[k, 0]
    return count


@inner
def _open_clusters(
    cells: np.ndarray, parent: np.ndarray, parts: np.ndarray, rules: Rules, clusters: np.ndarray
) -> int:
    count = 0
    for i in range(len(cells)):
        part, cells[i].cluster = parts[i], -1
        if parent[i] == i and part.evidence > rules.min_evidence and part.pixels >= rules.min_pixels:
            box, cells[i].cluster, count = clusters[count], count, count + 1
            box.left, box.top, box.right, box.bottom = part.left, part.top, part.right, part.bottom
            box.pixels, box.evidence, box.claimant = part.pixels, part.evidence, part.claimant
            box.is_shared, box.has_neighbour = part.is_shared, part.has_neighbour
            box.scattered = part.scattered
            box.one_sided, box.lifetime_s = (part.on_excess / (part.pixels + _CHANCE_PIXELS)) ** 2, BEAT_S
            box.new_evidence = box.clutter = box.age_s = box.both_ways = 0
    for i in range(len(cells)):
        cells[i].cluster = cells[find_root(parent, i)].cluster
    return count


@inner
def _add_cell(cluster: Any, cell: Any, x: float, y: float) -> int:
    """Add to the cluster's sums a cell with its centre at (x, y). Returns the tile in which that lies."""
    right = (x - cluster.left) / (cluster.right - cluster.left)
    down = (y - cluster.top) / (cluster.bottom - cluster.top)
    cluster.new_evidence += cell.new_evidence * cell.share
    cluster.clutter += cell.clutter * cell.evidence * cell.share
    cluster.age_s += cell.age_s
    cluster.both_ways += count_bits(cell.pixels & cell.pixels >> 16) / cluster.pixels
    column = min(max(int(right * _TILES_ACROSS), 0), _TILES_ACROSS - 1)
    return column + _TILES_ACROSS * min(max(int(down * _TILES_ACROSS), 0), _TILES_ACROSS - 1)


@inner
def _edges(
    profiles: np.ndarray, origin: int, near: float, far: float, limit: float, rules: Rules, c: Any
) -> tuple[float, float]:
    """The two percentiles, less any tail that is much fainter than the rest: a shadow, a trail, noise."""
    start, stop, total = origin + int(near), origin + int(far), 0.0
    for place in range(start, stop):
        total += profiles[place]
    first, last = (
        _trim(profiles, start, 1, rules.low_trim * total),
        _trim(profiles, stop - 1, -1, rules.high_trim * total),
    )
    first, last = min(first, last), max(first, last)
    level = c.faint_tail * total / (last + 1 - first) * (rules.low_trim + rules.high_trim > 0)
    low = _last_gain(profiles, max(_trim(profiles, start, 1, total / 4), first), first, -1, level)
    high = _last_gain(profiles, min(_trim(profiles, stop - 1, -1, total / 4), last), last, 1, level)
    return max(low - origin - rules.margin_px, 0.0), min(high + 1 - origin + rules.margin_px, limit)


@inner
def _trim(profiles: np.ndarray, place: int, step: int, weight: float) -> int:
    """The place at which the sum from `place` on exceeds `weight`, which is less than all."""
    weight -= profiles[place]
    while weight >= 0:
        place += step
        weight -= profiles[place]
    return place


@inner
def _last_gain(profiles: np.ndarray, start: int, end: int, step: int, level: float) -> int:
    """The place from `start` to `end` up to which the profile's excess over `level` is greatest."""
    best, gain = start, 0.0
    for place in range(start + step, end + step, step):
        gain += profiles[place] - level
        if gain > 0:
            best, gain = place, 0.0
    return best


@inner
def _contrast(tiles: np.ndarray, pixels: float) -> float:
    """The share of the polarity's variance that lies between the tiles, beyond chance.

    An object's leading and trailing edges lie in different tiles. Leaves, ripples and noise average out.
    """
    bias = between = 0.0
    for tile in range(len(tiles)):
        bias += tiles[tile, 0] / pixels
    variance = 1 - bias * bias
    for tile in range(len(tiles)):
        if tiles[tile, 1]:
            between += (tiles[tile, 0] - bias * tiles[tile, 1]) ** 2 / tiles[tile, 1] - variance
    return max(between + variance, 0.0) / (pixels + 5) / (variance + 0.1)


@inner
def _flicker(endings: np.ndarray, halves: np.ndarray) -> float:
    """From the cells' weights, and the weighted sums of their last polarities, times, and squared times."""
    if endings[0] < _MIN_FLICKER_WEIGHT:
        return 0.0
    variance = endings[3] / endings[0] - (endings[2] / endings[0]) ** 2
    at_one_instant = (endings[1] / endings[0]) ** 2 / (1 + (variance / _INSTANT_S**2) ** 2)
    # If the window ends just as a lamp turns, each half is in unison by itself.
    by_halves = ((abs(halves[0, 1]) + abs(halves[1, 1])) / endings[0]) ** 4 * (
        endings[0] > 3 * _MIN_FLICKER_WEIGHT
    )
    return max(at_one_instant, by_halves)
