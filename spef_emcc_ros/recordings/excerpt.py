"""A stretch of a recording, chosen in seconds from its first event.

Events keep their own times, and only the labels of whole windows inside remain. Earlier events are still
read.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator
from typing import TypeVar

import numpy as np

from spef_emcc_ros.core.camera import GyroSample
from spef_emcc_ros.core.events import MAX_ABS_TIME_US, Events
from spef_emcc_ros.recordings.formats.file_recording import FileRecording
from spef_emcc_ros.recordings.formats.interleaving import Item
from spef_emcc_ros.recordings.recording import Recording

_SomeItem = TypeVar("_SomeItem", bound=Item)
_GYRO_LEAD_US = 1_000_000  # the first window needs the samples before it


def excerpt(recording: FileRecording, start_s: float | None, end_s: float | None) -> FileRecording:
    """`recording` from `start_s` until just before `end_s`. Either may be None."""
    if not start_s and end_s is None:
        return recording
    return _Excerpt(recording, start_s or 0.0, math.inf if end_s is None else end_s)


def origin_us(recording: Recording) -> int:
    """The time from which seconds are counted: that of the whole recording's first event."""
    if isinstance(recording, _Excerpt):
        return recording.origin_us
    return next(int(events.t[0]) for events in recording.packets() if len(events))


class _Excerpt(FileRecording):
    """Events keep their times. Only the labels of windows that lie wholly inside remain."""

    def __init__(self, whole: FileRecording, start_s: float, end_s: float) -> None:
        if not 0 <= start_s < end_s:
            raise ValueError(f"the end ({end_s:g} s) must come after the start ({start_s:g} s)")
        super().__init__(whole.path)
        for name in ("name", "width", "height", "format", "topic", "inputs", "lens", "shift_us"):
            setattr(self, name, getattr(whole, name))
        self._whole, self.origin_us = whole, origin_us(whole)
        self._start_us, self._end_us = (
            self.origin_us + round(min(1e6 * seconds, MAX_ABS_TIME_US)) for seconds in (start_s, end_s)
        )
        if not start_s:
            self._start_us = -MAX_ABS_TIME_US  # the first window begins before the first event
        if labels := whole.labels:
            ends = labels.boxes["t_end_us"]
            starts = ends - (0 if labels.are_sparse else labels.window_us)
            is_inside = (starts >= self._start_us) & (ends <= self._end_us)
            self.labels = dataclasses.replace(labels, boxes=labels.boxes[is_inside])

    def packets(self) -> Iterator[Events]:
        return self._read()

    def packets_and_motion(self) -> Iterator[Item]:
        return self._cut(self._whole.packets_and_motion())

    def signal_flags(self) -> np.ndarray | None:
        if (flags := self._whole.signal_flags()) is None:
            return None
        chosen = np.concatenate([self._chosen(item) for item in self._until_end(self._whole.packets())])
        return flags[: len(chosen)][chosen]

    def _read(self) -> Iterator[Events]:
        return self._cut(self._whole.packets())

    def _cut(self, items: Iterator[_SomeItem]) -> Iterator[_SomeItem]:
        is_empty, last_us = True, self.origin_us
        for item in self._until_end(items):
            if isinstance(item, Events):
                chosen, last_us = self._chosen(item), int(item.t[-1])
                share = (last_us - self.origin_us) / max(self._end_us - self.origin_us, 1)
                self.progress = min(max(self._whole.progress, share), 1.0)
                if chosen.any():
                    is_empty = False
                    yield item if chosen.all() else item[chosen]  # type: ignore[misc]
            elif not isinstance(item, GyroSample) or item.t_us >= self._start_us - _GYRO_LEAD_US:
                yield item
        if is_empty:
            length = f": it ends at {(last_us - self.origin_us) / 1e6:.3f} s" * (last_us < self._start_us)
            raise ValueError(f"{self.path} has no events between that start and end{length}")

    def _until_end(self, items: Iterator[_SomeItem]) -> Iterator[_SomeItem]:
        """Stops at the second packet in a row that is wholly past the end: one may hold only strays."""
        packets_past = 0
        for item in items:
            if isinstance(item, Events):
                packets_past = packets_past + 1 if item.t.min() >= self._end_us else 0
                if packets_past == 2:
                    return
            yield item

    def _chosen(self, events: Events) -> np.ndarray:
        return (events.t >= self._start_us) & (events.t < self._end_us)
