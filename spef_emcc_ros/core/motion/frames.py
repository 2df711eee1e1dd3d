"""From events to pictures that can be matched: an OFF and an ON image, with even contrast everywhere."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.cells import Grid
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.motion.images import blur, enlarge, halve, quarter

BLOCK = 4  # squares along the side of a block, on which motion is judged
_SQUARES_ACROSS = 180
_MAX_COUNT = 30  # counts are of 4 pixels
_LONE_RATIO, _LONE_NEIGHBOURS, _NEIGHBOUR_CAP = 2, 2, 4
_ROOT_OFFSET, _HIGH_PASS, _NOISE_CONTRAST = 0.15, 0.8, 0.2


class Frame(NamedTuple):
    fine: np.ndarray
    coarse: np.ndarray  # half the size


class Exposure:
    """Counts events by half of the exposure, polarity and square: 2 px at 346x260, 5 px at 1280x720."""

    def __init__(self, width: int, height: int) -> None:
        side = max(2, round(math.sqrt(width * height) / _SQUARES_ACROSS))
        columns, rows = (
            2 * BLOCK * max(math.ceil(length / side / 2 / BLOCK), 2) for length in (width, height)
        )
        self.grid = Grid(side, columns, rows, columns * rows)
        self.in_view = width / (columns * side), height / (rows * side)  # the rest is padding
        self._counts = np.zeros((2, 2, rows, columns), np.uint32)

    def add(self, events: Events, middle_us: int) -> None:
        _count(events.x, events.y, events.t, events.p, middle_us, self.grid, self._counts.reshape(-1))

    def take(self) -> np.ndarray:
        """The counts, without hot pixels: those stay put, as an object that the camera follows does."""
        counts = np.minimum(self._counts.astype(np.float32) * np.float32(4 / self.grid.side**2), _MAX_COUNT)
        self._counts.fill(0)
        total = counts.sum((0, 1))
        capped = np.minimum(total, _NEIGHBOUR_CAP)
        neighbours = np.maximum(9 * blur(capped, 1 / 3) - capped, 0)
        counts *= np.minimum(_LONE_RATIO * neighbours / (total + 1e-3), 1) * np.minimum(
            neighbours / _LONE_NEIGHBOURS, 1
        )
        return counts


def frame_of(counts: np.ndarray) -> Frame:
    """The root evens out the counts' noise. Even contrast keeps a bright object from outvoting the scene."""
    fine = np.empty_like(counts)
    for polarity, image in enumerate(counts):
        root = blur(np.sqrt(blur(image, 0.2) + _ROOT_OFFSET), 0.15) - math.sqrt(_ROOT_OFFSET)
        fine[polarity] = root - enlarge(_HIGH_PASS * blur(quarter(root), 0.25), BLOCK)
    fine *= enlarge(1 / np.sqrt(blur(quarter(fine[0] ** 2 + fine[1] ** 2), 0.25) + _NOISE_CONTRAST**2), BLOCK)
    return Frame(fine, coarser(fine))


def coarser(stack: np.ndarray) -> np.ndarray:
    return np.array([halve(blur(image, 0.15)) for image in stack])


@kernel
def _count(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, middle_us: int, grid: Grid, counts: np.ndarray
) -> None:
    slots, inverse, half = empty(2048, np.uint32), np.float32(1 / grid.side), np.float32(0.5)
    for first in range(0, len(x), len(slots)):
        stop = min(first + len(slots), len(x))
        xs, ys, ts, ps = x[first:stop], y[first:stop], t[first:stop], p[first:stop]
        for i in range(len(xs)):
            row = np.int32((np.float32(np.int32(ys[i])) + half) * inverse)
            column = np.int32((np.float32(np.int32(xs[i])) + half) * inverse)
            layer = 2 * (ts[i] >= middle_us) + (ps[i] != 0)
            slots[i] = np.int32(layer * grid.size) + np.int32(row * np.int32(grid.columns)) + column
        for i in range(len(xs)):
            counts[slots[i]] += 1
