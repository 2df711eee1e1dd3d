"""Room for a window's events. Fresh memory would cost a page fault for every few hundred of them."""

from __future__ import annotations

import weakref
from collections import deque

import numpy as np

from spef_emcc_ros.core.events import Events, trusted_events

_EVENT_BYTES = 13
_KEPT_BUFFERS = 3
_MAX_KEPT_EVENTS = 2**22  # so that a burst does not hold its memory for ever


class EventBuffers:
    """Lends a buffer again once no view of it is left."""

    def __init__(self) -> None:
        self._lent: deque[tuple[np.ndarray, weakref.ref[np.ndarray]]] = deque(maxlen=_KEPT_BUFFERS)

    def __reduce__(self) -> tuple[type[EventBuffers], tuple[()]]:
        return EventBuffers, ()  # weak references cannot be pickled

    def lend(self, capacity: int) -> Events:
        memory = self._take_returned(_EVENT_BYTES * capacity)
        # Through a memoryview, so that every view keeps `loan` alive, and not only `memory`.
        loan = np.frombuffer(memory.data, np.uint8)
        if capacity <= _MAX_KEPT_EVENTS:
            self._lent.append((memory, weakref.ref(loan)))
        return _columns_in(loan, capacity)

    def _take_returned(self, byte_count: int) -> np.ndarray:
        for place, (memory, loan) in enumerate(self._lent):
            if loan() is None and len(memory) == byte_count:
                del self._lent[place]
                return memory
        return np.empty(byte_count, np.uint8)


def room_for(count: int) -> Events:
    """For a few events, which are not worth a loan."""
    return _columns_in(np.empty(_EVENT_BYTES * count, np.uint8), count)


def _columns_in(memory: np.ndarray, count: int) -> Events:
    t, x, y = memory[: 8 * count], memory[8 * count : 10 * count], memory[10 * count : 12 * count]
    return trusted_events(x.view(np.uint16), y.view(np.uint16), t.view(np.int64), memory[12 * count :])
