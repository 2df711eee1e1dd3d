"""Paces the upkeep of maps by the sensor's clock, so that short windows neither pay for it nor change it."""

from __future__ import annotations

BEAT_S = 1 / 30  # gains are stated for a step of this length
_LEAST_S = 0.8 * BEAT_S


class Beat:
    def __init__(self) -> None:
        self._seconds = 0.0

    def after(self, seconds: float) -> float:
        """The time since the last beat if one is due after a window this long, else 0."""
        self._seconds += seconds
        if self._seconds < _LEAST_S:
            return 0.0
        elapsed, self._seconds = self._seconds, 0.0
        return elapsed
