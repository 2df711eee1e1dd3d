"""Where each track has been lately."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.shapes import Point

_LENGTH_US = 1_500_000
_STEP_US = 30_000  # short windows add no more points than long ones


class Trails:
    def __init__(self) -> None:
        self._points: dict[int, deque[tuple[int, Point]]] = {}
        self._shown: dict[int, Point] = {}

    def add(self, t_us: int, boxes: Sequence[Box]) -> None:
        self._shown = {b.track_id: (b.x + b.w / 2, b.y + b.h / 2) for b in boxes if b.track_id is not None}
        for track_id, points in list(self._points.items()):
            while points and not 0 <= t_us - points[0][0] <= _LENGTH_US:
                points.popleft()
            if not points:
                del self._points[track_id]
        for track_id, centre in self._shown.items():
            points = self._points.setdefault(track_id, deque())
            if not points or t_us - points[-1][0] >= _STEP_US:
                points.append((t_us, centre))

    def paths(self) -> dict[int, list[Point]]:
        """By id, the centres of the tracks that have a box now, the oldest first."""
        return {
            track_id: [*(point for _, point in self._points[track_id]), centre]
            for track_id, centre in self._shown.items()
        }
