"""One tracked object: its centre and distance in Kalman filters, and the extent that it remembers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import EDGES, agreed, length_of, offset_of
from spef_emcc_ros.core.flow import flow_at
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.records import floats, record_type
from spef_emcc_ros.core.tracking import kalman
from spef_emcc_ros.core.tracking.extent import follow_edges
from spef_emcc_ros.core.tracking.looming import begin_looming, follow_looming
from spef_emcc_ros.core.tracking.smear import follow_front, remove_smear
from spef_emcc_ros.core.windows.beat import BEAT_S
from spef_emcc_ros.core.windows.cells import CELL_PX

TRACK = record_type(
    [
        *floats(*EDGES),  # the whole object, even while only parts of it fire
        ("seen", record_type(floats(*EDGES))),  # its last cluster, moved along
        ("first", record_type(floats(*EDGES))),  # its first one, moved along with the scene
        ("shown", record_type(floats(*EDGES, "vx", "vy"))),  # its last published box, moved likewise
        *((name, kalman.FILTER) for name in ("x", "y")),  # rates are against the scene
        *((name, kalman.FILTER) for name in ("by_width", "by_height")),  # its distance, for `looming`
        *floats("contact_s", "looming"),  # the time to contact; the deviations by which both sides grow
        *floats("scene_vx", "scene_vy"),  # the scene's own, in the image
        *floats("mean_vx", "mean_vy"),  # over a stride
        *floats("travel_x", "travel_y"),  # a fading sum
        *floats("usual_w", "usual_h"),  # its sides, as a running mean
        *floats("longest", "age_s", "missed_s", "alone_s", "silent_s"),
        *floats("waited_s", "published_s", "unpublished_s"),  # for its id; in all; since it last was
        # For `confirmation`:
        *floats("evidence", "pixels", "contrast", "one_sided", "flicker", "consistency", "haste"),
        *floats("scattered", "odds", "protection", "trust"),
        *((name, np.int64) for name in ("hits", "is_shared", "has_arrived", "doubt")),
        ("id", np.int64),  # 0 until it is confirmed
    ]
)

LATELY_S = 0.1  # a track that has been missed for longer may be anywhere
_EDGE_NOISE_PX, _EDGE_NOISE_SHARE = 0.7, 0.025  # of a measured edge; the share is of the box's side
_COASTING_S = 0.16  # a lost object has more likely stopped than flown on
_STRIDE_S = 0.3
_FLYING_PX_S = 1000.0  # what is this fast flies, and swerves more for its speed than what walks
_FIRST_SPEED_PER_S = 8.0  # lengths a second, on top of `first_speed_px_s`


@inner
def predict(track: Any, seconds: float, flow: np.ndarray, width: int, height: int, c: Any) -> None:
    """Move the track on by `seconds`, in which the scene moved by `flow`."""
    x, y = track.x, track.y
    if track.missed_s > BEAT_S / 2:
        coasting = math.exp(-seconds / _COASTING_S)
        x.rate, y.rate = x.rate * coasting, y.rate * coasting
    across, down = (x.value - width / 2) / width, (y.value - height / 2) / width
    scene_x, scene_y = flow_at(flow, min(max(across, -1.0), 1.0), min(max(down, -1.0), 1.0))
    track.scene_vx, track.scene_vy = scene_x * width / seconds, scene_y * width / seconds
    dx, dy = (x.rate + track.scene_vx) * seconds, (y.rate + track.scene_vy) * seconds
    _place(track, track, dx, dy)
    _place(track.seen, track.seen, dx, dy)
    _place(track.first, track.first, scene_x * width, scene_y * width)
    _place(track.shown, track.shown, scene_x * width, scene_y * width)
    x.value, y.value = x.value + scene_x * width, y.value + scene_y * width
    noise = c.agility_px_s**2 + c.agility_speeds**2 * math.hypot(x.rate, y.rate) ** 3 / _FLYING_PX_S
    kalman.advance(x, seconds, noise)
    kalman.advance(y, seconds, noise)
    track.age_s += seconds
    track.missed_s += seconds
    track.unpublished_s += seconds


@inner
def begin(track: Any, cluster: Any, c: Any) -> None:
    """Start a blank track at a cluster."""
    _place(track, cluster, 0.0, 0.0)
    _place(track.first, cluster, 0.0, 0.0)
    track.usual_w, track.usual_h = cluster.right - cluster.left, cluster.bottom - cluster.top
    length = length_of(cluster)
    deviation, speed = (
        math.hypot(_EDGE_NOISE_PX, 0.1 * length),
        c.first_speed_px_s + _FIRST_SPEED_PER_S * length,
    )
    kalman.start(track.x, (cluster.left + cluster.right) / 2, deviation, speed)
    kalman.start(track.y, (cluster.top + cluster.bottom) / 2, deviation, speed)
    begin_looming(track, cluster)
    _remember(track, cluster)


@inner
def correct(
    track: Any, cluster: Any, cuts: tuple[bool, ...], seconds: float, size: tuple[int, int], c: Any
) -> None:
    """Bring the track to a cluster of a window `seconds` long, whose `cut_edges` are `cuts`."""
    x, y, missed_s = track.x, track.y, track.missed_s
    follow_front(track, cluster, c)
    remove_smear(track, cluster, cuts, seconds, c)
    dx = agreed(cluster.left - track.seen.left, cluster.right - track.seen.right)
    dy = agreed(cluster.top - track.seen.top, cluster.bottom - track.seen.bottom)
    fading = math.exp(-missed_s / c.travel_memory_s)
    track.travel_x = track.travel_x * fading + x.rate * missed_s + dx
    track.travel_y = track.travel_y * fading + y.rate * missed_s + dy
    # A pixel is in several windows' clusters, which therefore count as fewer.
    noise = 1 + 2 * cluster.age_s / seconds
    x_noise = _edge_variance(track.right - track.left, cluster.right - cluster.left, c)
    y_noise = _edge_variance(track.bottom - track.top, cluster.bottom - cluster.top, c)
    # Where the view's border cuts an object, only its other edge tells how it moves.
    wider = cluster.right - cluster.left - (track.seen.right - track.seen.left)
    taller = cluster.bottom - cluster.top - (track.seen.bottom - track.seen.top)
    x.value += (int(cuts[2]) - int(cuts[0])) * wider / 2
    y.value += (int(cuts[3]) - int(cuts[1])) * taller / 2
    kalman.observe(x, (cluster.left + cluster.right) / 2, noise * x_noise)
    kalman.observe(y, (cluster.top + cluster.bottom) / 2, noise * y_noise)
    follow_looming(track, cluster, cuts, seconds, c)
    w, h = track.right - track.left, track.bottom - track.top
    follow_edges(track, cluster, size, c)
    filling = (
        c.first_shape_noise**2 * max(BEAT_S / missed_s - 1, 0.0) * math.exp(-track.age_s / c.longest_life_s)
    )
    x.variance += filling * (track.right - track.left - w) ** 2
    y.variance += filling * (track.bottom - track.top - h) ** 2
    averaging = max(1 - math.exp(-missed_s / _STRIDE_S), 1 / (track.hits + 1))
    track.mean_vx += averaging * (x.rate - track.mean_vx)
    track.mean_vy += averaging * (y.rate - track.mean_vy)
    track.alone_s += missed_s * (1 - cluster.has_neighbour)
    _remember(track, cluster)


@inner
def pixel_lifetime(track: Any, cluster: Any, seconds: float, c: Any) -> float:
    """How long a cluster's pixels stay in the pool.

    That is a beat; less if new ones fill its box sooner, and more if it takes longer to move a pixel.
    """
    new_pixels = cluster.pixels * cluster.new_evidence / cluster.evidence
    side = min(cluster.right - cluster.left, cluster.bottom - cluster.top) + CELL_PX
    filled_s = c.life_fill * side * side * seconds / (new_pixels + 1)
    speed = math.hypot(track.x.rate + track.scene_vx, track.y.rate + track.scene_vy) + 1e-3
    moved_s = min(c.life_px / speed, c.longest_life_s, track.age_s / 2)
    return max(min(filled_s, BEAT_S), moved_s * (filled_s > BEAT_S))


@inner
def note_published(track: Any, seconds: float) -> None:
    _place(track.shown, track, 0.0, 0.0)
    track.shown.vx, track.shown.vy = track.mean_vx, track.mean_vy
    track.published_s, track.unpublished_s = track.published_s + seconds, 0


@inner
def journey_of(track: Any) -> float:
    """The way from where it began, in its lengths, and 1 at most."""
    right, down = offset_of(track, track.first)
    return min(math.hypot(right, down) / track.longest, 1.0)


@inner
def solitude_of(track: Any, c: Any) -> float:
    """From 0 to 1: how surely it is an object of its own, since it has been seen apart from others."""
    return min((track.alone_s + 0.1 * track.age_s) / c.solitude_s, 1.0)


@inner
def _remember(track: Any, cluster: Any) -> None:
    _place(track.seen, cluster, 0.0, 0.0)
    track.longest, track.is_shared = max(track.longest, length_of(cluster)), cluster.is_shared
    track.hits, track.missed_s = track.hits + 1, 0


@inner
def _place(box: Any, at: Any, dx: float, dy: float) -> None:
    box.left, box.top, box.right, box.bottom = at.left + dx, at.top + dy, at.right + dx, at.bottom + dy


@inner
def _edge_variance(known_side: float, seen_side: float, c: Any) -> float:
    """A change of shape makes the centre uncertain."""
    return (
        _EDGE_NOISE_PX**2
        + (_EDGE_NOISE_SHARE * known_side) ** 2
        + (c.shape_noise * (seen_side - known_side)) ** 2
    )
