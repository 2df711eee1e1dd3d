"""What `spef_node` publishes of each window, while someone subscribes.

A separate `emcc_node` reads the hidden topic `events_filtered/_direct`, which this node writes itself, so no
viewer of `events_filtered` is in its way. Nothing else should subscribe to it. Where it has no publisher, as
with a bag, `emcc_node` reads `events_filtered`.
"""

from __future__ import annotations

from dataclasses import replace

from event_camera_msgs.msg import EventPacket
from sensor_msgs.msg import PointCloud2

from spef_emcc_ros.codecs.evt3_encoder import MAX_SIDE, Evt3Encoder, time_base_of
from spef_emcc_ros.codecs.packetiser import Payload
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.nodes.lean_node import LeanNode
from spef_emcc_ros.nodes.outputs.clouds import (
    FILTERED_TOPIC,
    REJECTED_TOPIC,
    StampedWindow,
    cloud_message,
    plain_cloud_message,
    rejected_events,
)
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.outputs.messages import make_header, packet_message
from spef_emcc_ros.nodes.outputs.outlet import Outlet
from spef_emcc_ros.nodes.outputs.station import Station

_DEPTH = 100


class FilteredStream:
    def __init__(self, node: LeanNode, outlet: Outlet, health: Health) -> None:
        self._node, self._outlet, self._health = node, outlet, health
        # For another process's emcc_node, which must not wait for the outlet.
        twin = node.direct_twin(FILTERED_TOPIC, "publisher")
        self._direct = node.create_publisher(PointCloud2, twin, _DEPTH)
        self._clouds = outlet.advertise(PointCloud2, FILTERED_TOPIC, _DEPTH)
        self._points = outlet.advertise(PointCloud2, f"{FILTERED_TOPIC}_points", _DEPTH)
        self._packets = outlet.advertise(EventPacket, f"{FILTERED_TOPIC}_packets", _DEPTH)
        self._rejected = outlet.advertise(PointCloud2, REJECTED_TOPIC, 2)
        self._seq = 0

    def serve_only_viewers(self) -> None:
        """For when the detector gets its windows another way."""
        if self._direct is not None:
            self._node.destroy_publisher(self._direct)
        self._direct = None

    def wants_rejected(self) -> bool:
        return self._rejected.has_subscribers()

    def publish(self, stamped: StampedWindow) -> None:
        self._seq += 1
        window = stamped.window
        if self._direct is not None and self._direct.get_subscription_count():
            self._direct.publish(cloud_message(stamped, window.events, self._seq))
        if window.input is not None:
            if self._rejected.is_watched():
                self._rejected.publish(window.input_count, _rejected_cloud, stamped, self._seq)
            stamped = replace(stamped, window=replace(window, input=None, accepted=None))
        if self._clouds.is_watched():
            self._clouds.publish(len(window.events), cloud_message, stamped, window.events, self._seq)
        if self._points.is_watched():
            self._points.publish(len(window.events), plain_cloud_message, stamped)
        if self._packets.is_watched():
            self._send_packet(stamped)

    def _send_packet(self, stamped: StampedWindow) -> None:
        events = stamped.window.events
        if len(events) and max(events.x.max(), events.y.max()) >= MAX_SIDE:
            text = (
                f"EVT3 cannot hold coordinates of {MAX_SIDE} or more: subscribe to {FILTERED_TOPIC} instead"
            )
            self._health.problem("packets", text)
            return
        self._outlet.set_up("encoder", _make_encoder)
        self._outlet.send(len(events), _publish_packet, self._packets.name, stamped, self._seq)


def _rejected_cloud(stamped: StampedWindow, seq: int) -> PointCloud2:
    return cloud_message(stamped, rejected_events(stamped.window) or Events.empty(), seq)


def _make_encoder(station: Station) -> None:
    Evt3Encoder().encode(Events(x=[0], y=[0], t=[0], p=[0]))  # compiles it
    station.state["encoder"] = Evt3Encoder()


def _publish_packet(station: Station, topic: str, stamped: StampedWindow, seq: int) -> None:
    events = stamped.window.events
    first_us = int(events.t[0]) if len(events) else stamped.window.t_start_us
    # Stamped at its first event, as a driver's packets are.
    header = make_header(stamped.stamp_ns - 1000 * (stamped.window.t_end_us - first_us), stamped.frame_id)
    payload = Payload(seq, first_us, time_base_of(events), station.state["encoder"].encode(events))
    station.publish(topic, packet_message, header, stamped.width, stamped.height, payload)
