"""`emcc_node`: filtered events in, one Detection2DArray a window out."""

from __future__ import annotations

import dataclasses
import os
import time
from collections import deque
from typing import Any

from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.codecs.detection_array import serialise_detections
from spef_emcc_ros.codecs.point_cloud import CLOUD_TYPE
from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.detector import BoxFinder
from spef_emcc_ros.core.params import DECLARATIONS, Params, SpefParams
from spef_emcc_ros.nodes.inputs.message_reader import Packet
from spef_emcc_ros.nodes.node_options import EMCC_SETTINGS, SPEF_SETTINGS
from spef_emcc_ros.nodes.outputs.clouds import FILTERED_TOPIC, StampedWindow
from spef_emcc_ros.nodes.outputs.debug_view import DebugView
from spef_emcc_ros.nodes.outputs.messages import make_header, split_stamp
from spef_emcc_ros.nodes.outputs.tracks import rays_to, states_message, tracks_message
from spef_emcc_ros.nodes.running import run, steady_timer
from spef_emcc_ros.nodes.spef_node import FILTER_PARAMETERS, SpefNode
from spef_emcc_ros.nodes.stream_node import StreamNode

# Behind another denoiser, this node cuts the windows itself.
_WINDOWING = (
    *("spef.window_us", "spef.window_offset_us", "spef.max_window_events"),
    *("spef.roi", "spef.mask", "spef.roi_shapes", "spef.mask_shapes"),
)
_PARAMETERS = (*_WINDOWING, *(name for name in DECLARATIONS if name not in FILTER_PARAMETERS))
_DETECTION_DEPTH = 1000  # a silence ends in a burst of empty windows


