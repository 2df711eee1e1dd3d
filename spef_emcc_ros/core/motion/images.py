"""Operations on small float32 images. A stack is several along a first axis, and may stand for an image."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel

_STRETCH = 2048  # values that are worked on in one loop, as a row is too short to vectorise well


def blur(image: np.ndarray, weight: float, times: int = 1) -> np.ndarray:
    """With the taps (weight, 1 - 2 weight, weight) along both axes."""
    flat, (rows, columns) = image.ravel(), image.shape[-2:]
    for _ in range(times):
        flat = blur_flat(flat, rows, columns, weight)
    return flat.reshape(image.shape)


@kernel
def blur_flat(flat: np.ndarray, rows: int, columns: int, weight: float) -> np.ndarray:
    blurred, most_rows = np.empty(len(flat), np.float32), _STRETCH // columns + 1
    line, first, y = np.empty(most_rows * columns + 2, np.float32), 0, 0
    line[0] = line[-1] = 0
    while first < len(flat):
        count = min(most_rows, rows - 1 - y) if 0 < y < rows - 1 else 1
        neighbours = first - columns * (y > 0), first + columns * (y < rows - 1)
        _blur_rows(flat, (first, count * columns, columns), neighbours, np.float32(weight), line, blurred)
        first, y = first + count * columns, (y + count) * (y + count < rows)
    return blurred


@inner
def _blur_rows(
    flat: np.ndarray,
    stretch: tuple[int, int, int],
    neighbours: tuple[int, int],
    side: np.float32,
    line: np.ndarray,
    blurred: np.ndarray,
) -> None:
    (first, length, columns), (above, below), centre = stretch, neighbours, np.float32(1) - side - side
    for i in range(length):
        line[index(i + 1)] = (
            side * (flat[index(above + i)] + flat[index(below + i)]) + centre * flat[index(first + i)]
        )
    line[index(length + 1)] = 0
    for i in range(length):
        blurred[index(first + i)] = side * (line[i] + line[index(i + 2)]) + centre * line[index(i + 1)]
    for left in range(0, length, columns):  # the ends of the rows, which have just met each other
        right, inwards = left + columns - 1, np.int64(columns > 1)
        for end, near in ((left, left + inwards), (right, right - inwards)):
            own = line[index(end + 1)]
            blurred[index(first + end)] = side * (own + line[index(near + 1)]) + centre * own


def halve(image: np.ndarray, times: int = 1) -> np.ndarray:
    """The means of squares of 2x2, which must fill the image."""
    tall = image.reshape(-1, image.shape[-1])
    for _ in range(times):
        tall = _halve(tall)
    return tall.reshape(*image.shape[:-2], -1, tall.shape[1])


@kernel
def _halve(image: np.ndarray) -> np.ndarray:
    half = np.empty((image.shape[0] >> 1, image.shape[1] >> 1), np.float32)
    for y in range(half.shape[0]):
        upper, lower = index(2 * y), index(2 * y + 1)
        for x in range(half.shape[1]):
            left, right = index(2 * x), index(2 * x + 1)
            total = image[upper, left] + image[upper, right] + image[lower, left] + image[lower, right]
            half[y, x] = np.float32(0.25) * total
    return half


def lengths(right: np.ndarray, down: np.ndarray) -> np.ndarray:
    """`np.hypot` does not vectorise."""
    return np.sqrt(right * right + down * down)


def quantile(values: np.ndarray, share: float) -> np.float32:
    """0 of no values. `np.quantile` is slow to call."""
    rank = int(share * len(values))
    return np.float32(np.partition(values, rank)[rank] if len(values) else 0)


def enlarge(stack: np.ndarray, factor: int) -> np.ndarray:
    """Bilinear."""
    return _heighten(widen(stack, factor), factor)


@kernel
def _heighten(wide: np.ndarray, factor: int) -> np.ndarray:
    layers, rows, columns = wide.shape
    large = np.empty((layers, factor * rows, columns), np.float32)
    for layer in range(layers):
        for y in range(factor * rows):
            upper, lower, share = between(y, factor, rows)
            for x in range(columns):
                large[layer, y, x] = wide[layer, upper, x] + share * (
                    wide[layer, lower, x] - wide[layer, upper, x]
                )
    return large


@inner
def between(place: int, factor: int, count: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """The two of `count` samples around a place that is `factor` times finer, and the second's share."""
    exact = min(max((place + 0.5) / factor - 0.5, 0.0), count - 1.0)
    first = np.int64(exact)
    return index(first), index(first + (first + 1 < count)), np.float32(exact - first)


@kernel
def widen(stack: np.ndarray, factor: int) -> np.ndarray:
    """Linear."""
    layers, rows, columns = stack.shape
    wide, lines = (
        np.empty((layers * rows, factor * columns), np.float32),
        stack.reshape((layers * rows, columns)),
    )
    lefts, rights = np.empty(factor * columns, np.uint32), np.empty(factor * columns, np.uint32)
    shares = np.empty(factor * columns, np.float32)
    for x in range(factor * columns):
        lefts[x], rights[x], shares[x] = between(x, factor, columns)
    _interpolate(lines, lefts, rights, shares, wide)
    return wide.reshape((layers, rows, factor * columns))


@inner
def _interpolate(
    lines: np.ndarray, lefts: np.ndarray, rights: np.ndarray, shares: np.ndarray, wide: np.ndarray
) -> None:
    for y in range(wide.shape[0]):
        for x in range(wide.shape[1]):
            wide[y, x] = lines[y, lefts[x]] + shares[x] * (lines[y, rights[x]] - lines[y, lefts[x]])
