"""Room for a window's events. Fresh memory would cost a page fault for every few hundred of them."""

from __future__ import annotations

import weakref
from collections import deque

import numpy as np

from spef_emcc_ros.core.events import Events, trusted_events

_COLUMNS = (np.uint16, 8), (np.uint16, 10), (np.int64, 0), (np.uint8, 12)  # after so many bytes an event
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
        return trusted_events(*(np.ndarray(capacity, kind, loan, at * capacity) for kind, at in _COLUMNS))

    def _take_returned(self, byte_count: int) -> np.ndarray:
        for place, (memory, loan) in enumerate(self._lent):
            if loan() is None and len(memory) == byte_count:
                del self._lent[place]
                return memory
        return np.empty(byte_count, np.uint8)
