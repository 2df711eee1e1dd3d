"""Feeds the ego-motion stage with the lens and with `imu`, which is subscribed only while the stage is on."""

from __future__ import annotations

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import Imu

from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.motion.ego_motion import EgoMotion
from spef_emcc_ros.core.params import MotionParams
from spef_emcc_ros.core.windows.clock import ClockOffset, ImuClock
from spef_emcc_ros.nodes.inputs.lens_input import LensInput
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.outputs.messages import stamp_ns_of
from spef_emcc_ros.nodes.polling import Polled, take_waiting
from spef_emcc_ros.nodes.reconfiguration import Settings

_IMU_DEPTH = 5000


class MotionInput:
    def __init__(
        self, node: Node, settings: Settings, health: Health, lens: LensInput, params: MotionParams
    ) -> None:
        self._node, self._settings, self._health, self._lens_input = node, settings, health, lens
        self._subscription: Subscription | None = None
        self._spef: Spef | None = None
        self._stage: EgoMotion | None = None
        self._lens: Lens | None = None
        self._imu_clock: ImuClock | None = None
        self._offset: ClockOffset | None = None
        self.reconfigure(params)

    def reconfigure(self, params: MotionParams) -> None:
        self._params = params
        if self._stage is not None:
            self._stage.reconfigure(params)
        if params.enabled and self._subscription is None:
            qos = QoSProfile(depth=_IMU_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears either kind
            self._subscription = self._node.create_subscription(
                Imu, "imu", lambda _: None, qos, callback_group=Polled()
            )
        elif not params.enabled and self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def feed(self, spef: Spef, offset: ClockOffset, encoding: str) -> None:
        """Give `spef` all that has come, before its next packet, which is in `encoding`."""
        self._spef = spef
        if self._subscription is None:
            spef.ego_motion = self._stage = None
            return
        if self._stage is None or spef.ego_motion is not self._stage:
            spef.ego_motion = self._stage = EgoMotion(spef.width, spef.height, self._params)
            self._lens = None
        self._lens_input.poll(only_if_unknown=True)
        lens = self._lens_input.for_sensor(spef.width, spef.height)
        if lens is not None and lens != self._lens:
            self._lens = lens
            self._stage.add(lens)
        if self._imu_clock is None or offset is not self._offset:  # a new stream has a new offset
            events, imu = map(self._node.resolve_topic_name, ("events", "imu"))
            self._offset, self._imu_clock = (
                offset,
                ImuClock(encoding, events, imu, self._settings["imu_clock"]),
            )
        samples = [message for message, _ in take_waiting(self._subscription)]
        times_us = self._imu_clock.sensor_times_us([stamp_ns_of(s.header) for s in samples], offset)
        for sample, t_us in zip(samples, times_us, strict=True):
            rate = sample.angular_velocity
            self._stage.add(GyroSample(t_us, rate.x, rate.y, rate.z))

    def report(self) -> None:
        for subject, text in self._spef.problems().items() if self._spef else ():
            self._health.problem(subject, text[0].upper() + text[1:], once=True)
        if self._stage is not None:
            self._health.count("uncompensated_windows", self._stage.uncompensated_windows)
            self._stage.uncompensated_windows = 0
