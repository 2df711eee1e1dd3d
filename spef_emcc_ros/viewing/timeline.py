"""Writes what the detector saw and found, window by window, to a Rerun file."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import rerun as rr
import rerun.blueprint as layout

from spef_emcc_ros.core.boxes import Box, Candidate, as_xywh
from spef_emcc_ros.core.png import encode_layer
from spef_emcc_ros.core.shapes import Points
from spef_emcc_ros.core.window import Detections, Window
from spef_emcc_ros.viewing import picture
from spef_emcc_ros.viewing.trails import Trails

_TIME = "time"
_THIN = -0.75  # a negative radius is in points of the screen, whatever the zoom
_LABELS, _IGNORED_LABELS = (255, 255, 255), (150, 150, 150)
_CANDIDATES, _MAX_CAPTIONED_CANDIDATES = (255, 60, 60), 5
# By size, not by time: a viewer loads a few large chunks far faster than many small ones.
_BATCHES = rr.ChunkBatcherConfig(flush_tick=timedelta(days=1), flush_num_bytes=2**20, flush_num_rows=1024)
_SERIES = {
    "rate/all": ("all", picture.REJECTED),
    "rate/kept": ("kept", picture.KEPT_BY_POLARITY[0]),
    "motion/right": ("right, px/s", (255, 110, 80)),
    "motion/down": ("down, px/s", (80, 230, 100)),
    "motion/roll": ("clockwise, °/s", (190, 150, 255)),
}


class Timeline:
    """A context manager. It writes as it goes, so a long recording takes no more memory than a short one.

    `allowed` is `PixelMask.allowed`. Time counts from `origin_us`.
    """

    def __init__(
        self,
        path: Path,
        name: str,
        size: tuple[int, int],
        origin_us: int,
        allowed: np.ndarray | None,
        follows_camera: bool,
    ) -> None:
        self._size, self._origin_us, self._follows_camera = size, origin_us, follows_camera
        self._trails, self._shapes = Trails(), dict[str, Points]()
        # The viewer keeps one layout for each application, and a layout has the sensor's size in it.
        self._stream = stream = rr.RecordingStream(f"spef-emcc-{size[0]}x{size[1]}", batcher_config=_BATCHES)
        stream.save(path)
        stream.send_blueprint(_layout(*size, follows_camera))
        stream.send_recording_name(name)
        stream.set_log_time_enabled(False)
        for entity, (legend, colour) in _SERIES.items():
            stream.log(entity, rr.SeriesLines(colors=[colour], names=[legend]), static=True)
        if allowed is not None:
            stream.log("image/mask", _layer(~allowed, [picture.MASKED], 0), static=True)

    def __enter__(self) -> Timeline:
        return self

    def __exit__(self, *_: object) -> None:
        self._stream.flush()
        self._stream.disconnect()

    def add(self, result: Detections, labels: np.ndarray | None, shapes: Mapping[str, Points]) -> None:
        """Add a window that holds its input, with its true boxes, and the lines and zones by caption."""
        self._stream.set_time(_TIME, duration=np.timedelta64(result.t_end_us - self._origin_us, "us"))
        self._add_events(result.window)
        self._add_boxes(result.t_end_us, result.boxes)
        self._add_candidates(result.candidates)
        if self._follows_camera:
            self._add_motion(result.window)
        if labels is not None:
            self._add_labels(labels)
        if shapes != self._shapes:
            self._add_shapes(shapes)

    def _add_events(self, window: Window) -> None:
        """As pictures, whose size has a bound however many the events are."""
        assert window.input is not None
        assert window.accepted is not None
        kept, rejected = window.events, window.input[~window.accepted]
        for name, events, values, colours, order in (
            ("rejected", rejected, 1, [picture.REJECTED], 1),
            ("kept", kept, kept.p + 1, picture.KEPT_BY_POLARITY, 2),
        ):
            indices = np.zeros(self._size[::-1], np.uint8)
            indices[events.y, events.x] = values
            self._stream.log(f"image/events/{name}", _layer(indices, colours, order))
        seconds = (window.t_end_us - window.t_start_us) / 1e6
        self._stream.log("rate/all", rr.Scalars(window.input_count / seconds))
        self._stream.log("rate/kept", rr.Scalars(len(kept) / seconds))

    def _add_boxes(self, t_us: int, boxes: Sequence[Box]) -> None:
        names = ["" if box.track_id is None else str(box.track_id) for box in boxes]
        colours = [picture.track_colour(box.track_id) for box in boxes]
        details = rr.AnyValues(
            score=pa.array([box.score for box in boxes], pa.float64())
        )  # typed, if empty too
        self._stream.log("image/boxes", _rectangles(as_xywh(boxes), colours, names, any(names)), details)
        self._trails.add(t_us, boxes)
        paths = self._trails.paths()
        colours = [picture.track_colour(track_id) for track_id in paths]
        strips = [np.array(points, np.float32) for points in paths.values()]
        self._stream.log("image/trails", rr.LineStrips2D(strips, colors=colours, radii=_THIN))

    def _add_candidates(self, candidates: Sequence[Candidate]) -> None:
        """In the image, and as a list, since many captions would hide the image."""
        boxes = [candidate.box for candidate in candidates]
        names = [f"{reason} ({parameter})" for _, reason, parameter in candidates]
        are_few = len(names) <= _MAX_CAPTIONED_CANDIDATES
        self._stream.log("image/candidates", _rectangles(as_xywh(boxes), [_CANDIDATES], names, are_few))
        lines = (f"{b.w}x{b.h} at {b.x}, {b.y}: {name}" for b, name in zip(boxes, names, strict=True))
        self._stream.log("candidates", rr.TextDocument("\n".join(lines) or "None"))

    def _add_motion(self, window: Window) -> None:
        """How the still scene moves at the image's centre. See `flow_at` for the terms."""
        flow, seconds = window.flow or (0.0,) * 6, (window.t_end_us - window.t_start_us) / 1e6
        right, down, roll = flow[0] * self._size[0], flow[3] * self._size[0], (flow[4] - flow[2]) / 2
        for name, step in (("right", right), ("down", down), ("roll", math.degrees(roll))):
            self._stream.log(f"motion/{name}", rr.Scalars(step / seconds))

    def _add_labels(self, labels: np.ndarray) -> None:
        bounds = np.column_stack([labels[side] for side in "xywh"])
        names = [f"{row['class_name']} {row['track_id']}".removesuffix(" -1") for row in labels]
        colours = [_IGNORED_LABELS if ignore else _LABELS for ignore in labels["ignore"]]
        self._stream.log("image/labels", _rectangles(bounds, colours, names, show_names=False))

    def _add_shapes(self, shapes: Mapping[str, Points]) -> None:
        self._shapes, colour = dict(shapes), picture.SHAPES
        strips = [np.array([*points, points[0]], np.float32) for points in shapes.values()]
        self._stream.log("image/zones", rr.LineStrips2D(strips, colors=colour, radii=_THIN))
        texts = [(caption, points[0]) for caption, points in shapes.items()]
        for ends in (points for points in shapes.values() if len(points) == 2):
            texts += picture.beside_line(ends, self._size[0] / 50).items()
        captions, places = zip(*texts, strict=True)
        marks = rr.Points2D(places, radii=_THIN, colors=colour, labels=captions, show_labels=True)
        self._stream.log("image/zones/captions", marks)


