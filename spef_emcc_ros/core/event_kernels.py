"""The compiled passes over `Events`, apart from that class so that reading a file need not load numba."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events, trusted_events
from spef_emcc_ros.core.jit.compiling import kernel


def check_on_sensor(events: Events, width: int, height: int) -> None:
    """The guard between outside data and the kernels, which check no bounds."""
    if not isinstance(events, Events):
        raise TypeError(f"expected Events, got {type(events).__name__}")
    if not len(events.x) == len(events.y) == len(events.t) == len(events.p):
        raise ValueError("event columns differ in length")
    if events.evidence is not None and len(events.evidence) != len(events):
        raise ValueError("evidence and events differ in length")
    if not _all_inside(events.x, events.y, width, height):
        first = np.flatnonzero((events.x < 0) | (events.x >= width) | (events.y < 0) | (events.y >= height))[
            0
        ]
        raise ValueError(
            f"event {first} at x={events.x[first]}, y={events.y[first]} lies outside "
            f"the {width}x{height} sensor"
        )


@kernel
def _all_inside(x: np.ndarray, y: np.ndarray, width: int, height: int) -> bool:
    if len(x) == 0:
        return True
    left, top, right, bottom = x[0], y[0], x[0], y[0]
    for i in range(len(x)):
        left, top, right, bottom = min(left, x[i]), min(top, y[i]), max(right, x[i]), max(bottom, y[i])
    return left >= 0 and top >= 0 and right < width and bottom < height


def gather(events: Events, indices: np.ndarray, evidence: np.ndarray | None = None) -> Events:
    """A copy of the events at `indices` (uint32), which our own code made."""
    x, y, t, p = _gather(events.x, events.y, events.t, events.p, indices)
    return trusted_events(x, y, t, p, evidence)


@kernel
def _gather(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, indices: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    count = len(indices)
    to_x, to_y = np.empty(count, np.uint16), np.empty(count, np.uint16)
    to_t, to_p = np.empty(count, np.int64), np.empty(count, np.uint8)
    for i in range(count):
        source = indices[i]
        to_x[i], to_y[i], to_t[i], to_p[i] = x[source], y[source], t[source], p[source]
    return to_x, to_y, to_t, to_p
