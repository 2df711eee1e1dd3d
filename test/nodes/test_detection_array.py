"""Our bytes, read by the middleware's own deserialiser."""

import numpy as np
from geometry_msgs.msg import Point
from hypothesis import given
from hypothesis import strategies as st
from rclpy.serialization import deserialize_message
from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from spef_emcc_ros import Box
from spef_emcc_ros.codecs.detection_array import serialise_detections
from spef_emcc_ros.nodes.outputs.messages import make_header, split_stamp

PIXELS = st.integers(0, 8192)
BOXES = st.builds(Box, PIXELS, PIXELS, PIXELS, PIXELS, st.floats(0, 1), st.none() | st.integers(1, 10**12))


@given(st.integers(-(2**63), 2**63), st.text("aé/", max_size=9), st.lists(BOXES, max_size=6), st.booleans())
def test_they_hold_the_message_that_rclpy_would_build(stamp_ns, frame_id, boxes, has_rays):
    rays = np.random.default_rng(0).normal(size=(len(boxes), 3)) * has_rays
    expected = Detection2DArray(header=make_header(stamp_ns, frame_id))
    for box, (x, y, z) in zip(boxes, rays.tolist(), strict=True):
        result = ObjectHypothesisWithPose()
        result.hypothesis.class_id, result.hypothesis.score = "moving", box.score
        result.pose.pose.position = Point(x=x, y=y, z=z)
        detection = Detection2D(header=expected.header, results=[result], id=str(box.track_id or ""))
        bbox = detection.bbox
        bbox.center.position.x, bbox.center.position.y = box.x + box.w / 2, box.y + box.h / 2
        bbox.size_x, bbox.size_y = float(box.w), float(box.h)
        expected.detections.append(detection)
    data = serialise_detections(split_stamp(stamp_ns), frame_id, boxes, rays if has_rays else None)
    assert deserialize_message(data, Detection2DArray) == expected
