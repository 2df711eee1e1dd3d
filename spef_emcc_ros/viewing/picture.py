"""A picture of one window, with numpy alone so that the live nodes can draw it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spef_emcc_ros.core.boxes import Box
from spef_emcc_ros.core.events import Events

_BACKGROUND = 16
_REJECTED = (95, 95, 95)
_KEPT_BY_POLARITY = np.array([(70, 150, 255), (255, 255, 255)], np.uint8)
_BOX_COLOURS = [
    (80, 230, 100),
    (255, 190, 40),
    (255, 100, 200),
    (60, 225, 225),
    (255, 110, 80),
    (190, 150, 255),
]
# Five rows of three bits each, an octal digit a row.
_DIGITS = ("75557", "26227", "71747", "71717", "55711", "74717", "74757", "71111", "75757", "75717")
_GLYPHS = np.array(
    [[[int(row) >> bit & 1 for bit in (3, 2, 1, 0)] for row in digit] for digit in _DIGITS], bool
)


def draw_window(
    width: int, height: int, kept: Events, rejected: Events | None, boxes: Sequence[Box]
) -> np.ndarray:
    """An RGB image: rejected events grey, kept ones white (ON) and blue (OFF), boxes with their track ids."""
    image = np.full((height, width, 3), _BACKGROUND, np.uint8)
    if rejected is not None:
        image[rejected.y, rejected.x] = _REJECTED
    image[kept.y, kept.x] = _KEPT_BY_POLARITY[kept.p]
    line = max(1, round(width / 640))
    for box in boxes:
        colour = _BOX_COLOURS[(box.track_id or 0) % len(_BOX_COLOURS)]
        # Drawn around the box, or it would hide an object of a few pixels.
        left, top = max(box.x - line, 0), max(box.y - line, 0)
        frame = image[top : box.y + box.h + line, left : box.x + box.w + line]
        frame[:line] = frame[-line:] = frame[:, :line] = frame[:, -line:] = colour
        if box.track_id is not None:
            _write_number(image, box.track_id, left, top, line + 1, colour)
    return image


def _write_number(
    image: np.ndarray, number: int, left: int, bottom: int, scale: int, colour: Sequence[int]
) -> None:
    text = np.hstack([_GLYPHS[int(digit)] for digit in str(abs(number))]).repeat(scale, 0).repeat(scale, 1)
    top, left = max(bottom - 6 * scale, 0), max(min(left, image.shape[1] - text.shape[1]), 0)
    area = image[top : top + text.shape[0], left : left + text.shape[1]]
    area[text[: area.shape[0], : area.shape[1]]] = colour
