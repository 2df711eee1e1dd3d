"""Fits the scene's flow (see `flow_at`) between two frames, against the objects in them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS, flow_at
from spef_emcc_ros.core.jit import kernel
from spef_emcc_ros.core.jit_arrays import empty, zeros
from spef_emcc_ros.core.motion.frames import Frame
from spef_emcc_ros.core.motion.images import blur, quarter, warp
from spef_emcc_ros.core.motion.matching import Tensors, tensors

_MIN_LIKENESS, _NOISE_ENERGY = 0.15, 0.4
_BUSY_ENERGY = 0.3  # a busy neighbourhood shares its vote, so that sparse edges far apart outweigh an object
_TOLERANCE, _TOLERANCE_SHARE = 0.25, 0.05  # in squares, and of the step
_OVERSHOOT = 1.1  # noise in the gradients makes each step too short
_FIRST_GUESS_BONUS = 1.05
_SAME_GUESS_SQUARES = 0.7
_MAX_SHIFT_SHARE = 8  # of the width


def _stiffness() -> np.ndarray:
    """A camera mostly shifts and rolls. Shear, stretch, perspective and zoom must earn their place."""
    terms = np.zeros((6, FLOW_TERMS))
    terms[0, [1, 5]], terms[1, [2, 4]] = (1, -1), (1, 1)
    terms[[2, 3, 4, 5], [6, 7, 1, 5]] = 1
    return terms.T @ np.diag([0.01, 0.01, 0.001, 0.001, 0.002, 0.002]) @ terms


_STIFFNESS, _DAMPING = _stiffness(), 0.001 * np.eye(FLOW_TERMS)


class Fit(NamedTuple):
    flow: np.ndarray
    agreement: np.ndarray  # how well each patch of 2x2 blocks bears it out
    quality: float


def align(
    before: Frame, after: Frame, guesses: Sequence[np.ndarray], prior: np.ndarray, bend: np.ndarray
) -> Fit:
    """`prior` is each patch's chance to show the still scene. `bend` is a known flow to add there."""
    energy = blur(blur(quarter(after.coarse[0] ** 2 + after.coarse[1] ** 2), 1 / 3), 1 / 3)
    votes, columns = prior * _BUSY_ENERGY / (energy + _BUSY_ENERGY), after.fine.shape[2]
    best_quality, best = -1.0, guesses[0]
    for number, flow in enumerate(guesses):
        if any(np.abs(flow - other).max() * columns / 2 < _SAME_GUESS_SQUARES for other in guesses[:number]):
            continue
        for tolerance in (1.0, 0.5):
            flow, agreement = _refine(before.coarse, after.coarse, flow, bend, votes, tolerance)
        quality = _quality(agreement, prior) * (1 if number else _FIRST_GUESS_BONUS)
        if quality > best_quality:
            best_quality, best = quality, flow
    tolerance = _TOLERANCE + _TOLERANCE_SHARE * math.hypot(best[0], best[3]) * columns
    for slack in (2, 1):
        best, agreement = _refine(before.fine, after.fine, best, bend, votes, slack * tolerance)
    return Fit(best, agreement, _quality(agreement, prior))


def best_shift(before: Frame, after: Frame) -> np.ndarray:
    """A guess that needs no history: the peak of the frames' correlation."""
    rows, columns = after.coarse.shape[1:]
    spectrum = (np.fft.rfft2(after.coarse) * np.fft.rfft2(before.coarse).conj()).sum(0)
    correlation, reach = np.fft.irfft2(spectrum, (rows, columns)), max(columns // _MAX_SHIFT_SHARE, 1)
    correlation[reach:-reach] = correlation[:, reach:-reach] = 0
    down, right = divmod(int(correlation.argmax()), columns)
    flow = np.zeros(FLOW_TERMS)
    flow[0] = ((right + columns // 2) % columns - columns // 2) / columns
    flow[3] = ((down + rows // 2) % rows - rows // 2) / columns
    return flow


@kernel
def flow_field(flow: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The steps at the centres of a grid over the image."""
    steps = empty((2, rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            x, y = (column + 0.5 - columns / 2) / columns, (row + 0.5 - rows / 2) / columns
            steps[0, row, column], steps[1, row, column] = flow_at(flow, x, y)
    return steps


def _quality(agreement: np.ndarray, prior: np.ndarray) -> float:
    """The root favours a fit that holds a little everywhere over one that holds well in one place."""
    return float(np.sqrt(blur(agreement * prior, 0.25)).mean())


def _refine(
    before: np.ndarray,
    after: np.ndarray,
    flow: np.ndarray,
    bend: np.ndarray,
    votes: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """One Gauss-Newton step, reweighted once."""
    columns = before.shape[2]
    moved = warp(before, flow_field(flow, *votes.shape) + bend)
    patches, step = tensors(moved, after, columns // votes.shape[1]), np.zeros(FLOW_TERMS)
    for slack in (2, 1):
        matrix, vector, agreement = _normal_equations(patches, votes, step, slack * tolerance)
        scale = matrix[0, 0] + matrix[3, 3] + 1e-3
        step = np.linalg.solve(
            matrix + scale * (_STIFFNESS + _DAMPING), vector - scale * columns * _STIFFNESS @ flow
        )
    return flow + _OVERSHOOT * step / columns, agreement


@kernel
def _normal_equations(
    patches: Tensors, votes: np.ndarray, step: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A patch counts as far as the frames look alike there, and its step is within `tolerance` of `step`."""
    rows, columns = votes.shape
    matrix, vector = zeros((FLOW_TERMS, FLOW_TERMS), np.float64), zeros(FLOW_TERMS, np.float64)
    agreement, right, down = (
        zeros((rows, columns), np.float32),
        zeros(FLOW_TERMS, np.float64),
        zeros(FLOW_TERMS, np.float64),
    )
    for row in range(rows):
        for column in range(columns):
            energy = patches.energy[row, column]
            likeness = (energy - patches.error[row, column]) / (energy + _NOISE_ENERGY)
            if likeness < _MIN_LIKENESS:
                continue
            x, y = (column + 0.5 - columns / 2) / columns, (row + 0.5 - rows / 2) / columns
            xx, xy, yy = patches.xx[row, column], patches.xy[row, column], patches.yy[row, column]
            x_error, y_error = patches.x_error[row, column], patches.y_error[row, column]
            (u, v), sharpness = flow_at(step, x, y), xx + yy + 0.01
            misfit = math.hypot(x_error - xx * u - xy * v, y_error - xy * u - yy * v) / (
                sharpness * tolerance
            )
            root = likeness / (1 + misfit * misfit)
            agreement[row, column], weight = root * root, root * root * votes[row, column] / sharpness
            right[0], right[1], right[2], right[6], right[7] = 1, x, y, x * x, x * y
            down[3], down[4], down[5], down[6], down[7] = 1, x, y, x * y, y * y
            for i in range(FLOW_TERMS):
                vector[i] += weight * (x_error * right[i] + y_error * down[i])
                by_right, by_down = (
                    weight * (xx * right[i] + xy * down[i]),
                    weight * (xy * right[i] + yy * down[i]),
                )
                for j in range(FLOW_TERMS):
                    matrix[i, j] += by_right * right[j] + by_down * down[j]
    return matrix, vector, agreement
