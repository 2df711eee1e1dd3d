"""Learns where things appear only to vanish: rain, ripples, leaves. It takes more to be believed there."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner

_BLOCKS_ACROSS = 8
_MEMORY_S = 1.3
_MAX_STRENGTH = 6.0  # an object that leaves the view is no storm
_EVERYWHERE = 0.17  # the share that counts in every block, since rain falls anywhere


def new_churn_map(width: int, height: int) -> np.ndarray:
    """The last row holds what counts everywhere."""
    block_px = math.sqrt(width * height) / _BLOCKS_ACROSS
    return np.zeros((int(height / block_px) + 4, int(width / block_px) + 3))


@inner
def fade_churn(churn: np.ndarray, seconds: float) -> None:
    fading = math.exp(-seconds / _MEMORY_S)
    for row in range(churn.shape[0]):
        for column in range(churn.shape[1]):
            churn[row, column] = churn[row, column] * fading + 1e-12


@inner
def _block_of(churn: np.ndarray, box: Any, width: int, height: int) -> tuple[int, int]:
    to_block = _BLOCKS_ACROSS / math.sqrt(width * height) / 2
    row, column = int((box.top + box.bottom) * to_block) + 1, int((box.left + box.right) * to_block) + 1
    return min(max(row, 1), churn.shape[0] - 3), min(max(column, 1), churn.shape[1] - 2)


@inner
def note_vanished(churn: np.ndarray, track: Any, weight: float, width: int, height: int) -> None:
    """`weight` includes the window's length, as short windows lose tracks more often."""
    row, column = _block_of(churn, track, width, height)
    amount = min(track.strength, _MAX_STRENGTH) * weight / _MEMORY_S
    churn[-1, 0] += _EVERYWHERE * amount
    for near_row in range(row - 1, row + 2):
        for near_column in range(column - 1, column + 2):
            churn[near_row, near_column] += amount


@inner
def churn_at(churn: np.ndarray, track: Any, width: int, height: int) -> float:
    """The strength that vanishes around there in a window."""
    row, column = _block_of(churn, track, width, height)
    return churn[row, column] + churn[-1, 0]
