"""The density of false alarms: how much evidence belongs to tracks that vanish, as those of rain do."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner

_SQUARE_PX = 32
_MEMORY_S = 1.5


def new_false_alarms(width: int, height: int) -> np.ndarray:
    return np.zeros((height // _SQUARE_PX + 3, width // _SQUARE_PX + 3))


@inner
def fade_false_alarms(squares: np.ndarray, seconds: float) -> None:
    fading = math.exp(-seconds / _MEMORY_S)
    for row in range(squares.shape[0]):
        for column in range(squares.shape[1]):
            squares[row, column] = squares[row, column] * fading + 1e-12  # subnormal numbers are slow


@inner
def note_vanished(squares: np.ndarray, track: Any, seconds: float) -> None:
    row, column = _square_of(squares, track)
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            squares[near_row, near_column] += track.last_evidence * seconds / _MEMORY_S


@inner
def false_alarms_at(squares: np.ndarray, track: Any) -> float:
    return squares[_square_of(squares, track)]


@inner
def _square_of(squares: np.ndarray, box: Any) -> tuple[int, int]:
    down, right = (box.top + box.bottom) / 2 / _SQUARE_PX, (box.left + box.right) / 2 / _SQUARE_PX
    return min(max(int(down), 0), squares.shape[0] - 3) + 1, min(max(int(right), 0), squares.shape[1] - 3) + 1
