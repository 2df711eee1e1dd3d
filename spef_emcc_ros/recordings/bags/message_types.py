"""Message definitions for rosbags, since a bag need not carry its own."""

from __future__ import annotations

from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from spef_emcc_ros.codecs.message_definitions import MESSAGE_DEFINITIONS

DETECTIONS_TYPE = "vision_msgs/msg/Detection2DArray"
GROUND_TRUTH_TOPIC = "/ground_truth"


@cache
def typestore(ros1: bool = False) -> Typestore:
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for package in () if ros1 else ("vision_msgs", "event_camera_msgs"):
        for name, definition in MESSAGE_DEFINITIONS[package].items():
            store.register(get_types_from_msg(definition, f"{package}/msg/{name}"))
    return store


def deserialise(data: bytes, kind: str, ros1: bool = False) -> Any:
    store = typestore(ros1)
    return store.deserialize_ros1(data, kind) if ros1 else store.deserialize_cdr(data, kind)


def stamp_ns(message: Any) -> int:
    return message.header.stamp.sec * 1_000_000_000 + message.header.stamp.nanosec
