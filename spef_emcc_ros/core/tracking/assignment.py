"""Assigns clusters to tracks: the nearest pairs first, by their Mahalanobis distance within a gate."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import offset_of
from spef_emcc_ros.core.jit.compiling import inner, kernel
from spef_emcc_ros.core.jit.ordering import stable_order
from spef_emcc_ros.core.windows.cells import CELL_PX

_CENTRE_SHARE = 0.2  # of the larger box's side: how far the centre strays when only a part is seen
_MAX_DEVIATION_PX = 20.0  # plus two sides: a track that is long lost takes only what is near
_SIZE_WEIGHT = 1.7
_PRIORITY = 3.0  # off the squared distance for a claim
# Likewise, so that an object's id outlasts those of its parts. A track that was published this long has half.
_SENIORITY, _SENIOR_S = 9.0, 1.0
_CHOICES = 3  # of each track


@kernel
def assign(tracks: np.ndarray, clusters: np.ndarray, gate: float) -> np.ndarray:
    """Each track's cluster, or -1. `gate` is in standard deviations."""
    centres, widest = np.empty(len(clusters)), 0.0
    for j in range(len(clusters)):
        centres[j], widest = (
            (clusters[j].left + clusters[j].right) / 2,
            max(widest, clusters[j].right - clusters[j].left),
        )
    by_centre = stable_order(centres)
    choices, costs = np.empty(_CHOICES * len(tracks), np.int64), np.empty(_CHOICES * len(tracks))
    for i in range(len(tracks)):
        track, first = tracks[i], _CHOICES * i
        x, reach = (
            (track.left + track.right) / 2,
            gate * math.sqrt(_variance(track.x, track.right - track.left, widest)),
        )
        for slot in range(first, first + _CHOICES):
            choices[slot], costs[slot] = -1, np.inf
        for k in range(
            _count_below(centres, by_centre, x - reach), _count_below(centres, by_centre, x + reach)
        ):
            cluster, worst = clusters[by_centre[k]], first
            cost = _cost(track, cluster, cluster.claimant == i, gate)
            for slot in range(first + 1, first + _CHOICES):
                worst = slot if costs[slot] > costs[worst] else worst
            if cost < costs[worst]:
                choices[worst], costs[worst] = by_centre[k], cost
    assigned, is_taken = np.zeros(len(tracks), np.int64), np.zeros(len(clusters), np.int64)
    for slot in stable_order(costs):
        i, j = slot // _CHOICES, choices[slot]
        if j >= 0 and not assigned[i] and not is_taken[j]:
            assigned[i], is_taken[j] = j + 1, 1
    for i in range(len(tracks)):
        assigned[i] -= 1
    return assigned


@inner
def _cost(track: Any, cluster: Any, is_claimed: bool, gate: float) -> float:
    w, h = track.right - track.left, track.bottom - track.top
    seen_w, seen_h = cluster.right - cluster.left, cluster.bottom - cluster.top
    right, down = offset_of(cluster, track)
    distance = down**2 / _variance(track.y, h, seen_h) + right**2 / _variance(track.x, w, seen_w)
    if distance > gate * gate:
        return np.inf
    wider, taller = (seen_w + CELL_PX) / (w + CELL_PX), (seen_h + CELL_PX) / (h + CELL_PX)
    distance += _SIZE_WEIGHT * (math.log(wider) ** 2 + math.log(taller) ** 2)
    if not (distance <= gate * gate or is_claimed):
        return np.inf
    seniority = _SENIORITY * track.published_s / (track.published_s + _SENIOR_S)
    return distance - seniority - _PRIORITY * is_claimed


@inner
def _variance(centre: Any, side: float, seen_side: float) -> float:
    variance = min(centre.variance, (_MAX_DEVIATION_PX + 2 * side) ** 2)
    return variance + 2 + (_CENTRE_SHARE * max(side, seen_side)) ** 2


@inner
def _count_below(values: np.ndarray, order: np.ndarray, limit: float) -> int:
    low, high = 0, len(order)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[order[middle]] < limit else (low, middle)
    return low
