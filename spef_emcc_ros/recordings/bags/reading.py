"""One event topic of a ROS 1 bag or a rosbag2, with the bag's labels, gyroscope and calibration.

An EventArray's times are each event's `ts` or, if those are zero, the stamp, with a warning. A cloud's float
times that are all whole, and differ, are taken as microseconds. Packets that name evt3 and hold EVT2 or
EVT2.1 are refused. A CameraInfo for another resolution is left out, with a warning.
"""

from __future__ import annotations

import contextlib
import itertools
import posixpath
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from spef_emcc_ros.codecs.cdr import ARRAY_TYPES, PACKET_TYPES, parse_event_array, parse_event_packet
from spef_emcc_ros.codecs.evt2 import looks_like_evt2
from spef_emcc_ros.codecs.packets import PacketDecoder
from spef_emcc_ros.codecs.point_cloud import (
    CLOUD_TYPE,
    cloud_events,
    guessed_time_unit,
    holds_events,
    stated_sensor_size,
)
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.events import MAX_SENSOR_SIDE, Events
from spef_emcc_ros.core.windows.clock import ClockOffset, ImuClock
from spef_emcc_ros.recordings.bags.message_types import (
    DETECTIONS_TYPE,
    GROUND_TRUTH_TOPIC,
    deserialise,
    stamp_ns,
)
from spef_emcc_ros.recordings.bags.storage import BagStorage
from spef_emcc_ros.recordings.datasets.labels import make_labels
from spef_emcc_ros.recordings.formats.file_recording import Choices, FileRecording, Item, Size
from spef_emcc_ros.recordings.recording import LABEL_DTYPE, Labels

_IMU_TYPE, _CAMERA_INFO_TYPE = "sensor_msgs/msg/Imu", "sensor_msgs/msg/CameraInfo"
_FIRST_MESSAGES = 20  # that are searched for signs of a misread
_BATCH_EVENTS = 2**14
_MAX_EARLY_SAMPLES = 4096  # gyroscope samples that wait for the first events to tie the clocks together


def has_ground_truth(path: Path) -> bool:
    return _has_ground_truth(BagStorage(path, lambda _: None))


def _has_ground_truth(storage: BagStorage) -> bool:
    return not storage.is_ros1 and storage.types.get(GROUND_TRUTH_TOPIC) == DETECTIONS_TYPE


