"""One tracked object: where it is, how it moves, and how much has been seen of it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import DRIFT, EDGES
from spef_emcc_ros.core.flow import flow_at
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.beat import BEAT_S

TRACK = np.dtype(
    [
        *((name, np.float64) for name in EDGES),  # remember the whole object while only parts of it fire
        *((f"seen_{name}", np.float64) for name in EDGES),  # its last cluster's, moved along
        *((name, np.float64) for name in ("vx", "vy")),  # px/s, against the scene
        *((name, np.float64) for name in ("steady_x", "steady_y", "steady_vx", "steady_vy")),  # for consumers
        *((name, np.float64) for name in ("scene_vx", "scene_vy")),  # the scene's own, in the image
        *((name, np.float64) for name in ("travel_x", "travel_y")),  # since its birth
        ("jitter", np.float64),  # the sum of its surprises, some of which add up to travel by chance
        ("arrival", np.float64),  # travel that was beyond doubt, and so counts for good
        ("longest", np.float64),
        *((name, np.float64) for name in DRIFT),  # fading sums
        *((name, np.float64) for name in ("pixels", "contrast", "flicker")),  # running means
        ("strength", np.float64),  # of its last cluster
        ("confidence", np.float64),  # a fading sum of its clusters' odds
        ("odds", np.float64),  # with which it is published in this window; -1 if it is not
        ("stir_pace", np.float64),  # how fast the stir map should learn its place; -1: as anywhere
        ("age_s", np.float64),
        ("missed_s", np.float64),
        ("hits", np.int64),
        ("touching_s", np.float64),
        ("id", np.int64),  # 0 until it is believed
    ]
)

CONFIDENCE_S = 0.08
_COASTING_S = 0.17  # a lost object has more likely stopped than flown on
_DRIFT_MEMORY_S = 0.8
# Gains, for a step of BEAT_S.
_VELOCITY_GAIN, _PIXELS_GAIN, _KIND_GAIN = 0.4, 0.2, 0.3
_FLICKER_SHARE = 0.3
_STEADY_S = 0.35
_SHRINK_GAIN, _FILL_SHRINK_GAIN = 0.22, 4.8  # a box that is well filled shows its whole object
_SHARED_SHRINK, _SHARED_VELOCITY = 0.36, 0.6  # where another object hides a part
_SEEN_WEIGHT = 0.75  # of the step from the last cluster, against that from the remembered box
_LONE_EDGE_WEIGHT = 0.4  # of the one free edge of an object at the image's border
_CHANCE_TRAVEL = 0.155  # of the jitter
_ARRIVAL_CELLS = 4


@inner
def predict(track: Any, seconds: float, flow: np.ndarray, width: int, height: int) -> None:
    if track.missed_s > 0:
        coasting = math.exp(-seconds / _COASTING_S)
        track.vx, track.vy = track.vx * coasting, track.vy * coasting
    x, y = (track.left + track.right - width) / 2 / width, (track.top + track.bottom - height) / 2 / width
    scene_x, scene_y = flow_at(flow, min(max(x, -1.0), 1.0), min(max(y, -1.0), 1.0))
    track.scene_vx, track.scene_vy = scene_x * width / seconds, scene_y * width / seconds
    dx, dy = (track.vx + track.scene_vx) * seconds, (track.vy + track.scene_vy) * seconds
    track.left, track.right, track.top, track.bottom = (
        track.left + dx,
        track.right + dx,
        track.top + dy,
        track.bottom + dy,
    )
    track.seen_left, track.seen_right = track.seen_left + dx, track.seen_right + dx
    track.seen_top, track.seen_bottom = track.seen_top + dy, track.seen_bottom + dy
    track.steady_x += scene_x * width
    track.steady_y += scene_y * width
    track.confidence *= math.exp(-seconds / CONFIDENCE_S)
    track.age_s += seconds
    track.missed_s += seconds
    track.odds = -1


@inner
def correct(track: Any, cluster: Any, width: int, height: int) -> None:
    """A track without hits is a new one."""
    seconds = track.missed_s
    if track.hits == 0:
        track.left, track.top, track.right, track.bottom = (
            cluster.left,
            cluster.top,
            cluster.right,
            cluster.bottom,
        )
        track.steady_x, track.steady_y = (
            (cluster.left + cluster.right) / 2,
            (cluster.top + cluster.bottom) / 2,
        )
        track.pixels, track.contrast, track.flicker = cluster.pixels, cluster.contrast, cluster.flicker
    else:
        _move(track, cluster, seconds, width, height)
        # A scrap says little of its kind. A lamp's unison does not show in every window.
        gain = _gain(_KIND_GAIN, seconds) * min(cluster.pixels / track.pixels, 1.0)
        track.contrast += gain * (cluster.contrast - track.contrast)
        track.flicker = max(
            cluster.flicker, track.flicker + gain * _FLICKER_SHARE * (cluster.flicker - track.flicker)
        )
        track.pixels += _gain(_PIXELS_GAIN, seconds) * (cluster.pixels - track.pixels)
    track.seen_left, track.seen_top = cluster.left, cluster.top
    track.seen_right, track.seen_bottom = cluster.right, cluster.bottom
    fading = math.exp(-seconds / _DRIFT_MEMORY_S)
    track.drift_x, track.drift_y = (
        track.drift_x * fading + cluster.drift_x,
        track.drift_y * fading + cluster.drift_y,
    )
    track.drift_most = track.drift_most * fading + cluster.drift_most
    track.longest = max(track.longest, max(cluster.right - cluster.left, cluster.bottom - cluster.top))
    track.touching_s = track.touching_s + seconds if cluster.is_shared else 0.0
    track.strength, track.missed_s = cluster.strength, 0
    track.hits += 1


@inner
def sure_travel(track: Any, trust: float, side: int) -> float:
    """In pixels. An object that has come a long way keeps that credit while it hovers or turns back."""
    travel = max(math.hypot(track.travel_x, track.travel_y) - _CHANCE_TRAVEL * track.jitter, 0.0)
    if travel * trust > track.longest + _ARRIVAL_CELLS * side:
        track.arrival = max(track.arrival, travel)
    return max(travel, track.arrival)


@inner
def _move(track: Any, cluster: Any, seconds: float, width: int, height: int) -> None:
    fill = cluster.pixels / ((cluster.right - cluster.left) * (cluster.bottom - cluster.top))
    shrink = _gain(min(_SHRINK_GAIN + _FILL_SHRINK_GAIN * fill * fill, 1.0), seconds)
    gain = max(_gain(_VELOCITY_GAIN, seconds), 1 / track.hits) / seconds
    if cluster.is_shared:
        shrink, gain = shrink * _SHARED_SHRINK, gain * _SHARED_VELOCITY
    track.left, track.right, dx = _follow(
        (track.left, track.right),
        (track.seen_left, track.seen_right),
        (cluster.left, cluster.right),
        width,
        shrink,
    )
    track.top, track.bottom, dy = _follow(
        (track.top, track.bottom),
        (track.seen_top, track.seen_bottom),
        (cluster.top, cluster.bottom),
        height,
        shrink,
    )
    track.travel_x += track.vx * seconds + dx
    track.travel_y += track.vy * seconds + dy
    track.jitter += math.hypot(dx, dy) * min(seconds / BEAT_S, 1.0)
    track.vx += gain * dx
    track.vy += gain * dy
    _steady(track, seconds, width, height)


@inner
def _steady(track: Any, seconds: float, width: int, height: int) -> None:
    """A line through the box's recent centres. It is slower than `vx` and `vy`, and far less noisy."""
    x, y = (track.left + track.right) / 2, (track.top + track.bottom) / 2
    if (
        min(track.left, track.top, width - track.right, height - track.bottom) <= 1
    ):  # the centre is out of sight
        track.steady_x, track.steady_y, track.steady_vx, track.steady_vy = x, y, track.vx, track.vy
        return
    points = min(track.hits + 1.0, max(_STEADY_S / seconds, 2.0))
    position_gain, velocity_gain = (
        (4 * points - 2) / (points * (points + 1)),
        6 / (points * (points + 1)) / seconds,
    )
    dx, dy = x - track.steady_x - track.steady_vx * seconds, y - track.steady_y - track.steady_vy * seconds
    track.steady_x, track.steady_y = x - (1 - position_gain) * dx, y - (1 - position_gain) * dy
    track.steady_vx += velocity_gain * dx
    track.steady_vy += velocity_gain * dy