def _layer(indices: np.ndarray, colours: Sequence[tuple[int, int, int]], order: int) -> rr.EncodedImage:
    data = encode_layer(indices, [(*colour, 255) for colour in colours])
    return rr.EncodedImage(contents=data, media_type="image/png", opacity=1.0, draw_order=order)


def _rectangles(xywh: np.ndarray, colours: list, names: list[str], show_names: bool) -> rr.Boxes2D:
    return rr.Boxes2D(
        mins=xywh[:, :2], sizes=xywh[:, 2:], colors=colours, labels=names, show_labels=show_names, radii=_THIN
    )


def _layout(width: int, height: int, follows_camera: bool) -> layout.Blueprint:
    image = layout.Spatial2DView(
        origin="image",
        name="Events and boxes",
        background=picture.BACKGROUND,
        visual_bounds=layout.VisualBounds2D(x_range=[0, width], y_range=[0, height]),
    )
    motion = "The scene's motion in the image" if follows_camera else "Camera motion: needs motion.enabled"
    plots = layout.Vertical(
        layout.TimeSeriesView(origin="rate", name="Events a second"),
        layout.TimeSeriesView(origin="motion", name=motion),
        layout.TextDocumentView(origin="candidates", name="Not published"),
    )
    return layout.Blueprint(
        layout.Horizontal(image, plots, column_shares=[2, 1]),
        layout.TimePanel(state="collapsed", timeline=_TIME),
        layout.BlueprintPanel(state="collapsed"),
        layout.SelectionPanel(state="collapsed"),
    )
