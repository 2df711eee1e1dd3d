"""A vision_msgs/Detection2DArray in CDR. rclpy takes longer to convert one than the tracker to fill it."""

from __future__ import annotations

import struct
from collections.abc import Sequence

import numpy as np

from spef_emcc_ros.core.boxes import Box

CLASS_ID = "moving"
_LITTLE_ENDIAN = b"\0\1\0\0"  # alignment counts from behind it
_NUMBERS = struct.Struct(
    "<4d"  # the score and the position
    "24xd288x"  # the orientation, and no covariance
    "2d8x2d"  # the box: its centre, no angle, its size
)


def serialise_detections(
    stamp: tuple[int, int], frame_id: str, boxes: Sequence[Box], rays: np.ndarray | None = None
) -> bytes:
    """`stamp` is in seconds and nanoseconds. Without `rays`, the poses' positions are zero."""
    header = struct.pack("<iI", *stamp) + _string(frame_id)
    opening = header + struct.pack("<I", 1) + _string(CLASS_ID)
    data = bytearray(header + struct.pack("<I", len(boxes)))
    for box, ray in zip(boxes, [(0, 0, 0)] * len(boxes) if rays is None else rays.tolist(), strict=True):
        data += opening
        data += bytes(len(data) % 8)
        data += _NUMBERS.pack(box.score, *ray, 1, box.x + box.w / 2, box.y + box.h / 2, box.w, box.h)
        data += _string("" if box.track_id is None else str(box.track_id))
    return _LITTLE_ENDIAN + data


def _string(text: str) -> bytes:
    """Padded to a whole word, as every field that follows one here needs."""
    encoded = text.partition("\0")[0].encode()
    return struct.pack("<I", len(encoded) + 1) + encoded + bytes(4 - len(encoded) % 4)
