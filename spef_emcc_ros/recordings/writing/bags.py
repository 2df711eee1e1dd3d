"""Writes events, labels and detections as a rosbag2, stamped on the sensor's clock.

Bags are SQLite 3 with metadata version 8, the last whose QoS field Humble can parse.

EVT3 holds 24 bits of time, which wrap every 16.8 s. Our packets keep the full time, and remain ordinary
EVT3. Each starts with its first event's time, and `time_base` holds the same in nanoseconds; our decoder
trusts `time_base` only when the two agree, so a driver's packets are unaffected. TIME_HIGH words lead
through each wrap of a silence of up to a day, so decoders that ignore `time_base` get the right intervals.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Final

import numpy as np
import yaml
from rosbags.rosbag2 import Writer

from spef_emcc_ros.codecs.cdr import PACKET_TYPES
from spef_emcc_ros.codecs.detection_array import CLASS_ID
from spef_emcc_ros.codecs.packetiser import Payload, payloads
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.window import Detections
from spef_emcc_ros.core.windows.cutter import MAX_EMPTY_WINDOWS
from spef_emcc_ros.recordings.bags.message_types import DETECTIONS_TYPE, GROUND_TRUTH_TOPIC, typestore
from spef_emcc_ros.recordings.recording import Labels, Recording
from spef_emcc_ros.recordings.writing.staging import WINDOWS_FILE

EVENTS_TOPIC, DETECTIONS_TOPIC = "/event_camera/events", "/detections"
_FRAME_ID = "event_camera"
_LAST_STAMP_US = 2**31 * 1_000_000 - 1
_BAG_VERSION: Final = 8  # 9 changed how QoS is stored, to a form that Humble cannot read


def write_event_bag(path: Path, recording: Recording, packets: Iterable[Events]) -> None:
    """`packets` are the recording's own, or a selection of them; its labels go along."""
    with _open_bag(path) as bag:
        events = bag.add_connection(EVENTS_TOPIC, PACKET_TYPES[0], typestore=typestore())
        truth = recording.labels and _GroundTruth(bag, recording.labels)
        clock = _RecordClock()
        for payload, steady_us in _with_steady_times(payloads(packets)):
            _check_stamp(steady_us)
            if truth:
                truth.write_up_to(steady_us, clock)
            bag.write(events, clock.at(steady_us), _event_packet(payload, recording.width, recording.height))
        if truth:
            truth.finish(clock)
    if (labels := recording.labels) and not labels.are_sparse:
        grid = {"window_us": labels.window_us, "window_offset_us": labels.window_offset_us}
        (path / WINDOWS_FILE).write_text(yaml.safe_dump({"/**": {"ros__parameters": {"spef": grid}}}))


def write_detection_bag(path: Path, results: Iterable[Detections]) -> None:
    with _open_bag(path) as bag:
        topic = bag.add_connection(DETECTIONS_TOPIC, DETECTIONS_TYPE, typestore=typestore())
        clock = _RecordClock()
        for result in results:
            _check_stamp(result.t_end_us)
            boxes = [(b.x, b.y, b.w, b.h, b.track_id, CLASS_ID, b.score) for b in result.boxes]
            bag.write(topic, clock.at(result.t_end_us), _detection_array(result.t_end_us, boxes))


def _open_bag(path: Path) -> Writer:
    if set(str(path)) & set("?#%"):
        raise ValueError(f"SQLite would misread the ?, # or % in the path of {path.name}: choose another")
    bag = Writer(path, version=_BAG_VERSION)
    bag.set_custom_data("clock", "sensor")
    return bag


def _check_stamp(time_us: int) -> None:
    if not 0 <= time_us <= _LAST_STAMP_US:
        raise ValueError(f"a ROS stamp cannot hold the time {time_us} µs; it takes 0 to {_LAST_STAMP_US}")


class _RecordClock:
    """Bags play in the order of their record times, so these only rise, even where the sensor's go back."""

    def __init__(self) -> None:
        self._last_ns, self._shift_ns = -1, 0

    def at(self, time_us: int) -> int:
        self._shift_ns = max(self._shift_ns, self._last_ns - 1000 * time_us - 100_000_000)
        self._last_ns = max(self._last_ns + 1, 1000 * time_us + self._shift_ns)
        return self._last_ns


