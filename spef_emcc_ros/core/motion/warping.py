"""Moves a stack of images along a flow."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.motion.images import between, widen

_NOTHING = np.zeros((0, 0, 0), np.float32)
_OUTSIDE, _END_OF_ROW = np.int32(-(2**30)), np.int32(2**30)  # beyond every offset
_STRIDE = 16  # offsets that are compared at once


def warp(
    stack: np.ndarray,
    steps: np.ndarray,
    outside: np.ndarray | None = None,
    in_view: tuple[float, float] = (1.0, 1.0),
) -> np.ndarray:
    """A stack moved by `steps`: two images of the same or a coarser grid, in widths of the image.

    What comes into view is taken from `outside`, or is zero. `in_view` is the share of the
    columns and of the rows that the sensor covers.
    """
    columns = stack.shape[2]
    wide_steps = widen(steps * np.float32(columns), columns // steps.shape[2])
    return _warp(stack, wide_steps, _NOTHING if outside is None else outside, in_view)


@kernel
def _warp(
    stack: np.ndarray, steps: np.ndarray, outside: np.ndarray, in_view: tuple[float, float]
) -> np.ndarray:
    """A smooth flow moves long runs of a row by the same whole step, and a run needs no gathering."""
    layers, rows, columns = stack.shape
    factor, moved = rows // steps.shape[1], np.empty((layers, rows, columns), np.float32)
    across, below = np.empty(columns, np.float32), np.empty(columns, np.float32)
    offsets = np.empty(columns + _STRIDE, np.int32)
    limits = np.float32(columns * in_view[0] - 1), np.float32(rows * in_view[1] - 1)
    sources = stack.reshape((layers, rows * columns))
    for x in range(columns, columns + _STRIDE):
        offsets[index(x)] = _END_OF_ROW
    for y in range(rows):
        _trace_back(steps, between(y, factor, steps.shape[1]), y, limits, offsets, across, below)
        first = 0
        while first < columns:
            offset, stop = offsets[index(first)], _end_of_run(offsets, first)
            for layer in range(layers):
                if offset != _OUTSIDE:
                    _blend(sources, offset, across, below, (layer, y, first, stop), moved)
                    continue
                for x in range(first, stop):
                    moved[layer, y, index(x)] = outside[layer, y, index(x)] if len(outside) else 0
            first = stop
    return moved


@inner
def _end_of_run(offsets: np.ndarray, first: int) -> int:
    offset, stop = offsets[index(first)], first
    while True:
        differences = np.int32(0)
        for i in range(_STRIDE):
            differences = np.int32(differences | offsets[index(stop + i)] ^ offset)
        if differences:
            break
        stop += _STRIDE
    while offsets[index(stop)] == offset:
        stop += 1
    return stop


@inner
def _trace_back(
    steps: np.ndarray,
    rows: tuple[np.uint64, np.uint64, np.float32],
    y: int,
    limits: tuple[np.float32, np.float32],
    offsets: np.ndarray,
    across: np.ndarray,
    below: np.ndarray,
) -> None:
    """Where row `y` comes from: the number of a square less x, and the fractions of a square beyond it."""
    (upper, lower, share), columns, zero = rows, len(across), np.float32(0)
    for x in range(columns):
        from_x = np.float32(np.int32(x)) - (
            steps[0, upper, x] + share * (steps[0, lower, x] - steps[0, upper, x])
        )
        from_y = np.float32(y) - (steps[1, upper, x] + share * (steps[1, lower, x] - steps[1, upper, x]))
        is_inside = (from_x >= zero) & (from_y >= zero) & (from_x < limits[0]) & (from_y < limits[1])
        column, row = np.int32(from_x if is_inside else zero), np.int32(from_y if is_inside else zero)
        across[x], below[x] = from_x - np.float32(column), from_y - np.float32(row)
        offsets[x] = np.int32(row * columns + column - x) if is_inside else _OUTSIDE


@inner
def _blend(
    sources: np.ndarray,
    offset: int,
    across: np.ndarray,
    below: np.ndarray,
    run: tuple[int, int, int, int],
    moved: np.ndarray,
) -> None:
    (layer, y, first, stop), columns = run, len(across)
    for x in range(first, stop):
        upper, lower = sources[layer, index(x + offset)], sources[layer, index(x + offset + columns)]
        upper += across[index(x)] * (sources[layer, index(x + offset + 1)] - upper)
        lower += across[index(x)] * (sources[layer, index(x + offset + columns + 1)] - lower)
        moved[layer, y, index(x)] = upper + below[index(x)] * (lower - upper)
