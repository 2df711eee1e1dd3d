"""A batch of events, in the one layout that the kernels accept."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

MAX_SENSOR_SIDE = 8192
MAX_SENSOR_PIXELS = 4096 * 4096
MAX_ABS_TIME_US = 2**60  # differences of two times must fit int64


class Events:
    """Columns `x`, `y` (uint16 pixels), `t` (int64 microseconds) and `p` (uint8, 1 = ON).

    Other integer types are converted, and any positive `p` is ON. `evidence` (float32) is optional:
    how strongly each event speaks against the background, as SPEF's background gate found it.
    """

    __slots__ = ("evidence", "p", "t", "x", "y")

    def __init__(
        self, x: ArrayLike, y: ArrayLike, t: ArrayLike, p: ArrayLike, evidence: ArrayLike | None = None
    ) -> None:
        self.x = _whole_numbers("x", x, np.uint16)
        self.y = _whole_numbers("y", y, np.uint16)
        self.t = _whole_numbers("t", t, np.int64)
        self.p = (_column("p", p) > 0).view(np.uint8)
        self.evidence = None if evidence is None else _evidence(evidence)
        columns = {name: getattr(self, name) for name in ("x", "y", "t", "p", "evidence")}
        lengths = {name: len(column) for name, column in columns.items() if column is not None}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"event columns differ in length: {lengths}")

    @classmethod
    def empty(cls) -> Events:
        """A batch of no events."""
        return cls(*(np.empty(0, dtype) for dtype in (np.uint16, np.uint16, np.int64, np.uint8)))

    @classmethod
    def concatenate(cls, batches: Sequence[Events]) -> Events:
        """The batches end to end. Evidence is kept if all of them have it."""
        batches = [batch for batch in batches if len(batch)]
        if not batches:
            return cls.empty()
        x, y, t, p = (np.concatenate([getattr(batch, name) for batch in batches]) for name in "xytp")
        evidence = [batch.evidence for batch in batches if batch.evidence is not None]
        return trusted_events(x, y, t, p, np.concatenate(evidence) if len(evidence) == len(batches) else None)

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, selection: slice | np.ndarray) -> Events:
        x, y, t, p = (np.ascontiguousarray(column[selection]) for column in (self.x, self.y, self.t, self.p))
        evidence = None if self.evidence is None else np.ascontiguousarray(self.evidence[selection])
        return trusted_events(x, y, t, p, evidence)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Events):
            return NotImplemented
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in "xytp")

    def __repr__(self) -> str:
        return f"Events({len(self)}, t={self.t[0]}..{self.t[-1]})" if len(self) else "Events(0)"


def trusted_events(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, p: np.ndarray, evidence: np.ndarray | None = None
) -> Events:
    """Wrap columns that our own code made in the right layout, without checks or copies."""
    events = Events.__new__(Events)
    events.x, events.y, events.t, events.p, events.evidence = x, y, t, p, evidence
    return events


def span_of(events: Events, first: int, stop: int | None = None) -> Events:
    """Plain views, without evidence: slicing `Events` does more, and this runs for every packet."""
    return trusted_events(
        events.x[first:stop], events.y[first:stop], events.t[first:stop], events.p[first:stop]
    )


def copy_of(events: Events) -> Events:
    return trusted_events(events.x.copy(), events.y.copy(), events.t.copy(), events.p.copy())


def check_sensor_size(width: int, height: int) -> None:
    if not all(isinstance(side, int | np.integer) for side in (width, height)):
        raise ValueError(f"sensor size must be whole numbers, got {width!r} x {height!r}")
    sides_fit = 0 < width <= MAX_SENSOR_SIDE and 0 < height <= MAX_SENSOR_SIDE
    if not sides_fit or int(width) * int(height) > MAX_SENSOR_PIXELS:
        raise ValueError(
            f"sensor size {width}x{height} is not supported: each side must be 1 to {MAX_SENSOR_SIDE}, "
            f"with at most {MAX_SENSOR_PIXELS} pixels"
        )


def _column(name: str, values: ArrayLike) -> np.ndarray:
    column = np.asarray(values)
    if column.ndim != 1 or column.dtype.kind not in "biuf":
        raise ValueError(f"{name} must be a 1-D array of numbers, got shape {column.shape} of {column.dtype}")
    return column


def _whole_numbers(name: str, values: ArrayLike, dtype: Any) -> np.ndarray:
    column = _column(name, values)
    if column.dtype != dtype and len(column):
        if column.dtype.kind == "f" and not np.all(np.isfinite(column) & (column == np.floor(column))):
            unit = "microseconds" if name == "t" else "pixels"
            raise ValueError(f"{name} must be whole {unit}, but holds fractions, infinities or NaN")
        limits, lowest, highest = np.iinfo(dtype), int(column.min()), int(column.max())
        if lowest < limits.min or highest > limits.max:
            raise ValueError(f"{name} spans {lowest} to {highest}, outside {limits.min} to {limits.max}")
    # A read-only or strided array would make numba compile each kernel again, mid-stream.
    return np.require(column, dtype, ("C", "A", "W"))


def _evidence(values: ArrayLike) -> np.ndarray:
    column = np.require(_column("evidence", values), np.float32, ("C", "A", "W"))
    if not (np.isfinite(column) & (column >= 0)).all():
        raise ValueError("evidence must be finite and not negative")
    return column
