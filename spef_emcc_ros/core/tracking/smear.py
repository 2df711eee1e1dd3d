"""A fast object's cluster is a smear: its front is where it is now, and older pixels trail behind."""

from __future__ import annotations

import math
from typing import Any

from spef_emcc_ros.core.clusters import fill_of
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.windows.beat import BEAT_S

_MOST_SMEAR = 0.8  # of a side
_YOUNG_S = 0.03  # just under a beat: in long windows, it would keep a box on a ball that has left


@inner
def follow_front(track: Any, cluster: Any, c: Any) -> None:
    """Take a young track's velocity from its front, if that sweeps on in haste.

    Its centre would take several beats to show it: the smear's tail stays put, and holds the centre back.
    """
    if track.age_s < _YOUNG_S and not cluster.is_shared:
        first, sureness = track.first, track.haste * fill_of(cluster) ** 2
        gain = 1 - math.exp(-sureness * track.missed_s / c.front_s)
        _steer(track.x, cluster.left - first.left, cluster.right - first.right, gain, track)
        _steer(track.y, cluster.top - first.top, cluster.bottom - first.bottom, gain, track)


@inner
def remove_smear(track: Any, cluster: Any, cuts: tuple[bool, ...], seconds: float, c: Any) -> None:
    """Cut the cluster's tail. A long window's box is all that was swept, and a short one's is that of now."""
    lag_s = c.smear * cluster.age_s + seconds * max(1 - seconds / BEAT_S, 0.0)
    right, down = (track.x.rate + track.scene_vx) * lag_s, (track.y.rate + track.scene_vy) * lag_s
    w, h = cluster.right - cluster.left, cluster.bottom - cluster.top
    cluster.left += _tail(right, w, h, cuts[0])
    cluster.top += _tail(down, h, w, cuts[1])
    cluster.right -= _tail(-right, w, h, cuts[2])
    cluster.bottom -= _tail(-down, h, w, cuts[3])


@inner
def _steer(centre: Any, low_way: float, high_way: float, gain: float, track: Any) -> None:
    """Only an edge that has moved outwards is a front. Those of what looms cancel out."""
    change = gain * ((max(high_way, 0.0) + min(low_way, 0.0)) / track.age_s - centre.rate)
    centre.rate += change
    centre.value += change * track.missed_s


@inner
def _tail(smear: float, side: float, other_side: float, is_cut: bool) -> float:
    """What enters the view has no tail yet: it is taken to be at least as long as it is broad."""
    return max(min(smear, _MOST_SMEAR * side, side - other_side * is_cut), 0.0)
