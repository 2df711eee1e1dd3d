"""Compares two stacks of two images, block by block. A block's side is a power of two, and divides theirs."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.core.jit import index, kernel
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.jit_inner import inner, unaliased
from spef_emcc_ros.core.motion.images import blur

_STEP_PENALTY = 0.03  # for each square, so that a straight edge does not match far along itself


class Tensors(NamedTuple):
    """Each block's means of the products that Lucas and Kanade's equations need.

    They tell the step across an edge and leave that along it open, as a straight edge does.
    """

    xx: np.ndarray  # of the gradients
    xy: np.ndarray
    yy: np.ndarray
    x_error: np.ndarray  # of a gradient and the difference between the images
    y_error: np.ndarray
    error: np.ndarray  # of that difference with itself
    energy: np.ndarray  # what it would be between unrelated images


class Match(NamedTuple):
    error_at_rest: np.ndarray
    least_error: np.ndarray
    squared_step: np.ndarray  # at which the error is least


def tensors(before: np.ndarray, after: np.ndarray, block: int) -> Tensors:
    return Tensors(*stacked_tensors(before, after, block))


@kernel
def stacked_tensors(before: np.ndarray, after: np.ndarray, block: int) -> np.ndarray:
    _, rows, columns = before.shape
    sums = zeros((7, rows // block, columns), np.float32)
    a, b = before.reshape(2, rows * columns), after.reshape(2, rows * columns)
    _add_products(a, b, block, sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], sums[6])
    for term in range(7):
        for y in range(rows // block):
            sums[term, y, 0] = sums[term, y, columns - 1] = 0  # their gradients ran round the edge
    return _block_means(sums.reshape(-1), block).reshape(7, rows // block, columns // block)


@unaliased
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
def best_match(before: np.ndarray, after: np.ndarray, radius: int, block: int) -> Match:
    """Tries every whole step within `radius`, for each block together with those around it."""
    _, rows, columns = before.shape
    shape, sums = (rows // block, columns // block), empty((rows // block, columns), np.float32)
    at_rest = empty(shape, np.float32)
    least, squared_step, padded = empty(shape, np.float32), empty(shape, np.float32), _padded(before, radius)
    flat_least, flat_step = least.reshape(-1), squared_step.reshape(-1)
    for i in range(len(flat_least)):
        flat_least[i] = np.inf
    for down in range(-radius, radius + 1):
        for right in range(-radius, radius + 1):
            squared = np.float32(right * right + down * down)
            if squared > radius * (radius + 1):
                continue
            _sum_errors(padded, after, radius - right, radius - down, block, sums)
            pooled = blur(_block_means(sums.reshape(-1), block).reshape(shape), 0.3)
            if squared == 0:
                at_rest = pooled
            flat, penalty = pooled.reshape(-1), np.float32(1 + _STEP_PENALTY * math.sqrt(squared))
            for i in range(len(flat)):
                flat_step[i] = squared if flat[i] * penalty < flat_least[i] else flat_step[i]
                flat_least[i] = min(flat[i] * penalty, flat_least[i])
    return Match(at_rest, least, squared_step)


@inner
def _padded(stack: np.ndarray, margin: int) -> np.ndarray:
    """With NaN."""
    layers, rows, columns = stack.shape
    padded = empty((layers, rows + 2 * margin, columns + 2 * margin), np.float32)
    for layer in range(layers):
        for y in range(rows + 2 * margin):
            for x in range(columns + 2 * margin):
                padded[layer, y, x] = np.nan
            for x in range(columns if margin <= y < rows + margin else 0):
                padded[layer, y, index(x + margin)] = stack[layer, index(y - margin), x]
    return padded


@unaliased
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
    """What would have come from outside matches nothing."""
    off, on = after[0, index(y), index(x)], after[1, index(y), index(x)]
    off_change = padded[0, index(y + top), index(x + left)] - off
    on_change = padded[1, index(y + top), index(x + left)] - on
    error = off_change * off_change + on_change * on_change
    return np.float32(2) * (off * off + on * on) + np.float32(0.3) if math.isnan(error) else error


@inner
def _block_means(sums: np.ndarray, block: int) -> np.ndarray:
    """`sums` are over a block's rows."""
    scale = np.float32(1 / (block * block))
    while block > 1:
        halved = empty(len(sums) >> 1, np.float32)
        for i in range(len(halved)):
            halved[i] = scale * (sums[2 * i] + sums[2 * i + 1])
        sums, block, scale = halved, block >> 1, np.float32(1)
    return sums
