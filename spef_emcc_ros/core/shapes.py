"""Lines and polygons in the image. (0, 0) is the top-left corner of the top-left pixel."""

from __future__ import annotations

import itertools
import re
from typing import Any

import numpy as np

from spef_emcc_ros.core.events import MAX_SENSOR_SIDE

Point = tuple[float, float]
Points = tuple[Point, ...]
_MAX_COORDINATE = 2 * MAX_SENSOR_SIDE  # a shape may reach past the image
_MAX_CORNERS = 500
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)


def line_from(given: Any) -> Points:
    """The two ends in `given`: numbers, pairs of them, or the same as text."""
    numbers = _numbers_in(given)
    if len(numbers) != 4:
        raise ValueError(f"a line takes four numbers (X1,Y1,X2,Y2), got {len(numbers)}")
    if numbers[:2] == numbers[2:]:
        raise ValueError("its two ends are the same point")
    return _paired(numbers)


def polygon_from(given: Any) -> Points:
    """The corners in `given`: numbers, pairs of them, or the same as text. The first may come again last."""
    numbers = _numbers_in(given)
    if len(numbers) % 2 or not 6 <= len(numbers) <= 2 * _MAX_CORNERS:
        raise ValueError(
            f"a polygon takes 3 to {_MAX_CORNERS} corners (X1,Y1,X2,Y2,X3,Y3,...), got {len(numbers)} numbers"
        )
    corners = tuple(corner for corner, following in edges_of(_paired(numbers)) if corner != following)
    for (a, b), (c, d) in itertools.combinations(edges_of(corners), 2):
        if turn(a, b, c) * turn(a, b, d) < 0 and turn(c, d, a) * turn(c, d, b) < 0:
            raise ValueError("its edges cross: list the corners in their order around it")
    if abs(sum(turn(corners[0], a, b) for a, b in edges_of(corners))) < 1e-6:
        raise ValueError("it encloses no area")
    return corners


def edges_of(corners: Points) -> list[tuple[Point, Point]]:
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def turn(start: Point, end: Point, point: Point) -> float:
    """Positive if `point` is on the right of one who walks from `start` to `end`, as seen in the image."""
    return (end[0] - start[0]) * (point[1] - start[1]) - (end[1] - start[1]) * (point[0] - start[0])


def contains(corners: Points, point: Point) -> bool:
    """Whether a polygon holds a point. Of two polygons that share an edge, one holds a point on it."""
    x, y = point
    edges = ((a, b) for a, b in edges_of(corners) if (a[1] <= y) != (b[1] <= y))
    return sum(_x_at(a, b, y) <= x for a, b in edges) % 2 == 1


def filled(corners: Points, width: int, height: int) -> np.ndarray:
    """A boolean image of the pixels whose centres a polygon holds."""
    toggles, y = np.zeros((height, width + 1), bool), np.arange(height) + 0.5
    for a, b in edges_of(corners):
        rows = np.flatnonzero((a[1] <= y) != (b[1] <= y))
        if len(rows):
            toggles[rows, np.ceil(_x_at(a, b, y[rows]) - 0.5).clip(0, width).astype(int)] ^= True
    return np.logical_xor.accumulate(toggles, axis=1)[:, :width]


def _x_at(a: Point, b: Point, y: Any) -> Any:
    return a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])


def _paired(numbers: list[float]) -> Points:
    return tuple(zip(numbers[::2], numbers[1::2], strict=True))


def _numbers_in(given: Any) -> list[float]:
    if isinstance(given, str):
        bare = re.sub(r"[()\[\]]", " ", given).strip()
        words = re.split(r"\s*,\s*|\s+", bare) if bare else []
    else:
        items = list(given) if np.iterable(given) and not isinstance(given, dict) else [given]
        pairs = [list(item) for item in items if np.iterable(item) and not isinstance(item, str)]
        if pairs and (len(pairs) < len(items) or any(len(pair) != 2 for pair in pairs)):
            raise ValueError("each point takes two numbers, x and y")
        words = [str(item).strip() for item in (itertools.chain(*pairs) if pairs else items)]
    for word in words:
        if not _NUMBER.fullmatch(word):
            raise ValueError(f"'{word}' is not a number" if word else "a number is missing beside a comma")
        if abs(float(word)) > _MAX_COORDINATE:
            raise ValueError(f"{word} px lies far outside any sensor")
    return [float(word) for word in words]