def _with_steady_times(stream: Iterator[Payload]) -> Iterator[tuple[Payload, int]]:
    """Each with the median of its time and its neighbours', so that one stray event cannot stall a replay."""
    before: int | None = None
    for payload, following in pairwise(chain(stream, [None])):
        assert payload is not None
        own = payload.t_first_us
        after = own if following is None else following.t_first_us
        before = min(own, after) if before is None else sorted((before, own, after))[1]
        yield payload, before


class _GroundTruth:
    """One message a window, as the detector sends: an empty one says that nothing is there."""

    def __init__(self, bag: Writer, labels: Labels) -> None:
        bag.set_custom_data("dataset", labels.dataset)
        bag.set_custom_data("window_us", str(labels.window_us))
        self._bag, self._labels = bag, labels
        self._topic = bag.add_connection(GROUND_TRUTH_TOPIC, DETECTIONS_TYPE, typestore=typestore())
        self._labelled = iter(np.unique(labels.boxes["t_end_us"]).tolist())
        self._next_labelled: int | None = next(self._labelled, None)
        self._next_end_us: int | None = None

    def write_up_to(self, time_us: int, clock: _RecordClock) -> None:
        window_us = self._labels.window_us
        if self._next_end_us is not None and time_us < self._next_end_us:
            return
        open_end_us = time_us - (time_us - self._labels.window_offset_us) % window_us + window_us
        ends = range(self._next_end_us or open_end_us, open_end_us, window_us)[:MAX_EMPTY_WINDOWS]
        self._write(set(ends), time_us, clock)
        self._next_end_us = open_end_us

    def finish(self, clock: _RecordClock) -> None:
        self._write({self._next_end_us} if self._next_end_us else set(), 2**63, clock)

    def _write(self, ends: set[int], labels_up_to_us: int, clock: _RecordClock) -> None:
        while self._next_labelled is not None and self._next_labelled <= labels_up_to_us:
            ends.add(self._next_labelled)
            self._next_labelled = next(self._labelled, None)
        for end_us in sorted(ends):
            _check_stamp(end_us)
            boxes = [
                (x, y, w, h, None if track_id < 0 else track_id, class_name, float(not ignore))
                for _, x, y, w, h, track_id, class_name, ignore in self._labels.ending_at(end_us).tolist()
            ]
            self._bag.write(self._topic, clock.at(end_us), _detection_array(end_us, boxes))


def _message(kind: str, *fields: Any) -> Any:
    return typestore().types[kind.replace("/", "/msg/")](*fields)


def _header(time_us: int) -> Any:
    seconds, microseconds = divmod(min(max(time_us, 0), _LAST_STAMP_US), 1_000_000)
    return _message(
        "std_msgs/Header", _message("builtin_interfaces/Time", seconds, 1000 * microseconds), _FRAME_ID
    )


def _event_packet(payload: Payload, width: int, height: int) -> memoryview:
    header, data = _header(payload.t_first_us), np.frombuffer(payload.data, np.uint8)
    packet = _message(
        "event_camera_msgs/EventPacket",
        header,
        height,
        width,
        payload.seq,
        payload.time_base,
        "evt3",
        False,
        data,
    )
    return typestore().serialize_cdr(packet, PACKET_TYPES[0])


def _detection_array(end_us: int, boxes: Iterable[tuple[Any, ...]]) -> memoryview:
    header = _header(end_us)
    origin, unturned = (
        _message("geometry_msgs/Point", 0, 0, 0),
        _message("geometry_msgs/Quaternion", 0, 0, 0, 1),
    )
    pose = _message(
        "geometry_msgs/PoseWithCovariance", _message("geometry_msgs/Pose", origin, unturned), np.zeros(36)
    )
    detections = []
    for x, y, w, h, track_id, class_name, score in boxes:
        centre = _message("vision_msgs/Pose2D", _message("vision_msgs/Point2D", x + w / 2, y + h / 2), 0)
        hypothesis = _message("vision_msgs/ObjectHypothesis", class_name, score)
        results = [_message("vision_msgs/ObjectHypothesisWithPose", hypothesis, pose)]
        box = _message("vision_msgs/BoundingBox2D", centre, w, h)
        name = "" if track_id is None else str(track_id)
        detections.append(_message("vision_msgs/Detection2D", header, results, box, name))
    return typestore().serialize_cdr(
        _message("vision_msgs/Detection2DArray", header, detections), DETECTIONS_TYPE
    )
