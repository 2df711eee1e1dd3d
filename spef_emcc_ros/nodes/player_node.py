"""`player_node`: plays a recording as a camera's driver would publish it.

It starts a second after `events` has a subscriber, and publishes evt3 in packets of a millisecond, with the
recording's gyroscope and calibration. Its stamps start at the current time and then follow the recording's
clock, at any rate. Only `rate`, `loop` and `frame_id` can change while it runs.
"""

from __future__ import annotations

import itertools
import time
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

from event_camera_msgs.msg import EventPacket
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Imu
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.codecs.packetiser import Payload, payloads
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.nodes.lean_node import LeanNode
from spef_emcc_ros.nodes.node_options import PLAYER_SETTINGS
from spef_emcc_ros.nodes.outputs.ground_truth import GroundTruth
from spef_emcc_ros.nodes.outputs.messages import camera_info_message, imu_message, make_header, packet_message
from spef_emcc_ros.nodes.reconfiguration import Settings
from spef_emcc_ros.nodes.running import run, steady_timer
from spef_emcc_ros.recordings.excerpt import excerpt
from spef_emcc_ros.recordings.opening import open_recording
from spef_emcc_ros.recordings.recording import Recording
from spef_emcc_ros.recordings.simulation import demo_scene

_DEPTH = 1000
_TICK_S = 0.001
_TURN_S = 0.02
_SETTLING_S = 1.0  # for the first subscriber to finish starting, and the others to be discovered
_GYRO_LEAD_US = 20_000  # so that a window's last sample never comes after the packet that closes it
_CAMERA_INFO_PERIOD_US = 100_000
_CLOCK_PERIOD_S = 0.01
_ADJUSTABLE = {"rate", "loop", "frame_id"}
_OPENING_OPTIONS = {
    "topic": "recording_topic",
    "imu_topic": "recording_imu_topic",
    "camera_info_topic": "recording_camera_info_topic",
    "gyro": "gyro_file",
    "time_unit": "time_unit",
}


class _Scheduled(NamedTuple):
    due_us: int
    payload: Payload
    is_stray: bool
    is_last: bool  # of a lap


