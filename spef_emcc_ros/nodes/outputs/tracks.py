"""The clouds `tracks` and `track_states`, and the direction in which each box lies."""

from __future__ import annotations

import functools
from collections.abc import Sequence

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from spef_emcc_ros.core.boxes import Box, as_xywh
from spef_emcc_ros.core.camera import Lens
from spef_emcc_ros.nodes.outputs.clouds import cloud_of

_TRACK_FIELDS = [
    *((name, "<f4") for name in "xyz"),
    ("id", "<i4"),
    *((name, "<f4") for name in ("u", "v", "w", "h", "vx", "vy", "score")),
    ("predicted", "u1"),
]
_TRACK = np.dtype(_TRACK_FIELDS, align=True)
_STATE_FIELDS = ("time_to_contact_s", "position_sd", "velocity_sd")
_STATE = np.dtype([*_TRACK_FIELDS, *((name, "<f4") for name in _STATE_FIELDS)], align=True)
_TABLE_STEPS = 160  # along the longer side; undistorting a window's boxes anew would take a millisecond


def rays_to(boxes: Sequence[Box], lens: Lens, width: int, height: int) -> np.ndarray:
    """A unit vector in the optical frame for each box's centre."""
    table, step = _ray_table(lens, width, height)
    bounds = as_xywh(boxes)
    # In a calibration, a pixel's coordinates are those of its centre.
    places = ((bounds[:, :2] + (bounds[:, 2:] - 1) / 2) / step).clip(0, (width / step, height / step))
    (column, row), (right, down) = places.astype(int).T, (places % 1).T[..., None]
    upper, lower = (table[r, column] * (1 - right) + table[r, column + 1] * right for r in (row, row + 1))
    rays = upper * (1 - down) + lower * down
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def tracks_message(header: Header, boxes: Sequence[Box], rays: np.ndarray | None) -> PointCloud2:
    return cloud_of(header, _points(boxes, rays, _TRACK), is_dense=rays is not None)


def states_message(header: Header, boxes: Sequence[Box], rays: np.ndarray | None) -> PointCloud2:
    """It repeats the fields of `tracks`, so that a controller need not pair two topics."""
    points = _points(boxes, rays, _STATE)
    for name in _STATE_FIELDS:
        points[name] = np.array([getattr(box, name) for box in boxes], float)
    return cloud_of(header, points, is_dense=rays is not None)


def _points(boxes: Sequence[Box], rays: np.ndarray | None, layout: np.dtype) -> np.ndarray:
    """Fill the fields of `tracks`. What is not known is NaN, or an id of -1."""
    points = np.zeros(len(boxes), layout)
    points["x"], points["y"], points["z"] = (np.nan,) * 3 if rays is None else rays.T
    left, top, w, h = as_xywh(boxes).T
    points["u"], points["v"], points["w"], points["h"] = left + w / 2, top + h / 2, w, h
    points["id"] = [-1 if box.track_id is None else box.track_id for box in boxes]
    for name in ("vx", "vy", "score", "predicted"):
        points[name] = np.array([getattr(box, name) for box in boxes], float)
    return points


@functools.lru_cache(maxsize=4)
def _ray_table(lens: Lens, width: int, height: int) -> tuple[np.ndarray, float]:
    step = max(width, height) / _TABLE_STEPS
    x, y = (step * np.arange(int(side / step) + 2) for side in (width, height))
    return lens.rays(*np.meshgrid(x, y)), step
