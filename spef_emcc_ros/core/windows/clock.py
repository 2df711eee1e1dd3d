"""The offset between a sensor's clock and the header stamps of its messages, and an IMU's clock."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

_MEMORY_US = 1_000_000
_MAX_DELAY_NS = 100_000_000  # a stamp later than this means that one of the clocks has jumped
IMU_CLOCKS = ("auto", "header", "sensor")
_IMU_NEAR_US, _IMU_FAR_US = 100_000, 500_000  # from the latest events


class ClockOffset:
    """A stamp is late by a varying delay and never early, so the smallest recent offset is the best one."""

    def __init__(self) -> None:
        self._candidates: deque[tuple[int, int]] = deque()  # (sensor µs, offset ns), offsets rising

    @property
    def known(self) -> bool:
        return bool(self._candidates)

    @property
    def latest_sensor_us(self) -> int:
        return self._candidates[-1][0]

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


class ImuClock:
    """Puts an IMU's stamps on the sensor's clock.

    Most are on the clock of the events' headers. libcaer_driver stamps the IMU beside its events' topic with
    the sensor's own time, which drifts from that. `auto` expects this, unless the stamps plainly disagree.
    """

    def __init__(self, encoding: str, events_topic: str, imu_topic: str, choice: str = "auto") -> None:
        are_siblings = events_topic.rpartition("/")[0] == imu_topic.rpartition("/")[0]
        is_expected = encoding.startswith("libcaer") and are_siblings
        self._is_sensor_time = is_expected if choice == "auto" else choice == "sensor"
        self._is_settled = choice != "auto"

    def sensor_times_us(self, stamps_ns: Sequence[int], offset: ClockOffset) -> list[int]:
        """For the samples that have come since the last packet of events."""
        if stamps_ns and not self._is_settled:
            self._settle(stamps_ns[-1], offset)
        return [stamp // 1000 if self._is_sensor_time else offset.to_sensor_us(stamp) for stamp in stamps_ns]

    def _settle(self, stamp_ns: int, offset: ClockOffset) -> None:
        readings = stamp_ns // 1000, offset.to_sensor_us(stamp_ns)
        as_sensor, as_header = (abs(reading - offset.latest_sensor_us) for reading in readings)
        expected, other = (as_sensor, as_header) if self._is_sensor_time else (as_header, as_sensor)
        if expected <= _IMU_FAR_US:
            self._is_settled = True
        elif other <= _IMU_NEAR_US:
            self._is_sensor_time, self._is_settled = not self._is_sensor_time, True
