"""SPEF on a live stream: follows the sensor's size, and stamps each window in ROS time.

The offset between the two clocks is the smallest difference, over the last second, between a message's stamp
and its first event: stamps come late by a varying delay, never early. A zero stamp counts as the time of
arrival. An EventArray that is stamped in the first day of 1970 while its events hold a real date, as
dv-ros2's is, counts as stamped at its first event. The empty windows of a pause follow once events show that
time has moved on.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable

from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.window import Window
from spef_emcc_ros.core.windows.clock import ClockOffset
from spef_emcc_ros.core.windows.cutter import MIN_DOUBTED_STEP_US
from spef_emcc_ros.nodes.inputs.message_reader import Packet
from spef_emcc_ros.nodes.outputs.clouds import StampedWindow
from spef_emcc_ros.nodes.outputs.health import Health

_MAX_FROZEN_PACKETS = 20  # in a row, with all their events at one time
_MAX_GAPS = 1000  # in one window


class LiveFilter:
    """`before_push(spef, packet)` lets the node adjust the filter, which is new for each sensor size."""

    def __init__(
        self,
        params: SpefParams,
        health: Health,
        now_ns: Callable[[], int],
        before_push: Callable[[Spef, Packet], None],
    ) -> None:
        self._params, self._health, self._now_ns, self._before_push = params, health, now_ns, before_push
        self._frame_id = ""
        self._spef: Spef | None = None
        self.forget()

    def forget(self) -> None:
        """Drop the open window, and all that the filter has learnt."""
        self.count_faults()
        self.clock, self._spef = ClockOffset(), None
        self._last_us = self._frozen_packets = 0
        self._has_doubted = False
        self._gaps_us: deque[tuple[int, int]] = deque(maxlen=_MAX_GAPS)

    def reconfigure(self, params: SpefParams) -> None:
        self._params = params
        if self._spef is not None:
            self._spef.reconfigure(params)

    def push(self, packet: Packet, follows_gap: bool = False) -> list[StampedWindow]:
        """`follows_gap` says that input is missing just before this packet's events."""
        closed = []
        size = packet.width, packet.height
        resized = len(packet.events) and self._spef and (self._spef.width, self._spef.height) != size
        if resized or packet.starts_stream:
            closed = self.restart()
            self._health.count("restarts")
        if not len(packet.events):
            return closed
        if self._spef is None or resized:
            self._spef = Spef(*size, self._params)
            self._counted_faults: dict[str, int] = {}
        first_us, last_us = _first_time(packet), int(packet.events.t[-1])
        if follows_gap and self.clock.known:
            closed += self._cross_gap(first_us)
        self._frame_id = packet.frame_id
        old_offset_ns = self.clock.to_stamp_ns(0) if self.clock.known else None
        self._follow_clock(packet, first_us, last_us)
        self._before_push(self._spef, packet)
        for window in self._complete(self._spef.push(packet.events)):
            # If the sensor's clock has jumped, a window from before the jump is on the old one.
            is_old = old_offset_ns is not None and not first_us < window.t_end_us <= last_us
            closed.append(self._stamped(window, old_offset_ns if is_old else None))
        return closed

    def catch_up(self) -> None:
        if self._spef is not None:
            started = time.perf_counter()
            self._spef.catch_up()
            self._health.spent("filter", time.perf_counter() - started)

    def flush(self) -> list[StampedWindow]:
        return self._close_by(Spef.flush)

    def restart(self) -> list[StampedWindow]:
        closed = self._close_by(Spef.restart)
        self.clock = ClockOffset()
        self._gaps_us.clear()
        return closed

    def count_faults(self) -> None:
        for name, total in vars(self._spef.faults).items() if self._spef else ():
            self._health.count(name, total - self._counted_faults.get(name, 0))
            self._counted_faults[name] = total

    def _cross_gap(self, first_us: int) -> list[StampedWindow]:
        """Empty windows for the gap would claim that nothing moved in it."""
        start_us, self._last_us = self._last_us, first_us
        self._gaps_us.append((start_us, first_us))
        return self._close_by(Spef.skip) if first_us - start_us > self._params.window_us else []

    def _complete(self, windows: list[Window]) -> list[Window]:
        """Without those that lie mostly in gaps."""
        if not (windows and self._gaps_us):
            return windows

        def missing_us(window: Window) -> int:
            start_us, end_us = window.t_start_us, window.t_end_us
            return sum(max(0, min(last, end_us) - max(first, start_us)) for first, last in self._gaps_us)

        complete = [
            window for window in windows if 2 * missing_us(window) <= window.t_end_us - window.t_start_us
        ]
        self._health.count("incomplete_windows", len(windows) - len(complete))
        while self._gaps_us and not windows[-1].t_end_us < self._gaps_us[0][1] <= self._last_us:
            self._gaps_us.popleft()
        return complete

    def _follow_clock(self, packet: Packet, first_us: int, last_us: int) -> None:
        self._frozen_packets = self._frozen_packets + 1 if self._last_us == first_us == last_us else 0
        if self._frozen_packets >= _MAX_FROZEN_PACKETS:
            text = (
                f"All events have the time {last_us} µs, so no window ends: the driver must time each event"
            )
            self._health.error("frozen", text)
        # A stray event may come in a packet of its own, and one low offset would hold for a second.
        is_lone_leap = len(packet.events) < 3 and first_us - self._last_us > MIN_DOUBTED_STEP_US
        self._has_doubted = is_lone_leap and self.clock.known and not self._has_doubted
        if not self._has_doubted:
            self.clock.update(
                first_us, packet.stamp_ns or self._now_ns()
            )  # some drivers leave the stamp unset
            self._last_us = last_us

    def _close_by(self, action: Callable[[Spef], list[Window]]) -> list[StampedWindow]:
        return [self._stamped(window) for window in self._complete(action(self._spef))] if self._spef else []

    def _stamped(self, window: Window, offset_ns: int | None = None) -> StampedWindow:
        assert self._spef is not None
        end_us = window.t_end_us
        stamp_ns = self.clock.to_stamp_ns(end_us) if offset_ns is None else 1000 * end_us + offset_ns
        return StampedWindow(window, stamp_ns, self._frame_id, self._spef.width, self._spef.height)


def _first_time(packet: Packet) -> int:
    """The first event's time, unless that one strays far from the next two."""
    times = packet.events.t[:3].tolist()
    median = sorted(times)[len(times) // 2]
    return times[0] if abs(times[0] - median) <= MIN_DOUBTED_STEP_US else median
