"""From events to pictures that can be matched: an OFF and an ON image, with even contrast everywhere."""

from __future__ import annotations

import functools
import math

import numpy as np

from spef_emcc_ros.core.cells import Grid
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.motion.images import blur, enlarge, halve, quarter

BLOCK = 4  # squares along the side of a block, on which motion is judged
_SQUARES_ACROSS = 180
_MAX_COUNT = 30  # counts are of 4 pixels
_LONE_RATIO, _LONE_NEIGHBOURS, _NEIGHBOUR_CAP = 2, 2, 4
_ROOT_OFFSET, _HIGH_PASS, _NOISE_CONTRAST = 0.15, 0.8, 0.2


class Frame:
    def __init__(self, fine: np.ndarray) -> None:
        self.fine, self.coarse = fine, coarser(fine)  # the latter is half the size

    @functools.cached_property
    def spectrum(self) -> np.ndarray:
        """Of `coarse`."""
        from scipy import fft  # slow to import, and no other preset needs it

        return fft.rfft2(self.coarse)


class Exposure:
    """Counts events by half of the exposure, polarity and square: 2 px at 346x260, 5 px at 1280x720."""

    def __init__(self, width: int, height: int) -> None:
        side = max(2, round(math.sqrt(width * height) / _SQUARES_ACROSS))
        columns, rows = (
            2 * BLOCK * max(math.ceil(length / side / 2 / BLOCK), 2) for length in (width, height)
        )
        self.grid = Grid(side, columns, rows, columns * rows)
        self.in_view = width / (columns * side), height / (rows * side)  # the rest is padding
        self._counts = np.zeros((2, 2, rows, columns), np.uint16)

    def add(self, events: Events, middle_us: int) -> None:
        _count(events.x, events.y, events.t, events.p, middle_us, self.grid, self._counts.reshape(-1))

    def take(self) -> np.ndarray:
        """The counts, without hot pixels: those stay put, as an object that the camera follows does."""
        return _without_lone_squares(self._counts, 4 / self.grid.side**2)


def frame_of(counts: np.ndarray) -> Frame:
    """The root evens out the counts' noise. Even contrast keeps a bright object from outvoting the scene."""
    fine, energy = np.empty_like(counts), np.zeros_like(counts[0])
    for image, own in zip(counts, fine, strict=True):
        root = blur(_take_root(blur(image, 0.2)), 0.15)
        _high_pass(root, enlarge(blur(quarter(root), 0.25), BLOCK), own, energy)
    fine *= enlarge(1 / np.sqrt(blur(quarter(energy), 0.25) + _NOISE_CONTRAST**2), BLOCK)
    return Frame(fine)


def coarser(stack: np.ndarray) -> np.ndarray:
    return np.array([halve(blur(image, 0.15)) for image in stack])


@kernel
def _take_root(image: np.ndarray) -> np.ndarray:
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            image[y, x] = np.sqrt(image[y, x] + np.float32(_ROOT_OFFSET)) - np.sqrt(np.float32(_ROOT_OFFSET))
    return image


@kernel
def _high_pass(image: np.ndarray, smooth: np.ndarray, passed: np.ndarray, energy: np.ndarray) -> None:
    """Adds to `energy`."""
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            value = passed[y, x] = image[y, x] - np.float32(_HIGH_PASS) * smooth[y, x]
            energy[y, x] += value * value


@kernel
def _without_lone_squares(raw: np.ndarray, scale: float) -> np.ndarray:
    """It clears `raw`."""
    rows, columns = raw.shape[2:]
    counts, flat_raw = empty(raw.shape, np.float32), raw.reshape(4, rows * columns)
    flat, total = counts.reshape(4, rows * columns), zeros(rows * columns, np.float32)
    for layer in range(4):
        for i in range(rows * columns):
            count = min(np.float32(np.int32(flat_raw[layer, i])) * np.float32(scale), np.float32(_MAX_COUNT))
            flat[layer, i], flat_raw[layer, i], total[i] = count, 0, total[i] + count
    shares, one = empty(rows * columns, np.float32), np.float32(1)
    for i in range(rows * columns):
        shares[i] = min(total[i], np.float32(_NEIGHBOUR_CAP))
    around = blur(shares.reshape(rows, columns), 1 / 3).reshape(-1)
    for i in range(rows * columns):
        neighbours = max(np.float32(9) * around[i] - shares[i], np.float32(0))
        by_ratio = min(np.float32(_LONE_RATIO) * neighbours / (total[i] + np.float32(1e-3)), one)
        shares[i] = by_ratio * min(neighbours / np.float32(_LONE_NEIGHBOURS), one)
    for layer in range(4):
        for i in range(rows * columns):
            flat[layer, i] *= shares[i]
    return counts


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
            counts[slots[i]] += counts[slots[i]] != 0xFFFF
