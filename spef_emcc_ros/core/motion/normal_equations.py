"""The least-squares step towards the flow that the patches' `tensors` tell. Steps are in squares."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.flow import FLOW_TERMS, flow_at
from spef_emcc_ros.core.jit.compiling import inner, kernel

_MIN_LIKENESS, _NOISE_ENERGY = 0.15, 0.4
_DAMPING = 0.001
# What `flow_at` multiplies by each term, for the step to the right and downwards: (whether, x's power, y's).
_FACTORS = np.array(
    [
        [(1, 0, 0), (1, 1, 0), (1, 0, 1), (0, 0, 0), (0, 0, 0), (0, 0, 0), (1, 2, 0), (1, 1, 1)],
        [(0, 0, 0), (0, 0, 0), (0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1), (1, 0, 2)],
    ]
)
_POWERS, _SUMMED_TENSORS = 5, 5


def _stiffness() -> np.ndarray:
    """A camera mostly shifts and rolls. Shear, stretch, perspective and zoom must earn their place."""
    terms = np.zeros((6, FLOW_TERMS))
    terms[0, [1, 5]], terms[1, [2, 4]] = (1, -1), (1, 1)
    terms[[2, 3, 4, 5], [6, 7, 1, 5]] = 1
    return terms.T @ np.diag([0.01, 0.01, 0.001, 0.001, 0.002, 0.002]) @ terms


_STIFFNESS = _stiffness()


@kernel
def fitted_step(
    patches: np.ndarray, votes: np.ndarray, flow: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """The step from `flow`, reweighted once, and how well each patch agrees."""
    step, agreement = np.zeros(FLOW_TERMS, np.float64), np.empty(votes.shape, np.float32)
    for slack in range(2, 0, -1):
        system = _equations(_moments(patches, votes, step, slack * tolerance, agreement))
        scale = system[0, 0] + system[3, 3] + 1e-3
        for i in range(FLOW_TERMS):
            system[i, i] += scale * _DAMPING
            for j in range(FLOW_TERMS):
                system[i, j] += scale * _STIFFNESS[i, j]
                system[i, FLOW_TERMS] -= scale * _STIFFNESS[i, j] * flow[j]
        _solve(system, step)
    return step, agreement


@inner
def _moments(
    patches: np.ndarray, votes: np.ndarray, step: np.ndarray, tolerance: float, agreement: np.ndarray
) -> np.ndarray:
    """The weighted sums of each tensor times each power of x and of y."""
    rows, columns = votes.shape
    weights, by_column = (
        np.empty(columns, np.float64),
        np.zeros((_SUMMED_TENSORS, _POWERS, columns), np.float64),
    )
    for row in range(rows):
        y = (row + 0.5 - rows / 2) / columns
        _weigh(patches, votes, row, y, step, tolerance, agreement, weights)
        _add_row(patches, row, y, weights, by_column)
    moments = np.zeros((_SUMMED_TENSORS, _POWERS, _POWERS), np.float64)
    for column in range(columns):
        x = (column + 0.5 - columns / 2) / columns
        for tensor in range(_SUMMED_TENSORS):
            for y_power in range(_POWERS):
                value = by_column[tensor, y_power, column]
                for x_power in range(_POWERS):
                    moments[tensor, x_power, y_power] += value
                    value *= x
    return moments


@inner
def _weigh(
    patches: np.ndarray,
    votes: np.ndarray,
    row: int,
    y: float,
    step: np.ndarray,
    tolerance: float,
    agreement: np.ndarray,
    weights: np.ndarray,
) -> None:
    """A patch counts as far as the frames look alike there, and its step is within `tolerance` of `step`."""
    columns = len(weights)
    for column in range(columns):
        xx, xy, yy = patches[0, row, column], patches[1, row, column], patches[2, row, column]
        x_error, y_error = patches[3, row, column], patches[4, row, column]
        error, energy = patches[5, row, column], patches[6, row, column]
        likeness = (energy - error) / (energy + _NOISE_ENERGY)
        (u, v), sharpness = flow_at(step, (column + 0.5 - columns / 2) / columns, y), xx + yy + 0.01
        right, down, allowed = x_error - xx * u - xy * v, y_error - xy * u - yy * v, sharpness * tolerance
        root = (
            likeness * (likeness >= _MIN_LIKENESS) / (1 + (right * right + down * down) / (allowed * allowed))
        )
        agreement[row, column], weights[column] = root * root, root * root * votes[row, column] / sharpness


@inner
def _add_row(patches: np.ndarray, row: int, y: float, weights: np.ndarray, by_column: np.ndarray) -> None:
    for tensor in range(_SUMMED_TENSORS):
        factor = 1.0
        for power in range(_POWERS):
            for column in range(len(weights)):
                by_column[tensor, power, column] += factor * weights[column] * patches[tensor, row, column]
            factor *= y


@inner
def _equations(moments: np.ndarray) -> np.ndarray:
    """The matrix, with the right-hand side as a last column."""
    system = np.zeros((FLOW_TERMS, FLOW_TERMS + 1), np.float64)
    for axis in range(2):
        for i in range(FLOW_TERMS):
            counts, x_power, y_power = _FACTORS[axis, i, 0], _FACTORS[axis, i, 1], _FACTORS[axis, i, 2]
            system[i, FLOW_TERMS] += counts * moments[3 + axis, x_power, y_power]
            for other in range(2):
                for j in range(FLOW_TERMS):
                    moment = moments[
                        axis + other, x_power + _FACTORS[other, j, 1], y_power + _FACTORS[other, j, 2]
                    ]
                    system[i, j] += counts * _FACTORS[other, j, 0] * moment
    return system


@inner
def _solve(system: np.ndarray, solution: np.ndarray) -> None:
    """By Gauss and Jordan. The matrix is positive definite, so it needs no pivoting."""
    count = len(solution)
    for pivot in range(count):
        for row in range(count):
            factor = system[row, pivot] / system[pivot, pivot] * (row != pivot)
            for column in range(pivot, count + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(count):
        solution[row] = system[row, count] / system[row, row]
