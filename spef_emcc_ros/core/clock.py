"""The offset between a sensor's clock and the header stamps of its messages."""

from __future__ import annotations

from collections import deque

_MEMORY_US = 1_000_000
_MAX_DELAY_NS = 100_000_000  # a stamp later than this means that one of the clocks has jumped


class ClockOffset:
    """A stamp is late by a varying delay and never early, so the smallest recent offset is the best one."""

    def __init__(self) -> None:
        self._candidates: deque[tuple[int, int]] = deque()  # (sensor µs, offset ns), offsets rising

    @property
    def known(self) -> bool:
        return bool(self._candidates)

    def update(self, sensor_us: int, stamp_ns: int) -> None:
        """Note that the message stamped `stamp_ns` begins at sensor time `sensor_us`."""
        offset, candidates = stamp_ns - 1000 * sensor_us, self._candidates
        while candidates and candidates[-1][1] >= offset:
            candidates.pop()
        if not candidates or candidates[-1][0] != sensor_us:
            candidates.append((sensor_us, offset))
        while len(candidates) > 1 and (
            abs(sensor_us - candidates[0][0]) > _MEMORY_US or offset - candidates[0][1] > _MAX_DELAY_NS
        ):
            candidates.popleft()

    def to_stamp_ns(self, sensor_us: int) -> int:
        return 1000 * sensor_us + self._candidates[0][1]

    def to_sensor_us(self, stamp_ns: int) -> int:
        return (stamp_ns - self._candidates[0][1]) // 1000
