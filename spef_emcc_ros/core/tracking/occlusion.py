"""Where two objects overlap, their cells are divided by guess, and only their outer edges are real."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef_emcc_ros.core.clusters import shared_sides
from spef_emcc_ros.core.jit.compiling import inner
from spef_emcc_ros.core.tracking.track import LATELY_S, solitude_of

_MARGIN_PX = 2.0  # an edge this near to another box cannot be told from that one's


@inner
def restore_hidden_edges(cluster: Any, tracks: np.ndarray, own: int, c: Any) -> None:
    """As far as an edge lies in another track's box, it follows the opposite edge, or else the prediction."""
    track, left, top, right, bottom = tracks[own], 0.0, 0.0, 0.0, 0.0
    for k in range(len(tracks)):
        other = tracks[k]
        if k != own and other.id and other.missed_s < LATELY_S:
            w, h = shared_sides(track, other, _MARGIN_PX)
            are_two = min(solitude_of(track, c), solitude_of(other, c))
            across = are_two * min(w / (track.right - track.left), 1.0)
            down = are_two * min(h / (track.bottom - track.top), 1.0)
            left = max(left, down * _is_between(track.left, other.left, other.right))
            right = max(right, down * _is_between(track.right, other.left, other.right))
            top = max(top, across * _is_between(track.top, other.top, other.bottom))
            bottom = max(bottom, across * _is_between(track.bottom, other.top, other.bottom))
    cluster.left, cluster.right = _restore(track.left, track.right, cluster.left, cluster.right, left, right)
    cluster.top, cluster.bottom = _restore(track.top, track.bottom, cluster.top, cluster.bottom, top, bottom)


@inner
def _is_between(edge: float, low: float, high: float) -> bool:
    return low - _MARGIN_PX < edge < high + _MARGIN_PX


@inner
def _restore(
    low: float, high: float, seen_low: float, seen_high: float, low_hidden: float, high_hidden: float
) -> tuple[float, float]:
    """Along one axis, from the predicted edges, the measured ones, and the share of each that is hidden."""
    low_step, high_step = (1 - low_hidden) * (seen_low - low), (1 - high_hidden) * (seen_high - high)
    low += low_step + low_hidden * high_step
    return low, max(high + high_step + high_hidden * low_step, low + 1)
