"""Counts an exposure's events in small squares, without hot pixels."""

from __future__ import annotations

import math

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.motion.images import blur_flat
from spef_emcc_ros.core.windows.cells import Grid

BLOCK = 4  # squares along the side of a block, on which motion is judged
_SQUARES_ACROSS = 180
_MAX_COUNT = 30  # counts are of 4 pixels
_AMPLE_COUNT, _MOST_STRIDE = 6, 4  # events a square: of a denser exposure, a sample shows as much
_LONE_RATIO, _LONE_NEIGHBOURS, _NEIGHBOUR_CAP = 2, 2, 4
_FIRST_OFF, _FIRST_ON, _SECOND_OFF, _SECOND_ON = range(4)


class Counts:
    """Gives stacks of two images. Lone squares are left out: they stay put, as a followed object does."""

    def __init__(self, raw: np.ndarray, grid: Grid, stride: int) -> None:
        self._raw, self._shape, self._scale = raw, (2, grid.rows, grid.columns), 4 * stride / grid.side**2
        crowding = _crowding(raw, self._scale)
        self._shares = _shares(
            raw, self._scale, crowding, blur_flat(crowding, grid.rows, grid.columns, 1 / 3)
        )

    def by_polarity(self) -> np.ndarray:
        return self._sums((_FIRST_OFF, _SECOND_OFF), (_FIRST_ON, _SECOND_ON))

    def by_half(self) -> np.ndarray:
        return self._sums((_FIRST_OFF, _FIRST_ON), (_SECOND_OFF, _SECOND_ON))

    def first_half(self) -> np.ndarray:
        return self._sums((_FIRST_OFF, _FIRST_OFF), (_FIRST_ON, _FIRST_ON))

    def second_half(self) -> np.ndarray:
        return self._sums((_SECOND_OFF, _SECOND_OFF), (_SECOND_ON, _SECOND_ON))

    def _sums(self, *layers: tuple[int, int]) -> np.ndarray:
        return _sums(self._raw, self._scale, self._shares, layers).reshape(self._shape)


def squares_over(width: int, height: int) -> Grid:
    """Of 2 px at 346x260, and 5 px at 1280x720. They are padded to whole patches of 2x2 blocks."""
    side = max(2, round(math.sqrt(width * height) / _SQUARES_ACROSS))
    columns, rows = (2 * BLOCK * max(math.ceil(length / side / 2 / BLOCK), 2) for length in (width, height))
    return Grid(side, columns, rows, columns * rows)


class Exposure:
    """Counts events by half of the exposure, polarity and square."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._raw: np.ndarray | None = None
        self._seen, self._stride = 0, 1  # the events so far, and for how many of them one is counted

    def add(self, events: Events, middle_us: int) -> None:
        if self._raw is None:
            self._raw = np.zeros(4 * self.grid.size, np.uint16)
        sample = -self._seen % self._stride, self._stride
        _count(events.x, events.y, events.t, events.p, middle_us, tuple(self.grid), sample, self._raw)
        self._seen += len(events.t)

    def take(self) -> Counts:
        """After at least one `add`."""
        assert self._raw is not None
        counts = Counts(self._raw.reshape(4, -1), self.grid, self._stride)
        self._stride = min(max(self._seen // (_AMPLE_COUNT * self.grid.size), 1), _MOST_STRIDE)
        self._raw, self._seen = None, 0
        return counts


@inner
def _capped(raw: np.ndarray, layer: int, place: int, scale: float) -> np.float32:
    return min(np.float32(np.int32(raw[np.uint64(layer), place])) * np.float32(scale), np.float32(_MAX_COUNT))


@inner
def _total(raw: np.ndarray, place: int, scale: float) -> np.float32:
    first = _capped(raw, _FIRST_OFF, place, scale) + _capped(raw, _FIRST_ON, place, scale)
    return first + _capped(raw, _SECOND_OFF, place, scale) + _capped(raw, _SECOND_ON, place, scale)


@kernel
def _crowding(raw: np.ndarray, scale: float) -> np.ndarray:
    """What each square counts for as a neighbour."""
    crowding = np.empty(raw.shape[1], np.float32)
    for i in range(len(crowding)):
        crowding[i] = min(_total(raw, i, scale), np.float32(_NEIGHBOUR_CAP))
    return crowding


@kernel
def _shares(raw: np.ndarray, scale: float, crowding: np.ndarray, mean_around: np.ndarray) -> np.ndarray:
    """Of each square's events, those that its neighbours bear out. It overwrites `crowding`."""
    one = np.float32(1)
    for i in range(len(crowding)):
        neighbours = max(np.float32(9) * mean_around[i] - crowding[i], np.float32(0))
        by_ratio = min(np.float32(_LONE_RATIO) * neighbours / (_total(raw, i, scale) + np.float32(1e-3)), one)
        crowding[i] = by_ratio * min(neighbours / np.float32(_LONE_NEIGHBOURS), one)
    return crowding


@kernel
def _sums(
    raw: np.ndarray, scale: float, shares: np.ndarray, layers: tuple[tuple[int, int], ...]
) -> np.ndarray:
    """An image for each pair of `layers`. A layer that is named twice counts once."""
    sums = np.empty((len(layers), len(shares)), np.float32)
    for image in range(len(layers)):
        one, other = layers[image]
        for i in range(len(shares)):
            more = np.float32(one != other) * _capped(raw, other, i, scale) * shares[i]
            sums[image, i] = _capped(raw, one, i, scale) * shares[i] + more
    return sums


@kernel
def _count(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    p: np.ndarray,
    middle_us: int,
    plain_grid: tuple[int, ...],
    sample: tuple[int, int],
    counts: np.ndarray,
) -> None:
    """`sample` is the first event to count, and the stride to the next."""
    grid, (start, stride) = Grid(*plain_grid), sample
    slots, inverse, half = np.empty(1024 * stride, np.uint32), np.float32(1 / grid.side), np.float32(0.5)
    for first in range(start, len(x), len(slots)):
        stop = min(first + len(slots), len(x))
        xs, ys, ts, ps = x[first:stop], y[first:stop], t[first:stop], p[first:stop]
        for i in range(len(xs)):
            row = np.int32((np.float32(np.int32(ys[i])) + half) * inverse)
            column = np.int32((np.float32(np.int32(xs[i])) + half) * inverse)
            slots[i] = np.int32((ps[i] != 0) * grid.size) + np.int32(row * np.int32(grid.columns)) + column
        for i in range(0, len(xs), stride):
            slot = index(slots[index(i)] + _SECOND_OFF * grid.size * (ts[index(i)] >= middle_us))
            counts[slot] += counts[slot] != 0xFFFF
