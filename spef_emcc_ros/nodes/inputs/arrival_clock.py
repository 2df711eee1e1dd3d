"""Puts the middleware's times of arrival, which are wall times, on the steady clock."""

from __future__ import annotations

import time


class ArrivalClock:
    """Dates messages through steps of the wall clock. Call `start_batch` before taking all that wait."""

    def __init__(self) -> None:
        self._batch_ns = time.monotonic_ns()
        self._offset_ns = time.time_ns() - self._batch_ns
        self.start_batch()

    def start_batch(self) -> None:
        self._previous_batch_ns, self._previous_offset_ns = self._batch_ns, self._offset_ns
        self._batch_ns = time.monotonic_ns()
        self._offset_ns = time.time_ns() - self._batch_ns

    def steady_ns(self, wall_ns: int) -> int:
        """When a message of this batch came, by `time.monotonic_ns`."""
        now_ns = time.monotonic_ns()
        # It was stamped before or after any step since the last batch, and it came between then and now.
        readings = wall_ns - self._previous_offset_ns, wall_ns - self._offset_ns
        latest_ns = max((reading for reading in readings if reading <= now_ns), default=now_ns)
        return max(latest_ns, self._previous_batch_ns)
