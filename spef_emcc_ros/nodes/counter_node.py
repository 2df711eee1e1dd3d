"""`counter_node`: tracked boxes in, crossings of lines and zones and their totals out."""

from __future__ import annotations

import json
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.nodes.lean_node import LeanNode
from spef_emcc_ros.nodes.node_options import COUNTER_SETTINGS
from spef_emcc_ros.nodes.outputs.messages import boxes_in, stamp_ns_of
from spef_emcc_ros.nodes.reconfiguration import Settings
from spef_emcc_ros.nodes.running import run, steady_timer
from spef_emcc_ros.settings.zone_files import load_counter

_DEPTH = 1000  # a silence ends in a burst of empty windows
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_TOTALS_PERIOD_S, _LOG_PERIOD_S = 1.0, 30.0


class CounterNode(LeanNode):
    """Takes the keyword arguments of `rclpy.node.Node`."""

    def __init__(self, node_name: str = "counter_node", **node_arguments: Any) -> None:
        super().__init__(node_name, **node_arguments)
        path = Settings(self, COUNTER_SETTINGS, read_only=COUNTER_SETTINGS)["zones_file"]
        if not path:
            raise ValueError("there is nothing to count: name a file of lines and zones in zones_file")
        self._counter = load_counter(path)
        self._crossings = self.create_publisher(String, "crossings", _DEPTH)
        self._counts = self.create_publisher(String, "counts", _LATCHED)
        self.create_subscription(Detection2DArray, "detections", self._on_detections, _DEPTH)
        self.create_service(Trigger, "~/reset", self._on_reset)
        steady_timer(self, _TOTALS_PERIOD_S, self._publish_totals)
        self._publish_totals()
        self.get_logger().info(f"Counting at {', '.join(self._counter.lines | self._counter.zones)}")

    def destroy_node(self) -> None:
        self.get_logger().info(f"Totals: {_as_json(self._counter.totals())}")
        super().destroy_node()

    def _on_detections(self, message: Detection2DArray) -> None:
        try:
            crossings = self._counter.update(stamp_ns_of(message.header) // 1000, boxes_in(message))
        except (ValueError, IndexError, OverflowError) as error:  # another tracker's boxes may be anything
            self.get_logger().error(
                f"Cannot count these detections: {error}", throttle_duration_sec=_LOG_PERIOD_S
            )
            return
        for crossing in crossings:
            self._crossings.publish(String(data=_as_json(crossing._asdict())))
        if crossings:
            self._publish_totals()

    def _on_reset(self, *_: object) -> Trigger.Response:
        totals = _as_json(self._counter.totals())
        self._counter.reset()
        self._publish_totals()
        return Trigger.Response(success=True, message=totals)

    def _publish_totals(self) -> None:
        self._counts.publish(String(data=_as_json(self._counter.totals())))


def _as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def main() -> int:
    return run(lambda: [CounterNode()])


if __name__ == "__main__":
    raise SystemExit(main())
