"""The messages that the nodes publish, apart from clouds."""

from __future__ import annotations

import array

import numpy as np
from builtin_interfaces.msg import Time
from event_camera_msgs.msg import EventPacket
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, Imu
from std_msgs.msg import Header
from vision_msgs.msg import Detection2DArray

from spef_emcc_ros.codecs.packetiser import Payload
from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.png import encode_rgb

_LAST_STAMP_NS = 2**31 * 1_000_000_000 - 1


def split_stamp(stamp_ns: int) -> tuple[int, int]:
    """Seconds and nanoseconds, within what a header can hold."""
    return divmod(min(max(stamp_ns, 0), _LAST_STAMP_NS), 1_000_000_000)


def make_header(stamp_ns: int, frame_id: str) -> Header:
    seconds, nanoseconds = split_stamp(stamp_ns)
    return Header(stamp=Time(sec=seconds, nanosec=nanoseconds), frame_id=frame_id)


def stamp_ns_of(header: Header) -> int:
    return header.stamp.sec * 1_000_000_000 + header.stamp.nanosec


def byte_array(data: bytes | np.ndarray) -> array.array:
    """The one type that rclpy takes for `uint8[]` without checking each element."""
    result = array.array("B")
    result.frombytes(data.reshape(-1).view(np.uint8).data if isinstance(data, np.ndarray) else data)
    return result


def packet_message(header: Header, width: int, height: int, payload: Payload) -> EventPacket:
    return EventPacket(
        header=header,
        width=width,
        height=height,
        seq=payload.seq,
        time_base=payload.time_base,
        encoding="evt3",
        events=byte_array(payload.data),
    )


def boxes_in(message: Detection2DArray) -> list[Box]:
    boxes = []
    for detection in message.detections:
        centre, w, h = detection.bbox.center.position, detection.bbox.size_x, detection.bbox.size_y
        x, y, score = centre.x - w / 2, centre.y - h / 2, detection.results[0].hypothesis.score
        boxes.append(Box(int(x), int(y), int(w), int(h), score, int(detection.id) if detection.id else None))
    return boxes


def image_message(header: Header, rgb: np.ndarray) -> Image:
    height, width = rgb.shape[:2]
    return Image(
        header=header, height=height, width=width, encoding="rgb8", step=3 * width, data=byte_array(rgb)
    )


def png_message(header: Header, rgb: np.ndarray) -> CompressedImage:
    """Lossless, since JPEG smears single events."""
    data = byte_array(encode_rgb(rgb))
    return CompressedImage(header=header, format="rgb8; png compressed bgr8", data=data)


def imu_message(header: Header, sample: GyroSample) -> Imu:
    message = Imu(header=header)
    rate = message.angular_velocity
    rate.x, rate.y, rate.z = float(sample.x), float(sample.y), float(sample.z)
    message.orientation_covariance[0] = message.linear_acceleration_covariance[0] = -1.0  # not measured
    return message


def camera_info_message(header: Header, width: int, height: int, lens: Lens) -> CameraInfo:
    width, height = lens.size or (width, height)
    # OpenCV, under image_geometry, takes only whole models.
    count = {"equidistant": 4, "rational_polynomial": 8}.get(lens.model, 5)
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]], float)
    return CameraInfo(
        header=header,
        width=width,
        height=height,
        distortion_model=lens.model or "plumb_bob",
        d=[float(value) for value in lens.distortion] + [0.0] * (count - len(lens.distortion)),
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(matrix @ np.eye(3, 4)).ravel(),
    )
