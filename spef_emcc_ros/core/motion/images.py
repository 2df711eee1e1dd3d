"""Operations on small float32 images. A stack is several of them along a first axis."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty


@kernel
def blur(image: np.ndarray, weight: float) -> np.ndarray:
    """With the taps (weight, 1 - 2 weight, weight) along both axes."""
    rows, columns = image.shape
    blurred, line = empty((rows, columns), np.float32), empty(columns + 2, np.float32)
    side, centre, middle, right = np.float32(weight), np.float32(1 - 2 * weight), line[1:], line[2:]
    for y in range(rows):
        above, own, below, out = image[max(y - 1, 0)], image[y], image[min(y + 1, rows - 1)], blurred[y]
        for x in range(columns):
            middle[x] = side * (above[x] + below[x]) + centre * own[x]
        line[0], line[columns + 1] = line[1], line[columns]
        for x in range(columns):
            out[x] = side * (line[x] + right[x]) + centre * middle[x]
    return blurred


@kernel
def halve(image: np.ndarray) -> np.ndarray:
    """The means of squares of 2x2."""
    half = empty((image.shape[0] // 2, image.shape[1] // 2), np.float32)
    for y in range(half.shape[0]):
        upper, lower, out = image[2 * y], image[2 * y + 1], half[y]
        for x in range(len(out)):
            out[x] = np.float32(0.25) * (upper[2 * x] + upper[2 * x + 1] + lower[2 * x] + lower[2 * x + 1])
    return half


def quarter(image: np.ndarray) -> np.ndarray:
    return halve(halve(image))


@kernel
def enlarge(image: np.ndarray, factor: int) -> np.ndarray:
    """Bilinear."""
    rows, columns = image.shape
    wide, large = (
        empty((rows, factor * columns), np.float32),
        empty((factor * rows, factor * columns), np.float32),
    )
    for x in range(factor * columns):
        place = min(max((x + 0.5) / factor - 0.5, 0.0), columns - 1.0)
        left = np.uint32(place)
        right, share = np.uint32(min(left + 1, columns - 1)), np.float32(place - left)
        for y in range(rows):
            wide[y, x] = image[y, left] + share * (image[y, right] - image[y, left])
    for y in range(factor * rows):
        place = min(max((y + 0.5) / factor - 0.5, 0.0), rows - 1.0)
        upper, lower, out = wide[int(place)], wide[min(int(place) + 1, rows - 1)], large[y]
        share = np.float32(place - int(place))
        for x in range(len(out)):
            out[x] = upper[x] + share * (lower[x] - upper[x])
    return large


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
    right, down = (enlarge(step * np.float32(columns), columns // steps.shape[2]) for step in steps)
    moved = np.zeros_like(stack) if outside is None else outside.copy()
    _warp(stack, right, down, in_view, moved)
    return moved


@kernel
def _warp(
    stack: np.ndarray, right: np.ndarray, down: np.ndarray, in_view: tuple[float, float], moved: np.ndarray
) -> None:
    layers, rows, columns = stack.shape
    across, below = empty(columns, np.float32), empty(columns, np.float32)
    corner, width, one = empty(columns, np.int32), np.uint32(columns), np.uint32(1)
    last_x, last_y, zero = (
        np.float32(columns * in_view[0] - 1),
        np.float32(rows * in_view[1] - 1),
        np.float32(0),
    )
    for y in range(rows):
        to_right, to_down = right[y], down[y]
        for x in range(columns):
            from_x, from_y = np.float32(np.int32(x)) - to_right[x], np.float32(y) - to_down[x]
            is_inside = (from_x >= zero) & (from_y >= zero) & (from_x < last_x) & (from_y < last_y)
            column, row = np.int32(from_x if is_inside else zero), np.int32(from_y if is_inside else zero)
            across[x], below[x] = from_x - np.float32(column), from_y - np.float32(row)
            corner[x] = row * np.int32(columns) + column if is_inside else -1
        for layer in range(layers):
            source, out = stack[layer].reshape(-1), moved[layer, y]
            for x in range(columns):
                if corner[x] >= 0:
                    first = np.uint32(corner[x])
                    upper = source[first] + across[x] * (source[first + one] - source[first])
                    lower = source[first + width] + across[x] * (
                        source[first + width + one] - source[first + width]
                    )
                    out[x] = upper + below[x] * (lower - upper)
