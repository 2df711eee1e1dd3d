"""Turns a message of any event type into events, and notices losses and restarts on the way.

After a gap in `seq`, the decoder waits for the next time and row words, and keeps its count of wraps.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from spef_emcc_ros.codecs.buffers import whole_words
from spef_emcc_ros.codecs.cdr import (
    ARRAY_TYPES,
    PACKET_TYPES,
    EventPacket,
    parse_event_array,
    parse_event_packet,
)
from spef_emcc_ros.codecs.evt3 import count_events
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.codecs.point_cloud import cloud_events, guessed_time_unit
from spef_emcc_ros.codecs.times import TimeWatch
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.core.windows.cutter import MAX_STEP_BACK_US
from spef_emcc_ros.nodes.outputs.clouds import StampedWindow, window_in
from spef_emcc_ros.nodes.outputs.health import Health
from spef_emcc_ros.nodes.outputs.messages import stamp_ns_of
from spef_emcc_ros.nodes.reconfiguration import Settings

_MAX_STEPS_BACK = 4  # in one message; with more, it is taken for noise
_GUESSED_SIDE_STEP, _MAX_GUESSED_SIDE = 80, 4096
_EVT3_PADDING = 0x9999


class Packet(NamedTuple):
    stamp_ns: int
    frame_id: str
    width: int
    height: int
    events: Events
    starts_stream: bool = False  # its publisher has restarted, or a bag has looped
    whole_window: StampedWindow | None = None  # if it is one of spef_node's clouds
    encoding: str = ""


class MessageReader:
    def __init__(self, settings: Settings, health: Health) -> None:
        self._settings, self._health = settings, health
        self.forget()

    def forget(self) -> None:
        self._decoder: PacketDecoder | None = None
        self._seq: int | None = None
        self.has_missed = False  # messages were lost or unreadable; the caller clears it
        self._guessed_size = (_GUESSED_SIDE_STEP, _GUESSED_SIDE_STEP)
        self._time_watch: TimeWatch | None = None
        self._doubts: list[str] = []

    def read(self, type_name: str, message: Any) -> Packet:
        """`message` is serialised, unless it is a cloud. A ValueError says what is wrong with it."""
        if type_name in PACKET_TYPES:
            packet = self._read_packet(message)
        elif type_name in ARRAY_TYPES:
            packet = self._read_array(message)
        else:
            packet = self._read_cloud(message)
        t = packet.events.t
        is_ordinary = len(t) < 2 or 0 <= int(t[-1]) - int(t[0]) <= MAX_STEP_BACK_US or packet.whole_window
        # Each of its leaps ahead would stand for seconds of empty windows.
        if not is_ordinary and np.count_nonzero(np.diff(t) < -MAX_STEP_BACK_US) > _MAX_STEPS_BACK:
            self._decoder = None
            raise ValueError(
                "its times leap back and forth, as in bytes that are not in the encoding that they name"
            )
        return packet if packet.frame_id else self._in_fallback_frame(packet)

    def skip(self, type_name: str, message: Any) -> int:
        """Count the events of a message that is shed. The decoder takes it for a lost one."""
        try:
            if type_name in PACKET_TYPES and (packet := parse_event_packet(message)).encoding == "evt3":
                self._follow(packet.seq)
                # Under overload there is no time even to decode.
                return count_events(whole_words(packet.data, np.uint16, packet.is_bigendian))
            return len(self.read(type_name, message).events)
        except ValueError:
            return 0

    def _in_fallback_frame(self, packet: Packet) -> Packet:
        """tf and RViz drop a message without a frame, and dv-ros2 and rpg_dvs_ros name none."""
        frame_id, whole = self._settings["frame_id"], packet.whole_window
        return packet._replace(frame_id=frame_id, whole_window=whole and replace(whole, frame_id=frame_id))

    def _read_packet(self, raw: bytes) -> Packet:
        packet = parse_event_packet(raw)
        starts_stream = self._follow(packet.seq)
        size = self._size(packet.width, packet.height)
        if self._decoder is None or (self._decoder.width, self._decoder.height) != size:
            self._decoder = PacketDecoder(*size)
        decoder = self._decoder
        unknown, outside = decoder.unknown_words, decoder.outside_events
        events = decoder.decode(
            packet.encoding, packet.data, packet.time_base, packet.seq, packet.is_bigendian
        )
        if new_unknown := decoder.unknown_words - unknown:
            self._health.count("unknown_words", new_unknown)
            self._health.count("foreign_words", new_unknown - _count_padding(packet))
        self._health.count("outside_events", decoder.outside_events - outside)
        return Packet(packet.stamp_ns, packet.frame_id, *size, events, starts_stream, None, packet.encoding)

    def _read_array(self, raw: bytes) -> Packet:
        array = parse_event_array(raw)
        size = self._size(array.width, array.height)
        events = array.events(*size)
        self._health.count("outside_events", len(array.t) - len(events))
        return Packet(array.stamp_ns, array.frame_id, *size, events)

    def _read_cloud(self, cloud: Any) -> Packet:
        stamp_ns, frame_id = stamp_ns_of(cloud.header), cloud.header.frame_id
        if ours := window_in(cloud):
            stamped, seq = ours
            events = stamped.window.events
            if len(events):  # our stamp is the window's end, and a packet's is its first event
                stamp_ns -= 1000 * (stamped.window.t_end_us - int(events.t[0]))
            return Packet(
                stamp_ns, frame_id, stamped.width, stamped.height, events, self._follow(seq), stamped
            )
        size = self._settings.sensor_size
        bounds, unit = size or (_MAX_GUESSED_SIDE, _MAX_GUESSED_SIDE), self._settings["time_unit"] or None
        events = cloud_events(cloud, *bounds, unit)
        if unit is None and len(events):
            self._doubt_unit(cloud, events, bounds[0] * bounds[1])
        self._health.count("outside_events", cloud.width * cloud.height - len(events))
        return Packet(stamp_ns, frame_id, *(size or self._guess_size(events)), events)

    def _doubt_unit(self, cloud: Any, events: Events, pixels: int) -> None:
        if self._time_watch is None:
            self._time_watch = TimeWatch(pixels, guessed_time_unit(cloud), "the parameter time_unit")
        self._doubts += self._time_watch.add(events.t)
        for doubt in self._doubts:
            self._health.problem("time unit", f"The clouds are in doubt: {doubt}")

    def _size(self, width: int, height: int) -> tuple[int, int]:
        if not (width and height):
            if self._settings.sensor_size is None:
                raise ValueError(f"it gives the sensor size {width}x{height}; set the parameter sensor_size")
            width, height = self._settings.sensor_size
        check_sensor_size(width, height)
        return width, height

    def _guess_size(self, events: Events) -> tuple[int, int]:
        width, height = self._guessed_size
        if len(events) and (events.x.max() >= width or events.y.max() >= height):
            width, height = (
                min(
                    max(side, (int(column.max()) // _GUESSED_SIDE_STEP + 1) * _GUESSED_SIDE_STEP),
                    _MAX_GUESSED_SIDE,
                )
                for side, column in ((width, events.x), (height, events.y))
            )
            self._guessed_size = width, height
            self._health.problem(
                "size",
                f"The clouds give no sensor size; guessing {width}x{height}: set the parameter sensor_size",
            )
        return width, height

    def _follow(self, seq: int) -> bool:
        """Count the messages that are missing before this one, and say whether the numbers began again."""
        step, self._seq = 1 if self._seq is None else seq - self._seq, seq
        self._health.count("lost_messages", max(step - 1, 0))
        self.has_missed |= step > 1
        return step < 0


def _count_padding(packet: EventPacket) -> int:
    """Lucid's cameras fill their EVT3 buffers with a word that the format does not define."""
    if packet.encoding != "evt3":
        return 0
    return int(np.count_nonzero(whole_words(packet.data, np.uint16) == _EVT3_PADDING))
