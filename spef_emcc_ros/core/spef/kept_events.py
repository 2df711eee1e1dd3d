"""The events in the cells that the background gate kept. Callers that want boxes never read them."""

from __future__ import annotations

import threading
import weakref
from collections import deque
from typing import Any

import numpy as np

from spef_emcc_ros.core.event_kernels import gather
from spef_emcc_ros.core.events import Events, trusted_events
from spef_emcc_ros.core.jit.bits import count_bits
from spef_emcc_ros.core.jit.compiling import kernel
from spef_emcc_ros.core.windows.cells import Grid, fired_pixels, locate_pixels, number_of
from spef_emcc_ros.core.windows.pixel_mask import PixelMask
from spef_emcc_ros.core.windows.regions import flagged_indices, new_flags

_BLOCK = 4096
_MAX_DEFERRED_EVENTS, _LEAST_WEIGHT = 4_000_000, 2000


def kept_indices(
    events: Events, mask: PixelMask, cells: np.ndarray, grid: Grid
) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the events in `cells`, and the evidence that each carries."""
    unmasked = None if mask.is_open else mask.indices(events)
    allowed = events if unmasked is None else gather(events, unmasked)
    indices = _in_cells(allowed.x, allowed.y, allowed.p, cells, grid)
    evidence = _deal_evidence(allowed.x[indices], allowed.y[indices], allowed.p[indices], cells, grid)
    return indices if unmasked is None else unmasked[indices], evidence


class DeferredEvents(Events):
    """Gathers its columns when one is first read, from any thread. Until then it holds the whole window."""

    __slots__ = ("__weakref__", "_count", "_lock", "_source")

    def __init__(self, events: Events, mask: PixelMask, cells: np.ndarray, grid: Grid) -> None:
        self._source: tuple[Events, PixelMask, np.ndarray, Grid] | None = events, mask, cells, grid
        self._lock, self._count = threading.Lock(), -1

    def __getattr__(self, name: str) -> Any:
        if name not in Events.__slots__:
            raise AttributeError(name)
        self.settle()
        return object.__getattribute__(self, name)

    def __len__(self) -> int:
        if (source := self._source) is None:
            return len(self.t)
        if self._count < 0:
            events = source[1].apply(source[0])
            self._count = len(_in_cells(events.x, events.y, events.p, *source[2:]))
        return self._count

    def __reduce__(self) -> tuple[Any, ...]:
        return trusted_events, (self.x, self.y, self.t, self.p, self.evidence)

    def settle(self) -> None:
        with self._lock:
            if self._source is not None:
                kept = gather(self._source[0], *kept_indices(*self._source))
                self.x, self.y, self.t, self.p, self.evidence = kept.x, kept.y, kept.t, kept.p, kept.evidence
                self._source = None


class Deferrals:
    """Settles the oldest, so that a caller that collects windows does not hold all of their input."""

    def __init__(self) -> None:
        self._pending: deque[tuple[weakref.ref[DeferredEvents], int]] = deque()
        self._weight = 0

    def add(self, events: DeferredEvents, input_count: int) -> Events:
        pending, weight = self._pending, input_count + _LEAST_WEIGHT
        pending.append((weakref.ref(events), weight))
        self._weight += weight
        while (oldest := pending[0][0]()) is None or (
            self._weight > _MAX_DEFERRED_EVENTS and len(pending) > 2
        ):
            self._weight -= pending.popleft()[1]
            if oldest is not None:
                oldest.settle()
        return events


@kernel
def _in_cells(x: np.ndarray, y: np.ndarray, p: np.ndarray, cells: np.ndarray, grid: Grid) -> np.ndarray:
    """A pixel that a cell's record lacks was sifted out as faulty."""
    kept, flags = np.zeros(grid.size, np.uint16), new_flags(len(x))
    for i in range(len(cells)):
        kept[number_of(cells[i], grid.columns)] = fired_pixels(cells[i].record)
    for first in range(0, len(x), _BLOCK):
        stop, own = first + _BLOCK, flags[first:]
        numbers, bits = locate_pixels(x[first:stop], y[first:stop], p[first:stop], grid.columns)
        for i in range(len(numbers)):
            own[i] = kept[numbers[i]] >> (bits[i] & 15) & 1
    return flagged_indices(flags)


@kernel
def _deal_evidence(x: np.ndarray, y: np.ndarray, p: np.ndarray, cells: np.ndarray, grid: Grid) -> np.ndarray:
    """A cell's evidence goes in equal parts to the first event of each of its pixels."""
    each, waiting = np.empty(grid.size, np.float32), np.empty(grid.size, np.uint16)
    for i in range(len(cells)):
        number, places = number_of(cells[i], grid.columns), fired_pixels(cells[i].record)
        each[number], waiting[number] = cells[i].evidence / count_bits(places), places
    numbers, bits = locate_pixels(x, y, p, grid.columns)
    evidence = np.empty(len(x), np.float32)
    for i in range(len(x)):
        cell, place = numbers[i], bits[i] & 15
        evidence[i] = each[cell] * (waiting[cell] >> place & 1)
        waiting[cell] &= ~(1 << place)
    return evidence