class PlayerNode(LeanNode):
    """Starts once `events` has a subscriber. Takes the keyword arguments of `rclpy.node.Node`."""

    def __init__(self, node_name: str = "player_node", **node_arguments: Any) -> None:
        super().__init__(node_name, **node_arguments)
        self._settings = settings = Settings(self, PLAYER_SETTINGS, PLAYER_SETTINGS.keys() - _ADJUSTABLE)
        options = {option: settings[name] or None for option, name in _OPENING_OPTIONS.items()}
        span = settings["start_s"], settings["end_s"] or None
        if any(span) and not settings["recording"]:
            raise ValueError("start_s and end_s choose a part of a recording, and none is given")
        self._recording: Recording = (
            excerpt(open_recording(settings["recording"], settings.sensor_size, **options), *span)
            if settings["recording"]
            else demo_scene()
        )
        self._gyro: deque[GyroSample] = deque()
        self._lens: Lens | None = None
        self._last_read_us = self._last_due_us = 0
        self._schedule = self._scheduled_payloads()
        self._next: _Scheduled | None = next(self._schedule)
        self._position_us = self._next_info_us = 0.0
        self._first_stamp_ns: int | None = None
        self._last_tick = time.monotonic()
        self._settled_s = 0.0
        # Reliable, which serves subscribers of either kind.
        self._events = self.create_publisher(EventPacket, "events", _DEPTH)
        self._imu = self.create_publisher(Imu, "imu", _DEPTH)
        self._camera_info = self.create_publisher(CameraInfo, "camera_info", 10)
        labels = self._recording.labels
        self._truth = None if labels is None else GroundTruth(labels)
        if self._truth:
            self._truth_publisher = self.create_publisher(Detection2DArray, "ground_truth", _DEPTH)
        self._clock_publisher = (
            self.create_publisher(Clock, "/clock", 10) if settings["publish_clock"] else None
        )
        self._clock_published_at = 0.0
        self._timer = steady_timer(self, _TICK_S, self._tick)
        self.get_logger().info(
            f"Playing {self._recording.name} once {self._events.topic_name} has a subscriber"
        )

    @property
    def finished(self) -> bool:
        return self._timer.is_canceled()

    def _tick(self) -> None:
        now = time.monotonic()
        passed_s, self._last_tick = now - self._last_tick, now
        if self._first_stamp_ns is None:
            self._settled_s += passed_s if self._events.get_subscription_count() else 0.0
            if self._settled_s < _SETTLING_S:
                return
            # Whoever makes simulated time cannot start from it.
            self._first_stamp_ns = (
                time.time_ns() if self._clock_publisher else self.get_clock().now().nanoseconds
            )
            passed_s = 0.0
        self._position_us += 1e6 * passed_s * self._settings["rate"]
        while self._next and self._next.due_us <= self._position_us and time.monotonic() - now < _TURN_S:
            self._last_due_us = self._next.due_us
            stamp_ns = self._first_stamp_ns + 1000 * self._next.due_us
            self._publish_truth(self._next, stamp_ns)
            self._publish(self._next.due_us, stamp_ns, self._next.payload)
            self._next = next(self._schedule, None)
        if self._clock_publisher and (self._next is None or now - self._clock_published_at > _CLOCK_PERIOD_S):
            played_us = min(self._position_us, self._next.due_us if self._next else self._last_due_us)
            stamp = make_header(self._first_stamp_ns + round(1000 * played_us), "").stamp
            self._clock_publisher.publish(Clock(clock=stamp))
            self._clock_published_at = now
        if self._next is None:
            self._finish()

    def _publish_truth(self, scheduled: _Scheduled, stamp_ns: int) -> None:
        if self._truth is None or scheduled.is_stray:
            return
        frame_id, first_us = self._settings["frame_id"], scheduled.payload.t_first_us
        until_us = self._last_read_us if scheduled.is_last else first_us
        messages = list(self._truth.up_to(until_us, stamp_ns + 1000 * (until_us - first_us), frame_id))
        for message in (*messages, *(self._truth.finish(frame_id) if scheduled.is_last else ())):
            self._truth_publisher.publish(message)

    def _finish(self) -> None:
        if self._truth:
            self._truth_publisher.wait_for_all_acked(Duration(seconds=1))
        self._events.wait_for_all_acked(Duration(seconds=5))
        self._timer.cancel()

    def _publish(self, due_us: int, stamp_ns: int, payload: Payload) -> None:
        frame_id, size = self._settings["frame_id"], (self._recording.width, self._recording.height)
        header = make_header(stamp_ns, frame_id)
        if self._lens is not None and due_us >= self._next_info_us:
            self._next_info_us = due_us + _CAMERA_INFO_PERIOD_US
            self._camera_info.publish(camera_info_message(header, *size, self._lens))
        while self._gyro and self._gyro[0].t_us <= payload.t_first_us + _GYRO_LEAD_US:
            sample = self._gyro.popleft()
            sample_ns = stamp_ns + 1000 * (sample.t_us - payload.t_first_us)
            self._imu.publish(imu_message(make_header(sample_ns, frame_id), sample))
        self._events.publish(packet_message(header, *size, payload))

    def _scheduled_payloads(self) -> Iterator[_Scheduled]:
        """Each payload and when it is due, in microseconds that only grow, whatever the recording's do."""
        due_us = 0
        while True:
            previous_us = None
            for payload, following in itertools.pairwise(itertools.chain(payloads(self._packets()), [None])):
                assert payload is not None
                is_stray = following is not None and following.t_first_us < payload.t_first_us
                if previous_us is not None and payload.t_first_us < previous_us:
                    is_stray = following is not None and following.t_first_us >= previous_us
                if not is_stray:
                    due_us += 0 if previous_us is None else max(payload.t_first_us - previous_us, 0)
                    previous_us = payload.t_first_us
                yield _Scheduled(due_us, payload, is_stray, following is None)
            if not self._settings["loop"]:
                return
            due_us += 1000
            self._gyro.clear()

    def _packets(self) -> Iterator[Events]:
        for item in self._recording.packets_and_motion():
            if isinstance(item, GyroSample):
                self._gyro.append(item)
            elif isinstance(item, Lens):
                self._lens = item
            elif len(item):
                self._last_read_us = int(item.t[-1])
                yield item


def main() -> int:
    return run(lambda: [PlayerNode()], until=lambda player: player.finished)


if __name__ == "__main__":
    raise SystemExit(main())