class BagRecording(FileRecording):
    topic: str
    imu_topic: str | None = None  # these two are needed only where the bag has several
    camera_info_topic: str | None = None

    def __init__(self, path: Path, choices: Choices) -> None:
        super().__init__(path)
        size, self._time_unit = choices.size, choices.time_unit
        self.name = path.resolve().name if path.is_dir() else path.stem
        self._storage = storage = BagStorage(path, self._warn)
        self._ros1 = storage.is_ros1
        self.format = "ROS 1 bag" if self._ros1 else "rosbag2"
        chosen = self._choose(list(filter(self._has_events, storage.types)), choices.topic, "--topic")
        if chosen is None:
            held = ", ".join(f"{name} ({kind})" for name, kind in storage.types.items())
            raise ValueError(f"no topic holds any events; the bag has {held or 'no topics'}")
        self.topic = chosen
        self._check_first_messages()
        self._size_is_given = size is not None
        self._set_size(size or self._stored_size())
        if _has_ground_truth(storage):
            self.labels = self._read_labels()

    def _packets_and_own_motion(self) -> Iterator[Item]:
        return self._watched(self._read_with_motion())

    def _read_with_motion(self) -> Iterator[Item]:
        imu = None if self.gyroscope else self._companion(_IMU_TYPE, self.imu_topic, "imu")
        info = (
            None if self.lens else self._companion(_CAMERA_INFO_TYPE, self.camera_info_topic, "camera-info")
        )
        clock, lens = ClockOffset(), None
        imu_clock = ImuClock(getattr(self._first_message(self.topic), "encoding", ""), self.topic, imu or "")
        samples: deque[Any] = deque(maxlen=_MAX_EARLY_SAMPLES)
        for topic, stamp, item in self._messages([name for name in (imu, info) if name]):
            if topic == imu:
                samples.append(item)
            elif topic == info:
                if (found := self._lens(item)) and found != lens:
                    yield (lens := found)
            elif len(item):
                # Some drivers leave the stamp at zero; their events carry ROS time themselves.
                clock.update(int(item.t[0]), stamp or 1000 * int(item.t[0]))
            if samples and clock.known:
                for t_us in imu_clock.sensor_times_us(list(map(stamp_ns, samples)), clock):
                    rate = samples.popleft().angular_velocity
                    yield GyroSample(t_us, rate.x, rate.y, rate.z)
            if topic == self.topic:
                yield item

    def _read(self) -> Iterator[Events]:
        """Joins a driver's many small messages, since each packet costs every later stage a call."""
        batch: list[Events] = []
        count = 0
        for _, _, events in self._messages([]):
            batch.append(events)
            count += len(events) + 1
            if count >= _BATCH_EVENTS:
                yield Events.concatenate(batch)
                batch, count = [], 0
        yield Events.concatenate(batch)

    def _messages(self, other_topics: list[str]) -> Iterator[tuple[str, int, Any]]:
        """Each message's topic and stamp, and its events or, on another topic, itself."""
        decoder = PacketDecoder(self.width, self.height)
        self._outside = done = 0
        first_fault, fault_count, total = "", 0, self._storage.counts[self.topic]
        for topic, kind, data in self._storage.messages([self.topic, *other_topics]):
            if topic != self.topic:
                yield topic, 0, deserialise(data, kind, self._ros1)
                continue
            done += 1
            self.progress = done / total
            try:
                stamp, events = self._decode(decoder, kind, data)
            except ValueError as error:
                first_fault, fault_count = first_fault or str(error), fault_count + 1
                continue
            yield topic, stamp, events
        if fault_count and fault_count == done:
            raise ValueError(first_fault)
        if fault_count:
            self._warn(f"{fault_count} messages were skipped; in the first, {first_fault}")
        self._report_losses(
            self._outside + decoder.outside_events, decoder.unknown_words, decoder.lost_messages
        )

    def _decode(self, decoder: PacketDecoder, kind: str, data: bytes) -> tuple[int, Events]:
        if kind in PACKET_TYPES:
            packet = parse_event_packet(data, self._ros1)
            self._check_size(packet.width, packet.height)
            return packet.stamp_ns, decoder.decode(
                packet.encoding, packet.data, packet.time_base, packet.seq, packet.is_bigendian
            )
        if kind == CLOUD_TYPE:
            cloud = deserialise(data, kind, self._ros1)
            stamp, events = stamp_ns(cloud), cloud_events(cloud, self.width, self.height, self._time_unit)
            self._outside += cloud.width * cloud.height - len(events)
            return stamp, events
        array = parse_event_array(data, self._ros1)
        self._check_size(array.width, array.height)
        events = array.events(self.width, self.height)
        self._outside += len(array.t) - len(events)
        if array.stamp_ns and len(array.t) > 1 and not array.t.any():
            self._warn("its events have no times of their own, so each was given its message's stamp")
            events.t[:] = array.stamp_ns // 1000
        return array.stamp_ns, events

    def _check_first_messages(self) -> None:
        messages = self._storage.messages([self.topic])
        first = [data for _, _, data in itertools.islice(messages, _FIRST_MESSAGES)]
        kind = self._storage.types[self.topic]
        if kind == CLOUD_TYPE:
            units = (guessed_time_unit(deserialise(data, kind, self._ros1)) for data in first)
            self.assumed_time_unit = None if self._time_unit else next(filter(None, units), None)
        elif self._time_unit not in (None, "us"):
            raise ValueError(f"--time-unit is for tables, arrays and clouds; {kind} fixes its unit")
        elif kind in PACKET_TYPES:
            with contextlib.suppress(ValueError):  # a broken message is reported when it is read
                packets = [parse_event_packet(data, self._ros1) for data in first]
                first = [bytes(packet.data) for packet in packets if packet.encoding == "evt3"]
            if looks_like_evt2(b"".join(first)):
                raise ValueError(
                    "its packets name the encoding evt3, but their bytes are EVT2 or EVT2.1: "
                    "set the camera to EVT3, and record again"
                )

    def _check_size(self, width: int, height: int) -> None:
        if not self._size_is_given and (width, height) != (self.width, self.height):
            self._warn(f"the sensor size changes midway; all is read as {self.width}x{self.height}")

    def _topics_of(self, kind: str) -> list[str]:
        return [
            name for name, held in self._storage.types.items() if held == kind and self._storage.counts[name]
        ]

    def _companion(self, kind: str, wanted: str | None, name: str) -> str | None:
        """Of several, the one that shares most of the events' namespace, as a stereo pair's do."""
        candidates = self._topics_of(kind)
        if not wanted:
            paths = {topic: [f"/{each.lstrip('/')}" for each in (topic, self.topic)] for topic in candidates}
            shared = {topic: len(posixpath.commonpath(pair)) for topic, pair in paths.items()}
            candidates = [topic for topic in candidates if shared[topic] == max(shared.values())]
        return self._choose(candidates, wanted, f"--{name}-topic")

    def _choose(self, candidates: list[str], wanted: str | None, option: str) -> str | None:
        if wanted:
            if match := [name for name in candidates if name.lstrip("/") == wanted.lstrip("/")]:
                return match[0]
            raise ValueError(
                f"{option} {wanted} is not among its topics of that kind: {candidates or 'none'}"
            )
        if len(candidates) > 1:
            raise ValueError(f"choose one of the topics {', '.join(candidates)} with {option}")
        return candidates[0] if candidates else None

    def _first_message(self, topic: str) -> Any:
        _, kind, data = next(self._storage.messages([topic]))
        if kind == CLOUD_TYPE:
            return deserialise(data, kind, self._ros1)
        return (parse_event_packet if kind in PACKET_TYPES else parse_event_array)(data, self._ros1)

    def _has_events(self, topic: str) -> bool:
        kind = self._storage.types[topic]
        if kind not in (*PACKET_TYPES, *ARRAY_TYPES, CLOUD_TYPE) or not self._storage.counts[topic]:
            return False
        first = self._first_message(topic)
        return holds_events(first) if kind == CLOUD_TYPE else getattr(first, "encoding", "") != "trigger"

    def _stored_size(self) -> Size:
        first = self._first_message(self.topic)
        if self._storage.types[self.topic] != CLOUD_TYPE:
            if not first.width or not first.height:
                raise ValueError(f"the messages give a size of {first.width}x{first.height}: give --size WxH")
            return first.width, first.height
        if stated := stated_sensor_size(first):
            return stated
        clouds = (
            deserialise(data, kind, self._ros1) for _, kind, data in self._storage.messages([self.topic])
        )
        batches = (cloud_events(cloud, MAX_SENSOR_SIDE, MAX_SENSOR_SIDE, self._time_unit) for cloud in clouds)
        return self._measured_size((events.x, events.y, events.t, events.p) for events in batches)

    def _lens(self, info: Any) -> Lens | None:
        matrix, distortion = (info.K, info.D) if self._ros1 else (info.k, info.d)
        fx, _, cx, _, fy, cy = map(float, matrix[:6])
        size = (info.width, info.height) if info.width or info.height else None
        try:
            lens = Lens(fx, fy, cx, cy, tuple(map(float, distortion)), info.distortion_model, size)
            lens.check_size(self.width, self.height)
        except ValueError as error:
            self._warn(f"its CameraInfo is refused: {error}")
            return None
        return lens

    def _read_labels(self) -> Labels:
        """Their stamps are on the clock of the events' stamps. A score of zero marks a box to ignore."""
        offsets = (stamp // 1000 - int(events.t[0]) for _, stamp, events in self._messages([]) if len(events))
        offset_us = next(offsets, 0)
        rows, times = [], []
        for _, kind, data in self._storage.messages([GROUND_TRUTH_TOPIC]):
            array = deserialise(data, kind)
            times.append(stamp_ns(array) // 1000 - offset_us)
            for box in array.detections:
                centre, w, h = box.bbox.center.position, box.bbox.size_x, box.bbox.size_y
                track_id = int(box.id) if box.id.isdecimal() else -1
                best = box.results[0].hypothesis if box.results else None
                kind_and_ignore = (best.class_id, best.score == 0) if best else ("", False)
                rows.append((times[-1], centre.x - w / 2, centre.y - h / 2, w, h, track_id, *kind_and_ignore))
        notes = self._storage.metadata.get("custom_data")
        notes = notes if isinstance(notes, dict) else {}
        return make_labels(
            np.array(rows, LABEL_DTYPE),
            str(notes.get("dataset", "fred")),
            (self.width, self.height),
            max(0, int(notes.get("window_us", 0))),
            np.array(times, np.int64),
        )
