"""Clusters as runs of nearby Morton codes."""

from __future__ import annotations

import numpy as np

from spef_emcc_ros.core.events import Events
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.jit.ordering import interpolate, percentile_position
from spef_emcc_ros.core.params import EmccParams

_MAX_COUNTED_BITS = 18  # beyond this, a table of all codes costs more than a sort


class MortonClusterer:
    def __init__(self, width: int, height: int, params: EmccParams) -> None:
        self._params = params
        self._axes = len(params.dimensions)
        self._top = 2**params.morton_bits - 1
        self._code_of_x = spread_bits(
            np.floor(np.arange(width) / width * self._top).astype(np.int64), self._axes
        )
        self._code_of_y = (
            spread_bits(np.floor(np.arange(height) / height * self._top).astype(np.int64), self._axes) << 1
        )

    def label(self, events: Events) -> tuple[np.ndarray, int]:
        """Each event's cluster, numbered in the order of the codes, and the number of clusters."""
        time_top = self._top if self._axes == 3 else 0
        codes = _encode(events.x, events.y, events.t, self._code_of_x, self._code_of_y, time_top)
        code_bits = self._axes * self._params.morton_bits
        if code_bits <= _MAX_COUNTED_BITS:
            return _label_by_table(codes, 1 << code_bits, self._params.gap_percentile)
        distinct, position = np.unique(codes, return_inverse=True)
        clusters = _split_at_gaps(distinct, len(codes), self._params.gap_percentile)
        return clusters[position], int(clusters[-1]) + 1


def spread_bits(values: np.ndarray, axes: int) -> np.ndarray:
    """Move bit i of each 21-bit value to bit `axes * i`."""
    spread = np.zeros(len(values), np.int64)
    for bit in range(21):
        spread |= (values >> bit & 1) << (axes * bit)
    return spread


_CODE_OF_TIME = spread_bits(np.arange(2**11), 3) << 2


@kernel
def _encode(
    x: np.ndarray, y: np.ndarray, t: np.ndarray, code_of_x: np.ndarray, code_of_y: np.ndarray, time_top: int
) -> np.ndarray:
    """Eq. 7, with the bits interleaved."""
    earliest, latest = t[0], t[0]
    for i in range(len(t)):
        earliest, latest = min(earliest, t[i]), max(latest, t[i])
    # Unsigned, so that no span of times can overflow.
    span = float(max(np.uint64(latest) - np.uint64(earliest), np.uint64(1)))
    codes = np.empty(len(t), np.int64)
    for i in range(len(t)):
        step = np.uint32(float(np.uint64(t[i]) - np.uint64(earliest)) / span * time_top)
        time_code = _CODE_OF_TIME[np.uint32(step & 2047)] | _CODE_OF_TIME[np.uint32(step >> 11)] << 33
        codes[i] = code_of_x[x[i]] | code_of_y[y[i]] | time_code
    return codes


@kernel
def _label_by_table(codes: np.ndarray, code_count: int, gap_percentile: float) -> tuple[np.ndarray, int]:
    """A counting sort that moves no event: only which codes occur matters."""
    occupied = np.zeros(max(code_count, 8), np.uint8)
    for code in codes:
        occupied[np.uint64(code)] = 1
    distinct = np.empty(min(len(codes), code_count) + 1, np.int64)
    count = 0
    eights = occupied.view(np.uint64)
    for eight in range(len(eights)):
        if eights[eight]:
            for code in range(8 * eight, 8 * eight + 8):
                distinct[count] = code
                count += occupied[code]
    clusters = _split_at_gaps(distinct[:count], len(codes), gap_percentile)
    cluster_of_code = np.empty(code_count, np.uint32)
    for i in range(count):
        cluster_of_code[distinct[i]] = clusters[i]
    labels = np.empty(len(codes), np.uint32)
    for i in range(len(codes)):
        labels[i] = cluster_of_code[np.uint64(codes[i])]
    return labels, int(clusters[-1]) + 1


@kernel
def _split_at_gaps(distinct: np.ndarray, event_count: int, gap_percentile: float) -> np.ndarray:
    """The cluster of each distinct code. Events that share a code add gaps of zero."""
    clusters = np.zeros(len(distinct), np.uint32)
    if len(distinct) == 1:
        return clusters
    gaps = np.empty(len(distinct) - 1, np.float64)
    for i in range(len(gaps)):
        gaps[i] = distinct[i + 1] - distinct[i]  # Eq. 8
    repeats = event_count - len(distinct)
    below, above, weight = percentile_position(event_count - 1, gap_percentile)
    threshold = 0.0
    if above >= repeats:
        ordered = np.sort(gaps)
        threshold = interpolate(
            ordered[below - repeats] if below >= repeats else 0.0, ordered[above - repeats], weight
        )
    for i in range(len(gaps)):
        clusters[i + 1] = clusters[i] + (gaps[i] > threshold)
    return clusters
