"""A recording's labels, a message a window, as the detector would publish them."""

from __future__ import annotations

from collections.abc import Iterator

from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from spef_emcc_ros.core.windows.cutter import MAX_EMPTY_WINDOWS
from spef_emcc_ros.nodes.outputs.messages import make_header
from spef_emcc_ros.recordings.recording import Labels


class GroundTruth:
    def __init__(self, labels: Labels) -> None:
        self._labels = labels
        self._open_end_us: int | None = None
        self._offset_ns = 0

    def up_to(self, t_us: int, stamp_ns: int, frame_id: str) -> Iterator[Detection2DArray]:
        """For the windows that a packet at this time closes."""
        step = self._labels.window_us
        end_us = t_us - (t_us - self._labels.window_offset_us) % step + step
        if self._open_end_us is not None and end_us < self._open_end_us:  # its time has gone back
            yield from self.finish(frame_id)
        if self._open_end_us is not None:
            for closed_us in range(self._open_end_us, end_us, step)[:MAX_EMPTY_WINDOWS]:
                yield self._message(closed_us, frame_id)
        self._open_end_us, self._offset_ns = end_us, stamp_ns - 1000 * t_us

    def finish(self, frame_id: str) -> Iterator[Detection2DArray]:
        """For the window that is still open."""
        if self._open_end_us is not None:
            yield self._message(self._open_end_us, frame_id)
        self._open_end_us = None

    def _message(self, end_us: int, frame_id: str) -> Detection2DArray:
        header, detections = make_header(1000 * end_us + self._offset_ns, frame_id), []
        for _, x, y, w, h, track_id, class_name, ignore in self._labels.ending_at(end_us).tolist():
            result = ObjectHypothesisWithPose()
            result.hypothesis.class_id, result.hypothesis.score = class_name, float(not ignore)
            detection = Detection2D(header=header, results=[result], id="" if track_id < 0 else str(track_id))
            box = detection.bbox
            box.center.position.x, box.center.position.y, box.size_x, box.size_y = x + w / 2, y + h / 2, w, h
            detections.append(detection)
        return Detection2DArray(header=header, detections=detections)