class EmccNode(StreamNode):
    """Takes the keyword arguments of `rclpy.node.Node`.

    Given a `source` in the same process, it gets that node's windows directly, and subscribes to nothing.
    """

    def __init__(
        self, node_name: str = "emcc_node", *, source: SpefNode | None = None, **node_arguments: Any
    ) -> None:
        self._source, self._gets_whole_windows = source, source is not None
        super().__init__(node_name, "spef_node", _PARAMETERS, EMCC_SETTINGS, **node_arguments)
        self._publisher = self.create_publisher(Detection2DArray, "detections", _DETECTION_DEPTH)
        self._clouds = [
            (self.create_publisher(PointCloud2, topic, _DETECTION_DEPTH), message)
            for topic, message in (("tracks", tracks_message), ("track_states", states_message))
        ]
        self._view = DebugView(self, self._outlet, self._settings)
        self._finder: BoxFinder | None = None
        self._size = (0, 0)
        self._highest_id = self._ids_before = 0
        self._windows: deque[tuple[StampedWindow, float]] = deque()
        # Due at once, and armed by each window, so that it adds no waiting and no idle turns.
        self._timer = steady_timer(self, 0.0, self._on_timer)
        self._timer.cancel()
        self._shares_thread = False
        self._offer_services("")
        if source is None:
            self._filter_reset: Any = self.create_client(Trigger, "spef_node/reset")
            self._listen(FILTERED_TOPIC, CLOUD_TYPE, "spef_node")
        else:
            self.partner, source.partner = source, self
            source.hand_windows_to(self._on_window, self._view.is_watched)

    def enable(self, is_enabled: bool) -> None:
        super().enable(is_enabled)
        if self._source is not None:
            self._source.enable(is_enabled)

    def reset(self) -> None:
        """Also ends every track, and resets the filter before this node. Call it from this node's thread."""
        super().reset()
        self._windows.clear()
        self._finder, self._ids_before = None, self._highest_id
        if self._source is not None:
            self._source.reset()
        elif self._filter_reset.service_is_ready():
            self._filter_reset.call_async(Trigger.Request())

    def run_timer_if_armed(self) -> None:
        """For a single-threaded loop, to spare the turn that would find the timer."""
        if self._windows:
            self._on_timer()

    def _share_thread(self) -> None:
        """Run the timer's work as soon as the source has closed a window, which must be on our thread."""
        assert self._source is not None
        self._shares_thread, self._source._after_handing = True, self.run_timer_if_armed

    def _acts_on(self, name: str) -> bool:
        if name in _WINDOWING:
            return not self._gets_whole_windows
        if self._source is not None and name in SPEF_SETTINGS:
            return name == "max_lag_s"  # the input and the lens are the source's
        return super()._acts_on(name)

    def _needs_lens(self) -> bool:
        return self._source is None

    def _filter_params(self) -> SpefParams:
        return dataclasses.replace(self.params.spef, enabled=False)

    def _check(self, params: Params) -> None:
        BoxFinder(64, 48, params)  # a baseline's library may be missing

    def _reconfigure(self, params: Params) -> None:
        super()._reconfigure(params)
        if self._finder is not None:
            self._finder.reconfigure(params)

    def _windows_from(self, packet: Packet) -> list[StampedWindow]:
        self._gets_whole_windows = packet.whole_window is not None
        return [packet.whole_window] if packet.whole_window else super()._windows_from(packet)

    def _watch_graph(self) -> None:
        super()._watch_graph()
        if self._topic is not None:
            self._view.ask_for_rejected()

    def _on_window(self, stamped: StampedWindow) -> None:
        """May be called from the source's thread."""
        self._windows.append((stamped, time.monotonic()))
        if not self._shares_thread:
            self._timer.reset()
            if self.executor is not None:
                self.executor.wake()

    def _on_timer(self) -> None:
        if not self._shares_thread:
            self._timer.cancel()
        for _ in range(len(self._windows)):
            stamped, queued_at = self._windows.popleft()
            lag_s = time.monotonic() - queued_at
            self._health.waited(lag_s)
            if lag_s > self._settings["max_lag_s"] and self._windows:
                self._health.count("shed_windows")
            else:
                self._detect(stamped)
            if self._topic is None:
                self._health.count("input_events", len(stamped.window.events))

    def _detect(self, stamped: StampedWindow) -> None:
        started = time.perf_counter()
        if self._finder is None or self._size != (stamped.width, stamped.height):
            self._size = stamped.width, stamped.height
            self._finder = BoxFinder(*self._size, self.params)
        boxes = self._with_unused_ids(self._finder.find(stamped.window).boxes)
        clustered = time.perf_counter()
        self._publish(stamped, boxes)
        os.sched_yield()  # Linux tends to wake a subscriber on this core, where it would wait for us
        self._view.show(stamped, boxes)
        self._count_window(stamped)
        published = time.perf_counter()
        self._finder.catch_up()
        self._health.spent("cluster", clustered - started + time.perf_counter() - published)
        self._health.spent("publish", published - clustered)

    def _with_unused_ids(self, boxes: list[Box]) -> list[Box]:
        """A new tracker counts from 1 again, and a consumer would take its objects for the old ones."""
        if self._ids_before:
            boxes = [
                dataclasses.replace(box, track_id=box.track_id and box.track_id + self._ids_before)
                for box in boxes
            ]
        self._highest_id = max([self._highest_id, *(box.track_id or 0 for box in boxes)])
        return boxes

    def _publish(self, stamped: StampedWindow, boxes: list[Box]) -> None:
        self.lens.poll(only_if_unknown=True)
        lens = (self._source or self).lens.for_sensor(*self._size)
        rays = rays_to(boxes, lens, *self._size) if lens and boxes else None
        self._publisher.publish(
            serialise_detections(split_stamp(stamped.stamp_ns), stamped.frame_id, boxes, rays)
        )
        for publisher, message in self._clouds:
            if publisher.get_subscription_count():
                publisher.publish(message(make_header(stamped.stamp_ns, stamped.frame_id), boxes, rays))


def main() -> int:
    return run(lambda: [EmccNode()])


if __name__ == "__main__":
    raise SystemExit(main())
