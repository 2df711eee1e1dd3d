"""A picture of one window, with numpy alone so that the live nodes can draw it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.shapes import Point, Points
from spef_emcc_ros.viewing.drawing import TEXT_HEIGHT, Colour, draw_path, draw_text

BACKGROUND = (16, 16, 16)
REJECTED = (95, 95, 95)
KEPT_BY_POLARITY = ((70, 150, 255), (255, 255, 255))
MASKED = (85, 20, 30)
SHAPES = (255, 240, 90)
_TRACK_COLOURS = [
    (80, 230, 100),
    (255, 190, 40),
    (255, 100, 200),
    (60, 225, 225),
    (255, 110, 80),
    (190, 150, 255),
]


@dataclass(frozen=True, eq=False)
class Overlay:
    """What is drawn beside the events and boxes. `allowed` is `PixelMask.allowed`."""

    allowed: np.ndarray | None = None
    shapes: Mapping[str, Points] = field(default_factory=dict)  # lines and zones, by their captions
    trails: Mapping[int, Sequence[Point]] = field(default_factory=dict)
    time: str = ""

    def shrunk(self, divisor: int) -> Overlay:
        def scaled(paths: Mapping) -> dict:
            return {key: tuple((x / divisor, y / divisor) for x, y in path) for key, path in paths.items()}

        allowed = None if self.allowed is None else self.allowed[::divisor, ::divisor]
        return Overlay(allowed, scaled(self.shapes), scaled(self.trails), self.time)


def track_colour(track_id: int | None) -> Colour:
    return _TRACK_COLOURS[(track_id or 0) % len(_TRACK_COLOURS)]


def draw_window(
    width: int,
    height: int,
    kept: Events,
    rejected: Events | None,
    boxes: Sequence[Box],
    overlay: Overlay | None = None,
) -> np.ndarray:
    """An RGB image: rejected events grey, kept ones white (ON) and blue (OFF), boxes with their track ids."""
    image, overlay = np.full((height, width, 3), BACKGROUND[0], np.uint8), overlay or Overlay()
    if overlay.allowed is not None:
        image[~overlay.allowed] = MASKED
    if rejected is not None:
        image[rejected.y, rejected.x] = REJECTED
    image[kept.y, kept.x] = np.array(KEPT_BY_POLARITY, np.uint8)[kept.p]
    line = _line_px(width)
    draw_shapes(image, overlay.shapes)
    for track_id, points in overlay.trails.items():
        draw_path(image, points, track_colour(track_id), line)
    for box in boxes:
        colour = track_colour(box.track_id)
        # Drawn around the box, or it would hide an object of a few pixels.
        left, top = max(box.x - line, 0), max(box.y - line, 0)
        frame = image[top : box.y + box.h + line, left : box.x + box.w + line]
        frame[:line] = frame[-line:] = frame[:, :line] = frame[:, -line:] = colour
        if box.track_id is not None:
            draw_text(
                image, str(box.track_id), (left, top - (TEXT_HEIGHT + 1) * (line + 1)), colour, line + 1
            )
    if overlay.time:
        draw_text(image, overlay.time, (0, height), KEPT_BY_POLARITY[1], text_scale(width), BACKGROUND)
    return image


def draw_shapes(image: np.ndarray, shapes: Mapping[str, Points]) -> None:
    """Each with its caption at its first point. A line has an L on its left and an R on its right."""
    scale = text_scale(image.shape[1])
    for points in shapes.values():
        draw_path(image, [*points, points[0]], SHAPES, _line_px(image.shape[1]))
    for caption, points in shapes.items():
        if len(points) == 2:
            for letter, (x, y) in beside_line(points, 5 * scale).items():
                draw_text(image, letter, (x - 2.5 * scale, y - 2.5 * scale), SHAPES, scale)
        x, y = points[0]
        draw_text(image, caption, (x, y - (TEXT_HEIGHT + 3) * scale), SHAPES, scale, BACKGROUND)


def beside_line(ends: Points, distance: float) -> dict[str, Point]:
    """The points "L" and "R", left and right of a line's middle."""
    (x1, y1), (x2, y2) = ends
    step, x, y = distance / math.dist(*ends), (x1 + x2) / 2, (y1 + y2) / 2
    return {name: (x - by * (y2 - y1), y + by * (x2 - x1)) for name, by in (("L", -step), ("R", step))}


def text_scale(width: int) -> int:
    return 1 if width < 300 else _line_px(width) + 1


def _line_px(width: int) -> int:
    return max(1, round(width / 640))
