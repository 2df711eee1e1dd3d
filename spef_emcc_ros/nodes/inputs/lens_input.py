"""The lens: from the node's settings, or else from `camera_info`, latched or not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription
from sensor_msgs.msg import CameraInfo

from spef_emcc_ros.core.camera import Lens
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.polling import Polled, take_waiting
from spef_emcc_ros.nodes.reconfiguration import Change, Settings
from spef_emcc_ros.settings.lens_files import lens_from_intrinsics, load_lens

_TOPIC = "camera_info"


class LensInput:
    """`watch` and `poll` belong to its node's thread; `for_sensor` may be called from any."""

    def __init__(self, node: Node, settings: Settings, health: Health) -> None:
        self._node, self._settings, self._health = node, settings, health
        self._subscription: Subscription | None = None
        self._qos: tuple[ReliabilityPolicy, DurabilityPolicy] | None = None
        self._heard: Lens | None = None
        self._given = _lens_from(settings["calibration_file"], settings["intrinsics"])
        if self._given is not None and settings.sensor_size is not None:
            self._given.check_size(*settings.sensor_size)
        settings.preparations.append(self._prepare)

    def for_sensor(self, width: int, height: int) -> Lens | None:
        """None while no lens is known, or the known one is for another resolution."""
        lens = self._given or self._heard
        try:
            if lens is not None:
                lens.check_size(width, height)
        except ValueError as error:
            source = _TOPIC if self._given is None else "calibration_file or intrinsics"
            self._health.error("lens", f"Refusing the lens from {source}: {error}")
            return None
        return lens

    def watch(self, is_wanted: bool) -> None:
        """Keep a subscription that matches the publishers, for as long as it is of use."""
        qos = self._matching_qos() if is_wanted and self._given is None else None
        if qos != self._qos:
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._qos, self._subscription = qos, None
            if qos is not None:
                profile = QoSProfile(depth=1, reliability=qos[0], durability=qos[1])
                self._subscription = self._node.create_subscription(
                    CameraInfo, _TOPIC, lambda _: None, profile, callback_group=Polled()
                )
        self.poll()

    def poll(self, only_if_unknown: bool = False) -> None:
        if self._subscription is None or (only_if_unknown and self._heard is not None):
            return
        for info, _ in take_waiting(self._subscription):
            try:
                # A driver without a calibration sends zeros.
                self._heard = _lens_in(info) if any(info.k) else None
            except ValueError as error:
                self._health.problem(_TOPIC, f"Ignoring {_TOPIC}: {error}")

    def _matching_qos(self) -> tuple[ReliabilityPolicy, DurabilityPolicy]:
        for publisher in self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(_TOPIC)):
            if publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                return publisher.qos_profile.reliability, DurabilityPolicy.TRANSIENT_LOCAL
        return ReliabilityPolicy.BEST_EFFORT, DurabilityPolicy.VOLATILE  # hears every other kind

    def _prepare(self, changes: Mapping[str, Any]) -> Change | None:
        names = ("calibration_file", "intrinsics")
        if not any(name in changes for name in names):
            return None
        lens = _lens_from(*(changes.get(name, self._settings[name]) for name in names))
        return lambda: setattr(self, "_given", lens)


def _lens_from(path: str, intrinsics: tuple[float, ...]) -> Lens | None:
    if path and any(intrinsics):
        raise ValueError("give calibration_file or intrinsics, not both")
    return load_lens(path) if path else lens_from_intrinsics(intrinsics) if any(intrinsics) else None


def _lens_in(info: CameraInfo) -> Lens:
    fx, fy, cx, cy = (float(info.k[index]) for index in (0, 4, 2, 5))
    size = (info.width, info.height) if info.width else None
    return Lens(fx, fy, cx, cy, tuple(info.d), info.distortion_model, size)
