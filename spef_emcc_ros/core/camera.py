"""What the ego-motion stage is told about the camera: its lens and its rate of turn."""

from __future__ import annotations

import math
from dataclasses import dataclass

DISTORTION_MODELS = ("plumb_bob", "rational_polynomial", "equidistant")


@dataclass(frozen=True)
class GyroSample:
    """Angular velocity in rad/s about the IMU's axes, at a time on the event sensor's clock."""

    t_us: int
    x: float
    y: float
    z: float


@dataclass(frozen=True)
class Lens:
    """The intrinsics and distortion of a `sensor_msgs/CameraInfo`, in pixels."""

    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    model: str = "plumb_bob"

    def __post_init__(self) -> None:
        values = (self.fx, self.fy, self.cx, self.cy, *self.distortion)
        if not all(math.isfinite(value) for value in values) or min(self.fx, self.fy) <= 0:
            raise ValueError(
                f"the camera is not calibrated: fx={self.fx}, fy={self.fy}, cx={self.cx}, cy={self.cy}"
            )
        if any(self.distortion) and self.model not in DISTORTION_MODELS:
            raise ValueError(f"distortion model '{self.model}' is not one of {', '.join(DISTORTION_MODELS)}")
