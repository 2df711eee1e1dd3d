"""Puts a Prophesee recording on the clock of its labels.

Metavision shifts a file's times to start near zero, and labels that were drawn in its tools are on that
clock. Ours are on the sensor's. Neither kind says which it is.

The shift is an HDF5's `time_shift`; for RAW it is `ts_shift_us` in the `.tmp_index`, else computed from the
first time. It is applied only if the first 100 boxes hold clearly more events with it than without. Where
that is unclear, it is applied to FRED and to `_td` pairs, and not to a user's own labels.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.recordings.formats.file_recording import FileRecording
from spef_emcc_ros.recordings.recording import Labels

_BOXES = 100
_MAX_SPAN_US = 50_000
_CLEAR_RATIO, _CLEAR_EVENTS = 1.5, 20


def shift_for(recording: FileRecording, labels: Labels, expect_shifted: bool) -> int:
    """The clock on which the first boxes hold clearly more events, and else the expected one."""
    shift_us = recording.metavision_shift_us()
    if not shift_us:
        return 0
    expected, other = (shift_us, 0) if expect_shifted else (0, shift_us)
    boxes, span_us = labels.boxes[:_BOXES], min(labels.window_us, _MAX_SPAN_US)
    counts = dict.fromkeys((expected, other), 0)
    for events in recording.stored_packets() if len(boxes) else ():
        if events.t[0] > boxes["t_end_us"][-1] + shift_us:
            break
        for shift in counts:
            ends = boxes["t_end_us"] + shift
            firsts, stops = np.searchsorted(events.t, [ends - span_us, ends])
            for i in np.flatnonzero(stops > firsts):
                x, y = (getattr(events, axis)[firsts[i] : stops[i]] - boxes[axis][i : i + 1] for axis in "xy")
                counts[shift] += int(np.sum((x >= 0) & (x < boxes["w"][i]) & (y >= 0) & (y < boxes["h"][i])))
    return other if counts[other] > _CLEAR_RATIO * counts[expected] + _CLEAR_EVENTS else expected
