"""The whole chain: packets of events in, each window's boxes out."""

from __future__ import annotations

from dataclasses import dataclass, replace

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.ego_motion import EgoMotion
from spef_emcc_ros.core.emcc import Emcc
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.spef import Spef
from spef_emcc_ros.core.tracker import Tracker
from spef_emcc_ros.core.window_filter import Window


@dataclass(frozen=True, eq=False)
class Detections:
    """The boxes of one window."""

    window: Window
    boxes: list[Box]

    @property
    def t_start_us(self) -> int:
        return self.window.t_start_us

    @property
    def t_end_us(self) -> int:
        return self.window.t_end_us


class BoxFinder:
    """Everything after the filter, for callers that get their windows from elsewhere."""

    def __init__(self, width: int, height: int, params: Params) -> None:
        check_sensor_size(width, height)
        self._size = int(width), int(height)
        self._tracker = Tracker(*self._size, params.tracker, params.emcc.min_score)
        self.reconfigure(params)

    def reconfigure(self, params: Params) -> None:
        """Change parameters mid-stream; tracks keep their ids."""
        # The tracker sees the weak boxes too, and applies the least score itself.
        emcc_params = replace(params.emcc, min_score=0.0) if params.tracker.enabled else params.emcc
        self._emcc = Emcc(*self._size, emcc_params)
        self._tracker.params, self._tracker.min_score = params.tracker, params.emcc.min_score

    def find(self, window: Window) -> Detections:
        boxes = self._emcc.detect(window.events)
        if self._tracker.params.enabled:
            boxes = self._tracker.update(boxes, window.t_start_us, window.t_end_us)
        return Detections(window, boxes)


class Detector:
    def __init__(self, width: int, height: int, params: Params, *, keep_input: bool = False) -> None:
        self.spef = Spef(width, height, params.spef, keep_input=keep_input)
        self._finder = BoxFinder(width, height, params)
        if params.motion.enabled:
            self.spef.ego_motion = EgoMotion(width, height, params.motion)

    def add_motion(self, item: GyroSample | Lens) -> None:
        """Give the lens once, and each gyroscope sample before the packet that closes its window."""
        if self.spef.ego_motion is None:
            raise ValueError(
                "motion data is of no use while motion.enabled is false; try the preset 'moving'"
            )
        self.spef.ego_motion.add(item)

    def push(self, events: Events) -> list[Detections]:
        """Add a packet, and return one result for each window that it closed."""
        return [self._finder.find(window) for window in self.spef.push(events)]

    def flush(self) -> list[Detections]:
        """Close the open window, at the end of the stream or in a pause."""
        return [self._finder.find(window) for window in self.spef.flush()]
