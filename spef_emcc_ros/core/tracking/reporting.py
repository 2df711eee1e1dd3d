"""From tracks to the fields of the boxes that are published."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.ordering import stable_order
from spef_emcc_ros.core.jit.records import floats, record_type

BOX = record_type(  # the fields of `Box`
    [
        *((name, np.int64) for name in "xywh"),
        *floats("score"),
        ("track_id", np.int64),
        *floats("vx", "vy"),
        ("predicted", np.bool_),
        *floats("time_to_contact_s", "position_sd", "velocity_sd"),
    ],
)


@kernel
def boxes_of(tracks: np.ndarray, doubt: int, ahead_s: float, size: tuple[int, int], boxes: np.ndarray) -> int:
    """Fill `boxes` with the tracks of one `doubt` that were just seen, the highest score first."""
    shown, ranks, count = np.empty(len(tracks), np.int64), np.empty(len(tracks)), 0
    for i in range(len(tracks)):
        shown[count], ranks[count] = i, -tracks[i].odds
        count += tracks[i].missed_s == 0 and tracks[i].doubt == doubt
    order = stable_order(ranks[:count])
    for i in range(count):
        _describe(tracks[shown[order[i]]], ahead_s, size, boxes[i])
    return count


@inner
def _describe(track: Any, ahead_s: float, size: tuple[int, int], box: Any) -> None:
    box.vx, box.vy = track.x.rate + track.scene_vx, track.y.rate + track.scene_vy
    box.x, box.w = _whole_pixels(track.left + box.vx * ahead_s, track.right + box.vx * ahead_s, size[0])
    box.y, box.h = _whole_pixels(track.top + box.vy * ahead_s, track.bottom + box.vy * ahead_s, size[1])
    box.score, box.track_id = track.odds / (1 + track.odds), track.id
    box.predicted = track.is_shared > 0 or ahead_s > 0
    box.time_to_contact_s = max(track.contact_s - ahead_s, 0.0)
    box.position_sd = math.sqrt((track.x.variance + track.y.variance) / 2)
    box.velocity_sd = math.sqrt((track.x.rate_variance + track.y.rate_variance) / 2)


@inner
def _whole_pixels(low: float, high: float, limit: int) -> tuple[int, int]:
    """The first pixel and their number, on the sensor."""
    stop = min(max(int(high + 0.5), 1), limit)
    first = min(max(int(low + 0.5), 0), stop - 1)
    return first, stop - first
