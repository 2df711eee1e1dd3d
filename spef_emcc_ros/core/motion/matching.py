"""Compares two stacks of two images, block by block. A block's side is a power of two, and divides theirs."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import index, inner, kernel
from spef_emcc_ros.core.motion.images import blur_flat

_STEP_PENALTY = 0.03  # for each square, so that a straight edge does not match far along itself
_OUTSIDE = -1.0  # unlike any frame, so that what would have come from outside matches nothing


@kernel
def tensors(before: np.ndarray, after: np.ndarray, block: int) -> np.ndarray:
    """Each block's means of the products that Lucas and Kanade's equations need, as a stack.

    They tell the step across an edge and leave that along it open, as a straight edge does.

    xx, xy, yy        of the gradients
    x_error, y_error  of a gradient and the difference between the images
    error             of that difference with itself
    energy            what it would be between unrelated images
    """
    _, rows, columns = before.shape
    sums = np.zeros((7, rows // block, columns), np.float32)
    a, b = before.reshape((2, rows * columns)), after.reshape((2, rows * columns))
    _add_products(a, b, block, sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6])
    for term in range(7):
        for y in range(rows // block):
            sums[term, y, 0] = sums[term, y, columns - 1] = 0  # their gradients ran round the edge
    return _block_means(sums, block).reshape((7, rows // block, columns // block))


@inner
def _add_products(
    before: np.ndarray,
    after: np.ndarray,
    block: int,
    xx: np.ndarray,
    xy: np.ndarray,
    yy: np.ndarray,
    x_error: np.ndarray,
    y_error: np.ndarray,
    error: np.ndarray,
    energy: np.ndarray,
) -> None:
    columns = xx.shape[1]
    for y in range(1, len(xx) * block - 1):
        row = index(y // block)
        for x in range(columns):
            off_across, off_down, off_change, off_energy = _differences(
                before, after, 0, y * columns + x, columns
            )
            on_across, on_down, on_change, on_energy = _differences(
                before, after, 1, y * columns + x, columns
            )
            xx[row, x] += off_across * off_across + on_across * on_across
            xy[row, x] += off_across * off_down + on_across * on_down
            yy[row, x] += off_down * off_down + on_down * on_down
            x_error[row, x] += off_across * off_change + on_across * on_change
            y_error[row, x] += off_down * off_change + on_down * on_change
            error[row, x] += off_change * off_change + on_change * on_change
            energy[row, x] += off_energy + on_energy


@inner
def _differences(a: np.ndarray, b: np.ndarray, layer: int, place: int, columns: int) -> tuple[Any, ...]:
    """The mean gradient of both images, the change between them, and their energy."""
    own, left, right = (layer, index(place)), (layer, index(place - 1)), (layer, index(place + 1))
    above, below, weight = (layer, index(place - columns)), (layer, index(place + columns)), np.float32(0.25)
    across, down = a[right] - a[left] + b[right] - b[left], a[below] - a[above] + b[below] - b[above]
    return weight * across, weight * down, a[own] - b[own], a[own] * a[own] + b[own] * b[own]


@kernel
def best_match(before: np.ndarray, after: np.ndarray, radius: int, block: int) -> np.ndarray:
    """Tries every whole step within `radius`, for each block together with those around it.

    Returns a stack: the error at rest, the least error, and the square of the step that has it.
    """
    rows, columns = before.shape[1] // block, before.shape[2] // block
    match, sums = np.empty((3, rows * columns), np.float32), np.empty((rows, before.shape[2]), np.float32)
    padded = _padded(before, radius)
    for i in range(rows * columns):
        match[1, i], match[2, i] = np.inf, 0
    for down in range(-radius, radius + 1):
        for right in range(-radius, radius + 1):
            squared = np.float32(right * right + down * down)
            if squared > radius * (radius + 1):
                continue
            _sum_errors(padded, after, radius - right, radius - down, block, sums)
            pooled = blur_flat(_block_means(sums, block), rows, columns, 0.3)
            for i in range(len(pooled) * (squared == 0)):
                match[0, i] = pooled[i]
            _keep_least(pooled, squared, match[1], match[2])
    return match.reshape((3, rows, columns))


@inner
def _keep_least(
    errors: np.ndarray, squared: np.float32, least: np.ndarray, squared_steps: np.ndarray
) -> None:
    penalty = np.float32(1 + _STEP_PENALTY * math.sqrt(squared))
    for i in range(len(errors)):
        squared_steps[i] = squared if errors[i] * penalty < least[i] else squared_steps[i]
        least[i] = min(errors[i] * penalty, least[i])


@inner
def _padded(stack: np.ndarray, margin: int) -> np.ndarray:
    layers, rows, columns = stack.shape
    padded = np.empty((layers, rows + 2 * margin, columns + 2 * margin), np.float32)
    for layer in range(layers):
        for y in range(rows + 2 * margin):
            for x in range(columns + 2 * margin):
                padded[layer, y, x] = _OUTSIDE
            for x in range(columns if margin <= y < rows + margin else 0):
                padded[layer, y, index(x + margin)] = stack[layer, index(y - margin), x]
    return padded


@inner
def _sum_errors(
    padded: np.ndarray, after: np.ndarray, left: int, top: int, block: int, sums: np.ndarray
) -> None:
    for row in range(len(sums)):
        for pair in range(block >> 1):
            y = row * block + 2 * pair
            for x in range(sums.shape[1]):
                total = _error(padded, after, x, y, left, top) + _error(padded, after, x, y + 1, left, top)
                sums[row, x] = total + (sums[row, x] if pair else np.float32(0))


@inner
def _error(padded: np.ndarray, after: np.ndarray, x: int, y: int, left: int, top: int) -> np.float32:
    off = padded[0, index(y + top), index(x + left)] - after[0, index(y), index(x)]
    on = padded[1, index(y + top), index(x + left)] - after[1, index(y), index(x)]
    return off * off + on * on


@inner
def _block_means(column_sums: np.ndarray, block: int) -> np.ndarray:
    """Flat. `column_sums` are over a block's rows."""
    sums, scale = column_sums.reshape(column_sums.size), np.float32(1 / (block * block))
    while block > 1:
        halved = np.empty(len(sums) >> 1, np.float32)
        for i in range(len(halved)):
            halved[i] = scale * (sums[2 * i] + sums[2 * i + 1])
        sums, block, scale = halved, block >> 1, np.float32(1)
    return sums
