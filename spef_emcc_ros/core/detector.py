"""The whole chain: packets of events in, each window's boxes out. Each node runs one half of it.

events → windows → mask → ego-motion → SPEF → EMCC → tracks
"""

from __future__ import annotations

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.camera import GyroSample, Lens
from spef_emcc_ros.core.denoiser import Spef
from spef_emcc_ros.core.emcc.batching import Batch
from spef_emcc_ros.core.emcc.stage import EmccStage
from spef_emcc_ros.core.event_kernels import check_on_sensor
from spef_emcc_ros.core.events import Events, check_sensor_size
from spef_emcc_ros.core.motion.ego_motion import EgoMotion
from spef_emcc_ros.core.params import Params
from spef_emcc_ros.core.tracking.clutter import ClutterMap
from spef_emcc_ros.core.tracking.tracker import Tracker
from spef_emcc_ros.core.window import Detections, Window
from spef_emcc_ros.core.windows.cells import grid_over


class Detector:
    """Finds moving objects in the events of a `width` by `height` sensor. `spef` is its filter."""

    def __init__(self, width: int, height: int, params: Params, *, keep_input: bool = False) -> None:
        self.spef = Spef(width, height, params.spef, keep_input=keep_input)
        self._finder = BoxFinder(width, height, params)
        if params.motion.enabled:
            self.spef.ego_motion = EgoMotion(width, height, params.motion)

    def add_motion(self, item: GyroSample | Lens) -> None:
        """Give the lens once, and each gyroscope sample before the packet that closes its window."""
        if self.spef.ego_motion is None:
            raise ValueError("motion data is of no use while motion.enabled is false")
        self.spef.ego_motion.add(item)

    def push(self, events: Events) -> list[Detections]:
        """Add a packet, and return one result for each window that it closed."""
        if windows := self.spef.push(events):
            return [self._finder.find(window) for window in windows]
        self._finder.catch_up()
        return []

    def flush(self) -> list[Detections]:
        """Close the open window, at the end of the stream or in a pause."""
        return [self._finder.find(window) for window in self.spef.flush()]


class BoxFinder:
    """The second half: EMCC and the tracker."""

    def __init__(self, width: int, height: int, params: Params) -> None:
        check_sensor_size(width, height)
        self._size, self._params = (int(width), int(height)), params
        self._emcc, self._tracker = EmccStage(*self._size, params.emcc), Tracker(*self._size, params)
        self._clutter: ClutterMap | None = None
        self._last_end_us: int | None = None

    def find(self, window: Window) -> Detections:
        if window.cells is None:  # else they come from our own gate
            check_on_sensor(window.events, *self._size)
        if not self._params.tracker.enabled:
            return Detections(window, self._emcc.boxes(window))
        self.catch_up()
        if batch := self._emcc.batch(window):
            boxes = self._track(window, batch)
        else:
            boxes = self._tracker.coast((window.t_end_us - (self._last_end_us or 0)) / 1e6)
        return Detections(window, boxes, [] if window.input is None else self._tracker.candidates())

    def _track(self, window: Window, batch: Batch) -> list[Box]:
        seconds, moved = self._seconds_until(batch), self._tracker.camera_moves
        predicted = self._tracker.predict(seconds, batch.flow)
        if batch.flow is not None and not moved and self._clutter is not None:
            self._emcc.forget()  # the camera has begun to move, and the pool holds the scene's edges
        cells = self._emcc.pool(batch)
        if cells is None:
            self._clutter = None
        elif batch.flow is None:
            if self._clutter is None or (moved and not self._clutter.is_back_in_place()):
                self._clutter = ClutterMap(grid_over(*self._size), self._tracker.tracks, moved)
            self._clutter.weigh(cells)
        boxes = self._tracker.update(self._emcc.clusters(window, cells, predicted), window.extent)
        if self._clutter is not None:
            self._clutter.note(self._tracker.tracks, seconds, batch.flow)
        return boxes

    def catch_up(self) -> None:
        """For an idle moment: the upkeep that the next `find` would have to start with."""
        if self._clutter is not None:
            self._clutter.catch_up()

    def reconfigure(self, params: Params) -> None:
        """Change parameters mid-stream; tracks keep their ids."""
        if params.emcc != self._params.emcc:
            self._emcc = EmccStage(*self._size, params.emcc)
        self._params = params
        self._tracker.reconfigure(params)

    def _seconds_until(self, batch: Batch) -> float:
        """Since the last one that was tracked. When time goes back, or leaps, all starts afresh."""
        last_us, self._last_end_us = self._last_end_us, batch.end_us
        if batch.start_us != last_us:
            self._emcc.forget()
        if last_us is None or not 0 <= batch.start_us - last_us <= 1e6 * self._params.tracker.memory_s:
            self._tracker.forget()
            self._clutter, last_us = None, batch.start_us
        return (batch.end_us - last_us) / 1e6
