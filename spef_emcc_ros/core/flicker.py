"""Tells a flickering lamp from an object by where the polarities of its events agree.

A lamp's pixels brighten and dim together: events agree if they share a moment, not if they share a pixel.
An object has a bright and a dark edge at once, so it is the other way round. An object under a flickering
light agrees both ways, and is kept.
"""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit import kernel

_MOMENT_BITS = 10  # about a millisecond
_MOMENTS = 64
_MIN_EVENTS = 100


def flickering_clusters(
    events: Events, labels: np.ndarray, sizes: np.ndarray, max_flicker: float
) -> list[int]:
    judged = np.flatnonzero(sizes >= _MIN_EVENTS)
    if not len(judged):
        return []
    rows = np.full(len(sizes), len(judged), np.uint32)
    rows[judged] = np.arange(len(judged))
    in_time = _agreement(_count_by_moment(events.t, events.p, labels, rows, len(judged) + 1))[:-1]
    suspect = in_time > max_flicker
    return [
        cluster
        for cluster, agreement in zip(judged[suspect].tolist(), in_time[suspect], strict=True)
        if agreement - _agreement_in_place(events[labels == cluster]) > max_flicker
    ]


def _agreement_in_place(events: Events) -> float:
    # In squares of 2x2 pixels, since one pixel often fires only once.
    x, y = (events.x - events.x.min()) // 2, (events.y - events.y.min()) // 2
    squares = y.astype(np.int64) * (int(x.max()) + 1) + x
    counts = np.bincount(2 * squares + (events.p != 0), minlength=2 * squares.max() + 2)
    return float(_agreement(counts.reshape(1, -1, 2))[0])


@kernel
def _count_by_moment(
    t: np.ndarray, p: np.ndarray, labels: np.ndarray, rows: np.ndarray, row_count: int
) -> np.ndarray:
    counts = np.zeros((row_count, _MOMENTS, 2), np.int64)
    for i in range(len(t)):
        counts[rows[labels[i]], np.uint32(t[i] >> _MOMENT_BITS & _MOMENTS - 1), np.uint32(p[i] != 0)] += 1
    return counts


@kernel
def _agreement(counts: np.ndarray) -> np.ndarray:
    """From counts by (row, bin, polarity): of the pairs within a bin, the share alike less that unalike."""
    agreement = np.empty(len(counts))
    for row in range(len(counts)):
        balance = pairs = 0.0
        for step in range(counts.shape[1]):
            off, on = counts[row, step, 0], counts[row, step, 1]
            balance += (on - off) ** 2 - (on + off)
            pairs += (on + off) ** 2 - (on + off)
        agreement[row] = balance / pairs if pairs else 1.0
    return agreement
