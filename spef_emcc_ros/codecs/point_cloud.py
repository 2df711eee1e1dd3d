"""The events in a sensor_msgs/PointCloud2 with fields x, y and t."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from spef_emcc_ros.codecs.buffers import byte_view, check_message_size, on_sensor
from spef_emcc_ros.core.events import MAX_ABS_TIME_US, Events

CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
_DATATYPES = dict(enumerate(("i1", "u1", "i2", "u2", "i4", "u4", "f4", "f8", "i8", "u8", "u1"), start=1))
_LAST_STAMP_S = 2**32


def holds_events(cloud: Any) -> bool:
    return {"x", "y", "t"} <= {field.name for field in cloud.fields}


def stated_sensor_size(cloud: Any) -> tuple[int, int] | None:
    """The nodes' own clouds carry it in the name of their last field."""
    match = re.search(r"_width_(\d+)_height_(\d+)_", cloud.fields[-1].name)
    return (int(match[1]), int(match[2])) if match else None


def cloud_events(cloud: Any, width: int, height: int) -> Events:
    """The points on the sensor, of `cloud.width * cloud.height`. `cloud` is rclpy's message or rosbags'.

    x and y are pixels. t is on the sensor's clock: seconds in a float field, microseconds in an integer
    one. `p` (or `polarity`) and `evidence` are optional, and other fields are ignored.
    """
    fields = {field.name: field for field in cloud.fields}
    if not holds_events(cloud):
        raise ValueError(f"the cloud needs the fields x, y and t, but has {', '.join(fields) or 'none'}")
    data = byte_view(cloud.data)
    check_message_size(len(data), cloud.width * cloud.height)
    if not cloud.width * cloud.height:
        return Events.empty()
    x, y, t = (_column(cloud, data, fields[name]) for name in "xyt")
    polarity = fields.get("p", fields.get("polarity"))
    p = np.ones(len(t), np.uint8) if polarity is None else _column(cloud, data, polarity)
    evidence = None
    with np.errstate(all="ignore"):
        if "evidence" in fields:
            evidence = np.nan_to_num(_column(cloud, data, fields["evidence"]).astype(np.float32), copy=False)
        if t.dtype.kind == "f":
            t = _microseconds(t.astype(np.float64))
            timed = np.abs(t) <= MAX_ABS_TIME_US
            if not timed.all():
                x = np.where(timed, x, np.nan)
        return on_sensor(x, y, t, p, width, height, evidence)


def _microseconds(t: np.ndarray) -> np.ndarray:
    """Whole numbers that differ within one message, or that no stamp could hold, are not seconds."""
    whole = t[0] == np.floor(t[0]) and np.array_equal(t, np.floor(t))
    if whole and (t[0] > _LAST_STAMP_S or t.min() != t.max()):
        return t
    seconds = np.floor(t)
    return seconds * 1e6 + np.rint((t - seconds) * 1e6)


def _column(cloud: Any, data: memoryview, field: Any) -> np.ndarray:
    if field.datatype not in _DATATYPES:
        raise ValueError(f"the cloud's field {field.name} has the unknown datatype {field.datatype}")
    dtype = np.dtype((">" if cloud.is_bigendian else "<") + _DATATYPES[field.datatype])
    row_bytes = cloud.width * cloud.point_step
    row_step = max(cloud.row_step, row_bytes)
    if field.offset + dtype.itemsize > cloud.point_step:
        raise ValueError(f"the cloud's field {field.name} lies outside its {cloud.point_step}-byte points")
    if (cloud.height - 1) * row_step + row_bytes > len(data):
        raise ValueError(f"the cloud's {len(data)} bytes cannot hold {cloud.width}x{cloud.height} points")
    shape, strides = (cloud.height, cloud.width), (row_step, cloud.point_step)
    return np.ndarray(shape, dtype, data, field.offset, strides).flatten()
