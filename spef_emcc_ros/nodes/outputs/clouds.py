"""A window as a plain PointCloud2, and back.

In `events_filtered`, the names of padding bytes describe the window, an empty one too:
`window_start_<µs>_end_<µs>_width_<px>_height_<px>_input_<events>_seq_<n>`; while the camera moves,
`flow_<hex>` for the scene's motion; and `extent_<left>_<top>_<right>_<bottom>` if only a part of the sensor
gives events. `evidence`, how strongly an event speaks against the background, is there only with the
background gate. `events_filtered_points` has fixed fields, so its arrays can be concatenated.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import Header

from spef_emcc_ros.codecs.point_cloud import cloud_events
from spef_emcc_ros.core.events import MAX_ABS_TIME_US, Events, check_sensor_size
from spef_emcc_ros.core.flow import FLOW_TERMS
from spef_emcc_ros.core.window import Rectangle, Window
from spef_emcc_ros.nodes.outputs.messages import byte_array, make_header, stamp_ns_of

FILTERED_TOPIC, REJECTED_TOPIC = "events_filtered", "events_rejected"

# A cloud has no place for facts about all its points, and an empty window needs them too.
# They travel in the name of a padding byte, which is the last field.
_DESCRIPTION = "window_start_{}_end_{}_width_{}_height_{}_input_{}_seq_{}"
_DESCRIPTION_PATTERN = re.compile(_DESCRIPTION.replace("{}", r"(-?\d{1,19})"))
_FLOW_PATTERN = re.compile(f"flow_([0-9a-f]{{{8 * FLOW_TERMS}}})")
_EXTENT = "extent_{}_{}_{}_{}"
_EXTENT_PATTERN = re.compile(_EXTENT.replace("{}", r"(\d{1,5})"))
_MAX_FLOW = 1000.0
_POINT = np.dtype(
    {
        "names": ["x", "y", "z", "evidence", "t", "p"],
        "formats": ["<f4", "<f4", "<f4", "<f4", "<f8", "u1"],
        "itemsize": 26,
    }
)
_PADDING_OFFSET = 25
_DATATYPES = {
    np.dtype("u1"): PointField.UINT8,
    np.dtype("<i4"): PointField.INT32,
    np.dtype("<f4"): PointField.FLOAT32,
    np.dtype("<f8"): PointField.FLOAT64,
}


@dataclass(frozen=True, eq=False)
class StampedWindow:
    """A window, its end in ROS time, and the sensor that it came from."""

    window: Window
    stamp_ns: int
    frame_id: str
    width: int
    height: int


def cloud_of(header: Header, points: np.ndarray, is_dense: bool = True) -> PointCloud2:
    """A row of points, from an array with named fields."""
    assert points.dtype.fields is not None
    return PointCloud2(
        header=header,
        height=1,
        width=len(points),
        fields=[
            PointField(name=name, offset=offset, datatype=_DATATYPES[kind], count=1)
            for name, (kind, offset, *_) in points.dtype.fields.items()
        ],
        point_step=points.itemsize,
        row_step=points.nbytes,
        data=byte_array(points),
        is_dense=is_dense,
    )


def plain_cloud_message(stamped: StampedWindow, events: Events | None = None) -> PointCloud2:
    """With the same fields in every message. Without `events`, those that the window kept."""
    events = stamped.window.events if events is None else events
    points = np.zeros(len(events), _POINT)
    points["x"], points["y"], points["p"] = events.x, events.y, events.p
    points["z"], points["t"] = (events.t - stamped.window.t_start_us) / 1e3, events.t / 1e6
    if events.evidence is not None:
        points["evidence"] = events.evidence
    return cloud_of(make_header(stamped.stamp_ns, stamped.frame_id), points)


def cloud_message(stamped: StampedWindow, events: Events, seq: int) -> PointCloud2:
    """With all that `window_in` needs. `events` are the window's kept ones, or its rejected ones."""
    cloud, window = plain_cloud_message(stamped, events), stamped.window
    description = _DESCRIPTION.format(
        window.t_start_us, window.t_end_us, stamped.width, stamped.height, window.input_count, seq
    )
    cloud.fields = [
        *(field for field in cloud.fields if field.name != "evidence" or events.evidence is not None),
        *([] if window.extent is None else [_note(_EXTENT.format(*window.extent))]),
        *([] if window.flow is None else [_note(f"flow_{np.array(window.flow, '<f4').tobytes().hex()}")]),
        _note(description),
    ]
    return cloud


def _note(text: str) -> PointField:
    return PointField(name=text, offset=_PADDING_OFFSET, datatype=PointField.UINT8, count=1)


def rejected_events(window: Window) -> Events | None:
    return None if window.input is None or window.accepted is None else window.input[~window.accepted]


def describes(cloud: PointCloud2, stamped: StampedWindow) -> bool:
    """Whether it is our cloud of that window, without reading its points."""
    part = f"_end_{stamped.window.t_end_us}_width_{stamped.width}_height_{stamped.height}_"
    return bool(cloud.fields) and part in cloud.fields[-1].name


def window_in(cloud: PointCloud2) -> tuple[StampedWindow, int] | None:
    """The window and the sequence number in one of our clouds; None for anybody else's."""
    description = _DESCRIPTION_PATTERN.fullmatch(cloud.fields[-1].name) if cloud.fields else None
    if description is None:
        return None
    start_us, end_us, width, height, input_count, seq = map(int, description.groups())
    check_sensor_size(width, height)
    events = cloud_events(cloud, width, height)
    inside = not len(events) or (start_us <= events.t.min() and events.t.max() < end_us)
    if not (inside and -MAX_ABS_TIME_US <= start_us < end_us <= MAX_ABS_TIME_US):
        raise ValueError(f"the cloud's points do not lie in its window, {start_us} to {end_us} µs")
    if not len(events) and any(field.name == "evidence" for field in cloud.fields):
        events.evidence = np.empty(0, np.float32)
    count = max(input_count, len(events))
    window = Window(start_us, end_us, events, count, flow=_flow_in(cloud), extent=_extent_in(cloud))
    return StampedWindow(window, stamp_ns_of(cloud.header), cloud.header.frame_id, width, height), seq


def _extent_in(cloud: PointCloud2) -> Rectangle | None:
    notes = (_EXTENT_PATTERN.fullmatch(field.name) for field in cloud.fields[-3:-1])
    extent = next((Rectangle(*map(int, note.groups())) for note in notes if note), None)
    if extent and (extent.right <= extent.left or extent.bottom <= extent.top):
        raise ValueError(f"the cloud's extent is empty: {extent}")
    return extent


def _flow_in(cloud: PointCloud2) -> tuple[float, ...] | None:
    note = _FLOW_PATTERN.fullmatch(cloud.fields[-2].name) if len(cloud.fields) > 1 else None
    if note is None:
        return None
    flow = np.frombuffer(bytes.fromhex(note[1]), "<f4")
    if not (np.abs(flow) < _MAX_FLOW).all():
        raise ValueError(f"the cloud's flow is no camera's: {flow.tolist()}")
    return tuple(flow.tolist())