@inner
def _follow(
    known: tuple[float, float], seen: tuple[float, float], now: tuple[float, float], limit: int, shrink: float
) -> tuple[float, float, float]:
    """Along one axis: the new edges, and how much further the object went than predicted."""
    near_is_cut, far_is_cut = now[0] <= 1, now[1] >= limit - 1
    step = _agreed(now[0] - seen[0], now[1] - seen[1])
    if near_is_cut != far_is_cut:
        step = _LONE_EDGE_WEIGHT * (now[1] - seen[1] if near_is_cut else now[0] - seen[0])
    shift = _agreed(now[0] - known[0], now[1] - known[1])
    near, far = known[0] + shift, known[1] + shift
    near, far = min(now[0], near + shrink * (now[0] - near)), max(now[1], far + shrink * (now[1] - far))
    return max(near, 0.0), min(far, float(limit)), _SEEN_WEIGHT * step + (1 - _SEEN_WEIGHT) * shift


@inner
def _agreed(near_step: float, far_step: float) -> float:
    """Only what two opposite edges agree on is motion; the rest is a change of shape."""
    return max(min(near_step, far_step), min(max(near_step, far_step), 0.0))


@inner
def _gain(each_beat: float, seconds: float) -> float:
    return 1 - (1 - each_beat) ** (seconds / BEAT_S)
