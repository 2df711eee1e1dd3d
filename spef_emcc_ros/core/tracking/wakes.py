"""Wakes. Noise and late pixels pass SPEF where an object has just been, so specks travel along behind it."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import offset_of
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.beat import BEAT_S, PAST_BEATS

_WAKE_S = (1 + PAST_BEATS) * BEAT_S  # SPEF's long span
_UNCOVERED_S = 0.5  # the scene that an object uncovers is new to the motion stage for so long


@inner
def is_in_a_wake(track: Any, others: np.ndarray, camera_moves: bool, c: Any) -> bool:
    """Whether a much stronger object has just passed over its centre."""
    x, y = (track.left + track.right) / 2, (track.top + track.bottom) / 2
    wake_s = _UNCOVERED_S if camera_moves and not track.has_arrived else _WAKE_S
    for other in others:
        if other.id and other.missed_s < _WAKE_S and track.evidence < c.scrap_share * other.evidence:
            vx, vy = other.x.rate, other.y.rate
            behind_x, behind_y = offset_of(other, track)
            ago_s = min(max((behind_x * vx + behind_y * vy) / (vx * vx + vy * vy + 1e-9), 0.0), wake_s)
            if _covers(other, x + vx * ago_s, y + vy * ago_s) and not _covers(other, x, y):
                return True
    return False


@inner
def _covers(box: Any, x: float, y: float) -> bool:
    return box.left < x < box.right and box.top < y < box.bottom
