"""What every decoder shares: limits on what it takes, views of bytes, and the crop to the sensor."""

from __future__ import annotations

import array
from typing import Any

import numpy as np

from spef_emcc_ros.core.events import Events, trusted_events

Buffer = bytes | bytearray | memoryview | array.array | np.ndarray
Columns = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # x, y, t and p, of any type, unchecked

MAX_MESSAGE_BYTES = 256 * 2**20
MAX_MESSAGE_EVENTS = 2**25


def check_message_size(byte_count: int, event_count: int = 0) -> None:
    if byte_count > MAX_MESSAGE_BYTES:
        raise ValueError(f"a message of {byte_count} bytes is over the limit of {MAX_MESSAGE_BYTES}")
    if event_count > MAX_MESSAGE_EVENTS:
        raise ValueError(f"a message of {event_count} events is over the limit of {MAX_MESSAGE_EVENTS}")


def byte_view(data: Any) -> memoryview:
    """Read-only whatever the source, so that numba compiles each kernel once."""
    view = memoryview(data)
    return view.cast("B").toreadonly() if view.nbytes else memoryview(b"")


def whole_words(data: memoryview, dtype: type[np.integer], is_bigendian: bool = False) -> np.ndarray:
    """The bytes as read-only words, without a last, partial one."""
    words = np.frombuffer(data, dtype, len(data) // np.dtype(dtype).itemsize)
    if is_bigendian:
        words = words.byteswap()
        words.flags.writeable = False
    return words


def on_sensor(
    x: np.ndarray,
    y: np.ndarray,
    t: np.ndarray,
    p: np.ndarray,
    width: int,
    height: int,
    evidence: np.ndarray | None = None,
) -> Events:
    """The events that lie on the sensor, from columns of any numeric type. Fractions of a pixel are cut."""
    inside = (x >= 0) & (x < width) & (y >= 0) & (y < height)
    if not inside.all():
        x, y, t, p = x[inside], y[inside], t[inside], p[inside]
        evidence = None if evidence is None else evidence[inside]
    columns = ((x, np.uint16), (y, np.uint16), (t, np.int64), ((p > 0).view(np.uint8), np.uint8))
    x, y, t, p = (np.require(column, dtype, ("C", "A", "W")) for column, dtype in columns)
    return trusted_events(x, y, t, p, evidence)
