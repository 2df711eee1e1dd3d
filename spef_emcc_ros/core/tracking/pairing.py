"""Which cluster may continue which track, and at what cost. A grid keeps the work linear."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.jit.ordering import group_starts, order_within
from spef_emcc_ros.core.windows.beat import BEAT_S

_BUCKET_PX = 32
_MAX_MISSED_BEATS = 9  # the search widens until then
_SIZE_COST, _PIXELS_COST, _MAX_COST = 0.2, 0.24, 0.86
_MISSED_BEAT_COST, _UNBELIEVED_COST = 0.05, 0.15
_MAX_PAIRS_EACH = 8


@inner
def candidate_pairs(
    tracks: np.ndarray, clusters: np.ndarray, width: int, height: int, search_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rows (track, cluster), and their costs."""
    columns, rows = width // _BUCKET_PX + 1, height // _BUCKET_PX + 1
    buckets = np.empty(len(clusters), np.uint32)
    for j in range(len(clusters)):
        box = clusters[j]
        x, y = (box.left + box.right) / 2, (box.top + box.bottom) / 2
        buckets[j] = _bucket(y, rows) * columns + _bucket(x, columns)
    starts = group_starts(buckets, rows * columns)
    order = order_within(buckets, starts)
    pairs = np.empty((_MAX_PAIRS_EACH * len(tracks), 2), np.int64)
    costs, count = np.empty(len(pairs), np.float64), 0
    for i in range(len(tracks)):
        track, first = tracks[i], count
        beats = min(max(track.missed_s / BEAT_S, 1.0), float(_MAX_MISSED_BEATS))
        slack = search_px * (0.75 + 0.25 * beats)
        x, y = (track.left + track.right) / 2, (track.top + track.bottom) / 2
        # A cluster whose centre is further away would have to be too large a one.
        across, down = 1.5 * (track.right - track.left + slack), 1.5 * (track.bottom - track.top + slack)
        left, right = _bucket(x - across, columns), _bucket(x + across, columns)
        for row in range(_bucket(y - down, rows), _bucket(y + down, rows) + 1):
            for place in range(starts[row * columns + left], starts[row * columns + right + 1]):
                cluster = clusters[order[place]]
                cost = _mismatch(track, cluster, slack, width, height)
                if cost > _MAX_COST:
                    continue
                cost += _MISSED_BEAT_COST * beats + _UNBELIEVED_COST * (track.id == 0)
                slot = count
                if count - first < _MAX_PAIRS_EACH:
                    count += 1
                else:  # the worst gives way
                    slot = first
                    for other in range(first, count):
                        slot = other if costs[other] > costs[slot] else slot
                    if cost >= costs[slot]:
                        continue
                pairs[slot, 0], pairs[slot, 1], costs[slot] = i, order[place], cost
    return pairs[:count], costs[:count]


@inner
def _bucket(position: float, count: int) -> int:
    return min(max(int(position / _BUCKET_PX), 0), count - 1)


@inner
def _mismatch(track: Any, cluster: Any, slack: float, width: int, height: int) -> float:
    left, right = max(track.left, 0.0), min(track.right, float(width))
    top, bottom = max(track.top, 0.0), min(track.bottom, float(height))
    if right <= left or bottom <= top:  # it is believed to have left the view
        left, top, right, bottom = track.left, track.top, track.right, track.bottom
    track_w, track_h = right - left + slack, bottom - top + slack
    cluster_w, cluster_h = cluster.right - cluster.left + slack, cluster.bottom - cluster.top + slack
    # 1 where the boxes are `slack` apart
    across = (cluster.left + cluster.right - left - right) / (track_w + cluster_w)
    down = (cluster.top + cluster.bottom - top - bottom) / (track_h + cluster_h)
    distance = math.sqrt(across * across + down * down)
    if distance > _MAX_COST:
        return distance
    growth = abs(math.log(cluster_w / track_w)) + abs(math.log(cluster_h / track_h))
    return (
        distance
        + _SIZE_COST * growth
        + _PIXELS_COST * abs(math.log((cluster.pixels + 5) / (track.pixels + 5)))
    )
