"""Compares two stacks of two images, block by block."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.jit_inner import inner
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
    return Tensors(*_tensors(before, after, block))


@kernel
def _tensors(before: np.ndarray, after: np.ndarray, block: int) -> np.ndarray:
    _, rows, columns = before.shape
    means, count = empty((7, rows // block, columns // block), np.float32), columns - 2
    across, down, change = (
        empty(count, np.float32),
        empty(count, np.float32),
        empty(count, np.float32),
    )
    weight = np.float32(0.25)
    for block_row in range(rows // block):
        sums = zeros((7, columns), np.float32)
        xx, xy, yy, x_error, y_error = sums[0][1:], sums[1][1:], sums[2][1:], sums[3][1:], sums[4][1:]
        error, energy = sums[5][1:], sums[6][1:]
        for y in range(max(block_row * block, 1), min((block_row + 1) * block, rows - 1)):
            for layer in range(2):
                a, b = before[layer], after[layer]
                a_left, a_own, a_right, a_up, a_down = a[y], a[y][1:], a[y][2:], a[y - 1][1:], a[y + 1][1:]
                b_left, b_own, b_right, b_up, b_down = b[y], b[y][1:], b[y][2:], b[y - 1][1:], b[y + 1][1:]
                # Few arrays a loop, or it does not vectorise.
                for x in range(count):
                    across[x] = weight * (a_right[x] - a_left[x] + b_right[x] - b_left[x])
                for x in range(count):
                    down[x] = weight * (a_down[x] - a_up[x] + b_down[x] - b_up[x])
                for x in range(count):
                    change[x] = a_own[x] - b_own[x]
                    energy[x] += a_own[x] * a_own[x] + b_own[x] * b_own[x]
                for x in range(count):
                    xx[x] += across[x] * across[x]
                    xy[x] += across[x] * down[x]
                    yy[x] += down[x] * down[x]
                for x in range(count):
                    x_error[x] += across[x] * change[x]
                    y_error[x] += down[x] * change[x]
                    error[x] += change[x] * change[x]
        for term in range(7):
            _block_means(sums[term], block, means[term, block_row])
    return means


@kernel
def best_match(before: np.ndarray, after: np.ndarray, radius: int, block: int) -> Match:
    """Tries every whole step within `radius`, for each block together with those around it."""
    shape = before.shape[1] // block, before.shape[2] // block
    errors = at_rest = empty(shape, np.float32)
    least, squared_step = empty(shape, np.float32), empty(shape, np.float32)
    flat_least, flat_step = least.reshape(-1), squared_step.reshape(-1)
    for i in range(len(flat_least)):
        flat_least[i] = np.inf
    for down in range(-radius, radius + 1):
        for right in range(-radius, radius + 1):
            squared = np.float32(right * right + down * down)
            if squared > radius * (radius + 1):
                continue
            _errors_at(before, after, right, down, block, errors)
            pooled = blur(errors, 0.3)
            if squared == 0:
                at_rest = pooled
            flat, penalty = pooled.reshape(-1), np.float32(1 + _STEP_PENALTY * math.sqrt(squared))
            for i in range(len(flat)):
                flat_step[i] = squared if flat[i] * penalty < flat_least[i] else flat_step[i]
                flat_least[i] = min(flat[i] * penalty, flat_least[i])
    return Match(at_rest, least, squared_step)


@inner
def _errors_at(
    before: np.ndarray, after: np.ndarray, right: int, down: int, block: int, errors: np.ndarray
) -> None:
    _, rows, columns = before.shape
    first, stop, sums = max(right, 0), min(columns + right, columns), empty(columns, np.float32)
    inside = sums[first:stop]
    for block_row in range(len(errors)):
        for x in range(columns):
            sums[x] = 0
        for y in range(block_row * block, (block_row + 1) * block):
            off, on, is_in_view = after[0, y], after[1, y], 0 <= y - down < rows
            if is_in_view:
                old_off, old_on = before[0, y - down][first - right :], before[1, y - down][first - right :]
                new_off, new_on = off[first:], on[first:]
                for x in range(stop - first):
                    off_change, on_change = old_off[x] - new_off[x], old_on[x] - new_on[x]
                    inside[x] += off_change * off_change + on_change * on_change
            # What would have come from outside matches nothing.
            unseen = (0, columns) if not is_in_view else (0, first) if right > 0 else (stop, columns)
            for x in range(unseen[0], unseen[1]):
                sums[x] += np.float32(2) * (off[x] * off[x] + on[x] * on[x]) + np.float32(0.3)
        _block_means(sums, block, errors[block_row])


@inner
def _block_means(sums: np.ndarray, block: int, means: np.ndarray) -> None:
    """`sums` are over a block's rows. A fixed stride lets the common sizes vectorise."""
    scale = np.float32(1 / (block * block))
    if block == 2:
        for x in range(len(means)):
            means[x] = scale * (sums[2 * x] + sums[2 * x + 1])
    elif block == 4:
        for x in range(len(means)):
            means[x] = scale * (sums[4 * x] + sums[4 * x + 1] + sums[4 * x + 2] + sums[4 * x + 3])
    else:
        for x in range(len(means)):
            total = np.float32(0)
            for step in range(block):
                total += sums[np.uint32(block * x + step)]
            means[x] = scale * total
