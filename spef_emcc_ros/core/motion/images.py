"""Operations on small float32 images. A stack is several of them along a first axis."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.jit import index, kernel
from spef_emcc_ros.core.jit_arrays import empty
from spef_emcc_ros.core.jit_inner import inner, unaliased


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


def lengths(right: np.ndarray, down: np.ndarray) -> np.ndarray:
    """`np.hypot` does not vectorise."""
    return np.sqrt(right * right + down * down)


def quarter(image: np.ndarray) -> np.ndarray:
    return halve(halve(image))


@kernel
def enlarge(image: np.ndarray, factor: int) -> np.ndarray:
    """Bilinear."""
    wide = widen(image, factor)
    large = empty((factor * len(wide), wide.shape[1]), np.float32)
    for y in range(len(large)):
        upper, lower, share = between(y, factor, len(wide))
        for x in range(wide.shape[1]):
            large[y, x] = wide[upper, x] + share * (wide[lower, x] - wide[upper, x])
    return large


@inner
def between(place: int, factor: int, count: int) -> tuple[np.uint64, np.uint64, np.float32]:
    """The two of `count` samples around a place that is `factor` times finer, and the second's share."""
    exact = min(max((place + 0.5) / factor - 0.5, 0.0), count - 1.0)
    first = np.int64(exact)
    return index(first), index(first + (first + 1 < count)), np.float32(exact - first)


@inner
def widen(image: np.ndarray, factor: int) -> np.ndarray:
    rows, columns = image.shape
    wide = empty((rows, factor * columns), np.float32)
    lefts, rights = empty(factor * columns, np.uint32), empty(factor * columns, np.uint32)
    shares = empty(factor * columns, np.float32)
    for x in range(factor * columns):
        lefts[x], rights[x], shares[x] = between(x, factor, columns)
    for y in range(rows):
        _interpolate(image[y], lefts, rights, shares, wide[y])
    return wide


@unaliased
def _interpolate(
    line: np.ndarray, lefts: np.ndarray, rights: np.ndarray, shares: np.ndarray, wide: np.ndarray
) -> None:
    for x in range(len(wide)):
        wide[x] = line[lefts[x]] + shares[x] * (line[rights[x]] - line[lefts[x]])
