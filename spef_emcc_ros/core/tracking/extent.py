"""A track's box remembers its object's extent, so that parts which pause stay in it."""

from __future__ import annotations

import math
from typing import Any

from spef_emcc_ros.core.clusters import agreed, fill_of
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.doubts import FEW_PIXELS
from spef_emcc_ros.core.windows.beat import gain_in

_USUAL_S = 1.0
_SLACK_PX = 3.0  # a speck's sides change by so much from one window to the next


@inner
def follow_edges(track: Any, cluster: Any, size: tuple[int, int], c: Any) -> None:
    """Bring them towards the cluster's, on a sensor of that `size`."""
    across = _gains(track, cluster, (track.usual_w + _SLACK_PX) / (track.right - track.left), c)
    down = _gains(track, cluster, (track.usual_h + _SLACK_PX) / (track.bottom - track.top), c)
    track.left, track.right = _follow(track.left, track.right, cluster.left, cluster.right, across, size[0])
    track.top, track.bottom = _follow(track.top, track.bottom, cluster.top, cluster.bottom, down, size[1])
    settling = max(1 - math.exp(-track.missed_s / _USUAL_S), _youth(track))
    track.usual_w += settling * (track.right - track.left - track.usual_w)
    track.usual_h += settling * (track.bottom - track.top - track.usual_h)


@inner
def _youth(track: Any) -> float:
    """The least gain with which a box grows: its first sight is often of a part."""
    return min(2 / (track.hits + 1), 1.0)


@inner
def _gains(track: Any, cluster: Any, usual_share: float, c: Any) -> tuple[float, float]:
    """Inwards and outwards. A box that is well filled shows its whole object, and is followed at once.

    What it has only just gained may be a shadow or a jolted edge, and goes sooner, unless it looms.
    With one polarity, a single edge fills its box too. And an object that rests shows only scraps.
    """
    trust = c.trust_in_fill * fill_of(cluster) ** 2
    gained = (1 - usual_share) / (1 + max(track.looming, 0.0) ** 2)
    release = max(trust, c.shrink_back * gained) * (1 - cluster.half_seen)
    shrink = max(gain_in(track.missed_s, c.shrink + release), _youth(track) / 2)
    grow = max(gain_in(track.missed_s, c.grow + trust), _youth(track))
    return 0.0 if track.id and track.doubt == FEW_PIXELS else shrink, grow


@inner
def _follow(
    low: float, high: float, seen_low: float, seen_high: float, gains: tuple[float, float], limit: int
) -> tuple[float, float]:
    """The new edges along one axis."""
    (shrink, grow), shift = gains, agreed(seen_low - low, seen_high - high)
    low, high = low + shift, high + shift
    low += (shrink if seen_low > low else grow) * (seen_low - low)
    high += (shrink if seen_high < high else grow) * (seen_high - high)
    return min(max(low, 0.0), limit - 1.0), max(min(high, float(limit)), 1.0)
