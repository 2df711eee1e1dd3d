"""The debug image, which costs nothing until someone subscribes, and is drawn in the outlet's process.

While it is watched, each window's input is copied, and a separate `emcc_node` subscribes to
`events_rejected`. Such a node draws the mask of its own parameters.
"""

from __future__ import annotations

import contextlib
import functools
import time
from collections import deque
from dataclasses import replace

import numpy as np
from sensor_msgs.msg import CompressedImage, Image, PointCloud2

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.counting.counter import Counter
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.params import SpefParams
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.nodes.outputs.clouds import (
    REJECTED_TOPIC,
    StampedWindow,
    describes,
    rejected_events,
    window_in,
)
from spef_emcc_ros.nodes.outputs.messages import image_message, make_header, png_message, stamp_ns_of
from spef_emcc_ros.nodes.outputs.outlet import Outlet
from spef_emcc_ros.nodes.outputs.station import Station
from spef_emcc_ros.nodes.paired_node import PairedNode
from spef_emcc_ros.nodes.polling import take_waiting
from spef_emcc_ros.nodes.reconfiguration import Settings
from spef_emcc_ros.settings.zone_files import load_counter
from spef_emcc_ros.viewing.captions import captioned_shapes
from spef_emcc_ros.viewing.picture import Overlay, draw_window
from spef_emcc_ros.viewing.trails import Trails

_DEPTH = 10
_WAIT_FOR_REJECTED_S = 0.1


class DebugView:
    """A window from another process lacks its rejected events, which come on a topic of their own."""

    def __init__(self, node: PairedNode, outlet: Outlet, settings: Settings) -> None:
        self._node, self._outlet, self._settings = node, outlet, settings
        raw = outlet.advertise(Image, "debug_image", _DEPTH)
        compressed = outlet.advertise(CompressedImage, f"{raw.name}/compressed", _DEPTH)
        self._topics = {raw: image_message, compressed: png_message}
        self._asks_for_rejected, self._trails = False, Trails()
        path = settings["zones_file"]
        self._counter, self._size = load_counter(path) if path else Counter(), (0, 0)
        self._last_period: int | None = None

    def is_watched(self) -> bool:
        return any(topic.has_subscribers() for topic in self._topics)

    def ask_for_rejected(self) -> None:
        """Subscribe to the rejected events for as long as the image is watched and they are on offer."""
        name = self._node.resolve_topic_name(REJECTED_TOPIC)
        is_wanted = self.is_watched() and self._node.count_publishers(name) > 0
        if is_wanted or self._asks_for_rejected:
            self._outlet.set_up("rejected", _listen_to_rejected, name if is_wanted else None)
        self._asks_for_rejected = is_wanted

    def show(self, stamped: StampedWindow, boxes: list[Box]) -> None:
        if self._size != (stamped.width, stamped.height):
            self._check_shapes(stamped.width, stamped.height)
        builders = {topic.name: build for topic, build in self._topics.items() if topic.is_watched()}
        if not builders:
            return
        self._trails.add(stamped.window.t_end_us, boxes)
        if self._is_due(stamped.window.t_end_us):
            window, max_width = stamped.window, self._settings["debug_image_max_width"]
            count = len(window.events if window.input is None else window.input)
            overlay = Overlay(
                shapes=captioned_shapes(self._counter, with_counts=False), trails=self._trails.paths()
            )
            masking = (self._node.partner or self._node).params.spef
            self._outlet.send(count, _publish_images, builders, stamped, boxes, overlay, masking, max_width)

    def _check_shapes(self, width: int, height: int) -> None:
        """`counter_node` cannot: detections do not give the sensor's size."""
        self._size = width, height
        try:
            self._counter.check_size(width, height)
        except ValueError as error:
            self._node.get_logger().error(f"zones_file: {error}")

    def _is_due(self, t_us: int) -> bool:
        rate_hz = self._settings["debug_image_max_hz"]
        period, before = int(t_us * rate_hz / 1e6), self._last_period
        self._last_period = period
        return not rate_hz or period != before


def _listen_to_rejected(station: Station, topic: str | None) -> None:
    if subscription := station.state.pop("rejected", None):
        station.node.destroy_subscription(subscription)
    if topic:
        station.state["rejected"] = station.node.create_subscription(
            PointCloud2, topic, lambda _: None, _DEPTH
        )


def _publish_images(
    station: Station,
    builders: dict,
    stamped: StampedWindow,
    boxes: list[Box],
    overlay: Overlay,
    masking: SpefParams,
    max_width: int,
) -> None:
    rejected = rejected_events(stamped.window)
    if rejected is None and "rejected" in station.state:
        rejected = _await_rejected(station, stamped)
    overlay = replace(overlay, allowed=_allowed_pixels(stamped.width, stamped.height, masking))
    image = _picture(stamped, rejected, boxes, overlay, -(-stamped.width // (max_width or stamped.width)))
    for topic, build in builders.items():
        station.publish(topic, build, make_header(stamped.stamp_ns, stamped.frame_id), image)


def _await_rejected(station: Station, stamped: StampedWindow) -> Events | None:
    clouds = station.state.setdefault("rejected clouds", deque(maxlen=_DEPTH))
    deadline = time.monotonic() + _WAIT_FOR_REJECTED_S
    while True:
        clouds.extend(cloud for cloud, _ in take_waiting(station.state["rejected"]))
        for cloud in reversed(clouds):
            with contextlib.suppress(ValueError):  # the window is drawn without them
                if describes(cloud, stamped) and (ours := window_in(cloud)):
                    return ours[0].window.events
        if time.monotonic() > deadline or (clouds and stamp_ns_of(clouds[-1].header) > stamped.stamp_ns):
            return None
        time.sleep(0.005)


@functools.lru_cache(maxsize=1)
def _allowed_pixels(width: int, height: int, params: SpefParams) -> np.ndarray | None:
    try:
        return PixelMask(width, height, params).allowed
    except ValueError:  # the node that filters reports it
        return None


def _picture(
    stamped: StampedWindow, rejected: Events | None, boxes: list[Box], overlay: Overlay, divisor: int
) -> np.ndarray:
    def shrunk(events: Events) -> Events:
        return Events(events.x // divisor, events.y // divisor, events.t, events.p)

    width, height = (-(-side // divisor) for side in (stamped.width, stamped.height))
    boxes = [replace(box, **{side: getattr(box, side) // divisor for side in "xywh"}) for box in boxes]
    kept, rejected = shrunk(stamped.window.events), rejected and shrunk(rejected)
    return draw_window(width, height, kept, rejected, boxes, overlay.shrunk(divisor))
