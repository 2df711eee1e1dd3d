"""Ids: a track that is confirmed gets a new one only if it is a new object.

It may instead be a part of a larger one, or a lost one that has gone on behind something.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import are_within, length_of, offset_of
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.doubts import MAY_BE_A_PART
from spef_emcc_ros.core.tracking.track import LATELY_S
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import CELL_PX

_LARGER, _BESIDE = 2, 0.3  # times a track's length, and the gap as a share of the larger one's
_MOST_WAY = 2  # times that at its last speed: a box slows to a half while its front is hidden
_STRAYING = 0.2  # of the way, on top of its length


@inner
def give_ids(tracks: np.ndarray, last_id: int, seconds: float, memory_s: float) -> int:
    """To the tracks that were confirmed in this window of so many `seconds`. Returns the last new one."""
    for track in tracks:
        if track.id or not _is_published(track):
            continue
        # In a beat, the larger track will have claimed it, if they are one. What is thrown cannot wait.
        if track.waited_s < BEAT_S * (1 - track.haste) - seconds / 2 and _is_beside_a_larger(track, tracks):
            track.doubt, track.waited_s = MAY_BE_A_PART, track.waited_s + seconds
            continue
        lost = _lost_track_of(track, tracks, memory_s)
        if lost < 0:
            track.id = last_id = last_id + 1
        else:
            track.id, track.published_s, tracks[lost].id = tracks[lost].id, tracks[lost].published_s, 0
    return last_id


@inner
def _is_published(track: Any) -> bool:
    return not (track.doubt or track.missed_s)


@inner
def _is_beside_a_larger(track: Any, others: np.ndarray) -> bool:
    for other in others:
        is_larger = length_of(other) > _LARGER * length_of(track)
        if is_larger and _is_published(other) and are_within(other, track, _BESIDE * length_of(other)):
            return True
    return False


@inner
def _lost_track_of(found: Any, tracks: np.ndarray, memory_s: float) -> int:
    """The likeliest, or -1."""
    best, least = -1, 1.0
    for k in range(len(tracks)):
        other = tracks[k]
        if (
            other.id
            and (other.missed_s or other.unpublished_s > LATELY_S)
            and other.unpublished_s <= memory_s
        ):
            mismatch = _mismatch(other, found)
            if mismatch < least:
                best, least = k, mismatch
    return best


@inner
def _mismatch(lost: Any, found: Any) -> float:
    """Below 1 if they are alike in size, and the one that was found lies on the other's way."""
    (right, down), length = offset_of(found, lost.shown), lost.longest + CELL_PX
    vx, vy = lost.shown.vx, lost.shown.vy
    nearest_s = (right * vx + down * vy) / (vx * vx + vy * vy + 1e-9)
    seconds = min(max(nearest_s, 0.0), _MOST_WAY * lost.unpublished_s)
    allowed = length + _STRAYING * seconds * math.hypot(vx, vy)
    astray = math.hypot(right - seconds * vx, down - seconds * vy) / allowed
    return astray**2 + math.log((length_of(found) + CELL_PX) / length) ** 2
